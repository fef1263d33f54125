//! Tells the living from their likenesses: only the living move.

use crate::Fx;
use crate::cues::head_net::HeadPlace;
use crate::math::{fx, wrap};
use crate::pose::Direction;

/// Movement beyond the jitter of a surely recognised head, and of anything less, in head heights.
const SURE_STIR: Fx = fx!(0.15);
const VAGUE_STIR: Fx = fx!(0.55);
const TURN_DEG: Fx = fx!(16);
/// A stir must last, or a passing shadow would be one.
const STIR_S: Fx = fx!(0.15);

const ARRIVED_S: Fx = fx!(1);

/// One unobstructed look at someone.
#[derive(Clone, Copy)]
pub struct Glimpse {
    pub place: HeadPlace,
    /// Known when the head was surely recognised.
    pub direction: Option<Direction>,
}

#[derive(Default)]
pub struct Liveliness {
    anchor: Option<Glimpse>,
    stirring_s: Fx,
    standing_out_s: Fx,
    pub has_moved: bool,
    pub still_s: Fx,
}

impl Liveliness {
    /// Forgets where they were, because the camera may have moved.
    pub fn lose_bearings(&mut self) {
        (self.anchor, self.stirring_s, self.standing_out_s) = (None, Fx::ZERO, Fx::ZERO);
    }

    pub fn note_outline(&mut self, stands_out: bool, elapsed_s: Fx) {
        self.standing_out_s =
            if stands_out { self.standing_out_s.saturating_add(elapsed_s) } else { Fx::ZERO };
        self.has_moved |= self.standing_out_s > ARRIVED_S;
    }

    pub fn observe(&mut self, now: Glimpse, elapsed_s: Fx) {
        let anchor = self.anchor.get_or_insert(now);
        let distance = anchor.place.distance(&now.place);
        let stirred = match (anchor.direction, now.direction) {
            (Some(then), Some(now)) => {
                let turn = wrap(now.pan - then.pan).abs().max(now.tilt.dist(then.tilt));
                distance > SURE_STIR || (turn > TURN_DEG && then.pan.abs().max(now.pan.abs()) < 70)
            }
            _ => distance > VAGUE_STIR,
        };
        self.still_s = self.still_s.saturating_add(elapsed_s);
        self.stirring_s = if stirred { self.stirring_s + elapsed_s.min(STIR_S * 2 / 3) } else { Fx::ZERO };
        if self.stirring_s >= STIR_S {
            *self =
                Self { anchor: Some(now), stirring_s: Fx::ZERO, has_moved: true, still_s: Fx::ZERO, ..*self };
        } else if !stirred && anchor.direction.is_none() && now.direction.is_some() {
            *anchor = now;
        }
    }
}
