//! The density of head directions among people who look at a target (Smith 2008, eq. 41).
//!
//! The paper learns a Gaussian for each of five strips of the image from labelled video. Here the
//! geometry gives the mean and spread for any place, and a calibration adds each strip's correction.
//! Looking elsewhere has a uniform density.

use heapless::Vec;

use super::Emissions;
use crate::capacity::MAX_TARGETS;
use crate::cues::head_net::HeadPlace;
use crate::math::{atan2, exp, fx, half_square, wrap};
use crate::picture::Area;
use crate::pose::Direction;
use crate::site::lens::{Lens, Point, length};
use crate::{FOCUS_REGIONS, FocusRegion, Fx, Target};

/// How far a looker's head points from the target's point, since the eyes do some of the turning.
const PAN_SPREAD_DEG: Fx = fx!(9.3);
const TILT_SPREAD_DEG: Fx = fx!(7.8);
/// The share of the angle to a target's edge that is added to them.
const TARGET_SHARE: Fx = fx!(0.3);
/// The log-ratio of a head that points straight at the target.
const PEAK: Fx = fx!(3);
/// A head stops short of a target to the side of the body by this share of the turn.
const SHORT_TURN: Fx = fx!(0.13);
/// One frame can be wrong, so it says no more than this against a look.
const FLOOR: Fx = fx!(-3);
/// While a head is hidden a look fades slowly, so that a passer-by in front does not split it.
pub const HIDDEN: Fx = fx!(-0.25);
pub const NO_LOOK: Emissions = [fx!(-100); MAX_TARGETS];
/// The direction of a smaller head is too unsure to bill anyone for.
const LEAST_HEAD: Fx = fx!(15);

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
    ) -> Emissions {
        let face = Area::centred(head.x, head.y + head.size / 8, head.size * fx!(0.6), head.size * fx!(0.6));
        let mut emissions = NO_LOOK;
        if face.share_in(self.frame) < fx!(0.99) || head.size < LEAST_HEAD {
            return emissions;
        }
        let place = self.lens.locate(head);
        for ((emission, (centre, target)), aim) in
            emissions.iter_mut().zip(&self.targets).zip(self.aims(place))
        {
            let Some(direction) = direction else {
                *emission = HIDDEN;
                continue;
            };
            let distance = length([0, 1, 2].map(|axis| centre[axis] - place[axis]));
            let correction = target.calibration.map(|regions| self.correction(&regions, head.x));
            let cost = |axis: usize, error: Fx, spread: Fx| {
                let spread = spread + atan2(target.size_m[axis] / 2, distance) * TARGET_SHARE;
                let (offset, seen) =
                    correction.map_or((Fx::ZERO, Fx::ZERO), |c| (c.offset_deg[axis], c.spread_deg[axis]));
                half_square(wrap(error - offset) / spread.max(seen))
            };
            let twist = body_pan.map_or(Fx::ZERO, |body| wrap(body - aim.pan).clamp(fx!(-100), fx!(100)));
            let pan_cost = cost(0, direction.pan - aim.pan - twist * SHORT_TURN, PAN_SPREAD_DEG);
            *emission = (PEAK - pan_cost - cost(1, direction.tilt - aim.tilt, TILT_SPREAD_DEG)).max(FLOOR);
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
        let focus = Focus::new(Lens::new(Camera::default(), layout), layout.whole(), &[target]);
        focus.emissions(
            HeadPlace { x, y: fx!(180), size: fx!(58) },
            Some(Direction { pan, tilt: Fx::ZERO }),
            None,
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
