//! A frame in the forms that later stages read.

pub mod cells;
pub mod intake;
pub mod patch;
pub mod pyramid;

use crate::capacity::MAX_WORKING_SIDE;
use crate::math::fx;
use crate::{Fx, Rect};

/// The sizes at which frames are worked on.
#[derive(Clone, Copy)]
pub struct Layout {
    pub source: (usize, usize),
    /// How often the source is halved to give the working picture.
    pub halvings: u32,
    pub width: usize,
    pub height: usize,
    /// A cell, the unit of colour and foreground, is `2^cell_bits` working pixels on a side.
    pub cell_bits: u32,
    pub columns: usize,
    pub rows: usize,
    /// Columns, padded for the vector kernels.
    pub stride: usize,
}

impl Layout {
    pub fn new(source_width: usize, source_height: usize) -> Self {
        let halvings = u32::from(source_width.max(source_height) > MAX_WORKING_SIDE);
        let (width, height) = (source_width >> halvings, source_height >> halvings);
        let cell_bits = if width.max(height) > 400 { 2 } else { 1 };
        let (columns, rows) = (width >> cell_bits, height >> cell_bits);
        let stride = columns.next_multiple_of(8);
        Self {
            source: (source_width, source_height),
            halvings,
            width,
            height,
            cell_bits,
            columns,
            rows,
            stride,
        }
    }

    pub fn cells(&self) -> usize {
        self.stride * self.rows
    }

    /// The index of the cell that holds a point.
    pub fn cell_at(&self, x: Fx, y: Fx) -> Option<usize> {
        let [column, row] = [x, y].map(|value| (value.to_bits() >> (16 + self.cell_bits)) as usize);
        (column < self.columns && row < self.rows).then(|| row * self.stride + column)
    }

    /// The cells that an area touches.
    pub fn cells_in(&self, area: Area) -> CellBox {
        let cell = |value: Fx, round_up: i32, limit: usize| {
            ((value.to_bits() >> (16 + self.cell_bits)) + round_up).clamp(0, limit as i32) as usize
        };
        CellBox {
            left: cell(area.left, 0, self.columns),
            top: cell(area.top, 0, self.rows),
            right: cell(area.right, 1, self.columns),
            bottom: cell(area.bottom, 1, self.rows),
        }
    }

    pub fn whole(&self) -> Area {
        Area {
            left: Fx::ZERO,
            top: Fx::ZERO,
            right: Fx::from_num(self.width),
            bottom: Fx::from_num(self.height),
        }
    }

    /// An area as it is reported: clipped, and in the source's pixels.
    pub fn to_source(self, area: Area) -> Option<Rect> {
        let clipped = area.within(self.whole());
        let [x, y, width, height] = [clipped.left, clipped.top, clipped.width(), clipped.height()]
            .map(|value| value << self.halvings);
        (width > 0 && height > 0).then_some(Rect { x, y, width, height })
    }
}

/// A box of cells; `right` and `bottom` are just outside it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CellBox {
    pub left: usize,
    pub top: usize,
    pub right: usize,
    pub bottom: usize,
}

impl CellBox {
    pub fn count(&self) -> usize {
        (self.right - self.left) * (self.bottom - self.top)
    }
}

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
