//! The draws that training makes.

use rand::RngExt;
use rand_pcg::Pcg64;

use crate::data::Example;

pub struct Dice(Pcg64);

impl Dice {
    /// Each table has its own stream, so that it can be rebuilt alone.
    pub fn new(seed: u64, stream: &str) -> Self {
        let stream = stream.bytes().fold(0u128, |all, byte| all.wrapping_mul(257) ^ u128::from(byte));
        Self(Pcg64::new(seed.into(), stream))
    }

    pub fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.0.random::<f32>()
    }

    pub fn within(&mut self, reach: f32) -> f32 {
        self.between(-reach, reach)
    }

    /// Uniform in the logarithm.
    pub fn scale(&mut self, low: f32, high: f32) -> f32 {
        self.between(low.ln(), high.ln()).exp()
    }

    /// Bell-shaped, with this standard deviation and no far tails.
    pub fn bell(&mut self, deviation: f32) -> f32 {
        self.within(deviation) + self.within(deviation) + self.within(deviation)
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        self.0.random::<f32>() < probability
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
}

/// Draws examples from several sets, each with a fixed share of the draws.
pub struct Urn<'a, Label> {
    /// With the running sum of their chances.
    examples: Vec<(f64, &'a Example<Label>)>,
}

impl<'a, Label> Urn<'a, Label> {
    pub fn new(sets: &[(f64, &'a [Example<Label>])]) -> Self {
        let (mut examples, mut sum) = (Vec::new(), 0.0);
        for &(share, set) in sets {
            let total: f64 = set.iter().map(|example| f64::from(example.weight)).sum();
            for example in set {
                sum += share * f64::from(example.weight) / total;
                examples.push((sum, example));
            }
        }
        Self { examples }
    }

    pub fn draw(&self, dice: &mut Dice) -> &'a Example<Label> {
        let mark = f64::from(dice.between(0.0, 1.0)) * self.examples[self.examples.len() - 1].0;
        self.examples[self.examples.partition_point(|(sum, _)| *sum < mark)].1
    }
}
