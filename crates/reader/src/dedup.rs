//! Which records have been seen: it tells repeats from news, and counts what is missing.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::io::{self, Read};
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use lookcam_record::{DeviceId, Record, checksum};
use roaring::RoaringBitmap;

use crate::files;

/// Beyond this, the half that has been silent longest is forgotten.
pub const MAX_BOOTS: usize = 200_000;
/// Packing turns an unbroken run of numbers into a few bytes.
const PACK_EVERY: u32 = 64;
const FILE_VERSION: &[u8] = b"lookcam-seen 1\n";
const MAX_FILE_BYTES: u64 = 256 << 20;

pub type Boot = (DeviceId, u32);

#[derive(Debug, PartialEq)]
pub enum Arrival {
    New,
    /// New, and these before it have not come.
    AfterGap(RangeInclusive<u32>),
    Repeat,
}

#[derive(Default)]
struct Seen {
    seqs: RoaringBitmap,
    /// Whether it began while we were listening. If not, its start is not missing, only unheard.
    is_from_start: bool,
    last_heard: u64,
}

impl Seen {
    fn missing(&self) -> u64 {
        let first = if self.is_from_start { Some(0) } else { self.seqs.min() };
        first.zip(self.seqs.max()).map_or(0, |(first, last)| u64::from(last - first) + 1 - self.seqs.len())
    }

    /// Latest first.
    fn gaps(&self) -> impl Iterator<Item = RangeInclusive<u32>> {
        let mut runs = self.seqs.iter();
        let mut later = runs.next_range_back();
        std::iter::from_fn(move || {
            let last = later.take()?.start().checked_sub(1)?;
            later = runs.next_range_back();
            Some(later.as_ref().map(|run| run.end() + 1).or(self.is_from_start.then_some(0))?..=last)
        })
    }
}

#[derive(Default)]
pub struct Deduplicator {
    boots: BTreeMap<Boot, Seen>,
    /// Counts every record offered, as a clock for `last_heard`.
    offered: u64,
    pub repeats: u64,
    missing_in_forgotten: u64,
}

impl Deduplicator {
    pub fn note(&mut self, record: &Record) -> Arrival {
        if !record.is_numbered() {
            return Arrival::New;
        }
        let Record { device, boot, seq, .. } = *record;
        self.offered += 1;
        if !self.boots.contains_key(&(device, boot)) {
            self.make_room();
            let is_from_start = self.boots.range((device, 0)..=(device, u32::MAX)).next().is_some();
            self.boots.insert((device, boot), Seen { is_from_start, ..Seen::default() });
        }
        let seen = self.boots.entry((device, boot)).or_default();
        seen.last_heard = self.offered;
        let expected = seen.seqs.max().map_or(seen.is_from_start.then_some(0), |last| last.checked_add(1));
        if !seen.seqs.insert(seq) {
            self.repeats += 1;
            return Arrival::Repeat;
        }
        if seq % PACK_EVERY == 0 {
            seen.seqs.optimize();
        }
        expected
            .filter(|&expected| expected < seq)
            .map_or(Arrival::New, |first| Arrival::AfterGap(first..=seq - 1))
    }

    /// How many records are known to exist and have not come.
    pub fn missing(&self) -> u64 {
        self.missing_in_forgotten + self.boots.values().map(Seen::missing).sum::<u64>()
    }

    /// The latest `most` runs of a device's records that have not come, each with its boot.
    /// Those are the ones that its outbox is likeliest to hold still.
    pub fn gaps(&self, device: DeviceId, most: usize) -> Vec<(u32, RangeInclusive<u32>)> {
        let mut boots: Vec<_> = self.boots.range((device, 0)..=(device, u32::MAX)).collect();
        boots.sort_by_key(|(_, seen)| Reverse(seen.last_heard));
        boots
            .into_iter()
            .flat_map(|(&(_, boot), seen)| seen.gaps().map(move |gap| (boot, gap)))
            .take(most)
            .collect()
    }

    pub fn devices(&self) -> usize {
        self.boots.keys().map(|(device, _)| device).collect::<HashSet<_>>().len()
    }

    /// Whether any records came from a replay, all of which have the same boot.
    pub fn has_replays(&self) -> bool {
        self.boots.keys().any(|&(_, boot)| boot == 0)
    }

    fn make_room(&mut self) {
        if self.boots.len() >= MAX_BOOTS {
            let mut times: Vec<u64> = self.boots.values().map(|seen| seen.last_heard).collect();
            let median = *times.select_nth_unstable(MAX_BOOTS / 2).1;
            let forgotten = self.boots.extract_if(.., |_, seen| seen.last_heard < median);
            self.missing_in_forgotten += forgotten.map(|(_, seen)| seen.missing()).sum::<u64>();
        }
    }

    /// A file that does not exist yet holds nothing.
    pub fn load(path: &Path) -> Result<Self> {
        if !path.exists() {
            return Ok(Self::default());
        }
        let bytes = files::read_at_most(path, MAX_FILE_BYTES, "state file")?;
        Self::from_bytes(&bytes).with_context(|| format!("cannot use the state file {}", path.display()))
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let save = || files::replace(path, &path.with_added_extension("new"), &self.to_bytes()?);
        save().with_context(|| format!("cannot write the state file {}", path.display()))
    }

