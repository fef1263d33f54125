//! Each showing of a creative, and whom it reached.
//!
//! Rows come late, so a showing stays open for a while after its end. The time with no name has showings too,
//! because the time that people were present goes through them to the totals.

use std::collections::VecDeque;
use std::ops::Range;

use lookcam_record::{Body, Creative, Play, filled};
use lookcam_tracker::DELAY_MS;

use super::Emit;
use crate::device::capacity::MAX_CREATIVE_CHANGES;

/// Beyond the rows' own delay, this waits for someone who is briefly hidden.
const OPEN_FOR_MS: u64 = DELAY_MS + 1800;
/// A power cut loses no more than this of a creative that stays on screen.
const LONGEST_PART_MS: u64 = 3_600_000;
const LONG_WATCH_MS: u64 = 2000;

#[derive(Clone, Copy, Default)]
struct Reach {
    present: u32,
    watchers: u32,
    long_watchers: u32,
    attention_ms: u64,
    present_ms: u64,
}

impl Reach {
    fn add(&mut self, more: Self) {
        self.present += more.present;
        self.watchers += more.watchers;
        self.long_watchers += more.long_watchers;
        self.attention_ms += more.attention_ms;
        self.present_ms += more.present_ms;
    }
}

/// A showing, or an hour of a long one.
#[derive(Default)]
struct Part {
    /// From 1. The parts of one showing share it.
    showing: u64,
    /// The part on screen has no end yet.
    time_ms: Range<u64>,
    creative: Option<Creative>,
    continued: bool,
    observed_ms: u32,
    crowded_ms: u32,
    sure: Reach,
    /// From time that may yet turn out to have been blind.
    doubted: Reach,
}

impl Part {
    fn overlap_ms(&self, time_ms: &Range<u64>) -> u64 {
        time_ms.end.min(self.time_ms.end).saturating_sub(time_ms.start.max(self.time_ms.start))
    }

    fn reach(&mut self, is_sure: bool) -> &mut Reach {
        if is_sure { &mut self.sure } else { &mut self.doubted }
    }
}

/// The last showings in which one person has been counted.
#[derive(Default)]
pub struct Exposure {
    present_in: u64,
    watched_in: u64,
    watched_ms: u64,
}

pub struct Plays {
    sends: bool,
    /// Oldest first, and never empty.
    parts: VecDeque<Part>,
}

impl Plays {
    pub fn new(sends: bool) -> Self {
        let mut parts = VecDeque::with_capacity(MAX_CREATIVE_CHANGES);
        parts.push_back(Part { showing: 1, time_ms: 0..u64::MAX, ..Part::default() });
        Self { sends, parts }
    }

    /// A new showing begins.
    pub fn show(&mut self, time_ms: u64, creative: Option<&Creative>, emit: Emit<'_>) {
        self.begin(time_ms, creative.cloned(), false, emit);
    }

    /// Time has reached `now_ms`.
    pub fn advance(&mut self, now_ms: u64, emit: Emit<'_>) {
        while let Some(last) = self.parts.back().filter(|last| now_ms > last.time_ms.start + LONGEST_PART_MS)
        {
            self.begin(last.time_ms.start + LONGEST_PART_MS, last.creative.clone(), true, emit);
        }
    }

    fn begin(&mut self, start_ms: u64, creative: Option<Creative>, continued: bool, emit: Emit<'_>) {
        let Some(last) = self.parts.back_mut() else { return };
        last.time_ms.end = start_ms;
        let showing = last.showing + u64::from(!continued);
        if self.parts.len() == MAX_CREATIVE_CHANGES {
            self.send_oldest(emit);
        }
        self.parts.push_back(Part {
            showing,
            time_ms: start_ms..u64::MAX,
            creative,
            continued,
            ..Part::default()
        });
    }

    /// The camera could see for this time, of which `crowded_ms` was crowded.
    pub fn observe(&mut self, time_ms: Range<u64>, mut crowded_ms: u64) {
        for part in &mut self.parts {
            let observed_ms = part.overlap_ms(&time_ms);
            part.observed_ms += observed_ms as u32;
            part.crowded_ms += crowded_ms.min(observed_ms) as u32;
            crowded_ms = crowded_ms.saturating_sub(observed_ms);
        }
    }

    /// Someone was in view for this time, which follows any that they were counted for before.
    pub fn count_presence(&mut self, person: &mut Exposure, time_ms: Range<u64>, is_sure: bool) {
        if let Some(oldest) = self.parts.front_mut() {
            // Time that is told too late for its play still belongs in the totals.
            oldest.reach(is_sure).present_ms +=
                time_ms.end.min(oldest.time_ms.start).saturating_sub(time_ms.start);
        }
        for part in self.parts.iter_mut().filter(|part| part.overlap_ms(&time_ms) > 0) {
            let (is_new, present_ms) = (person.present_in != part.showing, part.overlap_ms(&time_ms));
            person.present_in = part.showing;
            part.reach(is_sure).add(Reach { present: is_new.into(), present_ms, ..Reach::default() });
        }
    }

    /// They were also looking.
    pub fn count_attention(&mut self, person: &mut Exposure, time_ms: Range<u64>, is_sure: bool) {
        for part in self.parts.iter_mut().filter(|part| part.overlap_ms(&time_ms) > 0) {
            let before_ms = if person.watched_in == part.showing { person.watched_ms } else { 0 };
            let attention_ms = part.overlap_ms(&time_ms);
            (person.watched_in, person.watched_ms) = (part.showing, before_ms + attention_ms);
            let long_watchers = (before_ms < LONG_WATCH_MS && person.watched_ms >= LONG_WATCH_MS).into();
            let watchers = (before_ms == 0).into();
            part.reach(is_sure).add(Reach { watchers, long_watchers, attention_ms, ..Reach::default() });
        }
    }

    /// Keeps or drops what was in doubt, and hands on each creative's time of people present.
    pub fn settle(&mut self, was_observed: bool, present: &mut dyn FnMut(Option<&Creative>, u64)) {
        for part in &mut self.parts {
            let doubted = std::mem::take(&mut part.doubted);
            if was_observed {
                part.sure.add(doubted);
            }
            if part.sure.present_ms > 0 {
                present(part.creative.as_ref(), std::mem::take(&mut part.sure.present_ms));
            }
        }
    }

    /// Sends the plays to which no more rows can come.
    pub fn send_ended(&mut self, settled_ms: u64, emit: Emit<'_>) {
        while self
            .parts
            .front()
            .is_some_and(|part| part.time_ms.end.saturating_add(OPEN_FOR_MS) <= settled_ms)
        {
            self.send_oldest(emit);
        }
    }

    /// Ends the showing that is on screen, and sends them all.
    pub fn finish(&mut self, now_ms: u64, emit: Emit<'_>) {
        self.show(now_ms, None, emit);
        while self.parts.len() > 1 {
            self.send_oldest(emit);
        }
    }

    fn send_oldest(&mut self, emit: Emit<'_>) {
        let Some(Part {
            time_ms, creative: Some(creative), continued, observed_ms, crowded_ms, sure, ..
        }) = self.parts.pop_front().filter(|part| self.sends && !part.time_ms.is_empty())
        else {
            return;
        };
        let Reach { present, watchers, long_watchers, attention_ms, .. } = sure;
        emit(Body::Play(filled!(Play {
            start_ms: time_ms.start,
            duration_ms: (time_ms.end - time_ms.start) as u32,
            creative,
            observed_ms,
            present,
            watchers,
            attention_ms,
            long_watchers,
            crowded_ms,
            continued,
        })));
    }
}
