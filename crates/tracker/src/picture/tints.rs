//! The coarse colours that a network may get beside a patch's luma.

use crate::math::kernels::dense::ACTIVATION_BITS;
use crate::{Fx, Plane};

/// A network's input is one for this many levels from neutral, and a stronger colour counts as the most.
const LEVELS_PER_UNIT: i16 = 16;
const MOST_LEVELS: i16 = 48;

/// Red and blue chroma, with a sample to each square of `2^cell_bits` working pixels.
#[derive(Clone, Copy)]
pub struct Chroma<'a> {
    pub planes: [Plane<'a>; 2],
    pub cell_bits: u32,
}

impl Chroma<'_> {
    const NONE: Self =
        Self { planes: [Plane { data: &[], width: 0, height: 0, stride: 0 }; 2], cell_bits: 0 };

    /// Far beyond the picture, if the place is before its start.
    fn cell(&self, at: Fx) -> usize {
        (at.to_bits() >> (16 + self.cell_bits)) as usize
    }

    /// Both planes' cells at this height, of which there are none beyond the picture.
    fn rows_at(&self, y: Fx) -> [&[u8]; 2] {
        self.planes
            .each_ref()
            .map(|plane| if self.cell(y) < plane.height { plane.row(self.cell(y)) } else { &[] })
    }
}

fn tint(level: u8) -> i16 {
    (i16::from(level) - 128).clamp(-MOST_LEVELS, MOST_LEVELS) * ((1 << ACTIVATION_BITS) / LEVELS_PER_UNIT)
}

/// A grid of colours, whose first is at `corner`. A grey picture has no `chroma`.
#[derive(Clone, Copy)]
pub struct Tints<'a> {
    pub chroma: Option<Chroma<'a>>,
    pub corner: [Fx; 2],
    /// From one to the next, across and down.
    pub steps: [Fx; 2],
}

impl Tints<'_> {
    /// Writes them over the last two channels of each position. Beyond the picture they are neutral.
    pub fn write(&self, values: &mut [i16], columns: usize, channels: usize) {
        let ([left, mut y], chroma) = (self.corner, self.chroma.unwrap_or(Chroma::NONE));
        for row in values.chunks_exact_mut(columns * channels) {
            let (mut x, [red, blue]) = (left, chroma.rows_at(y));
            for position in row.chunks_exact_mut(channels).filter_map(<[i16]>::last_chunk_mut) {
                let both = red.get(chroma.cell(x)).zip(blue.get(chroma.cell(x)));
                *position = both.map_or([0; 2], |(&red, &blue)| [tint(red), tint(blue)]);
                x += self.steps[0];
            }
            y += self.steps[1];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fx;

    #[test]
    fn tints_come_from_under_the_patch_and_are_neutral_beyond_the_picture_and_in_grey() {
        let red: [u8; 64] = core::array::from_fn(|cell| 128 + (cell % 8) as u8);
        let blue: [u8; 64] = core::array::from_fn(|cell| [0, 120][cell / 8 % 2]);
        let planes = [&red, &blue].map(|cells| Plane::new(cells, 8, 8, 8).unwrap());
        let written = |chroma, [left, across]: [Fx; 2]| {
            let mut values = [[9; 3]; 6];
            Tints { chroma, corner: [left, fx!(9)], steps: [across, fx!(4)] }.write(
                values.as_flattened_mut(),
                3,
                3,
            );
            values
        };
        let chroma = Some(Chroma { planes, cell_bits: 2 });
        let plain = [[9, 96, -768], [9, 112, -768], [9, 0, 0], [9, 96, -128], [9, 112, -128], [9, 0, 0]];
        assert_eq!(written(chroma, [fx!(25), fx!(4)]), plain);
        assert_eq!(written(chroma, [fx!(33), fx!(-4)]), [2, 1, 0, 5, 4, 3].map(|at| plain[at]));
        assert_eq!(written(None, [fx!(25), fx!(4)]), [[9, 0, 0]; 6]);
    }
}
