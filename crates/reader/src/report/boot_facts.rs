//! What is known of a boot, whatever the order in which its records came.

use std::ops::{Range, RangeInclusive};

use lookcam_record::{Body, Record, State};
use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};

use super::clock::{Arrival, Clock, Dating, made_ms};
use super::losses::Losses;
use crate::Boot;

/// An uptime, with the `boot_unix_ms` of the record that told of it.
type Moment = (u64, Option<u64>);

/// The hub stores this, so a change of its fields needs a migration there.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct BootFacts {
    /// Each `seq` that has come.
    #[serde(skip)]
    pub seen: RoaringBitmap,
    pub clock: Clock,
    /// The last `seq` that the camera is known to have used, beyond those that have come.
    pub last_made: Option<u32>,
    /// The most that it said it had dropped.
    pub dropped: u64,
    /// Its last record has come.
    pub is_stopped: bool,
    /// Where its totals and health records begin and end.
    running: Option<(Moment, Moment)>,
}

impl BootFacts {
    /// Returns whether the record is new.
    pub fn note(&mut self, record: &Record, arrival: Arrival) -> bool {
        if !self.seen.insert(record.seq) {
            return false;
        }
        self.clock.note(record, arrival);
        if let Body::Health(health) = &record.body {
            self.dropped = self.dropped.max(health.records_dropped.min(u32::MAX.into()));
            self.is_stopped |= health.state == State::STOPPED;
        }
        if let (Body::Health(_) | Body::Totals(_), Some(start_ms)) = (&record.body, record.body.time_ms()) {
            let [start, end] = [start_ms, made_ms(&record.body) as u64].map(|ms| (ms, record.boot_unix_ms));
            let (first, last) = self.running.unwrap_or((start, end));
            self.running = Some((first.min(start), last.max(end)));
        }
        true
    }

    /// The boot before this record's, if it tells of one.
    pub fn predecessor(record: &Record) -> Option<Boot> {
        let Body::Health(health) = &record.body else { return None };
        health.previous_boot.filter(|&boot| boot != record.boot).map(|boot| (record.device, boot))
    }

    /// `record` names this boot as its predecessor, and `dating` is that of its own. Returns whether it told anything new.
    pub fn note_successor(&mut self, record: &Record, dating: &Dating) -> bool {
        let Body::Health(health) = &record.body else { return false };
        let last_made = self.last_made.max(health.previous_records.checked_sub(1));
        let end = self.running.map(|(_, (uptime_ms, _))| uptime_ms).zip(dating.at(record.boot_unix_ms, 0));
        let is_redated = end.is_some_and(|(uptime_ms, end_ms)| self.clock.note_end(uptime_ms, end_ms));
        std::mem::replace(&mut self.last_made, last_made) != last_made || is_redated
    }

    pub fn missing(&self) -> u64 {
        self.seen.max().max(self.last_made).map_or(0, |last| u64::from(last) + 1) - self.seen.len()
    }

    /// The time in which the camera is known to have run, seeing or not.
    pub fn presence(&self, dating: &Dating) -> Option<Range<i64>> {
        let (first, last) = self.running?;
        let start_ms = dating.at(first.1, first.0)?;
        Some(start_ms..dating.at(last.1, last.0).unwrap_or(start_ms).max(start_ms))
    }

    /// A boot that is still running counts as unfinished here.
    pub fn losses(&self) -> Losses {
        Losses {
            missing: self.missing(),
            dropped: self.dropped,
            unfinished_boots: (!self.is_stopped).into(),
            misdated: self.clock.misdated(),
            roughly_dated: self.clock.roughly_dated(),
            ..Losses::default()
        }
    }

    /// The runs of records that are missing, latest first.
    pub fn gaps(&self) -> impl Iterator<Item = RangeInclusive<u32>> {
        let mut runs = self.seen.iter();
        let mut later = runs.next_range_back();
        let next = later.as_ref().map_or(Some(0), |run| run.end().checked_add(1));
        let end = next.zip(self.last_made).map(|(first, last)| first..=last).filter(|end| !end.is_empty());
        end.into_iter().chain(std::iter::from_fn(move || {
            let last = later.take()?.start().checked_sub(1)?;
            later = runs.next_range_back();
            Some(later.as_ref().map_or(0, |run| run.end() + 1)..=last)
        }))
    }
}

/// Whether every record between these two has come. `None` stands before the first.
pub(super) fn is_unbroken(seen: &RoaringBitmap, after: Option<u32>, before: u32) -> bool {
    let first = after.map_or(0, |seq| seq.saturating_add(1));
    first >= before || seen.contains_range(first..before)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_boot_owes_its_start_and_the_end_that_its_camera_has_told_of() {
        let mut facts = BootFacts { seen: [3, 4, 8, 10].into(), ..BootFacts::default() };
        assert_eq!((facts.losses().missing, facts.gaps().collect()), (7, vec![9..=9, 5..=7, 0..=2]));
        facts.last_made = Some(12);
        assert_eq!((facts.missing(), facts.gaps().next()), (9, Some(11..=12)));
    }
}
