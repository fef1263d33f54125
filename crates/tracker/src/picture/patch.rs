//! Cuts a patch of any scale out of the pyramid, and normalises it for the networks.

use core::ops::Range;

use super::pyramid::Pyramid;
use super::tints::Tints;
use crate::Fx;
use crate::math::kernels::dense::ACTIVATION_BITS;
use crate::math::{cos, sin};

/// The widest patch.
pub const MAX_PATCH_WIDTH: usize = 96;
/// Samples of a patch to one tint, across and down.
const TINT_STEP: usize = 4;

/// A grid of samples, centred on `(x, y)` and `step` pixels apart.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub x: Fx,
    pub y: Fx,
    pub step: Fx,
    pub columns: usize,
    pub rows: usize,
}

/// The part of a patch that lies within the picture.
#[derive(Clone, Debug)]
pub struct Inside {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

impl Inside {
    /// Turns a patch of this many columns left for right, and this with it.
    pub fn mirror(&mut self, patch: &mut [u8], columns: usize) {
        for row in patch.chunks_exact_mut(columns) {
            match row.as_chunks_mut::<4>() {
                // Four at a time is the same, for a third of the work.
                (fours, []) => {
                    fours.reverse();
                    fours.iter_mut().for_each(|four| *four = u32::from_le_bytes(*four).to_be_bytes());
                }
                _ => row.reverse(),
            }
        }
        self.columns = columns - self.columns.end..columns - self.columns.start;
    }
}

/// What a network is shown.
pub struct Patch<'a> {
    pub luma: &'a mut [u8],
    pub columns: usize,
    pub inside: Inside,
    pub tints: Tints<'a>,
}

/// A network errs differently in a mirror. So frames take turns, and filtering over time averages the two for free.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    #[default]
    Plain,
    Mirrored,
}

impl Side {
    #[must_use]
    pub fn other(self) -> Self {
        if self == Self::Plain { Self::Mirrored } else { Self::Plain }
    }

    /// Shows from this side the `luma` that has been sampled in `window`.
    pub fn show<'a>(
        self,
        pyramid: &Pyramid<'a>,
        window: Window,
        luma: &'a mut [u8],
        mut inside: Inside,
    ) -> Patch<'a> {
        if self == Self::Mirrored {
            inside.mirror(luma, window.columns);
        }
        // The tints lie at the inner corners of the patch's squares.
        let step = window.step * TINT_STEP as i32;
        let reach = |samples: usize| step * (samples / TINT_STEP - 2) as i32 / 2;
        let corner = [window.x - self.restore(reach(window.columns)), window.y - reach(window.rows)];
        let tints = Tints { chroma: pyramid.chroma, corner, steps: [self.restore(step), step] };
        Patch { luma, inside, columns: window.columns, tints }
    }

    /// Samples a window into `luma`, and shows it from this side.
    pub fn cut<'a>(self, pyramid: &Pyramid<'a>, window: Window, luma: &'a mut [u8]) -> Patch<'a> {
        let inside = window.sample(pyramid, luma);
        self.show(pyramid, window, luma, inside)
    }

    /// What a rightward or clockwise value, read from this side, is in the picture.
    pub fn restore(self, value: Fx) -> Fx {
        if self == Self::Mirrored { -value } else { value }
    }
}

/// The first of the two pixels that a position lies between, and its 256ths of the way to the second.
fn tap(position: Fx, shift: u32, size: usize) -> (usize, u32) {
    let subpixel = ((position.to_bits() >> shift) - 128).clamp(0, (size as i32 - 1) * 256 - 1);
    ((subpixel >> 8) as usize, subpixel as u32 & 255)
}

impl Window {
    /// From the centre to one of `count` samples in a line.
    fn offset(&self, count: usize, index: usize) -> Fx {
        self.step * (2 * index as i32 + 1 - count as i32) / 2
    }

    /// As [`Window::sample`], with the grid turned clockwise by `roll` degrees.
    pub fn sample_turned(&self, pyramid: &Pyramid<'_>, roll: Fx, out: &mut [u8]) -> Inside {
        let ((plane, shift), sine, cosine) = (pyramid.plane_for(self.step), sin(roll), cos(roll));
        let (first, step_x, step_y) = (self.offset(self.columns, 0), self.step * cosine, self.step * sine);
        for (row, out) in out.chunks_exact_mut(self.columns).take(self.rows).enumerate() {
            let below = self.offset(self.rows, row);
            let (mut x, mut y) =
                (self.x + first * cosine - below * sine, self.y + first * sine + below * cosine);
            for out in out {
                let ((column, across), (line, down)) =
                    (tap(x, shift, plane.width), tap(y, shift, plane.height));
                let [upper, lower] = [line, line + 1].map(|line| {
                    let pair = &plane.data[line * plane.stride + column..][..2];
                    u32::from(pair[0]) * (256 - across) + u32::from(pair[1]) * across
                });
                *out = ((upper * (256 - down) + lower * down + (1 << 15)) >> 16) as u8;
                (x, y) = (x + step_x, y + step_y);
            }
        }
        self.inside(pyramid.width(), pyramid.height())
    }

