//! Where a head or a body is in the picture, in working pixels.

use crate::Fx;
use crate::math::{fx, ln};

/// From crown to sole, in head heights.
pub const USUAL_STATURE: Fx = fx!(7.2);

/// A head's centre, and its height from crown to chin.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HeadPlace {
    pub x: Fx,
    pub y: Fx,
    pub size: Fx,
}

impl HeadPlace {
    /// How far another place is from this one: the greater of shift, in head heights, and log-scale.
    pub fn distance(&self, other: &Self) -> Fx {
        let shift = self.x.dist(other.x).max(self.y.dist(other.y)) / self.size.max(other.size);
        shift.max(ln(self.size).dist(ln(other.size)))
    }

    /// Whether the distance is under `reach`. Most places are turned down without it.
    pub fn is_within(&self, other: &Self, reach: Fx) -> bool {
        self.x.dist(other.x) <= self.size.max(other.size) * reach && self.distance(other) < reach
    }
}

/// The middle of a body box's top edge, and its height, counting what is beyond the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BodyPlace {
    pub x: Fx,
    pub top: Fx,
    pub height: Fx,
}

impl BodyPlace {
    /// How far another place is from this one, in the units of [`HeadPlace::distance`].
    pub fn distance(&self, other: &Self) -> Fx {
        let shift = self.x.dist(other.x).max(self.top.dist(other.top) / 2) / self.height.max(other.height);
        (shift * 5).max(ln(self.height).dist(ln(other.height)))
    }

    pub fn is_within(&self, other: &Self, reach: Fx) -> bool {
        self.x.dist(other.x) <= self.height.max(other.height) * reach / 4 && self.distance(other) < reach
    }

    /// Where a person of usual build in this box has their head.
    pub fn head(&self) -> HeadPlace {
        let size = self.height / USUAL_STATURE;
        HeadPlace { x: self.x, y: self.top + size / 2, size }
    }

    /// This body, if its head were at `to` in place of `from`.
    pub fn moved(self, from: HeadPlace, to: HeadPlace) -> Self {
        Self { x: self.x + to.x - from.x, top: self.top + to.y - from.y, ..self }
    }

    pub fn under(head: HeadPlace) -> Self {
        Self { x: head.x, top: head.y - head.size / 2, height: head.size * USUAL_STATURE }
    }
}