    /// The version line; for each boot, least recent first, its device, id, flag and portable
    /// Roaring bitmap; and a CRC-32.
    fn to_bytes(&self) -> io::Result<Vec<u8>> {
        let mut boots: Vec<_> = self.boots.iter().collect();
        boots.sort_by_key(|(_, seen)| seen.last_heard);
        let mut bytes = FILE_VERSION.to_vec();
        for ((device, boot), seen) in boots {
            bytes.extend(device.0.into_iter().chain(boot.to_le_bytes()).chain([seen.is_from_start.into()]));
            seen.seqs.serialize_into(&mut bytes)?;
        }
        bytes.extend(checksum(&bytes).to_le_bytes());
        Ok(bytes)
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (checked, &crc) = bytes.split_last_chunk().context("it is cut short")?;
        let mut rest =
            checked.strip_prefix(FILE_VERSION).context("it is not a state file of this version")?;
        ensure!(checksum(checked) == u32::from_le_bytes(crc), "it is damaged");
        let mut dedup = Self::default();
        while !rest.is_empty() {
            let (mut device, mut boot, mut flag) = (DeviceId::default(), [0; 4], [0]);
            [&mut device.0[..], &mut boot, &mut flag]
                .into_iter()
                .try_for_each(|field| rest.read_exact(field))?;
            let seqs = RoaringBitmap::deserialize_from(&mut rest)?;
            dedup.offered += 1;
            let seen = Seen { seqs, is_from_start: flag == [1], last_heard: dedup.offered };
            dedup.boots.insert((device, u32::from_le_bytes(boot)), seen);
        }
        Ok(dedup)
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::Body;

    use super::*;

    fn note(dedup: &mut Deduplicator, device: u64, boot: u32, seq: u32) -> Arrival {
        dedup.note(&Record::new(DeviceId::from_bits(device), boot, seq, Body::Unknown(99)))
    }

    #[test]
    fn a_gap_is_missing_until_it_is_filled() {
        let mut dedup = Deduplicator::default();
        let arrivals = [10, 11, 15, 11, 13].map(|seq| note(&mut dedup, 1, 7, seq));
        assert_eq!(
            arrivals,
            [Arrival::New, Arrival::New, Arrival::AfterGap(12..=14), Arrival::Repeat, Arrival::New]
        );
        assert_eq!((dedup.missing(), dedup.repeats), (2, 1));
        assert_eq!(dedup.gaps(DeviceId::from_bits(1), 9), [(7, 14..=14), (7, 12..=12)]);
    }

    #[test]
    fn only_a_later_boot_of_a_known_device_must_start_at_zero() {
        let mut dedup = Deduplicator::default();
        assert_eq!(note(&mut dedup, 1, 7, u32::MAX), Arrival::New);
        assert_eq!(note(&mut dedup, 2, 7, 3), Arrival::New);
        assert_eq!(note(&mut dedup, 1, 8, 3), Arrival::AfterGap(0..=2));
        assert_eq!((dedup.missing(), dedup.devices()), (3, 2));
        assert_eq!(dedup.gaps(DeviceId::from_bits(1), 9), [(8, 0..=2)]);
    }

    #[test]
    fn an_unbroken_boot_takes_a_few_bytes() {
        let mut dedup = Deduplicator::default();
        (0..100_000).for_each(|seq| assert_eq!(note(&mut dedup, 1, 7, seq), Arrival::New));
        assert!(dedup.to_bytes().unwrap().len() < 64);
    }

    #[test]
    fn the_boots_that_are_forgotten_are_the_silent_ones() {
        let mut dedup = Deduplicator::default();
        for device in 0..=MAX_BOOTS as u64 {
            note(&mut dedup, device, 7, 1);
            if device % 1000 == 0 {
                assert_eq!(note(&mut dedup, 0, 7, 1), Arrival::Repeat);
            }
        }
        assert!(dedup.boots.len() <= MAX_BOOTS / 2 + 1);
    }

    #[test]
    fn the_frozen_state_file_reads_and_any_damage_is_refused() {
        let frozen = b"lookcam-seen 1\n\0\0\0\0\0\x01\x07\0\0\0\0\
            :0\0\0\x01\0\0\0\0\0\x02\0\x10\0\0\0\0\0\x01\0\x03\0Gs(\x13";
        let mut dedup = Deduplicator::default();
        [0, 1, 3].into_iter().for_each(|seq| _ = note(&mut dedup, 1, 7, seq));
        assert_eq!(dedup.to_bytes().unwrap(), frozen);
        let mut loaded = Deduplicator::from_bytes(frozen).unwrap();
        assert_eq!([3, 2].map(|seq| note(&mut loaded, 1, 7, seq)), [Arrival::Repeat, Arrival::New]);
        for at in 0..frozen.len() {
            let mut damaged = frozen.to_vec();
            damaged[at] ^= 4;
            assert!(
                Deduplicator::from_bytes(&damaged).is_err()
                    && Deduplicator::from_bytes(&frozen[..at]).is_err()
            );
        }
    }
}
