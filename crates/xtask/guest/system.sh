# shellcheck shell=dash
# Before systemd: finishes a new Debian on the disk, or gives a finished one its check to run.
modprobe -a virtio_pci virtio_blk crc32c_generic ext4
mkdir /system
mount -t ext4 /dev/vda /system
cp -a /lib/modules /system/usr/lib/

if [ "${task:?}" = bootstrap ]; then
    # All in its first pass: for the second it sorts dependencies in Perl, which takes an age here.
    cat /system/debootstrap/base >>/system/debootstrap/required
    : >/system/debootstrap/base
    PATH=/usr/sbin:/usr/bin:/sbin:/bin chroot /system /debootstrap/debootstrap --second-stage
    echo kiosk >/system/etc/hostname
    echo '127.0.0.1 localhost kiosk' >/system/etc/hosts
    sync
    mount -o remount,ro /system
else
    cp -a /check /system/
    cp /check/check.service /system/etc/systemd/system/
    ln -sf ../check.service /system/etc/systemd/system/multi-user.target.wants/
    touch /switch-root
fi
