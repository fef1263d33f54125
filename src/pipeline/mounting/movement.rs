//! Tells when the camera no longer shows the view that it was set up with.

use lookcam_tracker::Rect;

use super::signature::{Glimpse, Signature};
use crate::camera::CapturedFrame;

const FRAME_EVERY_MS: u64 = 500;
const GLIMPSE_MS: u64 = 5000;
/// With the lights off, too little of the room shows to judge by.
const LEAST_BRIGHTNESS: u8 = 40;
/// Likenesses. Between the two lies the same room with hard shadows in new places.
const SAME: f32 = 0.55;
const OTHER: f32 = 0.4;
/// The view is learned once this many glimpses in a row are the same.
const GLIMPSES_TO_LEARN: u8 = 3;
/// Two and a half minutes' worth, so that a trolley can stand in the way for a while.
const GLIMPSES_TO_ALARM: u8 = 30;

pub struct MovementWatch {
    glimpse: Glimpse,
    frame_due_ms: u64,
    glimpse_due_ms: u64,
    /// Of the glimpse before.
    previous: Signature,
    /// Of the view as it was set up.
    home: Signature,
    learned_glimpses: u8,
    strange_glimpses: u8,
    /// Whether the latest glimpse was one of them.
    is_strange: bool,
    has_moved: bool,
}

impl MovementWatch {
    /// `kept` is what [`MovementWatch::learned`] gave before a restart.
    pub fn new(kept: Option<(Signature, bool)>) -> Self {
        let learned_glimpses = if kept.is_some() { GLIMPSES_TO_LEARN } else { 0 };
        let (home, has_moved) = kept.unwrap_or((Signature::BLANK, false));
        Self {
            glimpse: Glimpse::new(),
            frame_due_ms: 0,
            glimpse_due_ms: GLIMPSE_MS,
            previous: Signature::BLANK,
            home,
            learned_glimpses,
            strange_glimpses: if has_moved { GLIMPSES_TO_ALARM } else { 0 },
            is_strange: false,
            has_moved,
        }
    }

    /// The view as it was set up, once that is known.
    pub fn learned(&self) -> Option<&Signature> {
        (self.learned_glimpses >= GLIMPSES_TO_LEARN).then_some(&self.home)
    }

    pub fn has_moved(&self) -> bool {
        self.has_moved
    }

    /// Whether the view is another, though it may yet come back.
    pub fn is_strange(&self) -> bool {
        self.is_strange
    }

    pub fn frame(&mut self, captured: &CapturedFrame<'_>, people: &mut dyn Iterator<Item = Rect>) {
        if captured.time_ms >= self.glimpse_due_ms {
            self.glimpse_due_ms = captured.time_ms + GLIMPSE_MS;
            self.judge();
            self.previous = Signature::BLANK;
            self.previous.learn(&self.glimpse);
            self.glimpse.clear();
        }
        let is_clear = captured.verdict.fault().is_none() && captured.brightness >= LEAST_BRIGHTNESS;
        if is_clear && captured.time_ms >= self.frame_due_ms {
            self.frame_due_ms = captured.time_ms + FRAME_EVERY_MS;
            self.glimpse.add(&captured.picture, people);
        }
    }

    fn judge(&mut self) {
        let likeness = self.home.likeness(&self.glimpse);
        self.is_strange = false;
        if likeness >= Some(SAME) {
            self.home.learn(&self.glimpse);
            self.learned_glimpses = (self.learned_glimpses + 1).min(GLIMPSES_TO_LEARN);
            self.strange_glimpses = 0;
        } else if self.learned().is_none() {
            (self.home, self.learned_glimpses) = (Signature::BLANK, 1);
            self.home.learn(&self.glimpse);
        } else if likeness >= Some(OTHER) {
            self.strange_glimpses = self.strange_glimpses.saturating_sub(1);
        } else if likeness.is_some() && self.is_steady() {
            self.is_strange = true;
            self.strange_glimpses = (self.strange_glimpses + 1).min(GLIMPSES_TO_ALARM);
        }
        self.has_moved = self.strange_glimpses >= if self.has_moved { 1 } else { GLIMPSES_TO_ALARM };
    }

    /// A camera that has been moved shows another room. A crowd that fills the view shows none.
    fn is_steady(&self) -> bool {
        self.previous.is_bare() || self.previous.likeness(&self.glimpse) >= Some(SAME)
    }
}
