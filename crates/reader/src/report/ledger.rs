//! The looks and visits of a boot that no totals cover, because those are lost or still to come.
//!
//! A camera sends an interval's looks and visits, and then *closes* it with a totals record for each
//! creative and target:
//!
//! ```text
//! seq   0     1     2      3       4     5     6    7     8     9
//!       look  visit totals target  visit visit lost visit visit totals
//!       '------- a stretch ------' '- a run -'      '- a run -' '- a closing
//! ```
//!
//! The records of an unbroken run belong to one interval, so only their sums for each minute are kept.
//! A run counts by itself unless it belongs to the next closing that has come. That depends only on
//! which records have come, so neither their order nor their deletion can change it. A stretch with
//! nothing lost and nothing uncovered is forgotten.
//!
//! The hub stores stretches, so a change of their fields needs a migration there.

use std::collections::BTreeMap;

use lookcam_record::{Body, Creative, Name, Record};
use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};

use super::boot_facts::is_unbroken;
use super::clock::made_ms;
use super::sums::{Series, Subject, Sums, TargetSums, numbers};

const MINUTE_MS: u64 = 60_000;
/// A look or a visit is reported at most so long after it ended.
const MAX_DELAY_MS: u64 = 15_000;

/// A creative, and a target for its `target_totals` or none for its `totals`.
type Part = (Option<Creative>, Option<Name>);
/// The start of the hour for an uptime, in a record with this `boot_unix_ms`.
pub type HourOf<'a> = &'a dyn Fn(Option<u64>, u64) -> Option<i64>;
/// As `count::Add`, and then 1 to add the numbers or -1 to take them back.
pub type Amend<'a> = &'a mut dyn FnMut(Series<'_>, Option<i64>, &[u64], i64);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Key {
    /// Of uptime, in which they ended.
    minute: u64,
    claim_ms: Option<u64>,
    part: Part,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct People {
    passers: u64,
    watchers: u64,
    looks: u64,
    attention_ms: u64,
    dwell_ms: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Run {
    first_seq: u32,
    last_seq: u32,
    /// The uptime at which the last of its people left or looked away.
    latest_ms: u64,
    /// Sorted.
    sums: Vec<(Key, People)>,
}

/// Where a closing ends, and the interval that it closes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Mark {
    last_seq: u32,
    interval_ms: (u64, u64),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Closing {
    first_seq: u32,
    mark: Mark,
    parts: Vec<Part>,
    passers: u64,
    attention_ms: u64,
}

/// What lies after one closing that has come, up to the end of the next.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    after: Option<Mark>,
    /// Sorted.
    runs: Vec<Run>,
    closing: Option<Closing>,
    /// What it has added to the sums, each with its hour.
    counted: Vec<(Part, Option<i64>, People)>,
}

#[derive(Clone, Default)]
pub struct Ledger {
    /// By the first `seq` of the closing. To note a record, those on either side of it are enough.
    pub closed: BTreeMap<u32, Stretch>,
    /// After the last closing.
    pub open: Stretch,
}

impl Ledger {
    /// Each record is noted once.
    pub fn note(&mut self, record: &Record) {
        let (seq, end_ms, none) = (record.seq, made_ms(&record.body) as u64, People::default());
        let key = |part| Key { minute: end_ms / MINUTE_MS, claim_ms: record.boot_unix_ms, part };
        let closing = |start_ms, part, passers, attention_ms| {
            let mark = Mark { last_seq: seq, interval_ms: (start_ms, end_ms) };
            Closing { first_seq: seq, mark, parts: vec![part], passers, attention_ms }
        };
        let sums = match &record.body {
            Body::Visit(visit) => {
                let (watchers, dwell_ms) = ((visit.looks > 0).into(), visit.duration_ms.into());
                vec![(key((visit.creative.clone(), None)), People { passers: 1, watchers, dwell_ms, ..none })]
            }
            Body::Look(look) => {
                let people =
                    People { looks: (!look.continued).into(), attention_ms: look.duration_ms.into(), ..none };
                [None, Some(look.target.clone())]
                    .map(|target| (key((look.creative.clone(), target)), people))
                    .into()
            }
            Body::Totals(it) => {
                return self.close(closing(
                    it.start_ms,
                    (it.creative.clone(), None),
                    it.passers.into(),
                    it.attention_ms,
                ));
            }
            Body::TargetTotals(it) => {
                return self.close(closing(
                    it.start_ms,
                    (it.creative.clone(), Some(it.target.clone())),
                    0,
                    0,
                ));
            }
            _ => return,
        };
        let (run, runs) =
            (Run { first_seq: seq, last_seq: seq, latest_ms: end_ms, sums }, &mut self.around(seq).runs);
        let index = runs.partition_point(|run| run.first_seq < seq);
        match runs[..index].last_mut().filter(|before| before.last_seq.checked_add(1) == Some(seq)) {
            Some(before) => before.append(&run),
            None => runs.insert(index, run),
        }
    }

    fn around(&mut self, seq: u32) -> &mut Stretch {
        self.closed.range_mut(seq..).next().map_or(&mut self.open, |(_, stretch)| stretch)
    }

    /// `new` holds one record. It may belong to the closing before it or after it.
    fn close(&mut self, mut new: Closing) {
        let (seq, mark) = (new.first_seq, new.mark);
        let before = self.closed.range_mut(..seq).next_back().and_then(|(_, it)| it.closing.as_mut());
        if let Some(closing) = before.filter(|it| seq < it.mark.last_seq) {
            return closing.join(&mut new);
        }
        let stretch = self.around(seq);
        let earlier_runs = stretch.runs.partition_point(|run| run.first_seq < seq);
        if let Some(after) =
            stretch.after.as_mut().filter(|it| it.interval_ms == mark.interval_ms && earlier_runs == 0)
        {
            let last_seq = after.last_seq;
            after.last_seq = last_seq.max(seq);
            let before = self.closed.range_mut(..seq).next_back().and_then(|(_, it)| it.closing.as_mut());
            return before
                .into_iter()
                .filter(|it| it.mark.last_seq == last_seq)
                .for_each(|it| it.join(&mut new));
        }
        let is_last = earlier_runs == stretch.runs.len();
        if let Some(closing) =
            stretch.closing.as_mut().filter(|it| it.mark.interval_ms == mark.interval_ms && is_last)
        {
            let old_key = closing.first_seq;
            closing.join(&mut new);
            let moved = self.closed.remove(&old_key);
            return self.closed.extend(moved.map(|stretch| (seq, stretch)));
        }
        let (after, runs) = (stretch.after.replace(mark), stretch.runs.drain(..earlier_runs).collect());
        self.closed.insert(seq, Stretch { after, runs, closing: Some(new), counted: Vec::new() });
    }

    /// Brings the sums into line with what is uncovered now. Every record in `seen` must have been noted.
    pub fn count(&mut self, seen: &RoaringBitmap, hour_of: HourOf<'_>, amend: Amend<'_>) {
        for stretch in self.closed.values_mut().chain([&mut self.open]) {
            stretch.join_runs(seen);
            let dated = stretch.uncovered(seen).map(|(key, people)| {
                // As totals do, they count in the middle of their interval.
                (key.part.clone(), hour_of(key.claim_ms, key.minute * MINUTE_MS + MINUTE_MS / 2), *people)
            });
            let now: Vec<_> = dated.collect();
            if now != stretch.counted {
                stretch.counted.iter().for_each(|(part, hour, people)| people.amend(part, *hour, -1, amend));
                now.iter().for_each(|(part, hour, people)| people.amend(part, *hour, 1, amend));
                stretch.counted = now;
            }
        }
        self.tidy(seen);
    }

    /// Forgets what can no longer matter. Every record in `seen` must have been noted.
    pub fn tidy(&mut self, seen: &RoaringBitmap) {
        self.open.join_runs(seen);
        self.closed.retain(|_, stretch| {
            stretch.join_runs(seen);
            let last_seq = stretch.closing.as_ref().map_or(u32::MAX, |closing| closing.mark.last_seq);
            !is_unbroken(seen, stretch.after.map(|mark| mark.last_seq), last_seq)
                || !stretch.counted.is_empty()
                || stretch.uncovered(seen).next().is_some()
        });
    }

    /// About what it costs to tidy.
    pub fn size(&self) -> usize {
        self.closed.len() + self.open.runs.len()
    }
}

impl Stretch {
    fn join_runs(&mut self, seen: &RoaringBitmap) {
        self.runs.dedup_by(|run, before| {
            let is_one = is_unbroken(seen, Some(before.last_seq), run.first_seq);
            is_one.then(|| before.append(run)).is_some()
        });
    }

    fn uncovered(&self, seen: &RoaringBitmap) -> impl Iterator<Item = &(Key, People)> {
        let first_closed = self.closing.as_ref().map_or(self.runs.len(), |it| self.first_run_of(it, seen));
        let is_covered = |part| self.closing.as_ref().is_some_and(|closing| closing.parts.contains(part));
        let (earlier, closed) = self.runs.split_at(first_closed);
        let closed = closed.iter().flat_map(|run| &run.sums).filter(move |(key, _)| !is_covered(&key.part));
        earlier.iter().flat_map(|run| &run.sums).chain(closed)
    }

    /// The runs before this one belong to intervals whose closing is lost.
    fn first_run_of(&self, closing: &Closing, seen: &RoaringBitmap) -> usize {
        let (start_ms, after_seq) = (closing.mark.interval_ms.0, self.after.map(|mark| mark.last_seq));
        if self.after.map_or(0, |mark| mark.interval_ms.1) >= start_ms {
            return 0;
        }
        let is_sure =
            |run: &Run| run.latest_ms > start_ms || is_unbroken(seen, Some(run.last_seq), closing.first_seq);
        let mut first = self.runs.iter().position(is_sure).unwrap_or(self.runs.len());
        // One that ended just before the interval, with records lost on both sides, may have been reported
        // in it. If the totals have room for it, it is left to them: nobody may count twice.
        let has_room = |runs: &[Run]| {
            let mut all = People::default();
            let sums = runs.iter().flat_map(|run| &run.sums);
            sums.filter(|(key, _)| key.part.1.is_none() && closing.parts.contains(&key.part))
                .for_each(|(_, people)| all.add(people));
            all.passers <= closing.passers && all.attention_ms <= closing.attention_ms
        };
        while let Some(run) = self.runs[..first].last()
            && run.latest_ms + MAX_DELAY_MS >= start_ms
            && !is_unbroken(seen, after_seq, run.first_seq)
            && has_room(&self.runs[first - 1..])
        {
            first -= 1;
        }
        first
    }
}

impl Closing {
    fn join(&mut self, other: &mut Self) {
        self.first_seq = self.first_seq.min(other.first_seq);
        self.mark.last_seq = self.mark.last_seq.max(other.mark.last_seq);
        self.passers += other.passers;
        self.attention_ms = self.attention_ms.saturating_add(other.attention_ms);
        other.parts.retain(|part| !self.parts.contains(part));
        self.parts.append(&mut other.parts);
    }
}

impl Run {
    fn append(&mut self, later: &Self) {
        (self.last_seq, self.latest_ms) = (later.last_seq, self.latest_ms.max(later.latest_ms));
        for (key, people) in &later.sums {
            match self.sums.binary_search_by(|(known, _)| known.cmp(key)) {
                Ok(index) => self.sums[index].1.add(people),
                Err(index) => self.sums.insert(index, (key.clone(), *people)),
            }
        }
    }
}

impl People {
    fn add(&mut self, more: &Self) {
        self.passers += more.passers;
        self.watchers += more.watchers;
        self.looks += more.looks;
        self.attention_ms += more.attention_ms;
        self.dwell_ms += more.dwell_ms;
    }

    fn amend(&self, (creative, target): &Part, hour_ms: Option<i64>, times: i64, amend: Amend<'_>) {
        let Self { passers, watchers, looks, attention_ms, dwell_ms } = *self;
        let creative = creative.as_deref().unwrap_or_default();
        if let Some(name) = target {
            let series = Series { subject: Subject::Target, creative, name };
            amend(series, hour_ms, numbers(&TargetSums { looks, attention_ms }), times);
        } else {
            let sums = Sums { passers, watchers, looks, attention_ms, dwell_ms, ..Sums::default() };
            amend(Series { subject: Subject::Audience, creative, name: "" }, hour_ms, numbers(&sums), times);
        }
    }
}
