#!/usr/bin/env bash
# Builds and runs lookcam from a checkout, and installs the Debian packages that this needs.
#
#   ./lookcam.sh demo                the main job, on the clip in demo/
#   ./lookcam.sh hub                 the pages of a simulated fleet, for a browser
#   ./lookcam.sh kiosk               a kiosk's page that reacts to the people in that clip, for a browser
#   ./lookcam.sh test                every test
#   ./lookcam.sh install PACKAGE...  those of the Debian packages that are missing
set -euo pipefail
checkout=$(dirname "$(realpath "$0")")

install_missing() {
    local package missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600)
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian: if the next step fails, install your system's equivalent of: $*" >&2
        return
    fi
    for package; do
        [[ $(dpkg-query --show --showformat '${db:Status-Status} ' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    # One unreachable source should not stop an install that the others can serve.
    "${apt[@]}" update >&2 || true
    "${apt[@]}" install --yes --no-remove --no-upgrade --no-install-recommends "${missing[@]}" >/dev/null
}

need_compilers() {
    if ! command -v cargo >/dev/null; then
        echo "lookcam is built with Rust 1.95 or newer. Install it with rustup, then try again." >&2
        exit 1
    fi
    command -v cc >/dev/null || install_missing gcc libc6-dev
}

case ${1:-} in
demo)
    need_compilers
    # The demo opens no camera, so it can do without V4L2 and the libclang that builds it.
    cargo run --manifest-path "$checkout/Cargo.toml" --release --no-default-features -- "$@"
    ;;
hub)
    need_compilers
    [[ -d /usr/share/zoneinfo ]] || install_missing tzdata
    # Unoptimised, it builds in a third of the time, and the demo's fleet is small.
    exec cargo run --manifest-path "$checkout/Cargo.toml" --package lookcam-hub -- demo "${@:2}"
    ;;
kiosk)
    need_compilers
    lookcam=(cargo run --manifest-path "$checkout/Cargo.toml" --release --no-default-features --)
    folder=$(mktemp -d)
    trap 'rm -r "$folder"' EXIT
    printf '\n[records]\npresence = true\n' | cat "$checkout/demo/site.toml" - >"$folder/site.toml"
    "${lookcam[@]}" run --config "$folder/site.toml" --source "$checkout/demo/clip.mjpeg" --out "$folder/records.bin"
    echo "Open this address in a browser, and press Ctrl-C here to stop." >&2
    "${lookcam[@]}" bridge "$folder/records.bin" --repeat "${@:2}"
    ;;
test)
    need_compilers
    install_missing libclang-dev ffmpeg mosquitto mosquitto-clients nodejs openssl postgresql python3 git tzdata
    # The hub's tests start a PostgreSQL server and a broker of their own, each on a free port.
    cargo test --manifest-path "$checkout/Cargo.toml" --workspace "${@:2}"
    ;;
install)
    install_missing "${@:2}"
    ;;
*)
    sed -n '2,8s/^# \?//p' "$0" >&2
    exit 2
    ;;
esac
