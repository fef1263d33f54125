//! The device id. It comes from the board, because every card of a fleet holds the same image.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use lookcam_record::DeviceId;

/// The id that was configured, or else this board's own.
pub fn device_id(configured: Option<DeviceId>) -> Result<DeviceId> {
    let id = configured.or_else(|| board_id(Path::new("/")));
    id.context("this machine has no serial number, network card or name: set `device` under [records]")
}

/// Never 0, so never that of a replay.
pub fn new_boot() -> u32 {
    (lookcam_link::random() as u32).max(1)
}

fn board_id(root: &Path) -> Option<DeviceId> {
    let read = |path: &Path| {
        let text = fs::read_to_string(root.join(path)).ok()?;
        let text = text.trim_matches(|c: char| c == '\0' || c.is_whitespace());
        text.contains(|c| c != '0' && c != ':').then(|| text.to_owned())
    };
    let first_card = || {
        let cards = fs::read_dir(root.join("sys/class/net")).ok()?.flatten().map(|entry| entry.path());
        // Bridges and tunnels have no `device`, and random addresses.
        read(&cards.filter(|card| card.join("device").exists()).min()?.join("address"))
    };
    let mark =
        read("sys/firmware/devicetree/base/serial-number".as_ref()).or_else(first_card).or_else(|| {
            log::warn!(
                "the device id comes from the system, not the board: a copy of this system would share it"
            );
            ["etc/machine-id", "proc/sys/kernel/hostname"].into_iter().find_map(|path| read(path.as_ref()))
        })?;
    Some(DeviceId::from_bits(fnv1a(mark.as_bytes())))
}

/// Fixed for ever, unlike the standard library's hash: a camera must keep its id across upgrades.
fn fnv1a(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0xcbf2_9ce4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id_with(files: &[(&str, &str)]) -> Option<String> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        board_id(root.path()).map(|id| id.to_string())
    }

    #[test]
    fn the_board_comes_before_the_image() {
        const SERIAL: &str = "sys/firmware/devicetree/base/serial-number";
        // The published FNV-1a of "a" and of "foobar" end in these digits.
        let (of_a, of_foobar) = (Some("dc4c8601ec8c".to_owned()), Some("4171f73967e8".to_owned()));
        let image = ("etc/machine-id", "foobar\n");
        assert_eq!(id_with(&[(SERIAL, "a\0"), image]), of_a);
        assert_eq!(id_with(&[(SERIAL, "0000\0"), image]), of_foobar);
        let cards = [("sys/class/net/br0/address", "b"), ("sys/class/net/eth0/address", "a\n")];
        assert_eq!(id_with(&[cards[0], cards[1], ("sys/class/net/eth0/device", ""), image]), of_a);
        assert_eq!(id_with(&[]), None);
    }
}
