#!/usr/bin/env bash
# Turns a 64-bit Raspberry Pi OS Lite image into one with lookcam, a data partition, and a root
# that `sudo lookcam-seal` makes read-only. docs/image.md says what of this has been run.
#
# usage: sudo make-image.sh LITE.img LOOKCAM.deb OUT.img
#
# It needs an arm64 machine, or qemu-user-static, and the fdisk and e2fsprogs packages.
set -euo pipefail
if (($# != 3 || EUID != 0)); then
    sed -n '2,7s/^# \?//p' "$0" >&2
    exit 2
fi
lite=$1 package=$2 out=$3
ROOT_GROWTH=512M DATA_SIZE=256M
if [[ -e $out ]]; then
    echo "$out exists already" >&2
    exit 1
fi
if [[ $(partx --noheadings --output NR "$lite" | xargs) != "1 2" ]]; then
    echo "$lite is not an unpacked image with a boot and a root partition" >&2
    exit 1
fi

root=$(mktemp -d) loops=()
clean_up() {
    ! mountpoint -q "$root" || umount --recursive "$root"
    ((${#loops[@]} == 0)) || losetup --detach "${loops[@]}"
    rmdir "$root"
    rm -f "$out.part"
}
trap clean_up EXIT

cp --sparse=always "$lite" "$out.part"
truncate --size "+$ROOT_GROWTH" "$out.part"
echo ', +' | sfdisk --quiet -N 2 "$out.part"
data_start=$(($(stat --format %s "$out.part") / 512))
truncate --size "+$DATA_SIZE" "$out.part"
echo "$data_start, +, L" | sfdisk --quiet --append "$out.part"
while read -r start sectors; do
    loops+=("$(losetup --find --show --offset $((start * 512)) --sizelimit $((sectors * 512)) "$out.part")")
done < <(partx --noheadings --output START,SECTORS "$out.part")
e2fsck -fp "${loops[1]}"
resize2fs "${loops[1]}"
mkfs.ext4 -q -L lookcam-data "${loops[2]}"

mount "${loops[1]}" "$root"
mount "${loops[0]}" "$root/boot/firmware"
mount -t proc proc "$root/proc"
mount --bind /dev "$root/dev"
mount -t tmpfs tmp "$root/tmp"
mount --bind /etc/resolv.conf "$root/etc/resolv.conf"
cp "$package" "$root/tmp/lookcam.deb"
DEBIAN_FRONTEND=noninteractive chroot "$root" sh -ec '
    apt-get update
    apt-get install --yes overlayroot /tmp/lookcam.deb
    apt-get clean'

install "$(dirname "$0")/lookcam-seal" "$root/usr/local/sbin/"
# With nofail, a damaged partition costs the outbox but not the boot.
echo 'LABEL=lookcam-data /var/lib/lookcam ext4 defaults,noatime,nofail 0 2' >>"$root/etc/fstab"
mkdir -p "$root"/{var/lib/lookcam,etc/systemd/{system,journald}.conf.d}
# The Pi's hardware watchdog cannot count much past 15 s.
printf '[Manager]\nRuntimeWatchdogSec=14\n' >"$root/etc/systemd/system.conf.d/lookcam.conf"
printf '[Journal]\nStorage=volatile\nRuntimeMaxUse=16M\n' >"$root/etc/systemd/journald.conf.d/lookcam.conf"

# The header's UART carries records, and the root cannot grow into the data partition behind it.
sed -i -E 's/console=serial0,[0-9]+ //; s/ resize( |$)/\1/' "$root/boot/firmware/cmdline.txt"
printf '\n%s' '[all]' enable_uart=1 dtoverlay=disable-bt '[pi5]' dtoverlay=uart0-pi5 '[all]' '' \
    >>"$root/boot/firmware/config.txt"

umount --recursive "$root"
mv "$out.part" "$out"
echo "Flash $out to a card."
