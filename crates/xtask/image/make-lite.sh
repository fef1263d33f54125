#!/usr/bin/env bash
# Makes a Debian 12 image that is laid out as Raspberry Pi OS Lite is: a FAT boot partition with the
# kernel and cmdline.txt, MODULES=dep, a locked user pi, and SSH turned off and without host keys.
#
# usage: make-lite.sh KERNEL_FILES RELEASE MIRROR OUT.img
set -euo pipefail
kernel=$1 release=$2 mirror=$3 out=$4
root=$out.root DISK_ID=1ca30001 BOOT_MIB=128 ROOT_MIB=512

mmdebstrap --quiet --mode=root --variant=apt --architectures=arm64 --skip=check/qemu \
    --include=systemd-sysv,udev,sudo,initramfs-tools,busybox,zstd,openssh-server,dosfstools,e2fsprogs \
    bookworm "$root" "deb $mirror bookworm main"

# Only the modules that qemu's board needs, since every update of the initramfs reads them all.
modprobe --dirname "$kernel" --set-version "$release" --show-depends --all \
    virtio_pci virtio_blk virtio_net crc32c_generic ext4 overlay vfat nls_cp437 nls_ascii nls_utf8 v4l2loopback |
    awk '$1 == "insmod" { print $2 }' | sort -u | while read -r module; do
    install -D --mode 644 "$module" "$root${module#"$kernel"}"
done
cp "$kernel/lib/modules/$release"/modules.{order,builtin,builtin.modinfo} "$root/lib/modules/$release/"
depmod --basedir "$root" "$release"
cp "$kernel/boot"/{vmlinuz,config}-"$release" "$root/boot/"
# The recipe must replace this, or the image cannot boot.
: >"$root/boot/initrd.img-$release"
sed -i 's/^MODULES=.*/MODULES=dep/' "$root/etc/initramfs-tools/initramfs.conf"
install -D /dev/stdin "$root/etc/initramfs/post-update.d/firmware" <<'END'
#!/bin/sh
cp "$2" /boot/firmware/initramfs8
END

cat >"$root/etc/fstab" <<END
proc            /proc           proc    defaults          0       0
PARTUUID=$DISK_ID-01  /boot/firmware  vfat    defaults          0       2
PARTUUID=$DISK_ID-02  /               ext4    defaults,noatime  0       1
END
echo raspberrypi >"$root/etc/hostname"
echo '127.0.0.1 localhost raspberrypi' >"$root/etc/hosts"
: >"$root/etc/machine-id"
useradd --prefix "$root" --create-home pi
printf '[Match]\nType=ether\n[Network]\nDHCP=ipv4\n' >"$root/etc/systemd/network/wired.network"
rm "$root"/etc/ssh/ssh_host_*
install -D --mode 644 /dev/stdin "$root/etc/systemd/system/ssh.service.d/host-key.conf" <<'END'
[Service]
ExecStartPre=
ExecStartPre=/bin/sh -c '[ -e /etc/ssh/ssh_host_ed25519_key ] || ssh-keygen -t ed25519 -N "" -f /etc/ssh/ssh_host_ed25519_key'
END
chroot "$root" sh -ec 'systemctl enable systemd-networkd; systemctl disable ssh'
mkdir "$root/boot/firmware"

truncate --size $((4 + BOOT_MIB + ROOT_MIB))M "$out"
printf 'label-id: 0x%s\n4MiB, %sMiB, c\n%sMiB, +, L\n' $DISK_ID $BOOT_MIB $((4 + BOOT_MIB)) | sfdisk --quiet "$out"
mkfs.vfat -F 32 -s 1 -n bootfs --offset 8192 "$out" $((BOOT_MIB * 1024)) >/dev/null
mcopy -i "$out@@4M" "$root/boot/vmlinuz-$release" ::kernel8.img
echo auto_initramfs=1 | mcopy -i "$out@@4M" - ::config.txt
# There is no such program here, so a card that keeps Bookworm's first boot does not start.
first_boot="init=/usr/lib/raspberrypi-sys-mods/firstboot resize"
echo "console=serial0,115200 console=tty1 root=PARTUUID=$DISK_ID-02 rootfstype=ext4 fsck.repair=yes rootwait $first_boot" |
    mcopy -i "$out@@4M" - ::cmdline.txt
mke2fs -q -F -t ext4 -L rootfs -d "$root" -E offset=$(((4 + BOOT_MIB) << 20)) "$out" ${ROOT_MIB}M
rm -r --one-file-system "$root"
