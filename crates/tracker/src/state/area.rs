//! Upright boxes in the picture.

use crate::Fx;
use crate::math::fx;

/// A box in working pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Area {
    pub left: Fx,
    pub top: Fx,
    pub right: Fx,
    pub bottom: Fx,
}

impl Area {
    pub fn centred(x: Fx, y: Fx, width: Fx, height: Fx) -> Self {
        Self { left: x - width / 2, top: y - height / 2, right: x + width / 2, bottom: y + height / 2 }
    }

    pub fn width(&self) -> Fx {
        (self.right - self.left).max(Fx::ZERO)
    }

    pub fn height(&self) -> Fx {
        (self.bottom - self.top).max(Fx::ZERO)
    }

    pub fn within(self, other: Self) -> Self {
        Self {
            left: self.left.max(other.left),
            top: self.top.max(other.top),
            right: self.right.min(other.right),
            bottom: self.bottom.min(other.bottom),
        }
    }

    /// The least area that holds both.
    pub fn joined(self, other: Self) -> Self {
        Self {
            left: self.left.min(other.left),
            top: self.top.min(other.top),
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }

    pub fn shifted(self, [x, y]: [Fx; 2]) -> Self {
        Self { left: self.left + x, top: self.top + y, right: self.right + x, bottom: self.bottom + y }
    }

    pub fn holds(&self, x: Fx, y: Fx) -> bool {
        (self.left..=self.right).contains(&x) && (self.top..=self.bottom).contains(&y)
    }

    pub fn touches(&self, other: &Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    /// The share of this area that lies in `other`.
    pub fn share_in(self, other: Self) -> Fx {
        let both = self.within(other);
        (both.width() / self.width().max(fx!(0.01))) * (both.height() / self.height().max(fx!(0.01)))
    }
}
