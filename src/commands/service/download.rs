//! A program on its way to the idle slot. Its file is all that there is to remember, so it resumes after any break.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::slots::Slots;
use crate::config::Manifest;
use crate::device::files::create_private_folder;

/// For the ledger, the config's state and the like.
const SPARE_BYTES: u64 = 1 << 20;
/// Unsynced bytes could hold up the outbox's own sync.
const SYNC_EVERY_BYTES: u64 = 256 << 10;

pub struct Download {
    pub manifest: Manifest,
    pub signed: String,
    pub has: u64,
    path: PathBuf,
    /// What must stay free.
    reserve: u64,
}

impl Download {
    /// It takes the place of the previous release, but only if it then fits beside an outbox of this size.
    pub fn begin(manifest: Manifest, signed: String, slots: &mut Slots, outbox_bytes: u64) -> Result<Self> {
        let (path, reserve) =
            (slots.program(&manifest.release).with_added_extension("part"), outbox_bytes + SPARE_BYTES);
        create_private_folder(&slots.folder)
            .with_context(|| format!("cannot make {}", slots.folder.display()))?;
        slots.tidy(&path);
        let length = |file: &Path| fs::metadata(file).map_or(0, |file| file.len());
        if length(&path) > manifest.bytes {
            fs::remove_file(&path)?;
        }
        let download = Self { has: length(&path), manifest, signed, path, reserve };
        let previous =
            slots.ledger().previous.as_ref().map_or(0, |slot| length(&slots.program(&slot.release)));
        download.check_room(previous).inspect_err(|_| download.discard())?;
        slots.update(|ledger| ledger.previous = None)?;
        slots.tidy(&download.path);
        Ok(download)
    }

    pub fn is_whole(&self) -> bool {
        self.has == self.manifest.bytes
    }

    /// A piece that is not the next is passed over. After an error, nothing of the download is left.
    pub fn append(&mut self, offset: u64, piece: &[u8]) -> Result<()> {
        let end = self.has + piece.len() as u64;
        if offset != self.has || end > self.manifest.bytes {
            return Ok(());
        }
        let write = || {
            let mut file = File::options().append(true).create(true).mode(0o700).open(&self.path)?;
            file.write_all(piece)?;
            if end / SYNC_EVERY_BYTES > offset / SYNC_EVERY_BYTES { file.sync_data() } else { Ok(()) }
        };
        self.check_room(0)
            .and_then(|()| write().context("it cannot be written"))
            .inspect_err(|_| self.discard())?;
        self.has = end;
        Ok(())
    }

    /// Gives a whole download its slot's name. After an error, nothing of it is left.
    pub fn finish(&self, slots: &Slots) -> Result<()> {
        let finish = || {
            File::open(&self.path)?.sync_all()?;
            ensure!(
                self.manifest.describes(&self.path)?,
                "it was altered: its SHA-256 is not the one that was signed"
            );
            fs::rename(&self.path, slots.program(&self.manifest.release))?;
            Ok(File::open(&slots.folder)?.sync_all()?)
        };
        finish().inspect_err(|_| self.discard())
    }

    fn discard(&self) {
        _ = fs::remove_file(&self.path);
    }

    fn check_room(&self, to_be_freed: u64) -> Result<()> {
        let free = free_bytes(self.path.parent().unwrap_or(&self.path))? + to_be_freed;
        let needed = self.manifest.bytes - self.has + self.reserve;
        ensure!(
            needed <= free,
            "the card has no room for it: with what the outbox may take it needs {} KiB, and {} KiB are free",
            needed / 1024,
            free / 1024
        );
        Ok(())
    }
}

fn free_bytes(folder: &Path) -> io::Result<u64> {
    let disk = rustix::fs::statvfs(folder)?;
    Ok(disk.f_bavail * disk.f_frsize)
}

#[cfg(test)]
mod tests {
    use std::env::consts::ARCH;

    use lookcam_record::DeviceId;
    use semver::Version;

    use super::*;
    use crate::config::{MAX_PROGRAM_BYTES, Recipients, sha256};

    const PROGRAM: &[u8] = b"a program";

    fn manifest() -> Manifest {
        Manifest {
            release: Version::new(2, 0, 0),
            recipients: Recipients::Fleet("all".into()),
            bytes: PROGRAM.len() as u64,
            sha256: sha256(PROGRAM).unwrap(),
            architecture: ARCH.into(),
            glibc: "2.4".into(),
            hold_s: 3,
        }
    }

    #[test]
    fn a_camera_refuses_by_itself_what_is_too_large_or_has_no_room_or_was_altered_on_the_way() {
        let fit = |bytes| {
            Manifest { bytes, ..manifest() }.check_fit(DeviceId::default(), "all", &Version::new(1, 0, 0))
        };
        assert!(fit(MAX_PROGRAM_BYTES).is_ok());
        assert!(fit(MAX_PROGRAM_BYTES + 1).unwrap_err().to_string().contains("too large"));

        let folder = tempfile::tempdir().unwrap();
        let slots = &mut Slots::within(folder.path().into());
        let no_room = Download::begin(manifest(), String::new(), slots, 1 << 60).err().unwrap();
        assert!(no_room.to_string().contains("no room"));
        let mut download = Download::begin(manifest(), String::new(), slots, 0).unwrap();
        download.append(0, b"a pr0gram").unwrap();
        assert!(download.finish(slots).unwrap_err().to_string().contains("altered"));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }

    #[test]
    fn it_resumes_where_it_was_and_takes_only_the_next_piece() {
        let folder = tempfile::tempdir().unwrap();
        let slots = &mut Slots::within(folder.path().into());
        Download::begin(manifest(), String::new(), slots, 0).unwrap().append(0, b"a pro").unwrap();
        let mut download = Download::begin(manifest(), String::new(), slots, 0).unwrap();
        for (offset, piece) in [(0, &b"a pro"[..]), (7, b"am"), (5, b"gramme"), (5, b"gram")] {
            assert!(!download.is_whole());
            download.append(offset, piece).unwrap();
        }
        download.finish(slots).unwrap();
        assert_eq!(fs::read(slots.program(&manifest().release)).unwrap(), PROGRAM);
    }
}
