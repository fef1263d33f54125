//! A frame in the forms that later stages read.

pub mod cells;
pub mod edges;
pub mod foreground;
mod noise;
pub mod patch;
pub mod preprocessor;
pub mod pyramid;
pub mod tints;
pub mod view_shift;

use crate::capacity::MAX_WORKING_SIDE;
use crate::state::area::Area;
use crate::{Fx, Plane, Rect};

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

    /// One of the cells' planes, as a picture.
    fn plane_of<'a>(&self, cells: &'a [u8]) -> Plane<'a> {
        Plane { data: cells, width: self.columns, height: self.rows, stride: self.stride }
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
