//! What differs between boards, from the data files in `boards/`, and which board this is.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde::Deserialize;

/// The last one fits any board.
const FILES: [&str; 8] = [
    include_str!("../../boards/pi-zero-2-w.toml"),
    include_str!("../../boards/pi-3.toml"),
    include_str!("../../boards/pi-4.toml"),
    include_str!("../../boards/pi-5.toml"),
    include_str!("../../boards/cm-3.toml"),
    include_str!("../../boards/cm-4.toml"),
    include_str!("../../boards/cm-5.toml"),
    include_str!("../../boards/generic.toml"),
];

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Board {
    pub name: String,
    /// Entries of the device tree's `compatible` that mean this board.
    compatible: Vec<String>,
    /// The profile in `memory/` that suits it.
    pub memory: String,
    pub uart: Uart,
    pub led: Led,
    pub camera: CameraMode,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Uart {
    /// The UART on header pins 8 and 10.
    pub port: PathBuf,
    /// The lines of `config.txt` that put it there.
    pub enable: Vec<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Led {
    /// A Pi's GPIO number, not the pin's place on the header.
    pub pin: Option<u32>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CameraMode {
    pub size_px: [u32; 2],
    pub fps: f64,
    /// `rpicam-vid` pads each row of luma to a multiple of this.
    pub row_alignment: usize,
}

impl Board {
    /// The board that this runs on.
    pub fn this() -> &'static Self {
        static THIS: LazyLock<Board> = LazyLock::new(|| {
            Board::matching(&fs::read("/sys/firmware/devicetree/base/compatible").unwrap_or_default())
        });
        &THIS
    }

    fn matching(compatible: &[u8]) -> Self {
        let is_listed =
            |name: &String| compatible.split(|&byte| byte == 0).any(|entry| entry == name.as_bytes());
        let mut boards =
            FILES.iter().map(|file| toml::from_str::<Self>(file).expect("a test reads every board file"));
        let fitting =
            boards.find(|board| board.compatible.is_empty() || board.compatible.iter().any(is_listed));
        fitting.expect("the generic board fits any")
    }
}

pub const FREE_THE_UART: &str =
    "Remove its console= word from /boot/firmware/cmdline.txt, disable any serial-getty on it, and reboot.";

/// Logs which board and UART were chosen, since the wrong one fails silently.
pub fn announce(port: Option<&Path>) {
    log::info!("board: {}", Board::this().name);
    if let Some(port) = port {
        log::info!("serial port: {}", port.display());
        if has_console(port) {
            log::warn!(
                "a console shares {}, and its text will damage records. {FREE_THE_UART}",
                port.display()
            );
        }
    }
}

/// Whether kernel messages or a login prompt would mix with records on this port.
pub fn has_console(port: &Path) -> bool {
    has_console_under(Path::new("/"), port)
}

fn has_console_under(root: &Path, port: &Path) -> bool {
    let Ok(device) = port.canonicalize() else { return false };
    let name = device.file_name().unwrap_or_default().to_string_lossy();
    let consoles = fs::read_to_string(root.join("sys/class/tty/console/active")).unwrap_or_default();
    consoles.split_whitespace().any(|console| console == name)
        || root.join(format!("run/systemd/units/invocation:serial-getty@{name}.service")).is_symlink()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn each_board_is_recognised_and_gets_the_uart_of_its_header() {
        for (compatible, name, port) in [
            ("raspberrypi,model-zero-2-w\0brcm,bcm2837\0", "Zero 2 W", "/dev/serial0"),
            ("raspberrypi,3-model-b-plus\0brcm,bcm2837\0", "Pi 3", "/dev/serial0"),
            ("raspberrypi,4-model-b\0brcm,bcm2711\0", "Pi 4", "/dev/serial0"),
            ("raspberrypi,5-model-b\0brcm,bcm2712\0", "Pi 5", "/dev/ttyAMA0"),
            ("raspberrypi,3-compute-module\0brcm,bcm2837\0", "Module 3", "/dev/serial0"),
            ("raspberrypi,4-compute-module\0brcm,bcm2711\0", "Module 4", "/dev/serial0"),
            ("raspberrypi,5-compute-module\0brcm,bcm2712\0", "Module 5", "/dev/ttyAMA0"),
            ("radxa,rock-5b\0rockchip,rk3588\0", "Linux board", "/dev/ttyS0"),
            ("", "Linux board", "/dev/ttyS0"),
        ] {
            let board = Board::matching(compatible.as_bytes());
            assert!(board.name.ends_with(name), "{compatible} gave {}", board.name);
            assert_eq!(board.uart.port, Path::new(port));
            assert!(
                Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("memory/{}.toml", board.memory)).exists()
            );
        }
    }

    #[test]
    fn a_console_or_login_prompt_is_found_behind_a_link() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        for folder in ["sys/class/tty/console", "run/systemd/units"] {
            fs::create_dir_all(at(folder)).unwrap();
        }
        for port in ["ttyS0", "ttyAMA0", "ttyAMA10"] {
            fs::write(at(port), "").unwrap();
        }
        symlink("ttyAMA10", at("serial0")).unwrap();
        fs::write(at("sys/class/tty/console/active"), "tty1 ttyAMA10\n").unwrap();
        symlink("0123", at("run/systemd/units/invocation:serial-getty@ttyS0.service")).unwrap();
        let shared = ["serial0", "ttyS0", "ttyAMA0"].map(|port| has_console_under(root.path(), &at(port)));
        assert_eq!(shared, [true, true, false]);
    }
}
