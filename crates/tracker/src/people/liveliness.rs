//! Tells the living from their likenesses: only the living move.
//!
//! The networks' readings wander even on a still picture, so they cannot prove movement. The pixels
//! can: the edges in a fixed window over a poster stay as they are in any light.

use crate::Fx;
use crate::cues::head_net::HeadPlace;
use crate::math::{fx, ratio};
use crate::picture::patch::Window;
use crate::picture::pyramid::Pyramid;

const SIDE: usize = 16;
/// How much of the correlation must be lost, beyond what noise takes from one frame to the next.
const LEAST_CHANGE: Fx = fx!(0.11);
/// Leaves move too, so anything not surely recognised must also travel this far, in head heights.
const LEAST_TRAVEL: Fx = fx!(0.55);
/// No reading wanders this far on a still picture.
const PLAIN_TRAVEL: Fx = fx!(2);
/// A stir must last, or a passing shadow would be one.
const STIR_S: Fx = fx!(0.2);

#[derive(Clone, Copy)]
struct Snapshot([u8; SIDE * SIDE]);

impl Snapshot {
    fn of(pyramid: &Pyramid<'_>, head: HeadPlace) -> Self {
        let mut pixels = [0; SIDE * SIDE];
        // Samples two pixels apart or more come from a smoothed level, which has less noise.
        let step = (head.size / SIDE as i32).max(fx!(1.7));
        Window { x: head.x, y: head.y, step, columns: SIDE, rows: SIDE }.sample(pyramid, &mut pixels);
        Self(pixels)
    }

    /// One less the correlation of the two pictures' gradients.
    fn change_from(&self, other: &Self) -> Fx {
        let (mut both, mut own, mut others) = (0, 1, 1);
        for (at, step) in
            (0..SIDE * (SIDE - 1)).filter(|at| at % SIDE < SIDE - 1).flat_map(|at| [(at, 1), (at, SIDE)])
        {
            // Relative to brightness, so that light which varies across the window cancels too.
            let slope = |pixels: &[u8]| {
                let (from, to) = (i32::from(pixels[at]), i32::from(pixels[at + step]));
                i64::from(((to - from) << 9) / (to + from + 48))
            };
            let (a, b) = (slope(&self.0), slope(&other.0));
            (both, own, others) = (both + a * b, own + a * a, others + b * b);
        }
        Fx::ONE - ratio(both, (own * others).isqrt())
    }
}

struct Anchor {
    place: HeadPlace,
    first: Snapshot,
    latest: Snapshot,
}

#[derive(Default)]
pub struct Liveliness {
    anchor: Option<Anchor>,
    stirring_s: Fx,
    pub has_moved: bool,
    pub still_s: Fx,
}

impl Liveliness {
    /// Forgets where they were, because the camera may have moved.
    pub fn lose_bearings(&mut self) {
        (self.anchor, self.stirring_s) = (None, Fx::ZERO);
    }

    pub fn observe(&mut self, pyramid: &Pyramid<'_>, place: HeadPlace, is_sure: bool, elapsed_s: Fx) {
        self.still_s = self.still_s.saturating_add(elapsed_s);
        let Some(anchor) = &mut self.anchor else {
            let first = Snapshot::of(pyramid, place);
            self.anchor = Some(Anchor { place, first, latest: first });
            return;
        };
        let now = Snapshot::of(pyramid, anchor.place);
        let (change, before) = (now.change_from(&anchor.first), core::mem::replace(&mut anchor.latest, now));
        let travel = anchor.place.distance(&place);
        let stirred = if travel > LEAST_TRAVEL {
            change > LEAST_CHANGE * 4 || travel > PLAIN_TRAVEL
        } else {
            is_sure && change > LEAST_CHANGE + now.change_from(&before) * 2
        };
        self.stirring_s = if stirred {
            self.stirring_s + elapsed_s.min(STIR_S * 2 / 3)
        } else {
            (self.stirring_s - elapsed_s).max(Fx::ZERO)
        };
        if self.stirring_s >= STIR_S {
            *self = Self { has_moved: true, ..Self::default() };
        }
    }
}
