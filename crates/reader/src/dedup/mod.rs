//! Which records have been seen: it tells repeats from news, and counts what is missing.

mod state_file;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::ops::{Range, RangeInclusive};

use anyhow::Result;
use lookcam_record::{Body, DeviceId, Record};
use roaring::RoaringBitmap;

/// Beyond this, the half that has been silent longest is forgotten.
pub const MAX_BOOTS: usize = 200_000;
/// Packing turns an unbroken run of numbers into a few bytes.
const PACK_EVERY: u32 = 64;

pub type Boot = (DeviceId, u32);

/// A boot, and a run of its records.
pub type Gap = (u32, RangeInclusive<u32>);

/// Whatever keeps track of the records that have come, so that the rest can be asked for.
pub trait Ledger {
    /// A camera has told that this boot made at least so many records.
    fn note_made(&mut self, boot: Boot, records: u32) -> Result<()>;

    /// Each camera of which records are missing, and how many.
    fn lacking(&mut self) -> Result<BTreeMap<DeviceId, u64>>;

    /// The latest first, since its outbox is likeliest to hold those.
    fn gaps(&mut self, device: DeviceId) -> Result<Vec<Gap>>;
}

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
    /// How many records the camera has said that it made.
    made: u32,
    last_heard: u64,
}

impl Seen {
    /// From the first record that is owed to just after the last.
    fn owed(&self) -> Range<u64> {
        let first = if self.is_from_start { Some(0) } else { self.seqs.min() };
        let end = self.seqs.max().map_or(0, |last| u64::from(last) + 1).max(self.made.into());
        first.map_or(0..0, |first| first.into()..end)
    }

    fn missing(&self) -> u64 {
        let Range { start, end } = self.owed();
        end - start - self.seqs.len()
    }

