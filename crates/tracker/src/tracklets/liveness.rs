//! Tells the living from pictures of them: only the living move.
//!
//! The networks' readings wander even on a still picture, so they cannot prove movement. The pixels
//! can: the edges in a fixed window over a poster stay as they are in any light.

use crate::Fx;
use crate::picture::edges::{EDGES_SIDE, Edges};
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

struct Anchor {
    place: HeadPlace,
    first: Edges,
    latest: Edges,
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

    /// Only travel counts without a `stir_scale`, which multiplies the least change on the spot that does.
    pub fn observe(
        &mut self,
        pyramid: &Pyramid<'_>,
        place: HeadPlace,
        stir_scale: Option<Fx>,
        elapsed_s: Fx,
        tuning: &Tuning,
    ) {
        self.still_s = self.still_s.saturating_add(elapsed_s);
        let fixed = self.anchor.as_ref().map_or(place, |anchor| anchor.place);
        // Samples two pixels apart or more come from a smoothed level, which has less noise.
        let step = (fixed.size / EDGES_SIDE as i32).max(tuning.liveness_min_step_px);
        // Whoever comes in at a side is first found mostly beyond it, where a window would show nothing of them.
        let x = fixed.x.max(fixed.size / 2).min(Fx::from_num(pyramid.width()) - fixed.size / 2);
        let now = Edges::at(pyramid, x, fixed.y, step);
        let Some(anchor) = &mut self.anchor else {
            self.anchor = Some(Anchor { place, first: now, latest: now });
            return;
        };
        let change = now.change_above(&anchor.first, tuning.liveness_faint_slope);
        let before = core::mem::replace(&mut anchor.latest, now);
        let travel = fixed.distance(&place);
        let has_travelled = travel > tuning.liveness_min_travel
            && (change > tuning.liveness_min_change * 4 || travel > tuning.liveness_sure_travel);
        // Someone nearly still sways by less than changes the correlation, but no light makes edges slide.
        let has_stirred = |scale: Fx| {
            let noise = now.change_above(&before, tuning.liveness_faint_slope);
            let least_slide = (tuning.liveness_min_slide + noise).max(tuning.liveness_min_slide_px / step);
            change > tuning.liveness_min_change * scale + noise * 2
                || now.slide_from(&anchor.first) > least_slide * scale
        };
        let moved = has_travelled || stir_scale.is_some_and(has_stirred);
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
