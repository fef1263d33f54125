//! The tracker's only source of chance.

use rand_core::Rng;
use rand_pcg::Pcg32;

use super::{cos, ln_ratio, sin, sqrt};
use crate::Fx;

/// A seeded generator of the distributions that the moves draw from.
pub struct Random {
    bits: Pcg32,
    spare_normal: Option<Fx>,
}

/// Each stage draws from a generator of its own, so that a change to one leaves the others' draws as they were.
#[derive(Clone, Copy)]
pub enum Stage {
    Blobs,
    HeadLock,
    Presence,
    Direction,
    Identity,
}

impl Random {
    pub fn for_stage(seed: u64, stage: Stage) -> Self {
        Self { bits: Pcg32::new(seed, 0x6c6f_6f6b + stage as u64), spare_normal: None }
    }

    /// Another generator, for a part of the work that may run on another thread.
    pub fn fork(&mut self) -> Self {
        Self { bits: Pcg32::new(self.bits.next_u64(), self.bits.next_u64()), spare_normal: None }
    }

    #[cfg(test)]
    pub fn new(seed: u64) -> Self {
        Self::for_stage(seed, Stage::Blobs)
    }

    /// One of `0..count`.
    pub fn below(&mut self, count: usize) -> usize {
        ((u64::from(self.bits.next_u32()) * count as u64) >> 32) as usize
    }

    /// Uniform between `-reach` and `reach`, and exactly symmetric.
    pub fn within(&mut self, reach: Fx) -> Fx {
        let reach = reach.to_bits().abs();
        Fx::from_bits(self.below(2 * reach as usize + 1) as i32 - reach)
    }

    /// The logarithm of a uniform number between 0 and 1.
    pub fn ln_uniform(&mut self) -> Fx {
        ln_ratio(u64::from(self.bits.next_u32()) + 1, 1 << 32)
    }

    /// Indices in proportion to `weights`, in order, by one evenly spaced comb.
    pub fn resample<const N: usize>(&mut self, weights: &[Fx]) -> [usize; N] {
        let gap = (weights.iter().sum::<Fx>() / N as i32).max(Fx::DELTA);
        let (mut index, mut left) = (0, Fx::from_bits(self.below(gap.to_bits() as usize) as i32));
        core::array::from_fn(|_| {
            while index + 1 < weights.len() && left >= weights[index] {
                left -= weights[index];
                index += 1;
            }
            left += gap;
            index
        })
    }

    /// A standard normal number, by the method of Box and Muller.
    pub fn normal(&mut self) -> Fx {
        self.spare_normal.take().unwrap_or_else(|| {
            let radius = sqrt(self.ln_uniform() * -2);
            let angle = Fx::from_bits(self.below(360 << 16) as i32);
            self.spare_normal = Some(radius * sin(angle));
            radius * cos(angle)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_numbers_have_the_right_moments() {
        let mut random = Random::new(3);
        let draws: std::vec::Vec<f64> = (0..200_000).map(|_| random.normal().to_num()).collect();
        for (power, expected, slack) in [(1, 0.0, 0.01), (2, 1.0, 0.01), (4, 3.0, 0.07)] {
            let moment = draws.iter().map(|x| x.powi(power)).sum::<f64>() / draws.len() as f64;
            assert!((moment - expected).abs() < slack, "moment {power} is {moment}");
        }
    }
}
