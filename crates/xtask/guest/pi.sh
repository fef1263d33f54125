# shellcheck shell=dash
# On the emulated Pi 3: each raw format from the kernel's test camera, then the clip as MJPEG.
trap '[ $? = 0 ] || cat /tmp/log' EXIT

await_log() {
    for _ in $(seq 300); do
        grep -q "$1" /tmp/log && return
        sleep 0.1
    done
    echo "lookcam never logged: $1"
    return 1
}

start() {
    : >/tmp/log
    LOOKCAM_LOG=debug lookcam run "$@" 2>/tmp/log &
    lookcam=$!
}

stop() {
    kill -TERM "$lookcam"
    wait "$lookcam"
}

echo "REPORT $(tr -d '\0' </sys/firmware/devicetree/base/model)"

# A metadata node comes first, for `auto` to pass over.
modprobe vivid n_devs=1 node_types=0x20001 meta_cap_nr=0 vid_cap_nr=1 num_inputs=1 input_types=0
for format in YUYV NV12 YU12 GREY; do
    printf '[camera]\nfps = 5\nformat = "%s"\n[led]\nenabled = false\n' "$(echo $format | tr '[:upper:]' '[:lower:]')" >/tmp/raw.toml
    start --config /tmp/raw.toml --out /dev/null
    await_log "camera: .*/dev/video1.* $format"
    stop
    echo "REPORT $(grep -o 'camera: .*' /tmp/log)"
done
rmmod vivid

# Raspberry Pi OS makes this link.
ln -s ttyAMA0 /dev/serial0
modprobe v4l2loopback video_nr=9 max_buffers=4
mkfifo /tmp/begin
# 400 ms is 400 million instructions for each frame, so none is dropped.
feed /dev/video9 /clip.mjpeg "$(cat /fps)" 400 </tmp/begin &
feeder=$!
exec 3>/tmp/begin
sleep 1
start --config /lookcam.toml
await_log "opened .*/dev/video9"
echo >&3
wait "$feeder"
stop
echo "REPORT $(grep -o '^info: camera: .*' /tmp/log | cut -c7-)"
cat /tmp/log
