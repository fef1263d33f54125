# shellcheck shell=bash
# On a card from make-image.sh. With `full` on the kernel's command line, the data partition has 8 MiB left.
if ! grep -q overlayroot= /proc/cmdline; then
    lookcam-seal
    exec systemctl reboot
fi
[[ $(findmnt --noheadings --output FSTYPE /) == overlay ]]
if grep -qw full /proc/cmdline; then
    fallocate --length $(($(df --output=avail -k /var/lib/lookcam | tail -1) - 8192))K /var/lib/lookcam/ballast
fi
modprobe v4l2loopback video_nr=9 max_buffers=4
echo | /boot/firmware/feed /dev/video9 /boot/firmware/clip.mjpeg 12.5 endless
