//! The head network: is this a head, where exactly, and which exemplar does it match?
//!
//! Its last layer is the exemplar table: each exemplar's score is the product of its row with the
//! embedding that the earlier layers make of the patch.

use super::network::{Network, Scratch, output_value};
use crate::math::{exp, fx};
use crate::picture::patch::{Side, Window};
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::state::pose::PoseWeights;
use crate::{Error, Fx};

pub const HEAD_PATCH: usize = 36;
/// The height of the head within the patch.
pub const HEAD_IN_PATCH: i32 = 24;
/// Log-odds, shift right, shift down, log-scale and roll; then the exemplars.
pub const HEAD_OUTPUTS: usize = 240;
pub const FIRST_EXEMPLAR_OUTPUT: usize = 16;
/// Shifts, in head heights, and the log-scale are learned this many times larger.
pub const HEAD_OFFSET_GAIN: i32 = 5;
pub const DEGREES_PER_ROLL_OUTPUT: i32 = 20;

/// Puts luma on a nearly logarithmic scale, on which a dark face has as much contrast as a pale one.
pub fn lift_shadows(patch: &mut [u8]) {
    static CURVE: [u8; 256] = {
        let (mut curve, mut luma) = ([0; 256], 0);
        while luma < 256 {
            curve[luma] = (luma * (255 + 80) / (luma + 80)) as u8;
            luma += 1;
        }
        curve
    };
    patch.iter_mut().for_each(|luma| *luma = CURVE[usize::from(*luma)]);
}

/// The pose in the picture, from a network's outputs.
pub(super) fn pose_of(outputs: &[i16], side: Side) -> PoseWeights {
    let pose = PoseWeights::from_scores(&outputs[FIRST_EXEMPLAR_OUTPUT..]);
    if side == Side::Mirrored { pose.mirrored() } else { pose }
}

impl HeadPlace {
    /// What the head network sees of a head here.
    pub fn window(&self) -> Window {
        Window {
            x: self.x,
            y: self.y,
            step: self.size / HEAD_IN_PATCH,
            columns: HEAD_PATCH,
            rows: HEAD_PATCH,
        }
    }
}

#[derive(Clone, Copy)]
pub struct HeadReading {
    pub log_odds: Fx,
    pub place: HeadPlace,
    /// Degrees clockwise.
    pub roll: Fx,
    pub pose: PoseWeights,
}

#[derive(Clone, Copy)]
pub struct HeadNet<'a>(pub(super) Network<'a>);

impl<'a> HeadNet<'a> {
    pub fn parse(table: &'a [i16]) -> Result<Self, Error> {
        Network::parse(table, HEAD_PATCH, HEAD_PATCH, HEAD_OUTPUTS).map(Self)
    }

    /// Reads the head nearest to `guess`, which may be off by a third of its size.
    pub fn read(
        &self,
        pyramid: &Pyramid<'_>,
        guess: HeadPlace,
        side: Side,
        scratch: &mut Scratch,
    ) -> HeadReading {
        let mut luma = [0; HEAD_PATCH * HEAD_PATCH];
        let patch = side.cut(pyramid, guess.window(), &mut luma);
        lift_shadows(patch.luma);
        let outputs = self.0.run(patch, scratch);
        let offset =
            |index: usize| (output_value(outputs[index]) / HEAD_OFFSET_GAIN).clamp(fx!(-0.6), fx!(0.6));
        HeadReading {
            log_odds: output_value(outputs[0]),
            place: HeadPlace {
                x: guess.x + guess.size * side.restore(offset(1)),
                y: guess.y + guess.size * offset(2),
                size: guess.size * exp(offset(3)),
            },
            roll: side.restore(output_value(outputs[4]) * DEGREES_PER_ROLL_OUTPUT).clamp(fx!(-60), fx!(60)),
            pose: pose_of(outputs, side),
        }
    }
}
