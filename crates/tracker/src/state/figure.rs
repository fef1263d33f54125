//! One person's state (Smith 2008, III-A): a head with its roll, a body box and a pose exemplar.
//!
//! The body is measured from the head, in head heights, so that one prior fits people at any distance.

use crate::Fx;
use crate::math::{exp, fx, ln};
use crate::state::area::Area;
use crate::state::place::{BodyPlace, HeadPlace, USUAL_STATURE};
use crate::tuning::Tuning;

/// Indices into [`Coordinates`].
pub mod axis {
    /// The head's centre, in pixels.
    pub const X: usize = 0;
    pub const Y: usize = 1;
    /// The logarithm of the head's height in pixels.
    pub const LOG_SIZE: usize = 2;
    /// Degrees clockwise.
    pub const ROLL: usize = 3;
    /// How far right of the head the body's centre is.
    pub const LEAN: usize = 4;
    pub const WIDTH: usize = 5;
    /// From crown to sole.
    pub const STATURE: usize = 6;
}
use axis::*;

pub const AXES: usize = 7;
pub type Coordinates = [Fx; AXES];

/// The usual values of the axes from [`ROLL`] on.
pub const USUAL_BUILD: [Fx; 4] = [fx!(0), fx!(0), fx!(2.2), USUAL_STATURE];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figure {
    pub at: Coordinates,
    pub exemplar: u8,
}

/// A figure's boxes, in pixels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub head: HeadPlace,
    pub body: Area,
}

impl Shape {
    /// The limits keep a wild proposal from overflowing.
    pub fn of(at: &Coordinates) -> Self {
        let size = exp(at[LOG_SIZE].clamp(fx!(1), fx!(6.8)));
        let [x, y] = [at[X], at[Y]].map(|value| value.clamp(fx!(-3000), fx!(4000)));
        let (centre, top) = (x + size * at[LEAN].clamp(fx!(-2), fx!(2)), y - size / 2);
        let half = size * at[WIDTH].clamp(fx!(0.8), fx!(5)) / 2;
        let bottom = top + size * at[STATURE].clamp(fx!(3), fx!(11));
        Self {
            head: HeadPlace { x, y, size },
            body: Area { left: centre - half, top, right: centre + half, bottom },
        }
    }

    /// Someone of the usual build.
    pub fn usual(head: HeadPlace) -> Self {
        let [roll, lean, width, stature] = USUAL_BUILD;
        Self::of(&[head.x, head.y, ln(head.size), roll, lean, width, stature])
    }

    pub fn body_place(&self) -> BodyPlace {
        BodyPlace {
            x: (self.body.left + self.body.right) / 2,
            top: self.body.top,
            height: self.body.height(),
        }
    }

    /// Greater for whoever is in front. Size tells that only among people of one height. Where the feet are
    /// tells it for children too, and for a camera that looks down, but is wrong for someone seated.
    pub fn nearness(&self, tuning: &Tuning) -> Fx {
        self.body.height() + self.body.top * tuning.depth_feet_weight
    }

    pub fn head_area(&self) -> Area {
        Area::centred(self.head.x, self.head.y, self.head.size * fx!(0.84), self.head.size)
    }

    /// The body's middle between two heights in the image, unless too little of that is in the frame to judge.
    fn stretch(&self, top: Fx, bottom: Fx, frame: Area) -> Option<Area> {
        let (centre, half) = ((self.body.left + self.body.right) / 2, self.head.size * fx!(0.7));
        let area = Area { left: centre - half, top, right: centre + half, bottom }.within(frame);
        (area.width().min(area.height()) > self.head.size / 2).then_some(area)
    }

    /// From the chest to the waist: what still shows of someone behind a counter.
    pub fn trunk(&self, frame: Area) -> Option<Area> {
        self.stretch(self.body.top + self.head.size * fx!(1.8), self.body.top + self.head.size * 3, frame)
    }

    /// The lowest part of the body that is in the frame: the legs, or else what the frame's edge cuts.
    pub fn base(&self, frame: Area) -> Option<Area> {
        // A body that a screen cuts off is read as a short one.
        let soles = self.body.bottom.max(self.body.top + self.head.size * fx!(6.6));
        let bottom = (soles - self.head.size / 3).min(frame.bottom);
        self.stretch(
            (bottom - self.head.size * fx!(1.5)).max(self.body.top + self.head.size * fx!(1.8)),
            bottom,
            frame,
        )
    }

    /// The left and right edges of the silhouette at a height within the body box.
    #[inline]
    pub fn span_at(&self, y: Fx) -> (Fx, Fx) {
        let (depth, size) = (y - self.body.top, self.head.size);
        if depth < size + size / 8 {
            return (self.head.x - size * fx!(0.38), self.head.x + size * fx!(0.38));
        }
        // A stride or an outstretched arm widens the box but not the trunk.
        let half = (self.body.width() * fx!(0.44)).min(size * fx!(1.1));
        let half = if depth > size * 4 || depth < size + size / 2 { half * fx!(0.75) } else { half };
        let centre = (self.body.left + self.body.right) / 2;
        (centre - half, centre + half)
    }

    /// What is left of a stretch of a row behind this figure: its longer side, if it is split.
    #[inline]
    pub fn hide(&self, y: Fx, (left, right): (Fx, Fx)) -> (Fx, Fx) {
        if y < self.body.top || y >= self.body.bottom {
            return (left, right);
        }
        let (from, to) = self.span_at(y);
        if from - left > right - to {
            (left, right.min(from).max(left))
        } else {
            (left.max(to).min(right), right)
        }
    }
}
