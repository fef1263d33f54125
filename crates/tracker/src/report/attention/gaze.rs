//! What the eyes say of attention. Unlike a head, they point at the thing itself, so a target is its own
//! rectangle, blurred by the error of the reading.

use super::focus::Sightline;
use crate::Fx;
use crate::cues::eye_net::EyeReading;
use crate::math::{hypot, wrap};
use crate::tuning::Tuning;

/// How far the eyes are believed over the head, from 0 to 1.
pub fn trust(eyes: &EyeReading, tuning: &Tuning) -> Fx {
    let (error, useless) = ((eyes.error_deg[0] + eyes.error_deg[1]) / 2, tuning.gaze_useless_error_deg);
    ((useless - error) / (useless - tuning.gaze_sure_error_deg)).clamp(Fx::ZERO, Fx::ONE)
}

/// The log-likelihood ratio of a look at one target.
pub fn emission(eyes: &EyeReading, line: &Sightline, tuning: &Tuning) -> Fx {
    let [across, down] =
        [(0, eyes.gaze.pan, line.aim.pan), (1, eyes.gaze.tilt, line.aim.tilt)].map(|(axis, gaze, aim)| {
            // A calibration measured heads. To the eyes it says only that the geometry may be off by so much.
            let site = tuning.gaze_site_error_deg
                + aim.abs() * tuning.gaze_range_error
                + line.correction.offset_deg[axis].abs();
            let reach = line.reach_deg[axis].max(tuning.gaze_min_reach_deg);
            (wrap(gaze - aim).abs() - reach) / hypot(eyes.error_deg[axis], site)
        });
    // Below zero it is the depth within the target, by which near targets compete.
    let outside = if across > 0 && down > 0 { hypot(across, down) } else { across.max(down) };
    let ratio = (tuning.gaze_margin - outside) * tuning.gaze_slope;
    ratio.clamp(tuning.focus_floor, tuning.focus_peak + (ratio - tuning.focus_peak).max(Fx::ZERO) / 4)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FocusRegion;
    use crate::math::fx;
    use crate::state::pose::Direction;

    fn eyes(pan: i32, error: i32) -> EyeReading {
        let gaze = Direction { pan: Fx::from_num(pan), tilt: Fx::ZERO };
        EyeReading { log_odds: fx!(5), gaze, error_deg: [Fx::from_num(error); 2] }
    }

    fn ratio(eyes: EyeReading, pan: i32, reach: i32, offset: i32) -> Fx {
        let correction =
            FocusRegion { offset_deg: [Fx::from_num(offset), Fx::ZERO], spread_deg: [Fx::ZERO; 2] };
        let aim = Direction { pan: Fx::from_num(pan), tilt: Fx::ZERO };
        emission(&eyes, &Sightline { aim, reach_deg: [Fx::from_num(reach); 2], correction }, &Tuning::DEFAULT)
    }

    #[test]
    fn a_sure_gaze_just_past_a_target_is_no_look_unless_a_calibration_doubts_the_geometry() {
        assert!(ratio(eyes(14, 3), 0, 15, 0) > 0 && ratio(eyes(27, 3), 0, 15, 0) < 0);
        assert!(ratio(eyes(27, 3), 0, 15, 15) > 0);
    }

    #[test]
    fn a_small_target_beside_a_large_one_gets_its_own_looks() {
        let prefers_reader = |pan| ratio(eyes(pan, 3), 32, 5, 0) > ratio(eyes(pan, 3), 0, 18, 0);
        assert_eq!([5, 13, 26, 36].map(prefers_reader), [false, false, true, true]);
    }

    #[test]
    fn an_unsure_gaze_leaves_it_to_the_head() {
        assert_eq!([3, 25].map(|error| trust(&eyes(0, error), &Tuning::DEFAULT)), [Fx::ONE, Fx::ZERO]);
    }
}
