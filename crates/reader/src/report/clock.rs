//! When a boot's records were made, whatever its clock said.
//!
//! A record's time is its uptime plus a *claim*, its `boot_unix_ms`. Uptime runs evenly, so the claims
//! of one boot should all be alike, and no record can arrive before it was made. Claims are judged a
//! minute's worth at a time. One that is wrong or absent gives way to a sound one of the same boot, or
//! else to the times at which live records arrived. Without either, the record has no date.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use lookcam_record::{Body, Record};
use serde::{Deserialize, Serialize};

use super::units::DAY_MS;

/// A clock that is out by less than this is believed.
pub const SLACK_MS: i64 = 300_000;
/// 2020 and 3000. No camera counted outside these years.
pub const POSSIBLE_MS: RangeInclusive<i64> = 1_577_836_800_000..=32_503_680_000_000;
/// A laptop that reads a file may itself be set to the wrong zone.
const FILE_SLACK_MS: i64 = DAY_MS;
/// Two crystals drift apart by less than one part in this many.
const DRIFT_DIVISOR: i64 = 5000;
const BAND_MS: u64 = 60_000;
/// These bound a boot's state. Drift alone needs some dozens a year.
const MAX_BANDS: usize = 256;
const MAX_STEPS: usize = 1000;

/// So many heartbeats in a row, over so long, that each took as long to come show that there is no backlog.
const STEADY_BEATS: u32 = 3;
const STEADY_MS: i64 = 8000;
const JITTER_MS: i64 = 2000;
/// A date by arrival is corrected by no less than this.
const STEP_MS: i64 = 10_000;
/// Each correction counts the boot again. Beyond so many records, it must also be an eighth of the uptime.
const CHEAP_RECORDS: u64 = 20_000;

/// When and how records came to their reader.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub now_ms: i64,
    /// They come from the cameras now, and not from a file.
    pub is_live: bool,
}

/// The records whose claims lie in one minute, or those that have none.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Band {
    records: u64,
    first_seq: u32,
    last_seq: u32,
    /// That of the first record.
    claim_ms: i64,
    /// The uptime of the last record.
    made_ms: i64,
    /// A live record came at about the time that it claimed. So may one of a backlog, by chance.
    is_timely: bool,
    /// It agreed with a steady stream. This stands even if the reader's own clock goes wrong later.
    is_proven: bool,
    is_refuted: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Pace {
    since_ms: i64,
    began_ms: i64,
    beats: u32,
}

/// The evidence. For records from files, it comes out the same in whatever order they are noted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Clock {
    bands: BTreeMap<Option<u64>, Band>,
    /// When the boot began at the latest, by its quickest live record.
    quickest_ms: Option<i64>,
    /// When it began by a steady stream, from each of these uptimes on.
    steady: Vec<(i64, i64)>,
    pace: Option<Pace>,
}

impl Clock {
    /// Each record is noted once.
    pub fn note(&mut self, record: &Record, Arrival { now_ms, is_live }: Arrival) {
        let made_ms = made_ms(&record.body);
        // A camera's time stands at 0 until its first frame, and a reader's clock may be unset too.
        let has_clock = POSSIBLE_MS.contains(&now_ms);
        let began_ms = Some(now_ms.saturating_sub(made_ms))
            .filter(|began_ms| is_live && made_ms > 0 && POSSIBLE_MS.contains(began_ms));
        let is_steady = began_ms.is_some_and(|began_ms| self.note_arrival(record, began_ms, now_ms));
        let key = record.boot_unix_ms.map(|claim_ms| claim_ms / BAND_MS);
        if self.bands.len() >= MAX_BANDS && key.is_some() && !self.bands.contains_key(&key) {
            return;
        }
        let (seq, claim_ms) = (record.seq, signed(record.boot_unix_ms.unwrap_or(0)));
        let band = self.bands.entry(key).or_insert(Band {
            records: 0,
            first_seq: seq,
            last_seq: seq,
            claim_ms,
            made_ms,
            is_timely: false,
            is_proven: false,
            is_refuted: false,
        });
        band.records += 1;
        if seq < band.first_seq {
            (band.first_seq, band.claim_ms) = (seq, claim_ms);
        } else if seq > band.last_seq {
            (band.last_seq, band.made_ms) = (seq, made_ms);
        }
        let slack_ms = if is_live { SLACK_MS } else { FILE_SLACK_MS };
        band.is_refuted |= !POSSIBLE_MS.contains(&claim_ms) || (has_clock && claim_ms > now_ms + slack_ms);
        if let Some(lead_ms) = began_ms.map(|began_ms| claim_ms - began_ms) {
            let is_timely = lead_ms.abs() <= SLACK_MS;
            band.is_timely |= is_timely;
            band.is_proven |= is_timely && is_steady;
            band.is_refuted |= lead_ms > SLACK_MS || (is_steady && !is_timely);
        }
    }