    /// Samples bilinearly into `out`, row by row. Beyond the picture, its edge repeats.
    pub fn sample(&self, pyramid: &Pyramid<'_>, out: &mut [u8]) -> Inside {
        let (plane, shift) = pyramid.plane_for(self.step);
        let tap = |centre: Fx, count: usize, index: usize, size: usize| {
            tap(centre + self.offset(count, index), shift, size)
        };
        let (mut places, mut shares) = ([0u8; MAX_PATCH_WIDTH], [[0u16; 2]; MAX_PATCH_WIDTH]);
        let [first, last] =
            [0, self.columns - 1].map(|column| tap(self.x, self.columns, column, plane.width).0);
        for (column, (place, share)) in places.iter_mut().zip(&mut shares).take(self.columns).enumerate() {
            let (x, across) = tap(self.x, self.columns, column, plane.width);
            (*place, *share) = ((x - first) as u8, [256 - across as u16, across as u16]);
        }
        let (span, fours) = (last + 2 - first, self.columns.div_ceil(4));

        // Both blends vectorise, which leaves only the fetching of a pair for each sample.
        let (mut blended, mut pairs) = ([0u16; 257], [[0u16; 2]; MAX_PATCH_WIDTH]);
        for (row, out) in out.chunks_exact_mut(self.columns).take(self.rows).enumerate() {
            let (y, down) = tap(self.y, self.rows, row, plane.height);
            let (upper, lower) = (&plane.row(y)[first..][..span], &plane.row(y + 1)[first..][..span]);
            for ((blend, &upper), &lower) in blended.iter_mut().zip(upper).zip(lower) {
                *blend = u16::from(upper) * (256 - down as u16) + u16::from(lower) * down as u16;
            }
            for (pairs, places) in
                pairs.as_chunks_mut::<4>().0.iter_mut().zip(places.as_chunks::<4>().0).take(fours)
            {
                for (pair, &place) in pairs.iter_mut().zip(places) {
                    pair.copy_from_slice(&blended[usize::from(place)..][..2]);
                }
            }
            for ((out, pair), share) in out.iter_mut().zip(&pairs).zip(&shares) {
                let part = |side: usize| u32::from(pair[side]) * u32::from(share[side]);
                *out = ((part(0) + part(1) + (1 << 15)) >> 16) as u8;
            }
        }
        self.inside(pyramid.width(), pyramid.height())
    }

    /// The samples that fall within a picture of this size.
    pub fn inside(&self, width: usize, height: usize) -> Inside {
        let within = |centre: Fx, count: usize, size: usize| {
            let index = |edge: Fx| {
                let index =
                    (edge - centre).saturating_div(self.step).saturating_add(Fx::from_num(count + 1) / 2);
                index.to_num::<i32>().clamp(0, count as i32) as usize
            };
            index(Fx::ZERO)..index(Fx::from_num(size))
        };
        Inside { columns: within(self.x, self.columns, width), rows: within(self.y, self.rows, height) }
    }
}

