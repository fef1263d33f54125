#!/usr/bin/env bash
# Does with a card what docs/reference/image.md says: boots it, logs in, seals it, and then pulls its plug.
# As the Pi's firmware does, it takes the kernel, the initramfs and their options from the boot partition.
#
# usage: try-card.sh QEMU_FILES CARD.img SSH_KEY PORT
set -euo pipefail
qemu=$1 card=$2 key=$3 port=$4 machine=
folder=$(dirname "$card")
trap '[[ -z $machine ]] || kill -KILL $machine 2>/dev/null || true' EXIT
set -E
trap 'echo "failed at line $LINENO: $BASH_COMMAND; the console is in $folder/console.log" >&2' ERR

start_of() {
    echo $(($(partx --noheadings --nr "$1" --output START "$card") * 512))
}

# Runs its input in the guest.
on_card() {
    ssh -F none -i "$key" -p "$port" -o BatchMode=yes -o IdentitiesOnly=yes -o LogLevel=error \
        -o StrictHostKeyChecking=accept-new -o UserKnownHostsFile="$folder/known_hosts" \
        installer@127.0.0.1 bash -eu
}

switch_on() {
    mcopy -no -i "$card@@$(start_of 1)" ::kernel8.img ::initramfs8 ::cmdline.txt "$folder"
    : >"$folder/console.log"
    # A busy host must not run systemd out of time. KERNEL_OPTIONS in src/emulator/mod.rs explains the others.
    local options="console=ttyAMA0 quiet panic=-1 cryptomgr.notests init_on_alloc=0 systemd.default_timeout_start_sec=1800"
    "$qemu/usr/bin/qemu-system-aarch64" -L "$qemu/usr/share/qemu" -machine virt -cpu cortex-a53 -m 512 \
        -display none -monitor none -no-reboot -serial "file:$folder/console.log" \
        -netdev "user,id=lan,restrict=on,hostfwd=tcp:127.0.0.1:$port-:22" -device virtio-net-pci,netdev=lan,romfile= \
        -drive "if=virtio,format=raw,file=$card" -kernel "$folder/kernel8.img" -initrd "$folder/initramfs8" \
        -append "$(cat "$folder/cmdline.txt") $options" &
    machine=$!
    local deadline=$((SECONDS + 1800))
    until grep -q login: "$folder/console.log" && on_card <<<true 2>/dev/null; do
        kill -0 $machine
        ((SECONDS < deadline))
        sleep 3
    done
    on_card <<'END'
for _ in {1..300}; do [[ $(lookcam status 2>&1) == *"no camera"* ]] && exit; sleep 1; done
lookcam status
END
}

pull_plug() {
    kill -KILL $machine
    wait $machine 2>/dev/null || true
    machine=
}

sealed_bytes() {
    head --bytes "$(start_of 3)" "$card" | cksum
}

switch_on
echo "The card boots, installer can log in, and the service runs."
on_card <<<'sudo lookcam-seal && sudo systemd-run --quiet --on-active=1 systemctl reboot'
wait $machine
sealed=$(sealed_bytes)

switch_on
# Nothing is wired to the serial port, so every record waits in the outbox. They are forced to the card within 5 s.
boot=$(on_card <<'END'
[[ $(findmnt --noheadings --output FSTYPE /) == overlay ]]
[[ $(findmnt --noheadings --output OPTIONS /boot/firmware) == ro,* ]]
[[ $(findmnt --noheadings --output FSTYPE,OPTIONS /var/lib/lookcam) =~ ^ext4\ +rw, ]]
sudo touch /etc/written-while-sealed
sync /etc/written-while-sealed
sleep 8
journalctl --unit lookcam --output cat | sed -n 's/.*this is device .*, boot //p' | tail -1
END
)
pull_plug
[[ -n $boot ]]
[[ $(sealed_bytes) == "$sealed" ]]
echo "Sealed, it ran and lost its power, and no byte before the data partition changed."

switch_on
on_card <<END
[[ ! -e /etc/written-while-sealed ]]
kept=\$(sudo sh -c 'cat /var/lib/lookcam/*.records' | lookcam decode --format jsonl | grep -c '"boot":$boot,')
echo "It boots again, and the outbox still has records of the run that was cut: \$kept."
END
pull_plug
