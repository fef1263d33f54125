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
