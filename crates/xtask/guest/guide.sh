# shellcheck shell=bash
# Under systemd: a new user with sudo types the guide's commands, before a camera that shows a walk.
useradd --create-home --shell /bin/bash installer
echo 'installer ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/installer
# The guide has the laptop put these two on the card.
mkdir -p /boot/firmware
cp /check/lookcam.toml /check/lookcam_*.deb /boot/firmware/

modprobe v4l2loopback max_buffers=4
echo | /check/feed /dev/video0 /check/walk.mjpeg "$(cat /check/fps)" endless &

# Fetches the page as a browser would, and then presses Ctrl-C.
visit_page() {
    until [[ $(cat /tmp/said) =~ http://127.0.0.1:8080(/[0-9a-f]+/) ]]; do sleep 1; done
    local root=${BASH_REMATCH[1]} answer=
    for _ in {1..30}; do
        exec 3<>/dev/tcp/127.0.0.1/8080
        printf 'GET %sstate.json HTTP/1.1\r\n\r\n' "$root" >&3
        answer=$(cat <&3)
        [[ $answer == *'"head":['* ]] && echo "REPORT   (the page shows a person)" && break
        sleep 1
    done
    for process in /proc/[0-9]*; do
        if [[ $process/exe -ef /usr/bin/lookcam ]] && grep -qzx aim "$process/cmdline"; then
            kill -INT "${process#/proc/}"
        fi
    done
    [[ $answer == *'"head":['* ]]
}

while read -r line; do
    echo "REPORT \$ $line"
    : >/tmp/said
    visitor=
    if [[ $line == *"lookcam aim"* ]]; then
        visit_page &
        visitor=$!
    fi
    status=0
    runuser --login installer --command "$line" </dev/null >/tmp/said 2>&1 || status=$?
    sed 's/^/REPORT   /' /tmp/said
    ((status == 0))
    [[ -z $visitor ]] || wait "$visitor"
    # The time that it takes to read and type.
    sleep 4
done </check/commands
systemctl stop lookcam
