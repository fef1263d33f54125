//! Luma at its working size, and halved again and again.

use super::tints::Chroma;
use crate::math::crew::Crew;
use crate::math::fx;
use crate::math::kernels::halve::halve_row;
use crate::{Fx, Plane};

pub const LEVELS: usize = 5;

/// Level `n` is `2^n` times smaller than level 0, whose pixels are the tracker's unit of length.
#[derive(Clone, Copy)]
pub struct Pyramid<'a> {
    pub(crate) levels: [Plane<'a>; LEVELS],
    /// The camera's own frame, if level 0 is half of it.
    pub(crate) source: Option<Plane<'a>>,
    /// None if the picture is grey.
    pub chroma: Option<Chroma<'a>>,
}

impl<'a> Pyramid<'a> {
    /// The storage that [`Pyramid::build`] needs.
    pub fn bytes(width: usize, height: usize) -> usize {
        (1..LEVELS).map(|level| (width >> level) * (height >> level)).sum()
    }

    /// `base` must be at least 32 pixels on each side.
    pub fn build(base: Plane<'a>, storage: &'a mut [u8]) -> Self {
        Self::build_by(Crew::ALONE, base, storage)
    }

    pub(crate) fn build_by(crew: Crew<'_>, base: Plane<'a>, storage: &'a mut [u8]) -> Self {
        let (mut levels, mut rest) = ([base; LEVELS], storage);
        for level in 1..LEVELS {
            let (width, height) = (base.width >> level, base.height >> level);
            let (data, later) = rest.split_at_mut(width * height);
            // The later levels are too small to share.
            levels[level] = halve(levels[level - 1], data, if level <= 2 { crew } else { Crew::ALONE });
            rest = later;
        }
        Self { levels, source: None, chroma: None }
    }

    /// How many of the camera's pixels a length has.
    pub fn detail(&self, length: Fx) -> Fx {
        length << u32::from(self.source.is_some())
    }

    /// The plane on which samples `step` apart are 0.8 to 1.6 pixels apart, which neither aliases nor blurs
    /// much, and the shift that takes a length's bits to 256ths of its pixels.
    pub(crate) fn plane_for(&self, step: Fx) -> (Plane<'a>, u32) {
        let whole = (step * fx!(1.25)).to_num::<u32>();
        let level = whole.max(1).ilog2().min(LEVELS as u32 - 1);
        match self.source {
            Some(source) if whole == 0 => (source, 7),
            _ => (self.levels[level as usize], 8 + level),
        }
    }

    pub fn width(&self) -> usize {
        self.levels[0].width
    }

    pub fn height(&self) -> usize {
        self.levels[0].height
    }
}

/// Writes `plane` at half its size into the start of `out`.
pub fn halve<'a>(plane: Plane<'_>, out: &'a mut [u8], crew: Crew<'_>) -> Plane<'a> {
    let (width, height) = (plane.width / 2, plane.height / 2);
    halve_into(plane, &mut out[..width * height], [width; 2], crew);
    Plane { data: out, width, height, stride: width }
}

/// Fills the first `width` samples of each row of `out`.
pub fn halve_into(plane: Plane<'_>, out: &mut [u8], [width, stride]: [usize; 2], crew: Crew<'_>) {
    let band = crew.band(out.len() / stride);
    let bands = out.chunks_mut(band * stride).zip((0..).step_by(band));
    crew.share(bands.map(|item| (1, item)), |(rows, top)| {
        for (row, y) in rows.chunks_exact_mut(stride).zip(top..) {
            halve_row(plane.row(2 * y), plane.row(2 * y + 1), &mut row[..width]);
        }
    });
}
