//! The density of head directions among people who look at a target (Smith 2008, eq. 41).
//!
//! The paper learns a Gaussian for each of five strips of the image from labelled video. Here the
//! geometry gives the mean and spread for any place, and a calibration adds each strip's correction.
//! Looking elsewhere has a uniform density.

use heapless::Vec;

use super::Emissions;
use crate::capacity::MAX_TARGETS;
use crate::math::{atan2, exp, fx, half_square, wrap};
use crate::site::lens::{Lens, Point, length};
use crate::state::area::Area;
use crate::state::place::HeadPlace;
use crate::state::pose::Direction;
use crate::tuning::Tuning;
use crate::{FOCUS_REGIONS, FocusRegion, Fx, Target};

pub const NO_LOOK: Emissions = [fx!(-100); MAX_TARGETS];

pub struct Focus {
    lens: Lens,
    frame: Area,
    targets: Vec<(Point, Target), MAX_TARGETS>,
}

impl Focus {
    pub fn new(lens: Lens, frame: Area, targets: &[Target]) -> Self {
        let place =
            |target: &Target| target.centre_m.map_or([Fx::ZERO; 3], |centre| lens.seen_from_camera(centre));
        Self { lens, frame, targets: targets.iter().map(|target| (place(target), *target)).collect() }
    }

    /// For each target, the direction of a head that points at its centre.
    pub fn aims(&self, head: Point) -> [Direction; MAX_TARGETS] {
        core::array::from_fn(|index| {
            self.targets.get(index).map_or_else(Direction::default, |(at, _)| self.lens.aim(head, *at))
        })
    }

    /// The strips' corrections, mixed by how near each strip is to the head.
    fn correction(&self, regions: &[FocusRegion; FOCUS_REGIONS], x: Fx) -> FocusRegion {
        let strip = (x / self.frame.width()).clamp(Fx::ZERO, Fx::ONE) * FOCUS_REGIONS as i32 - fx!(0.5);
        let weights: [Fx; FOCUS_REGIONS] =
            core::array::from_fn(|index| exp(-half_square((strip - Fx::from_num(index)) * 2)));
        let mix = |value: &dyn Fn(&FocusRegion) -> Fx| {
            regions.iter().zip(weights).map(|(region, weight)| value(region) * weight).sum::<Fx>()
                / weights.iter().sum::<Fx>()
        };
        FocusRegion {
            offset_deg: [0, 1].map(|axis| mix(&|region| region.offset_deg[axis])),
            spread_deg: [0, 1].map(|axis| mix(&|region| region.spread_deg[axis])),
        }
    }

    pub fn emissions(
        &self,
        head: HeadPlace,
        direction: Option<Direction>,
        body_pan: Option<Fx>,
        tuning: &Tuning,
    ) -> Emissions {
        let face = Area::centred(
            head.x,
            head.y + head.size / 8,
            head.size * tuning.focus_face_side,
            head.size * tuning.focus_face_side,
        );
        let mut emissions = NO_LOOK;
        if face.share_in(self.frame) < tuning.focus_min_face_in_frame || head.size < tuning.focus_min_head_px
        {
            return emissions;
        }
        let place = self.lens.locate(head);
        for ((emission, (centre, target)), aim) in
            emissions.iter_mut().zip(&self.targets).zip(self.aims(place))
        {
            let Some(direction) = direction else {
                *emission = tuning.focus_hidden;
                continue;
            };
            let distance = length([0, 1, 2].map(|axis| centre[axis] - place[axis]));
            let correction = target.calibration.map(|regions| self.correction(&regions, head.x));
            let cost = |axis: usize, error: Fx, spread: Fx| {
                let spread = spread + atan2(target.size_m[axis] / 2, distance) * tuning.focus_target_share;
                let (offset, seen) =
                    correction.map_or((Fx::ZERO, Fx::ZERO), |c| (c.offset_deg[axis], c.spread_deg[axis]));
                half_square(wrap(error - offset) / spread.max(seen))
            };
            let twist = body_pan.map_or(Fx::ZERO, |body| {
                wrap(body - aim.pan).clamp(-tuning.focus_max_turn_deg, tuning.focus_max_turn_deg)
            });
            let pan_cost = cost(
                0,
                direction.pan - aim.pan - twist * tuning.focus_short_turn,
                tuning.focus_pan_spread_deg,
            );
            *emission = (tuning.focus_peak
                - pan_cost
                - cost(1, direction.tilt - aim.tilt, tuning.focus_tilt_spread_deg))
            .max(tuning.focus_floor);
        }
        emissions
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Camera;
    use crate::picture::Layout;

    fn looks(target: Target, x: Fx, pan: Fx) -> bool {
        let layout = Layout::new(640, 360);
        let focus =
            Focus::new(Lens::new(Camera::default(), layout, &Tuning::DEFAULT), layout.whole(), &[target]);
        focus.emissions(
            HeadPlace { x, y: fx!(180), size: fx!(58) },
            Some(Direction { pan, tilt: Fx::ZERO }),
            None,
            &Tuning::DEFAULT,
        )[0] > 0
    }

    #[test]
    fn the_direction_that_counts_follows_the_target() {
        let left = Target { centre_m: Some([fx!(-2), fx!(1.6), fx!(0)]), ..Target::default() };
        assert_eq!([fx!(0), fx!(45), fx!(-45)].map(|pan| looks(left, fx!(320), pan)), [false, true, false]);
    }

    #[test]
    fn a_face_cut_by_the_edge_is_not_judged() {
        assert_eq!([fx!(30), fx!(10)].map(|x| looks(Target::default(), x, Fx::ZERO)), [true, false]);
    }

    #[test]
    fn a_calibration_acts_in_its_own_strip() {
        let mut regions =
            [FocusRegion { offset_deg: [Fx::ZERO; 2], spread_deg: [Fx::ZERO; 2] }; FOCUS_REGIONS];
        regions[0].offset_deg[0] = fx!(50);
        let target = Target { calibration: Some(regions), ..Target::default() };
        assert_eq!([fx!(60), fx!(580)].map(|x| looks(target, x, fx!(50))), [true, false]);
    }
}
