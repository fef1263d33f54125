//! Measures the noise of a plane from how a few of its samples change between frames, and smooths it.
//!
//! Two samples a little apart change alike with the light, and unlike with noise. So the measure is the
//! difference of their changes, and its median, since people cross some of them.

use crate::Plane;
use crate::capacity::MAX_WORKING_SIDE;

const PAIRS_PER_SIDE: usize = 8;
const PAIRS: usize = PAIRS_PER_SIDE * PAIRS_PER_SIDE;
/// Samples between the two of a pair. Noise comes in blots.
const APART: usize = 3;
/// The running mean is over about this many frames.
const MEMORY: i32 = 16;

pub struct NoiseMeter {
    /// For each pair, one sample less the other.
    before: [i16; PAIRS],
    frames: i32,
    /// A sample's mean error, in 256ths of a level.
    error: i32,
}

impl NoiseMeter {
    pub const NEW: Self = Self { before: [0; PAIRS], frames: 0, error: 0 };

    /// Returns a sample's mean error lately, in 16ths of a level.
    pub fn observe(&mut self, plane: Plane<'_>) -> i16 {
        let along = |index: usize, length: usize| (2 * index + 1) * length / (2 * PAIRS_PER_SIDE);
        let mut counts = [0_u8; 128];
        for (y, before) in self.before.chunks_exact_mut(PAIRS_PER_SIDE).enumerate() {
            let row = plane.row(along(y, plane.height));
            for (x, before) in before.iter_mut().enumerate() {
                let x = along(x, plane.width - APART);
                let now = i16::from(row[x]) - i16::from(row[x + APART]);
                counts[usize::from(now.abs_diff(core::mem::replace(before, now))).min(127)] += 1;
            }
        }
        // A repeated frame says nothing, but the measure must still fall when noise has gone for good.
        let weight = if usize::from(counts[0]) == PAIRS { 8 * MEMORY } else { self.frames };
        if self.frames > 0 {
            let mut below = 0;
            let median = counts.iter().position(|&count| {
                below += usize::from(count);
                2 * below >= PAIRS
            });
            // Four errors add up to twice one, and their median is seven eighths of their mean.
            self.error += (median.unwrap_or(0) as i32 * 146 - self.error).div_euclid(weight);
        }
        self.frames = (self.frames + 1).min(MEMORY);
        (self.error >> 4) as i16
    }
}

/// How often a plane is smoothed, which follows its noise.
pub struct Denoiser {
    meter: NoiseMeter,
    /// The errors, in 16ths of a level, above which there is one more smoothing.
    limits: &'static [i16],
    passes: usize,
}

impl Denoiser {
    pub const fn new(limits: &'static [i16]) -> Self {
        Self { meter: NoiseMeter::NEW, limits, passes: 0 }
    }

    /// Takes the next frame's plane, and returns whether it needs smoothing.
    pub fn observe(&mut self, plane: Plane<'_>) -> bool {
        let passed = |noise: i16| self.limits.iter().filter(|&&limit| noise > limit).count();
        let noise = self.meter.observe(plane);
        // It takes a quarter less noise to drop a pass, since each change shows as movement.
        self.passes = self.passes.clamp(passed(noise), passed(noise + noise / 3));
        self.passes > 0
    }

    /// Each pass weighs a sample and its neighbours 1, 2, 1 across and down. The first leaves three
    /// eighths of the noise.
    pub fn smooth(&self, samples: &mut [u8], width: usize, stride: usize) {
        let height = samples.len() / stride;
        for _ in 0..self.passes {
            let (mut above, mut sums) = ([0_u8; MAX_WORKING_SIDE], [0_u16; MAX_WORKING_SIDE + 2]);
            above[..width].copy_from_slice(&samples[..width]);
            for row in 0..height {
                let [here, below] = [row, (row + 1).min(height - 1)].map(|row| &samples[row * stride..]);
                let columns = sums[1..=width].iter_mut().zip(&mut above).zip(here.iter().zip(below));
                for ((sum, above), (&here, &below)) in columns {
                    *sum =
                        u16::from(core::mem::replace(above, here)) + 2 * u16::from(here) + u16::from(below);
                }
                (sums[0], sums[width + 1]) = (sums[1], sums[width]);
                let beside = sums.iter().zip(&sums[1..]).zip(&sums[2..]);
                for (out, ((left, middle), right)) in samples[row * stride..][..width].iter_mut().zip(beside)
                {
                    *out = ((left + 2 * middle + right + 8) >> 4) as u8;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;
    use crate::math::Random;

    /// The errors in levels, before and after denoising, of a textured picture that flickers and has even
    /// noise of `reach` each way.
    fn errors(reach: usize) -> [f64; 2] {
        let (mut random, mut denoiser) = (Random::new(1), Denoiser::new(&[3 << 4]));
        let (mut meters, mut errors) = ([NoiseMeter::NEW; 2], [0; 2]);
        for frame in 0..60 {
            let level = |at: usize| 60 + at * 37 % 90 + frame % 2 * 30;
            let noisy = |at| (level(at) + random.below(2 * reach + 1) - reach) as u8;
            let mut samples: Vec<u8> = (0..80 * 64).map(noisy).collect();
            errors[0] = meters[0].observe(Plane::new(&samples, 72, 64, 80).unwrap());
            denoiser.observe(Plane::new(&samples, 72, 64, 80).unwrap());
            denoiser.smooth(&mut samples, 72, 80);
            errors[1] = meters[1].observe(Plane::new(&samples, 72, 64, 80).unwrap());
        }
        errors.map(|error| f64::from(error) / 16.0)
    }

    #[test]
    fn neither_texture_nor_flicker_is_noise_and_only_much_noise_is_smoothed() {
        assert_eq!(errors(0), [0.0; 2]);
        let ([little, kept], [much, smoothed]) = (errors(3), errors(20));
        assert!((1.2..2.2).contains(&little) && kept == little, "{little}, {kept}");
        assert!((8.5..11.5).contains(&much) && smoothed < much / 2.0, "{much}, {smoothed}");
    }
}
