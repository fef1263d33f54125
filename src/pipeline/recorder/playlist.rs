//! What was on screen when. A look is reported after it ends, so the past has to be kept.

use heapless::Deque;
use lookcam_record::Creative;

use crate::device::capacity::MAX_CREATIVE_CHANGES;

/// A change that comes sooner after the last one waits, so that a runaway player cannot shred looks.
const MIN_SHOWING_MS: u64 = 500;

#[derive(Default)]
pub struct Playlist {
    /// Each change with its time, oldest first. Nothing is known of the time before the oldest.
    changes: Deque<(u64, Option<Creative>), MAX_CREATIVE_CHANGES>,
    /// The name has been cleared since the last change, if only for a moment.
    has_had_blank: bool,
}

/// The part of a stretch of time that one creative had.
pub struct Piece<'a> {
    pub start_ms: u64,
    pub duration_ms: u32,
    pub creative: Option<&'a Creative>,
}

impl Playlist {
    pub fn current(&self) -> Option<&Creative> {
        self.changes.back()?.1.as_ref()
    }

    pub fn note_blank(&mut self) {
        self.has_had_blank = true;
    }

    /// Call it with every frame, since a change may have to wait. Returns whether a new showing begins.
    pub fn show(&mut self, time_ms: u64, creative: Option<&Creative>) -> bool {
        self.has_had_blank &= self.current().is_some();
        // A blank between two names may be as short as it likes.
        let is_too_soon = self
            .changes
            .back()
            .is_some_and(|(since_ms, shown)| shown.is_some() && time_ms < since_ms + MIN_SHOWING_MS);
        if (creative == self.current() && !self.has_had_blank) || is_too_soon {
            return false;
        }
        if self.changes.is_full() {
            self.changes.pop_front();
        }
        self.has_had_blank = false;
        self.changes.push_back((time_ms, creative.cloned())).is_ok()
    }

    pub fn at(&self, time_ms: u64) -> Option<&Creative> {
        self.changes.iter().rfind(|(since_ms, _)| *since_ms <= time_ms)?.1.as_ref()
    }

    /// Cuts a stretch of time at each change. There is at least one piece.
    pub fn split(&self, start_ms: u64, duration_ms: u32) -> impl Iterator<Item = Piece<'_>> {
        let end_ms = start_ms + u64::from(duration_ms);
        let cuts =
            self.changes.iter().map(|change| change.0).filter(move |&cut| start_ms < cut && cut < end_ms);
        cuts.chain([end_ms]).scan(start_ms, |from_ms, to_ms| {
            let start_ms = std::mem::replace(from_ms, to_ms);
            Some(Piece { start_ms, duration_ms: (to_ms - start_ms) as u32, creative: self.at(start_ms) })
        })
    }
}
