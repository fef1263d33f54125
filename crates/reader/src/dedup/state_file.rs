//! The file in which a reader keeps what it has seen.

use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use lookcam_record::{DeviceId, checksum};
use roaring::RoaringBitmap;

use super::{Deduplicator, Seen};

const FILE_OPENING: &[u8] = b"lookcam-seen ";
const FILE_VERSION: u8 = b'2';
const MAX_FILE_BYTES: u64 = 256 << 20;

impl Deduplicator {
    /// A file that does not exist yet holds nothing.
    pub fn load(path: &Path) -> Result<Self> {
        let mut dedup = Self { identity: lookcam_link::random(), ..Self::default() };
        if path.exists() {
            let bytes = lookcam_files::read_at_most(path, MAX_FILE_BYTES, "state file")?;
            dedup.read(&bytes).with_context(|| format!("cannot use the state file {}", path.display()))?;
        }
        Ok(dedup)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let save = || lookcam_files::replace(path, &self.to_bytes()?);
        save().with_context(|| format!("cannot write the state file {}", path.display()))
    }

    /// The version line and the identity; for each boot, least recent first, its device, id, flag, how many records
    /// it made and its portable Roaring bitmap; and a CRC-32. Version 1 lacks the identity and the number made.
    pub(super) fn to_bytes(&self) -> io::Result<Vec<u8>> {
        let mut boots: Vec<_> = self.boots.iter().collect();
        boots.sort_by_key(|(_, seen)| seen.last_heard);
        let mut bytes = [FILE_OPENING, &[FILE_VERSION, b'\n'], &self.identity.to_le_bytes()].concat();
        for ((device, boot), seen) in boots {
            bytes.extend(device.0.into_iter().chain(boot.to_le_bytes()).chain([seen.is_from_start.into()]));
            bytes.extend(seen.made.to_le_bytes());
            seen.seqs.serialize_into(&mut bytes)?;
        }
        bytes.extend(checksum(&bytes).to_le_bytes());
        Ok(bytes)
    }

    pub(super) fn read(&mut self, bytes: &[u8]) -> Result<()> {
        let (checked, &crc) = bytes.split_last_chunk().context("it is cut short")?;
        let Some([version @ b'1'..=FILE_VERSION, b'\n', rest @ ..]) = checked.strip_prefix(FILE_OPENING)
        else {
            bail!("it is not a state file, or is from a newer lookcam");
        };
        ensure!(checksum(checked) == u32::from_le_bytes(crc), "it is damaged");
        let (mut rest, is_first_version) = (rest, *version == b'1');
        if !is_first_version {
            self.identity = u64::from_le_bytes(take(&mut rest)?);
        }
        while !rest.is_empty() {
            let boot = (DeviceId(take(&mut rest)?), u32::from_le_bytes(take(&mut rest)?));
            let is_from_start = take(&mut rest)? == [1];
            let made = if is_first_version { 0 } else { u32::from_le_bytes(take(&mut rest)?) };
            let seqs = RoaringBitmap::deserialize_from(&mut rest)?;
            self.offered += 1;
            self.boots.insert(boot, Seen { seqs, is_from_start, made, last_heard: self.offered });
        }
        Ok(())
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> io::Result<[u8; N]> {
    let mut field = [0; N];
    bytes.read_exact(&mut field).map(|()| field)
}
