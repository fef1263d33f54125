//! The face network: only the pose, from a close view of a face that the head network has found.
//!
//! It spends none of its size on telling heads from other things, and neither skull nor hair sways it.

use super::head_net::{HEAD_OUTPUTS, HEAD_PATCH, lift_shadows, pose_of};
use super::network::{Network, Scratch};
use crate::math::fx;
use crate::picture::patch::{Side, Window};
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::state::pose::PoseWeights;
use crate::{Error, Fx};

/// The side of the view, and how far below the head's centre it is, in head heights.
const FACE_VIEW: Fx = fx!(0.95);
const FACE_DROP: Fx = fx!(0.06);

#[derive(Clone, Copy)]
pub struct FaceNet<'a>(pub(super) Network<'a>);

impl<'a> FaceNet<'a> {
    pub fn parse(table: &'a [i16]) -> Result<Self, Error> {
        Network::parse(table, HEAD_PATCH, HEAD_PATCH, HEAD_OUTPUTS).map(Self)
    }

    pub fn pose(
        &self,
        pyramid: &Pyramid<'_>,
        head: HeadPlace,
        side: Side,
        scratch: &mut Scratch,
    ) -> PoseWeights {
        let (y, step) = (head.y + head.size * FACE_DROP, head.size * FACE_VIEW / HEAD_PATCH as i32);
        let mut luma = [0; HEAD_PATCH * HEAD_PATCH];
        let window = Window { x: head.x, y, step, columns: HEAD_PATCH, rows: HEAD_PATCH };
        let patch = side.cut(pyramid, window, &mut luma);
        lift_shadows(patch.luma);
        pose_of(self.0.run(patch, scratch), side)
    }
}
