//! Luma at its working size, and halved again and again.

use crate::Plane;
use crate::math::kernels::halve::halve_row;

pub const LEVELS: usize = 5;

/// Level `n` is `2^n` times smaller than level 0, whose pixels are the tracker's unit of length.
#[derive(Clone, Copy)]
pub struct Pyramid<'a> {
    pub(crate) levels: [Plane<'a>; LEVELS],
}

impl<'a> Pyramid<'a> {
    /// The storage that [`Pyramid::build`] needs.
    pub fn bytes(width: usize, height: usize) -> usize {
        (1..LEVELS).map(|level| (width >> level) * (height >> level)).sum()
    }

    /// `base` must be at least 32 pixels on each side.
    pub fn build(base: Plane<'a>, storage: &'a mut [u8]) -> Self {
        let (mut levels, mut rest) = ([base; LEVELS], storage);
        for level in 1..LEVELS {
            let (width, height) = (base.width >> level, base.height >> level);
            let (data, later) = rest.split_at_mut(width * height);
            levels[level] = halve(levels[level - 1], data);
            rest = later;
        }
        Self { levels }
    }

    pub fn width(&self) -> usize {
        self.levels[0].width
    }

    pub fn height(&self) -> usize {
        self.levels[0].height
    }
}

/// Writes `plane` at half its size into the start of `out`.
pub fn halve<'a>(plane: Plane<'_>, out: &'a mut [u8]) -> Plane<'a> {
    let (width, height) = (plane.width / 2, plane.height / 2);
    for (y, row) in out.chunks_exact_mut(width).take(height).enumerate() {
        halve_row(plane.row(2 * y), plane.row(2 * y + 1), row);
    }
    Plane { data: out, width, height, stride: width }
}