    /// Returns whether the record is a heartbeat of a steady stream.
    fn note_arrival(&mut self, record: &Record, began_ms: i64, now_ms: i64) -> bool {
        let uptime_ms = now_ms - began_ms;
        let step_ms = if self.records(|_| true) > CHEAP_RECORDS { uptime_ms / 8 } else { 0 };
        if self.quickest_ms.is_none_or(|known_ms| known_ms - began_ms >= STEP_MS.max(step_ms)) {
            self.quickest_ms = Some(began_ms);
        }
        // Other kinds are sent some time after what they tell of.
        let Body::Health(_) = record.body else { return false };
        let pace = self.pace.filter(|pace| (pace.began_ms - began_ms).abs() <= JITTER_MS);
        let pace = self.pace.insert(pace.unwrap_or(Pace { since_ms: now_ms, began_ms, beats: 0 }));
        pace.beats = pace.beats.saturating_add(1);
        let is_steady = pace.beats >= STEADY_BEATS && now_ms - pace.since_ms >= STEADY_MS;
        let is_step =
            |&(at_ms, known_ms): &(i64, i64)| at_ms < uptime_ms && (known_ms - began_ms).abs() >= STEP_MS;
        if is_steady && self.steady.len() < MAX_STEPS && self.steady.last().is_none_or(is_step) {
            self.steady.push((uptime_ms, began_ms));
        }
        is_steady
    }

    /// The boot was over by `end_ms`, so a backlog of it that came later is dated too late by its arrival.
    /// Returns whether that is news.
    pub(super) fn note_end(&mut self, uptime_ms: u64, end_ms: i64) -> bool {
        let began_ms = end_ms - signed(uptime_ms);
        let is_news =
            self.steady.is_empty() && self.quickest_ms.is_some_and(|known_ms| known_ms - began_ms >= STEP_MS);
        is_news.then(|| self.quickest_ms = Some(began_ms)).is_some()
    }

    fn records(&self, is_wanted: impl Fn(Option<u64>) -> bool) -> u64 {
        self.bands.iter().filter(|&(&key, _)| is_wanted(key)).map(|(_, band)| band.records).sum()
    }

    /// Whether more live records may yet show that its dates are wrong.
    pub fn is_in_doubt(&self) -> bool {
        self.quickest_ms.is_some()
            && self.steady.is_empty()
            && !self.bands.values().any(|band| band.is_timely)
    }

    pub fn dating(&self) -> Dating {
        let is_near = |band: &Band, (made_ms, claim_ms): (i64, i64)| {
            (band.claim_ms - claim_ms).abs() <= SLACK_MS + (band.made_ms - made_ms).abs() / DRIFT_DIVISOR
        };
        let possible = || self.bands.values().filter(|band| band.is_proven || !band.is_refuted);
        // Clocks are set right more often than wrong, so with nothing else to go by the last claim wins.
        let best = possible().max_by_key(|band| (band.is_proven, band.is_timely, band.last_seq));
        let reference = self.steady.first().copied().or(best.map(|band| (band.made_ms, band.claim_ms)));
        let is_sound = |band: &Band| {
            band.is_proven
                || (!band.is_refuted && (band.is_timely || reference.is_some_and(|it| is_near(band, it))))
        };
        let mut sound: Vec<_> = self.bands.values().filter(|band| is_sound(band)).collect();
        sound.sort_by_key(|band| band.first_seq);
        let stand_in = |band: &Band| {
            let next = sound.get(sound.partition_point(|sound| sound.first_seq < band.first_seq));
            next.or(sound.last()).map(|sound| sound.claim_ms)
        };
        let unsound = self.bands.iter().filter(|(_, band)| !is_sound(band));
        let by_arrival = if self.steady.is_empty() {
            Vec::from_iter(self.quickest_ms.map(|began_ms| (0, began_ms)))
        } else {
            self.steady.clone()
        };
        Dating { stand_ins: unsound.map(|(&key, band)| (key, stand_in(band))).collect(), by_arrival }
    }

