//! Where in the image a head of a given size is expected.
//!
//! Over a flat floor, `y = horizon + drop * size`, where `drop` is how many head heights the camera
//! is above people's heads. A stated mounting gives both numbers. Otherwise they are fitted to the
//! people seen so far, by regressing `y / size` on `1 / size`, in which the noise is even.

use super::lens::{HEAD_M, Lens, USUAL_HEAD_HEIGHT_M};
use crate::Fx;
use crate::math::{fx, half_square, sqrt};
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

/// A learned fit is believed in full after this many observations, and remembers ten times as many.
const TRUSTED_AFTER: i32 = 60;

pub struct Perspective<'a> {
    tuning: &'a Tuning,
    stated: bool,
    horizon: Fx,
    drop: Fx,
    deviation: Fx,
    observations: i32,
    /// Running means of `u = height / size` and `v = (y - middle) / size`, then of `uu`, `uv` and `vv` about them.
    moments: [Fx; 5],
    middle: Fx,
}

impl<'a> Perspective<'a> {
    pub fn new(lens: &Lens, tuning: &'a Tuning) -> Self {
        let ([sine, cosine], middle, stated) = (lens.pitch, lens.centre[1], lens.is_mounting_stated());
        let drop =
            (lens.camera.height_m.unwrap_or(USUAL_HEAD_HEIGHT_M) - USUAL_HEAD_HEIGHT_M) / (HEAD_M * cosine);
        Self {
            tuning,
            stated,
            horizon: middle
                .saturating_sub(lens.focal.saturating_mul(sine / cosine))
                .clamp(fx!(-9000), fx!(9000)),
            drop,
            deviation: tuning.height_deviation + drop.abs() / 8,
            observations: if stated { TRUSTED_AFTER } else { 0 },
            moments: [Fx::ZERO; 5],
            middle,
        }
    }

    fn trust(&self) -> Fx {
        Fx::from_num(self.observations.min(TRUSTED_AFTER)) / TRUSTED_AFTER
    }

    fn deviations_off(&self, head: HeadPlace) -> Fx {
        ((head.y - self.horizon) / head.size - self.drop) / self.deviation
    }

    fn oddness(&self, head: HeadPlace) -> Fx {
        let lower = self.deviations_off(head);
        if self.stated && lower > 0 { lower * self.tuning.low_head_share } else { lower.saturating_abs() }
    }

    /// The log-prior of a head's place: zero at best.
    pub fn log_prior(&self, head: HeadPlace) -> Fx {
        -half_square(self.oddness(head)).min(self.tuning.perspective_max_cost) * self.trust()
    }

    /// How many deviations a head is from where those of its size are expected, as far as that is known.
    pub fn misplacement(&self, head: HeadPlace) -> Fx {
        self.oddness(head) * self.trust()
    }

    /// Whether heads of this size are worth looking for within `reach` pixels of this height.
    pub fn allows(&self, head: HeadPlace, reach: Fx) -> bool {
        !self.stated
            || self.deviations_off(head).abs()
                < self.tuning.perspective_gate + reach / head.size / self.deviation
    }

    /// The size of a head at this height in the image, where the camera is high enough to tell.
    pub fn size_at(&self, y: Fx) -> Option<Fx> {
        (self.trust() > self.tuning.perspective_min_trust && self.drop > self.deviation * 3)
            .then(|| (y - self.horizon) / self.drop)
    }

    pub fn observe(&mut self, head: HeadPlace) {
        if self.stated {
            return;
        }
        self.observations = (self.observations + 1).min(10 * TRUSTED_AFTER);
        let [mean_u, mean_v, uu, uv, vv] = &mut self.moments;
        let limited = |value: Fx| (value / head.size).clamp(fx!(-80), fx!(80));
        let (u, v) = (limited(self.middle), limited(head.y - self.middle));
        let (off_u, off_v) = (u - *mean_u, v - *mean_v);
        *mean_u += off_u / self.observations;
        *mean_v += off_v / self.observations;
        for (moment, product) in
            [(&mut *uu, off_u * (u - *mean_u)), (uv, off_u * (v - *mean_v)), (vv, off_v * (v - *mean_v))]
        {
            *moment += (product - *moment) / self.observations;
        }
        let [mean_u, mean_v, uu, uv, vv] = self.moments;
        // The ridge pulls the horizon toward the image's middle until people were seen at several sizes.
        let slope =
            (uv / (uu + self.tuning.perspective_ridge + mean_u * mean_u / 200)).clamp(fx!(-8), fx!(8));
        (self.horizon, self.drop) = (self.middle + self.middle * slope, mean_v - slope * mean_u);
        self.deviation = sqrt(vv.saturating_sub(slope.saturating_mul(uv))) + self.tuning.height_deviation;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Camera;
    use crate::picture::Layout;

    #[test]
    fn a_high_camera_is_learned_from_the_people_under_it() {
        let mut perspective = Perspective::new(
            &Lens::new(Camera::default(), Layout::new(640, 480), &Tuning::DEFAULT),
            &Tuning::DEFAULT,
        );
        let head =
            |size: i32, y: i32| HeadPlace { x: Fx::ZERO, y: Fx::from_num(y), size: Fx::from_num(size) };
        assert_eq!((perspective.log_prior(head(30, 60)), perspective.size_at(fx!(200))), (Fx::ZERO, None));
        (0..100).map(|step| 8 + step % 17).for_each(|size| perspective.observe(head(size, 20 * size - 100)));
        assert!(perspective.size_at(fx!(200)).unwrap().dist(fx!(15)) < 0.5);
        assert!(perspective.log_prior(head(15, 200)) > -0.2 && perspective.log_prior(head(30, 60)) < -2);
    }
}
