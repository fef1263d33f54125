//! Tells when someone is leaving the picture, before too little of them shows to tell them from others.
//!
//! A follower that goes to the very edge comes back in on whoever enters there.

use super::motion::Motion;
use crate::Fx;
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::figure::axis::{X, Y};
use crate::tuning::Tuning;

pub fn is_leaving(motion: &Motion, undetected_s: Fx, frame: Area, tuning: &Tuning) -> bool {
    let (Shape { head, body }, velocity) = (Shape::of(&motion.at), motion.velocity);
    let beyond = (frame.left - head.x).max(head.x - frame.right) / head.size;
    let outward = if head.x < frame.right / 2 { -velocity[X] } else { velocity[X] };
    let strides_out =
        outward > tuning.exit_speed && beyond + outward * tuning.exit_stopping_s > tuning.exit_half_out;
    let sinks_out = velocity[Y] > tuning.exit_speed / 2 && head.y > frame.bottom - head.size / 4;
    let slips_out = outward > tuning.exit_speed / 2 && beyond > tuning.exit_touching;
    let upper_body = Area { bottom: body.top + head.size * 3, ..body };
    let is_out = upper_body.share_in(frame).max(body.share_in(frame)) < tuning.exit_min_in_frame;
    strides_out
        || (sinks_out && undetected_s > 0)
        || ((slips_out || is_out) && undetected_s > tuning.exit_undetected_s)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fx;

    #[test]
    fn only_a_stride_toward_a_near_side_is_leaving() {
        let frame = Area { left: fx!(0), top: fx!(0), right: fx!(640), bottom: fx!(360) };
        for (from_side, outward, expected) in [(15, 5, true), (60, 5, false), (15, 1, false), (1, -5, false)]
        {
            for (x, speed) in [(from_side, -outward), (640 - from_side, outward)] {
                let mut motion = Motion::new(
                    [Fx::from_num(x), fx!(100), fx!(3.4), fx!(0), fx!(0), fx!(2.2), fx!(7.2)],
                    &Tuning::DEFAULT,
                );
                motion.velocity[X] = Fx::from_num(speed);
                assert_eq!(
                    is_leaving(&motion, Fx::ZERO, frame, &Tuning::DEFAULT),
                    expected,
                    "at {x} px, {speed} heads a second"
                );
            }
        }
    }
}
