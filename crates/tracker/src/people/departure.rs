//! Tells when someone is leaving the picture, before too little of them shows to tell them from others.
//!
//! A track that is followed to the very edge comes back in on whoever enters there.

use super::motion::Motion;
use crate::Fx;
use crate::figure::Shape;
use crate::figure::axis::{X, Y};
use crate::math::fx;
use crate::picture::Area;

/// In head heights a second. Anyone slower may only be swaying.
const STRIDING: Fx = fx!(1.5);
/// Nobody can stop within this time.
const STOPPING_S: Fx = fx!(0.11);
/// How far beyond the side a head's centre is, in head heights, when the head begins to be cut and when half is gone.
const TOUCHING: Fx = fx!(-0.5);
const HALF_OUT: Fx = fx!(-0.1);
const LEAST_IN_FRAME: Fx = fx!(0.15);
pub const OUT_OF_SIGHT_S: Fx = fx!(0.2);

pub fn is_leaving(motion: &Motion, unsighted_s: Fx, frame: Area) -> bool {
    let (Shape { head, body }, velocity) = (Shape::of(&motion.at), motion.velocity);
    let beyond = (frame.left - head.x).max(head.x - frame.right) / head.size;
    let outward = if head.x < frame.right / 2 { -velocity[X] } else { velocity[X] };
    let strides_out = outward > STRIDING && beyond + outward * STOPPING_S > HALF_OUT;
    let sinks_out = velocity[Y] > STRIDING / 2 && head.y > frame.bottom - head.size / 4;
    let slips_out = outward > STRIDING / 2 && beyond > TOUCHING;
    let upper_body = Area { bottom: body.top + head.size * 3, ..body };
    let is_out = upper_body.share_in(frame).max(body.share_in(frame)) < LEAST_IN_FRAME;
    strides_out || (sinks_out && unsighted_s > 0) || ((slips_out || is_out) && unsighted_s > OUT_OF_SIGHT_S)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_stride_toward_a_near_side_is_leaving() {
        let frame = Area { left: fx!(0), top: fx!(0), right: fx!(640), bottom: fx!(360) };
        for (from_side, outward, expected) in [(15, 5, true), (60, 5, false), (15, 1, false), (1, -5, false)]
        {
            for (x, speed) in [(from_side, -outward), (640 - from_side, outward)] {
                let mut motion =
                    Motion::new([Fx::from_num(x), fx!(100), fx!(3.4), fx!(0), fx!(0), fx!(2.2), fx!(7.2)]);
                motion.velocity[X] = Fx::from_num(speed);
                assert_eq!(
                    is_leaving(&motion, Fx::ZERO, frame),
                    expected,
                    "at {x} px, {speed} heads a second"
                );
            }
        }
    }
}
