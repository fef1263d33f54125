//! The clock, the outbox's storage, the card and heat.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::{Finding, fail, ok, warn};
use crate::config::Config;
use crate::device::clock::{ClockTrust, is_synchronised};
use crate::device::temperature::HOT_C;

/// A closed kiosk on a hotter day needs this much room.
const HEAT_MARGIN_C: i16 = 10;

pub fn clock(config: &Config) -> Finding {
    match config.records.clock {
        _ if is_synchronised() => ok("set by a time server"),
        ClockTrust::Always => ok("trusted, as the config says"),
        ClockTrust::Never => ok("not used"),
        ClockTrust::Synced => warn(
            "not set, so records carry no date and a TLS certificate may be refused",
            "Connect a network with a time server, or let the receiver date the records.",
        ),
    }
}

pub fn storage(outbox: Option<&Path>, max_kib: u32) -> Finding {
    let Some(outbox) = outbox else {
        return warn("no outbox, so a power cut loses the records that wait", "Set dir under [outbox].");
    };
    // The service makes the folder, and it must be the service's own.
    let absolute = std::path::absolute(outbox).unwrap_or_default();
    let Some(folder) = absolute.ancestors().find_map(|folder| folder.canonicalize().ok()) else {
        return fail(format!("{} cannot be reached", outbox.display()), "Correct dir under [outbox].");
    };
    if let Err(error) = try_writing(&folder, max_kib) {
        let remedy = "Run this with sudo. If it still fails, free some space. Keep a card that you replace: it may hold unsent records.";
        return fail(format!("{} cannot take {max_kib} KiB: {error}", outbox.display()), remedy);
    }
    match file_system(&fs::read_to_string("/proc/self/mounts").unwrap_or_default(), &folder) {
        Some(kind @ ("tmpfs" | "overlay" | "ramfs")) => fail(
            format!("{} is on {kind}, so it may not survive a power cut", outbox.display()),
            "Put it on a data partition. With a read-only root, boot with overlayroot=tmpfs:recurse=0.",
        ),
        kind => ok(format!("{} is on {} and has room", outbox.display(), kind.unwrap_or("a disk"))),
    }
}

fn try_writing(folder: &Path, kib: u32) -> io::Result<()> {
    let mut file = tempfile::tempfile_in(folder)?;
    (0..kib).try_for_each(|_| file.write_all(&[0; 1024]))?;
    file.sync_data()
}

/// The type of the deepest mount that holds `folder`, and of those the latest.
fn file_system<'a>(mounts: &'a str, folder: &Path) -> Option<&'a str> {
    let holding = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        let (place, kind) = (fields.next()?.replace("\\040", " "), fields.next()?);
        folder.starts_with(&place).then_some((place.len(), kind))
    });
    holding.max_by_key(|&(depth, _)| depth).map(|(_, kind)| kind)
}

pub fn heat(temperature_c: Option<i16>) -> Finding {
    const COOL_IT: &str = "Fit a heat sink or a fan, and let air through the kiosk.";
    match temperature_c {
        None => ok("this board has no sensor"),
        Some(degrees) if degrees >= HOT_C => {
            fail(format!("{degrees} C: the processor slows itself"), COOL_IT)
        }
        Some(degrees) if degrees >= HOT_C - HEAT_MARGIN_C => {
            warn(format!("{degrees} C: it slows at {HOT_C}"), COOL_IT)
        }
        Some(degrees) => ok(format!("{degrees} C")),
    }
}

/// `root` is `/`, or a stand-in for it.
pub fn card(root: &Path) -> Finding {
    let read = |file: &str| fs::read_to_string(root.join(file)).unwrap_or_default();
    let is_sealed = file_system(&read("proc/self/mounts"), Path::new("/")) == Some("overlay");
    if read("proc/cmdline").contains("overlayroot=tmpfs") && !is_sealed {
        return fail(
            "it was sealed, but the root is not an overlay",
            "Make /boot/firmware writable, run sudo update-initramfs -u -k all, and reboot.",
        );
    }
    // Compressed memory is harmless, unless it is written back to a file.
    let is_on_disk = |swap: &&str| match swap.strip_prefix("/dev/").filter(|name| name.starts_with("zram")) {
        Some(name) => read(&format!("sys/block/{name}/backing_dev")).starts_with('/'),
        None => true,
    };
    let swaps = read("proc/swaps");
    match swaps.lines().skip(1).filter_map(|line| line.split_whitespace().next()).find(is_on_disk) {
        Some(swap) => warn(
            format!(
                "{swap} swaps to a file or a disk, which can store frames or fill a sealed card's memory"
            ),
            "Put Mechanism=zram under [Main] in /etc/rpi/swap.conf, or disable dphys-swapfile. Then reboot.",
        ),
        None => ok("nothing is swapped to it"),
    }
}

#[cfg(test)]
mod tests {
    use super::super::Grade;
    use super::*;

    #[test]
    fn an_overlay_over_the_data_partition_is_seen() {
        let mounts = "overlayroot / overlay rw 0 0\n/dev/mmcblk0p3 /var/lib/lookcam ext4 rw 0 0\n";
        let outbox = Path::new("/var/lib/lookcam/outbox");
        assert_eq!(file_system(mounts, outbox), Some("ext4"));
        assert_eq!(file_system(mounts, Path::new("/var/lib/lookcam2")), Some("overlay"));
        assert_eq!(
            file_system(&format!("{mounts}x /var/lib/lookcam overlay rw 0 0\n"), outbox),
            Some("overlay")
        );
    }

    #[test]
    fn heat_is_graded() {
        assert_eq!(
            [55, 72, 80].map(|degrees| heat(Some(degrees)).grade),
            [Grade::Ok, Grade::Warn, Grade::Fail]
        );
    }

    #[test]
    fn a_seal_that_failed_and_swap_on_the_card_are_seen() {
        let root = tempfile::tempdir().unwrap();
        let grade_with = |file: &str, text: &str| {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(&path, text)).unwrap();
            card(root.path()).grade
        };
        assert_eq!(grade_with("proc/self/mounts", "/dev/mmcblk0p2 / ext4 rw 0 0\n"), Grade::Ok);
        assert_eq!(grade_with("proc/cmdline", "rootwait overlayroot=tmpfs:recurse=0\n"), Grade::Fail);
        assert_eq!(grade_with("proc/self/mounts", "overlayroot / overlay rw 0 0\n"), Grade::Ok);
        assert_eq!(grade_with("proc/swaps", "Filename Type\n/var/swap file\n"), Grade::Warn);
        assert_eq!(grade_with("proc/swaps", "Filename Type\n/dev/zram0 partition\n"), Grade::Ok);
        assert_eq!(grade_with("sys/block/zram0/backing_dev", "/dev/loop0\n"), Grade::Warn);
    }
}
