//! What each command's help ends with. A test parses every line that is not a comment.

pub const LOOKCAM: &str = "Examples:
  # See it work on a built-in clip
  lookcam demo
  # Read about one command
  lookcam run --help";

pub const RUN: &str = "Examples:
  # Replay a video, and print its records
  lookcam run --config site.toml --source clip.mp4
  # Watch the camera, and keep the records in a file
  lookcam run --config site.toml --source auto --out records.bin";

pub const DEMO: &str = "Example:
  # Count the people, and leave an annotated picture
  lookcam demo --picture demo.jpg";

pub const DECODE: &str = "Examples:
  # Print a file of records as JSON Lines
  lookcam decode records.bin --format jsonl
  # Listen to a serial port, and ask for what was lost
  lookcam decode /dev/ttyUSB0
  # Collect from a broker, and miss nothing across restarts
  lookcam decode mqtt://127.0.0.1:1883 --state office.state --format csv";

pub const BRIDGE: &str = "Examples:
  # Serve presence, and the example page, at http://127.0.0.1:8765/
  lookcam bridge /dev/ttyUSB0
  # Drive a player from one camera on a broker
  lookcam bridge mqtt://127.0.0.1:1883 --device b827eb123456 --config bridge.toml";

pub const REPORT: &str = "Example:
  # Make one page from two days of records
  lookcam report monday.bin tuesday.bin --timezone Europe/London --out report.html";

pub const SIMULATE: &str = "Examples:
  # Make a day of records at once
  lookcam simulate --fast --duration 24h --out records.bin
  # Publish from three cameras in real time
  lookcam simulate --cameras 3 --mqtt mqtt://127.0.0.1:1883";

pub const CHECK_CONFIG: &str = "Example:
  # Check the config that the service uses
  lookcam check-config /boot/firmware/lookcam.toml";

pub const DOCTOR: &str = "Examples:
  # Test this installation
  sudo lookcam doctor
  # Find which size and rate this board can hold
  lookcam doctor --speed";

pub const AIM: &str = "Example:
  # Serve the page to the local network for five minutes
  sudo lookcam aim --listen 0.0.0.0:8080 --minutes 5";

pub const MEASURE: &str = "Examples:
  # Watch the installed camera until the result is sure
  sudo lookcam measure
  # Measure from a recording, with the lens's angle from a config
  lookcam measure --config site.toml --source clip.mp4";

pub const CALIBRATE: &str = "Example:
  # Walk about for a minute while looking at the target named ad
  sudo lookcam calibrate --target ad";

pub const STATUS: &str = "Examples:
  # Read it yourself
  lookcam status
  # Give it to a script
  lookcam status --json";

pub const SERVICE: &str = "Example:
  # Run as the systemd unit does
  lookcam service --config /boot/firmware/lookcam.toml";

pub const PROVISION: &str = "Example:
  # Write the folder fleet, with a card for each row
  lookcam provision places.csv --broker mqtts://broker.example --out fleet";

pub const MAKE_KEY: &str = "Example:
  # Keep the private key in a file, and print the lines for each camera's config
  lookcam make-key fleet.key";

pub const SEND_CONFIG: &str = "Examples:
  # Change every camera of a fleet
  lookcam send-config change.toml --key fleet.key --fleet all --to mqtt://127.0.0.1:1883
  # Change one camera over its serial line
  lookcam send-config change.toml --key fleet.key --device b827eb123456 --to /dev/ttyUSB0";

pub const SEND_CALIBRATION: &str = "Example:
  # Send what lookcam-hub place has written
  lookcam send-calibration door/calibration.toml --key fleet.key --device b827eb123456 --to mqtt://127.0.0.1:1883";

pub const ASK: &str = "Example:
  # Read a camera's last lines of log
  lookcam ask log --key fleet.key --device b827eb123456 --to mqtt://127.0.0.1:1883";

pub const SIGN_RELEASE: &str = "Example:
  # Sign the program that cargo xtask build has made
  lookcam sign-release path/to/lookcam --key release.key --fleet all --out all.release";

pub const SEND_RELEASE: &str = "Examples:
  # Update every camera that it was signed for, five of them first
  lookcam send-release all.release --to mqtt://127.0.0.1:1883
  # Update one camera over its serial line
  lookcam send-release all.release --to /dev/ttyUSB0";

pub const COMPLETIONS: &str = "Example:
  # Install completions for bash
  lookcam completions bash > ~/.local/share/bash-completion/completions/lookcam";

pub const MAN: &str = "Example:
  # Read the page
  lookcam man | man -l -";
