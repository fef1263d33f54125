#!/usr/bin/env bash
# Turns a 64-bit Raspberry Pi OS Lite image into one with lookcam, a data partition, and a root
# that `sudo lookcam-seal` makes read-only. docs/reference/image.md says what of this has been run.
#
# usage: sudo make-image.sh LITE.img LOOKCAM.deb OUT.img [SSH_KEY.pub]
#
# With SSH_KEY.pub, its owner can log in as `installer`. OUT.img.json lets Raspberry Pi Imager set a login instead.
# It needs an arm64 machine, or qemu-user-static, and the packages fdisk, e2fsprogs and mtools.
set -euo pipefail
if (($# < 3 || $# > 4 || EUID != 0)); then
    sed -n '2,8s/^# \?//p' "$0" >&2
    exit 2
fi
lite=$1 package=$2 out=$3 ssh_key=${4:-}
ROOT_GROWTH=512M DATA_SIZE=256M

fail() {
    echo "$1" >&2
    exit 1
}

check_inputs() {
    for tool in sfdisk resize2fs mcopy; do
        command -v $tool >/dev/null || fail "$tool is missing: install fdisk, e2fsprogs and mtools"
    done
    [[ ! -e $out ]] || fail "$out exists already"
    [[ -f $package ]] || fail "there is no package $package"
    [[ $(partx --noheadings --output NR "$lite" | xargs) == "1 2" ]] ||
        fail "$lite is not an unpacked image with a boot and a root partition"
    [[ -z $ssh_key ]] || grep -qE '^(ssh|ecdsa|sk)-[^ ]+ AAAA' "$ssh_key" ||
        fail "$ssh_key is not a public SSH key: name the file that ends in .pub"
}

clean_up() {
    ! mountpoint -q "$root" || umount --recursive "$root"
    ((${#loops[@]} == 0)) || losetup --detach "${loops[@]}"
    rmdir "$root"
    rm -f "$out.part"
}

make_partitions() {
    cp --sparse=always "$lite" "$out.part"
    truncate --size "+$ROOT_GROWTH" "$out.part"
    echo ', +' | sfdisk --quiet -N 2 "$out.part"
    local data_start=$(($(stat --format %s "$out.part") / 512))
    truncate --size "+$DATA_SIZE" "$out.part"
    echo "$data_start, +, L" | sfdisk --quiet --append "$out.part"
    while read -r start sectors; do
        loops+=("$(losetup --find --show --offset $((start * 512)) --sizelimit $((sectors * 512)) "$out.part")")
    done < <(partx --noheadings --nr 2:3 --output START,SECTORS "$out.part")
    fat=$out.part@@$(($(partx --noheadings --nr 1 --output START "$out.part") * 512))
    # 1 means that it mended something.
    e2fsck -fp "${loops[0]}" || (($? == 1))
    resize2fs "${loops[0]}"
    mkfs.ext4 -q -L lookcam-data "${loops[1]}"
}

# The boot partition is copied out and back, since the kernel of a build machine may lack FAT.
mount_system() {
    mount "${loops[0]}" "$root"
    mount -t tmpfs boot "$boot"
    mcopy -smi "$fat" '::*' "$boot"
    mount -t proc proc "$root/proc"
    mount --bind /dev "$root/dev"
    mount -t tmpfs tmp "$root/tmp"
    mount --bind /etc/resolv.conf "$root/etc/resolv.conf"
    chroot "$root" true || fail "this machine cannot run the image's programs: install qemu-user-static"
}

install_packages() {
    # Or the initramfs would get the drivers and the fsck that this machine needs, and not those of a Pi.
    local settings=$root/etc/initramfs-tools/conf.d/zz-make-image
    printf 'MODULES=most\nFSTYPE=ext4\n' >"$settings"
    # fsck can write even to a clean root, to correct its count of free blocks. A sealed root needs no check.
    echo 'if grep -q overlayroot=tmpfs /proc/cmdline; then fastboot=y; fi' >"${settings%/*}/lookcam"
    cp "$package" "$root/tmp/lookcam.deb"
    DEBIAN_FRONTEND=noninteractive LC_ALL=C chroot "$root" sh -ec '
        apt-get update -o Acquire::Languages=none
        apt-get install --yes --no-install-recommends overlayroot /tmp/lookcam.deb
        # By itself the package reaches only one kernel, and a Pi 5 boots another.
        update-initramfs -u -k all
        apt-get clean'
    rm "$settings"
}

configure_system() {
    install "$(dirname "$0")/lookcam-seal" "$root/usr/local/sbin/"
    # With nofail, a damaged partition costs the outbox but not the boot.
    echo 'LABEL=lookcam-data /var/lib/lookcam ext4 defaults,noatime,nofail 0 2' >>"$root/etc/fstab"
    mkdir -p "$root"/{var/lib/lookcam,etc/systemd/{system,journald}.conf.d}
    # The Pi's hardware watchdog cannot count much past 15 s.
    printf '[Manager]\nRuntimeWatchdogSec=14\n' >"$root/etc/systemd/system.conf.d/lookcam.conf"
    printf '[Journal]\nStorage=volatile\nRuntimeMaxUse=16M\n' >"$root/etc/systemd/journald.conf.d/lookcam.conf"
    # A swap file would put frames on the card, or fill the memory once the card is sealed.
    mkdir -p "$root/etc/rpi/swap.conf.d"
    printf '[Main]\nMechanism=zram\n' >"$root/etc/rpi/swap.conf.d/lookcam.conf"
    rm -f "$root"/etc/systemd/system/*.wants/dphys-swapfile.service

    # The header's UART carries records.
    sed -i -E 's/console=serial0,[0-9]+ //' "$boot/cmdline.txt"
    # Trixie's word and Bookworm's would each try to grow the root over the data partition behind it.
    sed -i -E 's/ resize( |$)/\1/; s| init=[^ ]*/firstboot||' "$boot/cmdline.txt"
    printf '\n%s' '[all]' enable_uart=1 dtoverlay=disable-bt '[pi5]' dtoverlay=uart0-pi5 '[all]' '' >>"$boot/config.txt"
}

add_login() {
    cp "$ssh_key" "$root/tmp/key"
    chroot "$root" sh -ec '
        useradd --create-home --shell /bin/bash --groups adm installer
        install -d -m 700 -o installer -g installer ~installer/.ssh
        install -m 600 -o installer -g installer /tmp/key ~installer/.ssh/authorized_keys
        echo "installer ALL=(ALL) NOPASSWD: ALL" >/etc/sudoers.d/installer
        chmod 440 /etc/sudoers.d/installer
        systemctl --quiet enable ssh'
    # Or the first boot would wait at the console for someone to name a user.
    rm -f "$root"/etc/systemd/system/*.wants/userconfig.service "$root/etc/ssh/sshd_config.d/rename_user.conf"
}

# Imager offers its settings only for an image that a list describes. $1 is how the system takes them.
describe_for_imager() {
    local size url
    size=$(stat --format %s "$out")
    url=file://$(realpath "$out" | sed 's/%/%25/g; s/ /%20/g; s/"/%22/g; s/#/%23/g; s/?/%3F/g; s/\\/%5C/g')
    cat <<END
{"imager": {"devices": [{
  "name": "Raspberry Pi 3, 4, 5 or Zero 2 W",
  "description": "Any board that lookcam runs on",
  "icon": "",
  "tags": ["pi3-64bit", "pi4-64bit", "pi5-64bit"],
  "matching_type": "inclusive",
  "default": true
}]},
"os_list": [{
  "name": "lookcam",
  "description": "Raspberry Pi OS Lite with lookcam",
  "icon": "",
  "url": "$url",
  "release_date": "$(date +%F)",
  "image_download_size": $size,
  "extract_size": $size,
  "extract_sha256": "$(sha256sum <"$out" | cut -d ' ' -f 1)",
  "devices": ["pi3-64bit", "pi4-64bit", "pi5-64bit"],
  "init_format": "$1"
}]}
END
}

check_inputs
root=$(mktemp -d) loops=()
boot=$root/boot/firmware
trap clean_up EXIT
make_partitions
mount_system
install_packages
configure_system
[[ -z $ssh_key ]] || add_login
init_format=systemd
[[ ! -e $boot/user-data ]] || init_format=cloudinit-rpi
mcopy -smo -i "$fat" "$boot"/* ::
umount --recursive "$root"
mv "$out.part" "$out"
describe_for_imager $init_format >"$out.json"
if [[ -n $ssh_key ]]; then
    echo "Flash $out to a card, and log in as installer."
else
    echo "The image has no login. Flash it with Raspberry Pi Imager, with $out.json as its content repository."
fi
