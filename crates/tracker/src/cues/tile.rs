//! A square of the picture at one scale, with the summed areas that the boosted detectors read.
//!
//! A detector's window is 6x6 cells of 4x4 pixels (Chen 2011, 2.2), and windows are a cell apart.

use crate::Fx;
use crate::math::kernels::orientation::{ORIENTATIONS, orientations};
use crate::picture::patch::Window;
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;

pub const CELL: usize = 4;
pub const WINDOW_CELLS: usize = 6;
/// The height of a head within a window.
pub const HEAD_IN_WINDOW: i32 = 18;
/// The cells on a side of the largest tile.
pub const TILE_CELLS: usize = 22;
pub const LUMA_STRIDE: usize = TILE_CELLS * CELL + 1;
pub const GRADIENT_STRIDE: usize = (TILE_CELLS + 1) * ORIENTATIONS;

/// Sums wrap, which is harmless while no box sums to more than 16 bits.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Tile {
    luma: [u16; LUMA_STRIDE * LUMA_STRIDE],
    gradients: [[u16; ORIENTATIONS]; (TILE_CELLS + 1) * (TILE_CELLS + 1)],
}

/// One window's view of a tile: each table from the window's top left corner on.
#[derive(Clone, Copy)]
pub struct TileWindow<'a> {
    pub luma: &'a [u16],
    pub gradients: &'a [u16],
    /// The reciprocal of the window's total gradient, which takes contrast out of every feature.
    pub gain: i32,
    /// Too little gradient for anything to be there.
    pub is_flat: bool,
}

impl Default for Tile {
    fn default() -> Self {
        Self { luma: [0; _], gradients: [[0; _]; _] }
    }
}

/// The samples for a tile of `cells` on a side, centred on `centre`, with a border of one pixel.
pub fn tile_window(centre: HeadPlace, cells: usize) -> Window {
    let side = cells * CELL + 2;
    Window { x: centre.x, y: centre.y, step: centre.size / HEAD_IN_WINDOW, columns: side, rows: side }
}

/// The head that a window of a full tile stands for.
pub fn window_place(centre: HeadPlace, column: usize, row: usize) -> HeadPlace {
    let offset = |index: usize| -> Fx {
        centre.size * ((2 * index + WINDOW_CELLS) as i32 - TILE_CELLS as i32)
            / (2 * HEAD_IN_WINDOW / CELL as i32)
    };
    HeadPlace { x: centre.x + offset(column), y: centre.y + offset(row), size: centre.size }
}

impl Tile {
    /// `cells` must be even.
    pub fn cut(&mut self, pyramid: &Pyramid<'_>, centre: HeadPlace, cells: usize) {
        let mut pixels = [0; (LUMA_STRIDE + 1) * (LUMA_STRIDE + 1)];
        tile_window(centre, cells).sample(pyramid, &mut pixels);
        self.fill(&pixels, cells);
    }

    /// From the samples of a [`tile_window`].
    pub fn fill(&mut self, pixels: &[u8], cells: usize) {
        let side = cells * CELL;
        let line = |y: usize| &pixels[y * (side + 2)..][..side + 2];
        for y in 0..side {
            let (above, below) = self.luma[y * LUMA_STRIDE + 1..].split_at_mut(LUMA_STRIDE);
            let mut sum = 0u16;
            for ((out, above), &value) in below[..side].iter_mut().zip(above).zip(&line(y + 1)[1..]) {
                sum += u16::from(value);
                *out = above.wrapping_add(sum);
            }
        }
        for row in 0..cells {
            let mut sums = [0u16; ORIENTATIONS];
            for pair in 0..cells / 2 {
                let mut histograms = [[0u16; ORIENTATIONS]; 2];
                for y in row * CELL..(row + 1) * CELL {
                    let [above, level, below] = [0, 1, 2].map(|down| &line(y + down)[8 * pair..][..10]);
                    let (bins, strengths) = orientations(above, level, below);
                    for x in 0..8 {
                        histograms[x / CELL][usize::from(bins[x]) % ORIENTATIONS] += u16::from(strengths[x]);
                    }
                }
                for (half, histogram) in histograms.iter().enumerate() {
                    let at = row * (TILE_CELLS + 1) + 2 * pair + half + 1;
                    sums = core::array::from_fn(|bin| sums[bin] + histogram[bin]);
                    let above = self.gradients[at];
                    self.gradients[at + TILE_CELLS + 1] =
                        core::array::from_fn(|bin| above[bin].wrapping_add(sums[bin]));
                }
            }
        }
    }

    pub fn window(&self, column: usize, row: usize) -> TileWindow<'_> {
        const LEAST_GRADIENT: i32 = 1000;
        let first = row * (TILE_CELLS + 1) + column;
        let corner = |across: usize, down: usize| {
            self.gradients[first + WINDOW_CELLS * (down * (TILE_CELLS + 1) + across)]
        };
        let corners = [corner(0, 0), corner(1, 1), corner(1, 0), corner(0, 1)];
        let total = (0..ORIENTATIONS).fold(0u16, |total, bin| {
            let [a, b, c, d] = corners.map(|corner| corner[bin]);
            total.wrapping_add(a).wrapping_add(b).wrapping_sub(c).wrapping_sub(d)
        });
        TileWindow {
            luma: &self.luma[CELL * (row * LUMA_STRIDE + column)..],
            gradients: self.gradients[first..].as_flattened(),
            gain: (1 << 24) / (i32::from(total) + LEAST_GRADIENT),
            is_flat: i32::from(total) < LEAST_GRADIENT,
        }
    }
}
