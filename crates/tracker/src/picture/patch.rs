//! Cuts a patch of any scale out of the pyramid, and normalises it for the networks.

use core::ops::Range;

use super::pyramid::Pyramid;
use crate::Fx;
use crate::math::fx;

/// The widest patch.
pub const MAX_PATCH_WIDTH: usize = 96;
/// Fractional bits of a normalised pixel, and of every activation after it.
pub const ACTIVATION_BITS: u32 = 8;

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
    /// Follows a patch of this many columns that has been turned left for right.
    pub fn mirror(&mut self, columns: usize) {
        self.columns = columns - self.columns.end..columns - self.columns.start;
    }
}

impl Window {
    /// Samples bilinearly into `out`, row by row. Beyond the picture, its edge repeats.
    pub fn sample(&self, pyramid: &Pyramid<'_>, out: &mut [u8]) -> Inside {
        // The level on which samples are 0.8 to 1.6 pixels apart neither aliases nor blurs much.
        let level =
            (self.step * fx!(1.25)).to_num::<u32>().max(1).ilog2().min(pyramid.levels.len() as u32 - 1);
        let plane = pyramid.levels[level as usize];
        let tap = |centre: Fx, count: usize, index: usize, size: usize| {
            let position = centre + self.step * (2 * index as i32 + 1 - count as i32) / 2;
            let subpixel = ((position.to_bits() >> (8 + level)) - 128).clamp(0, (size as i32 - 1) * 256 - 1);
            ((subpixel >> 8) as usize, subpixel as u32 & 255)
        };
        let mut taps = [(0, 0); MAX_PATCH_WIDTH];
        let taps = &mut taps[..self.columns];
        for (column, entry) in taps.iter_mut().enumerate() {
            *entry = tap(self.x, self.columns, column, plane.width);
        }
        let (first, span) = (taps[0].0, taps[self.columns - 1].0 + 2 - taps[0].0);

        // Blending two rows first vectorises, and leaves one blend for each sample.
        let mut blended = [0u16; 256];
        for (row, out) in out.chunks_exact_mut(self.columns).take(self.rows).enumerate() {
            let (y, down) = tap(self.y, self.rows, row, plane.height);
            let (upper, lower) = (&plane.row(y)[first..][..span], &plane.row(y + 1)[first..][..span]);
            for ((blend, &upper), &lower) in blended.iter_mut().zip(upper).zip(lower) {
                *blend = u16::from(upper) * (256 - down as u16) + u16::from(lower) * down as u16;
            }
            for (out, &(x, across)) in out.iter_mut().zip(taps.iter()) {
                let at = (x - first) as u8;
                let (left, right) = (blended[usize::from(at)], blended[usize::from(at.wrapping_add(1))]);
                *out =
                    ((u32::from(left) * (256 - across) + u32::from(right) * across + (1 << 15)) >> 16) as u8;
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
    let spans =
        || inside.rows.clone().map(|y| y * columns + inside.columns.start..y * columns + inside.columns.end);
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
