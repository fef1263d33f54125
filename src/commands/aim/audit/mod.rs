//! An audit: the installer's taps beside the service's visits. It keeps no picture, and goes by the frames' clock.

mod cover;
mod findings;
mod pairing;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

use anyhow::{Result, ensure};
use lookcam_reader::report::audit::{self, Comparison};
use lookcam_record::{self as record, filled};

use super::state::{Audit, AuditResult, Count, Difference, Stage, Tap, TapKind};
use crate::pipeline::tally::News;
use cover::Cover;
pub use findings::Scene;
use pairing::{LATE_MS, Pairing, Track};

const LONGEST_MS: u64 = 10 * 60_000;
const MOST_PASSERS: u32 = 100;
const MAX_TAPS: usize = 1000;
/// The tracker reports people late. Those who are still in view after the longer time are taken as they stand.
const SETTLING_MS: [u64; 2] = [4000, 15_000];

pub struct Session {
    pub started: Instant,
    pub cover: Cover,
    scene: Scene,
    stage: Stage,
    /// Its end is the latest that it can be, until the audit has ended.
    span_ms: Range<u64>,
    now_ms: u64,
    blind_ms: u64,
    crowded_ms: u64,
    taps: Vec<(TapKind, u64)>,
    tracks: BTreeMap<u32, Track>,
    result: Option<AuditResult>,
}

impl Session {
    pub fn new(scene: Scene) -> Self {
        Self {
            started: Instant::now(),
            cover: Cover::default(),
            scene,
            stage: Stage::Starting,
            span_ms: 0..0,
            now_ms: 0,
            blind_ms: 0,
            crowded_ms: 0,
            taps: Vec::new(),
            tracks: BTreeMap::new(),
            result: None,
        }
    }

    pub fn is_under_way(&self) -> bool {
        !matches!(self.stage, Stage::Done | Stage::BrokenOff)
    }

    /// Whether it moves on without the installer, who may have nobody to tap for a long time.
    pub fn is_timed(&self) -> bool {
        self.stage == Stage::Tapping
    }

    /// Taps are taken until [`end`](Self::end), since some may still be waiting in the phone.
    pub fn tap(&mut self, &Tap { kind, age_ms }: &Tap) -> Result<()> {
        ensure!(matches!(self.stage, Stage::Tapping | Stage::TimeUp), "the audit is not taking taps now");
        let at_ms = self.now_ms.saturating_sub(age_ms.into()).max(self.span_ms.start);
        if kind == TapKind::Undo {
            self.taps.pop();
        } else if at_ms <= self.span_ms.end {
            ensure!(self.taps.len() < MAX_TAPS, "an audit takes at most {MAX_TAPS} taps");
            self.taps.push((kind, at_ms));
        }
        if self.times_of(TapKind::Passer).len() >= MOST_PASSERS as usize {
            // The last one may yet be tapped as looking.
            self.span_ms.end = self.span_ms.end.min(at_ms + LATE_MS);
        }
        Ok(())
    }

    pub fn end(&mut self) {
        if matches!(self.stage, Stage::Tapping | Stage::TimeUp) {
            (self.stage, self.span_ms.end) = (Stage::Settling, self.span_ms.end.min(self.now_ms));
        }
    }