    /// The records among which some get another date from `later` than from this clock.
    pub fn changed_by(&self, later: &Self) -> Option<RangeInclusive<u32>> {
        let (old, new) = (self.dating(), later.dating());
        let changed = self.bands.iter().filter(|(key, _)| {
            let [was, is] = [&old, &new].map(|dating| dating.stand_ins.get(key));
            was != is || (is == Some(&None) && old.by_arrival.first() != new.by_arrival.first())
        });
        let ends = changed.map(|(_, band)| (band.first_seq, band.last_seq));
        ends.reduce(|all, one| (all.0.min(one.0), all.1.max(one.1))).map(|(first, last)| first..=last)
    }

    pub fn has_date(&self) -> bool {
        self.quickest_ms.is_some() || self.dating().stand_ins.len() < self.bands.len()
    }

    /// How many records had a wrong clock.
    pub fn misdated(&self) -> u64 {
        let dating = self.dating();
        self.records(|key| key.is_some() && dating.stand_ins.contains_key(&key))
    }

    /// How many records are dated by an arrival that may have been that of a backlog.
    pub fn roughly_dated(&self) -> u64 {
        let (dating, is_rough) = (self.dating(), self.steady.is_empty() && self.quickest_ms.is_some());
        self.records(|key| is_rough && dating.stand_ins.get(&key) == Some(&None))
    }
}

/// The verdict.
#[derive(Clone, Debug, Default)]
pub struct Dating {
    /// For each band that is not believed, the claim to use instead, if its boot has a sound one.
    stand_ins: BTreeMap<Option<u64>, Option<i64>>,
    by_arrival: Vec<(i64, i64)>,
}

impl Dating {
    /// Of its `start_ms` or `at_ms`.
    pub fn unix_ms(&self, record: &Record) -> Option<i64> {
        self.at(record.boot_unix_ms, record.body.time_ms()?)
    }

    /// The Unix time of an uptime in a record with this claim.
    pub fn at(&self, claim_ms: Option<u64>, uptime_ms: u64) -> Option<i64> {
        let uptime_ms = signed(uptime_ms);
        let began_ms = match self.stand_ins.get(&claim_ms.map(|claim_ms| claim_ms / BAND_MS)) {
            None => claim_ms.map(signed),
            Some(&Some(stand_in_ms)) => Some(stand_in_ms),
            Some(None) => {
                let index = self.by_arrival.partition_point(|&(from_ms, _)| from_ms <= uptime_ms);
                self.by_arrival.get(index.saturating_sub(1)).map(|&(_, began_ms)| began_ms)
            }
        };
        Some(began_ms? + uptime_ms).filter(|time_ms| POSSIBLE_MS.contains(time_ms))
    }

    /// What the camera's clock said when it made this record, if that was wrong.
    pub fn wrong_time_ms(&self, record: &Record) -> Option<i64> {
        let claim_ms = record.boot_unix_ms.filter(|ms| self.stand_ins.contains_key(&Some(ms / BAND_MS)))?;
        Some(signed(claim_ms) + made_ms(&record.body))
    }
}

/// The earliest uptime at which the record can have been made.
pub fn made_ms(body: &Body) -> i64 {
    let duration_ms = match body {
        Body::Look(look) => look.duration_ms,
        Body::Visit(visit) => visit.duration_ms,
        Body::Totals(totals) => totals.duration_ms,
        Body::TargetTotals(totals) => totals.duration_ms,
        _ => 0,
    };
    signed(body.time_ms().unwrap_or(0)) + i64::from(duration_ms)
}

