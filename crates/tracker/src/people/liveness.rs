//! Tells the living from their likenesses: only the living move.
//!
//! The networks' readings wander even on a still picture, so they cannot prove movement. The pixels
//! can: the edges in a fixed window over a poster stay as they are in any light.

use crate::Fx;
use crate::math::ratio;
use crate::picture::patch::Window;
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

const SIDE: usize = 16;

#[derive(Clone, Copy)]
struct Snapshot([u8; SIDE * SIDE]);

impl Snapshot {
    fn of(pyramid: &Pyramid<'_>, head: HeadPlace, tuning: &Tuning) -> Self {
        let mut pixels = [0; SIDE * SIDE];
        // Samples two pixels apart or more come from a smoothed level, which has less noise.
        let step = (head.size / SIDE as i32).max(tuning.liveness_min_step_px);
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
pub struct Liveness {
    anchor: Option<Anchor>,
    moving_s: Fx,
    pub has_moved: bool,
    pub still_s: Fx,
}

impl Liveness {
    /// Forgets where they were, because the camera may have moved.
    pub fn reset_anchor(&mut self) {
        (self.anchor, self.moving_s) = (None, Fx::ZERO);
    }

    pub fn observe(
        &mut self,
        pyramid: &Pyramid<'_>,
        place: HeadPlace,
        is_sure: bool,
        elapsed_s: Fx,
        tuning: &Tuning,
    ) {
        self.still_s = self.still_s.saturating_add(elapsed_s);
        let Some(anchor) = &mut self.anchor else {
            let first = Snapshot::of(pyramid, place, tuning);
            self.anchor = Some(Anchor { place, first, latest: first });
            return;
        };
        let now = Snapshot::of(pyramid, anchor.place, tuning);
        let (change, before) = (now.change_from(&anchor.first), core::mem::replace(&mut anchor.latest, now));
        let travel = anchor.place.distance(&place);
        let moved = if travel > tuning.liveness_min_travel {
            change > tuning.liveness_min_change * 4 || travel > tuning.liveness_sure_travel
        } else {
            is_sure && change > tuning.liveness_min_change + now.change_from(&before) * 2
        };
        self.moving_s = if moved {
            self.moving_s + elapsed_s.min(tuning.liveness_min_motion_s * 2 / 3)
        } else {
            (self.moving_s - elapsed_s).max(Fx::ZERO)
        };
        if self.moving_s >= tuning.liveness_min_motion_s {
            *self = Self { has_moved: true, ..Self::default() };
        }
    }
}