    /// `None` if the service has gone. Returns the record, once, when the result is known.
    pub fn hear(&mut self, news: Option<News>) -> Option<record::Audit> {
        let Some(news) = news else {
            self.stage = Stage::BrokenOff;
            return None;
        };
        self.now_ms = news.time_ms?;
        if self.stage == Stage::Starting {
            (self.stage, self.span_ms) = (Stage::Tapping, self.now_ms..self.now_ms + LONGEST_MS);
        } else if self.stage == Stage::Tapping {
            self.blind_ms += news.blind_ms;
            self.crowded_ms += news.crowded_ms;
        }
        if self.stage == Stage::Tapping && self.now_ms >= self.span_ms.end {
            self.stage = Stage::TimeUp;
        }
        if news.is_recorded {
            self.stage = Stage::Done;
        }
        news.sightings.iter().for_each(|seen| self.tracks.entry(seen.person).or_default().see(seen));
        news.visits.iter().for_each(|visit| self.tracks.entry(visit.person).or_default().count(visit));
        let is_open = |track: &Track| !track.is_counted && track.span_ms().start <= self.span_ms.end;
        let wait_ms = SETTLING_MS[usize::from(self.tracks.values().any(is_open))];
        let is_settled = self.now_ms >= self.span_ms.end + wait_ms && !news.is_in_doubt;
        (self.stage == Stage::Settling && is_settled && self.result.is_none()).then(|| self.conclude())
    }

    fn times_of(&self, wanted: TapKind) -> Vec<u64> {
        self.taps.iter().filter(|(kind, _)| *kind == wanted).map(|&(_, at_ms)| at_ms).collect()
    }

    fn conclude(&mut self) -> record::Audit {
        let (span_ms, tracks) = (&self.span_ms, || self.tracks.values());
        let passers = Pairing::of(self.times_of(TapKind::Passer), tracks(), span_ms);
        let watchers =
            Pairing::of(self.times_of(TapKind::Watcher), tracks().filter(|it| it.has_looked), span_ms);
        let duration_ms = span_ms.end - span_ms.start;
        let record = filled!(record::Audit {
            start_ms: span_ms.start,
            duration_ms: duration_ms as u32,
            observed_ms: duration_ms.saturating_sub(self.blind_ms) as u32,
            passers: passers.counted(),
            watchers: watchers.counted(),
            tapped_passers: passers.tapped(),
            tapped_watchers: watchers.tapped(),
            missed_passers: passers.missed_ms.len() as u32,
            missed_watchers: watchers.missed_ms.len() as u32,
            covered_percent: self.cover.percent(),
        });
        let mut differences = Vec::new();
        for (pairing, missed, extra) in [
            (
                &passers,
                "You tapped a passer whom the camera did not count",
                "The camera counted a passer whom you did not tap",
            ),
            (
                &watchers,
                "You tapped a look that the camera did not see",
                "The camera saw a look that you did not tap",
            ),
        ] {
            let extras = pairing.extra.iter().map(|track| (track.span_ms().start, extra));
            let times = pairing.missed_ms.iter().map(|&at_ms| (at_ms, missed)).chain(extras);
            differences.extend(
                times.map(|(at_ms, what)| Difference { after_ms: at_ms - span_ms.start, what: what.into() }),
            );
        }
        differences.sort_by_key(|difference| difference.after_ms);
        let count =
            |it: Comparison| Count { camera: it.camera, tapped: it.tapped, error: it.error_in_words() };
        self.result = Some(AuditResult {
            agrees: audit::agrees(&record),
            verdict: audit::verdict(&record).into(),
            camera: self.scene.camera.clone(),
            passers: count(Comparison::of_passers(&record)),
            watchers: count(Comparison::of_watchers(&record)),
            differences,
            findings: findings::explain(&record, self.crowded_ms, &passers, &self.scene),
            age_ms: 0,
        });
        record
    }

    pub fn state(&self) -> Audit {
        let age_ms = self.started.elapsed().as_millis() as u64;
        let result = self.result.clone().filter(|_| self.stage == Stage::Done);
        Audit {
            stage: self.stage,
            elapsed_ms: self.now_ms.min(self.span_ms.end).saturating_sub(self.span_ms.start),
            longest_ms: LONGEST_MS,
            most_passers: MOST_PASSERS,
            tapped_passers: self.times_of(TapKind::Passer).len() as u32,
            tapped_watchers: self.times_of(TapKind::Watcher).len() as u32,
            result: result.map(|result| AuditResult { age_ms, ..result }),
        }
    }
}