/// Gives the pixels inside a mean of zero and a deviation near one. The rest become zero.
pub fn normalise(patch: &[u8], columns: usize, inside: &Inside, out: &mut [i16]) {
    // Keeps the noise of a flat patch from being stretched into texture.
    const LEAST_VARIANCE: u64 = 9;
    // Whole rows follow each other, and one long span vectorises better than many short ones.
    let (rows, joined) = match inside.rows.clone() {
        rows if inside.columns == (0..columns) && !rows.is_empty() => {
            (rows.start..rows.start + 1, rows.len() - 1)
        }
        rows => (rows, 0),
    };
    let span = |y: usize| y * columns + inside.columns.start..(y + joined) * columns + inside.columns.end;
    let spans = || rows.clone().map(span);
    let (mut sum, mut squares) = (0u32, 0u32);
    for span in spans() {
        sum += patch[span.clone()].iter().map(|&value| u32::from(value)).sum::<u32>();
        squares += patch[span].iter().map(|&value| u32::from(value).pow(2)).sum::<u32>();
    }
    let count = (inside.rows.len() * inside.columns.len()).max(1) as u64;
    let scaled_variance = count * u64::from(squares) - u64::from(sum).pow(2) + LEAST_VARIANCE * count * count;
    let gain = ((count << (ACTIVATION_BITS + 8)) / scaled_variance.isqrt()) as i32;
    let offset = (i64::from(sum) * i64::from(gain) / count as i64) as i32;
    out[..patch.len()].fill(0);
    for span in spans() {
        for (out, &value) in out[span.clone()].iter_mut().zip(&patch[span]) {
            *out = ((i32::from(value) * gain - offset) >> 8) as i16;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Plane;
    use crate::math::fx;

    #[test]
    fn samples_land_where_the_window_says_at_every_scale() {
        let ramp: [u8; 200 * 64] = core::array::from_fn(|index| (index % 200) as u8);
        let mut storage = [0; 5000];
        let pyramid = Pyramid::build(Plane::new(&ramp, 200, 64, 200).unwrap(), &mut storage);
        for step in [fx!(0.5), fx!(1), fx!(2.5), fx!(7)] {
            let mut patch = [0; 8];
            Window { x: fx!(100.5), y: fx!(30), step, columns: 8, rows: 1 }.sample(&pyramid, &mut patch);
            for (column, &value) in patch.iter().enumerate() {
                let expected = 100.0 + (column as f64 - 3.5) * step.to_num::<f64>();
                assert!((f64::from(value) - expected).abs() <= 1.0, "step {step}: {patch:?}");
            }
        }
    }

    #[test]
    fn a_turned_window_runs_down_the_picture_at_a_quarter_turn() {
        let ramp: [u8; 64 * 200] = core::array::from_fn(|index| (index / 64) as u8);
        let mut storage = [0; 5000];
        let pyramid = Pyramid::build(Plane::new(&ramp, 64, 200, 64).unwrap(), &mut storage);
        let (window, mut patch) =
            (Window { x: fx!(30), y: fx!(100), step: fx!(1), columns: 4, rows: 2 }, [0; 8]);
        window.sample_turned(&pyramid, fx!(90), &mut patch);
        assert_eq!(patch, [98, 99, 100, 101, 98, 99, 100, 101]);
        window.sample_turned(&pyramid, fx!(0), &mut patch);
        assert_eq!(patch, [99, 99, 99, 99, 100, 100, 100, 100]);
    }

    #[test]
    fn fine_samples_come_from_the_cameras_own_frame() {
        let stripes: [u8; 128 * 128] = core::array::from_fn(|index| (index % 2 * 200) as u8);
        let (source, mut storage, mut patch) = (Plane::new(&stripes, 128, 128, 128).ok(), [0; 2000], [0; 4]);
        let halved = Pyramid::build(Plane::new(&[100; 64 * 64], 64, 64, 64).unwrap(), &mut storage);
        let window = Window { x: fx!(30), y: fx!(30), step: fx!(0.5), columns: 4, rows: 1 };
        window.sample(&Pyramid { source, ..halved }, &mut patch);
        assert_eq!(patch, [0, 200, 0, 200]);
    }

    #[test]
    fn a_patchs_first_tint_is_one_square_within_its_corner_on_either_side() {
        let mut storage = [0; 2000];
        let pyramid = Pyramid::build(Plane::new(&[0; 64 * 64], 64, 64, 64).unwrap(), &mut storage);
        let window = Window { x: fx!(30), y: fx!(32), step: fx!(1.5), columns: 16, rows: 24 };
        for (side, [x, across]) in [(Side::Plain, [24, 6]), (Side::Mirrored, [36, -6])] {
            let Tints { corner, steps, .. } = side.cut(&pyramid, window, &mut [0; 16 * 24]).tints;
            assert_eq!([corner, steps], [[x, 20], [across, 6]].map(|pair| pair.map(Fx::from_num)));
        }
    }

    #[test]
    fn normalising_ignores_brightness_and_what_is_outside() {
        let inside = Window { x: fx!(2), y: fx!(9), step: fx!(1), columns: 8, rows: 1 }.inside(64, 64);
        assert_eq!(inside.columns, 2..8);
        let (mut dim, mut bright) = ([9; 8], [9; 8]);
        normalise(&[0, 0, 10, 90, 10, 90, 10, 90], 8, &inside, &mut dim);
        normalise(&[255, 7, 60, 220, 60, 220, 60, 220], 8, &inside, &mut bright);
        assert_eq!(dim[..2], [0, 0]);
        assert!(dim[2..].iter().chain(&bright[2..]).all(|value| (value.abs() - 256).abs() <= 2));
    }
}