    /// Latest first.
    fn gaps(&self) -> impl Iterator<Item = RangeInclusive<u32>> {
        let (mut runs, Range { start, mut end }) = (self.seqs.iter(), self.owed());
        std::iter::from_fn(move || {
            while end > start {
                let run = runs.next_range_back();
                let gap = run.as_ref().map_or(start, |run| u64::from(*run.end()) + 1)..end;
                end = run.map_or(start, |run| (*run.start()).into());
                if !gap.is_empty() {
                    return Some(gap.start as u32..=(gap.end - 1) as u32);
                }
            }
            None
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
    wants_all: bool,
    /// Tells this reader from all others, once it has a state file.
    identity: u64,
}

impl Deduplicator {
    /// From now on, what a camera made before it was first heard is missing too.
    pub fn want_all(&mut self) {
        self.wants_all = true;
        self.boots.values_mut().for_each(|seen| seen.is_from_start = true);
    }

    /// It is the same each time that one state file is loaded.
    pub fn identity(&self) -> u64 {
        self.identity
    }

    fn seen(&mut self, (device, boot): Boot) -> &mut Seen {
        if !self.boots.contains_key(&(device, boot)) {
            self.make_room();
            let is_known = self.boots.range((device, 0)..=(device, u32::MAX)).next().is_some();
            let seen = Seen {
                is_from_start: is_known || self.wants_all,
                last_heard: self.offered,
                ..Seen::default()
            };
            self.boots.insert((device, boot), seen);
        }
        self.boots.entry((device, boot)).or_default()
    }

    fn note_previous(&mut self, record: &Record) {
        let Body::Health(health) = &record.body else { return };
        let Some(previous) = health.previous_boot.map(|boot| (record.device, boot)) else { return };
        // One that had ended before we were listening is not missing, only unheard.
        if self.seen((record.device, record.boot)).is_from_start || self.boots.contains_key(&previous) {
            let seen = self.seen(previous);
            seen.made = seen.made.max(health.previous_records);
        }
    }

    pub fn note(&mut self, record: &Record) -> Arrival {
        if !record.is_numbered() {
            return Arrival::New;
        }
        let Record { device, boot, seq, .. } = *record;
        self.offered += 1;
        self.note_previous(record);
        let offered = self.offered;
        let seen = self.seen((device, boot));
        seen.last_heard = offered;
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

    pub fn devices(&self) -> usize {
        self.boots.keys().map(|(device, _)| device).collect::<HashSet<_>>().len()
    }

    /// Whether any records are from replays of an earlier release, all of which have the same boot.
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
}

impl Ledger for Deduplicator {
    fn note_made(&mut self, boot: Boot, records: u32) -> Result<()> {
        if self.wants_all || self.boots.contains_key(&boot) {
            let seen = self.seen(boot);
            seen.made = seen.made.max(records);
        }
        Ok(())
    }

    fn lacking(&mut self) -> Result<BTreeMap<DeviceId, u64>> {
        let mut lacking = BTreeMap::new();
        for (&(device, _), seen) in self.boots.iter().filter(|(_, seen)| seen.missing() > 0) {
            *lacking.entry(device).or_default() += seen.missing();
        }
        Ok(lacking)
    }

    fn gaps(&mut self, device: DeviceId) -> Result<Vec<Gap>> {
        let mut boots: Vec<_> = self.boots.range((device, 0)..=(device, u32::MAX)).collect();
        boots.sort_by_key(|(_, seen)| Reverse(seen.last_heard));
        Ok(boots.into_iter().flat_map(|(&(_, boot), seen)| seen.gaps().map(move |gap| (boot, gap))).collect())
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::{Health, filled};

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
        assert_eq!(dedup.gaps(DeviceId::from_bits(1)).unwrap(), [(7, 14..=14), (7, 12..=12)]);
    }

    #[test]
    fn only_a_later_boot_of_a_known_device_must_start_at_zero() {
        let mut dedup = Deduplicator::default();
        assert_eq!(note(&mut dedup, 1, 7, u32::MAX), Arrival::New);
        assert_eq!(note(&mut dedup, 2, 7, 3), Arrival::New);
        assert_eq!(note(&mut dedup, 1, 8, 3), Arrival::AfterGap(0..=2));
        assert_eq!((dedup.missing(), dedup.devices()), (3, 2));
        assert_eq!(dedup.gaps(DeviceId::from_bits(1)).unwrap(), [(8, 0..=2)]);
    }

    #[test]
    fn an_unbroken_boot_takes_a_few_bytes() {
        let mut dedup = Deduplicator::default();
        (0..100_000).for_each(|seq| assert_eq!(note(&mut dedup, 1, 7, seq), Arrival::New));
        assert!(dedup.to_bytes().unwrap().len() < 80);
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
        let read = |bytes: &[u8]| {
            let mut dedup = Deduplicator { identity: 5, ..Deduplicator::default() };
            dedup.read(bytes).map(|()| dedup)
        };
        let mut loaded = read(frozen).unwrap();
        assert_eq!([3, 2].map(|seq| note(&mut loaded, 1, 7, seq)), [Arrival::Repeat, Arrival::New]);
        loaded.note_made((DeviceId::from_bits(1), 7), 9).unwrap();
        loaded.identity = 6;
        let newer = loaded.to_bytes().unwrap();
        assert_eq!(read(&newer).map(|again| (again.missing(), again.identity)).unwrap(), (5, 6));
        for file in [&frozen[..], &newer] {
            for at in 0..file.len() {
                let mut damaged = file.to_vec();
                damaged[at] ^= 4;
                assert!(read(&damaged).is_err() && read(&file[..at]).is_err());
            }
        }
    }

    #[test]
    fn a_health_record_shows_the_lost_end_of_a_boot_and_a_boot_that_was_never_heard() {
        let device = DeviceId::from_bits(1);
        let first_of = |boot: u32| {
            let health = filled!(Health { previous_boot: Some(boot - 1), previous_records: 10 });
            Record::new(device, boot, 0, Body::Health(health))
        };
        let mut dedup = Deduplicator::default();
        dedup.note(&first_of(7));
        assert_eq!(dedup.missing(), 0, "what ended before it listened is not missing");
        dedup.note(&first_of(9));
        assert_eq!(dedup.gaps(device).unwrap(), [(8, 0..=9)]);
        dedup.note(&first_of(8));
        assert_eq!(dedup.gaps(device).unwrap(), [(8, 1..=9), (7, 1..=9)]);
        dedup.want_all();
        dedup.note(&first_of(7));
        assert_eq!(dedup.lacking().unwrap(), [(device, 28)].into());
    }
}
