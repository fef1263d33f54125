//! Pairs each tap with someone whom the camera had in view at that time.

use std::ops::Range;

use crate::pipeline::tally::{Counted, Sighting};

/// An installer sees people before the camera has accepted them, and taps after they have gone.
const EARLY_MS: u64 = 2000;
pub const LATE_MS: u64 = 3000;

/// All that is known of one person.
#[derive(Default)]
pub struct Track {
    span_ms: Option<Range<u64>>,
    /// Their visit has gone into the records.
    pub is_counted: bool,
    pub has_looked: bool,
    /// The leftmost and the rightmost that they were.
    pub across_px: Option<[f32; 2]>,
    pub largest_head_px: f32,
}

impl Track {
    pub fn see(&mut self, seen: &Sighting) {
        let [left, right] = self.across_px.unwrap_or([seen.across_px; 2]);
        self.across_px = Some([left.min(seen.across_px), right.max(seen.across_px)]);
        self.largest_head_px = self.largest_head_px.max(seen.head_px.unwrap_or(0.0));
        if !self.is_counted {
            self.span_ms.get_or_insert(seen.time_ms..seen.time_ms).end = seen.time_ms;
            self.has_looked |= seen.is_looking;
        }
    }

    pub fn count(&mut self, visit: &Counted) {
        (self.span_ms, self.has_looked) = (Some(visit.start_ms..visit.end_ms), visit.has_looked);
        self.is_counted = true;
    }

    pub fn span_ms(&self) -> Range<u64> {
        self.span_ms.clone().unwrap_or_default()
    }
}

pub struct Pairing<'a> {
    pub paired: Vec<&'a Track>,
    /// Counted, and not tapped.
    pub extra: Vec<&'a Track>,
    /// The taps for which the camera had nobody.
    pub missed_ms: Vec<u64>,
}

impl<'a> Pairing<'a> {
    /// Those who are in view as the audit begins or ends may or may not be tapped, so they count only if they were.
    pub fn of(mut taps_ms: Vec<u64>, tracks: impl Iterator<Item = &'a Track>, audit_ms: &Range<u64>) -> Self {
        let is_within = |it: &Track| audit_ms.start <= it.span_ms().start && it.span_ms().end < audit_ms.end;
        let mut tracks =
            Vec::from_iter(tracks.filter(|it| it.is_counted || it.span_ms().end >= audit_ms.end));
        // Giving the earliest tap to whoever leaves first pairs as many as can be.
        tracks.sort_by_key(|it| (!is_within(it), it.span_ms().end));
        taps_ms.sort_unstable();
        let (mut paired, mut extra) = (Vec::new(), Vec::new());
        for track in tracks {
            let Range { start, end } = track.span_ms();
            match taps_ms.iter().position(|&at_ms| start <= at_ms + EARLY_MS && at_ms <= end + LATE_MS) {
                Some(index) => {
                    taps_ms.remove(index);
                    paired.push(track);
                }
                None => extra.extend(is_within(track).then_some(track)),
            }
        }
        Self { paired, extra, missed_ms: taps_ms }
    }

    pub fn counted(&self) -> u32 {
        (self.paired.len() + self.extra.len()) as u32
    }

    pub fn tapped(&self) -> u32 {
        (self.paired.len() + self.missed_ms.len()) as u32
    }
}