/// Far beyond any real time, and small enough to add to another.
fn signed(ms: u64) -> i64 {
    ms.min(1 << 60) as i64
}

#[cfg(test)]
mod tests {
    use lookcam_record::{DeviceId, Health, filled};

    use super::*;
    use crate::report::units::HOUR_MS;

    /// The true start of the boot, in 2026.
    const BEGAN_MS: i64 = 1_772_409_600_000;
    const MINUTE_MS: i64 = 60_000;

    /// A heartbeat for each minute, with the error of its clock. `arrival` is given its true time.
    /// Returns how far each is then dated from the truth.
    fn errors(clock_errors: &[Option<i64>], arrival: impl Fn(i64) -> Arrival) -> Vec<Option<i64>> {
        let (mut clock, mut records) = (Clock::default(), Vec::new());
        for (error_ms, seq) in clock_errors.iter().zip(0..) {
            let at_ms = i64::from(seq + 1) * MINUTE_MS;
            let mut record = Record::new(
                DeviceId::default(),
                1,
                seq,
                Body::Health(filled!(Health { at_ms: at_ms as u64 })),
            );
            record.boot_unix_ms = error_ms.map(|error_ms| (BEGAN_MS + error_ms) as u64);
            clock.note(&record, arrival(BEGAN_MS + at_ms));
            records.push((record, BEGAN_MS + at_ms));
        }
        records.iter().map(|(record, true_ms)| Some(clock.dating().unix_ms(record)? - true_ms)).collect()
    }

    fn live(now_ms: i64) -> Arrival {
        Arrival { now_ms, is_live: true }
    }

    fn from_file(_: i64) -> Arrival {
        Arrival { now_ms: BEGAN_MS + DAY_MS, is_live: false }
    }

    #[test]
    fn a_live_camera_is_dated_rightly_whichever_part_of_its_clock_is_wrong() {
        for wrong in [Some(HOUR_MS), Some(-HOUR_MS), Some(3650 * DAY_MS), Some(-BEGAN_MS), None] {
            for parts in
                [[wrong; 3], [wrong, Some(0), Some(0)], [Some(0), wrong, Some(0)], [Some(0), wrong, wrong]]
            {
                assert_eq!(errors(&parts.map(|part| [part; 4]).concat(), live), [Some(0); 12], "{parts:?}");
            }
        }
    }

    #[test]
    fn a_backlog_is_not_taken_for_a_slow_clock() {
        let drained = |made_ms| live(BEGAN_MS + DAY_MS + (made_ms - BEGAN_MS) / 3);
        assert_eq!(errors(&[Some(0); 20], drained), [Some(0); 20]);
    }

    #[test]
    fn a_clockless_backlog_is_dated_again_once_fresh_records_come() {
        let after_outage = |made_ms: i64| live(made_ms.max(BEGAN_MS + 15 * MINUTE_MS));
        assert_eq!(errors(&[None; 20], after_outage), [Some(0); 20]);
    }

    #[test]
    fn a_proven_clock_outlasts_a_fault_of_the_readers_own() {
        let reset =
            |made_ms| live(if made_ms > BEGAN_MS + 5 * MINUTE_MS { made_ms - DAY_MS } else { made_ms });
        assert_eq!(errors(&[Some(0); 12], reset), [Some(0); 12]);
    }

    #[test]
    fn in_a_file_a_wrong_part_takes_its_date_from_the_rest_or_has_none() {
        for wrong in [7 * DAY_MS, 3650 * DAY_MS, -3650 * DAY_MS].map(Some) {
            assert_eq!(errors(&[wrong, Some(0), wrong], from_file), [Some(0); 3]);
            assert_eq!(errors(&[wrong, None], from_file), [None; 2]);
        }
        assert_eq!(errors(&[Some(-DAY_MS), None, Some(0)], from_file), [Some(0); 3]);
        assert_eq!(errors(&[Some(-2000), Some(0)], from_file), [Some(-2000), Some(0)]);
    }
}
