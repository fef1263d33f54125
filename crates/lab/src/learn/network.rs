//! A learned term in floats, and its fitting by Adam.

use anyhow::Result;
use lookcam_tracker::internals::{HIDDEN, MOST_HIDDEN, TERM_WEIGHT_BITS};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use crate::parallel::in_parallel;

const BATCH: usize = 128;
const RATE: f32 = 0.01;
const MOST_WEIGHT: f32 = 15.0;
const MEMBERS: usize = 6;
/// The mean of the members is copied well beyond the lessons, where real clips lie.
const COPYING: Restraint = Restraint { noise: 0.3, decay: 0.00001 };

/// Made clips are not real ones, so the term is kept from leaning on fine differences.
#[derive(Clone, Copy)]
pub struct Restraint {
    /// Each feature is moved by up to this much, each time that it is shown.
    pub noise: f32,
    pub decay: f32,
}

#[derive(Clone)]
pub struct Network<const INPUTS: usize, const OUTPUTS: usize> {
    hidden: [[f32; INPUTS]; HIDDEN],
    output: [[f32; HIDDEN]; OUTPUTS],
}

/// One run of a network, kept for its gradient.
pub struct Pass<const INPUTS: usize, const OUTPUTS: usize> {
    inputs: [f32; INPUTS],
    values: [f32; HIDDEN],
    pub outputs: [f32; OUTPUTS],
}

fn product<const N: usize>(a: &[f32; N], b: &[f32; N]) -> f32 {
    // Eight sums at once let the compiler use vectors.
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum()
}

impl<const INPUTS: usize, const OUTPUTS: usize> Network<INPUTS, OUTPUTS> {
    const ZERO: Self = Self { hidden: [[0.0; _]; _], output: [[0.0; _]; _] };

    fn weights(&mut self) -> impl Iterator<Item = &mut f32> {
        self.hidden.as_flattened_mut().iter_mut().chain(self.output.as_flattened_mut())
    }

    pub fn run(&self, inputs: [f32; INPUTS]) -> Pass<INPUTS, OUTPUTS> {
        const { assert!(INPUTS.is_multiple_of(8)) };
        let mut values =
            self.hidden.each_ref().map(|row| product(row, &inputs).clamp(0.0, MOST_HIDDEN as f32));
        values[0] = 1.0;
        Pass { inputs, values, outputs: self.output.each_ref().map(|row| product(row, &values)) }
    }

    /// Adds the gradient of a loss whose slopes at the outputs are given.
    fn add_gradient(&self, pass: &Pass<INPUTS, OUTPUTS>, slopes: [f32; OUTPUTS], gradient: &mut Self) {
        for (unit, &value) in pass.values.iter().enumerate().filter(|(_, value)| **value > 0.0) {
            gradient.output.iter_mut().zip(slopes).for_each(|(row, slope)| row[unit] += slope * value);
            if unit > 0 && value < MOST_HIDDEN as f32 {
                let slope: f32 = self.output.iter().zip(slopes).map(|(row, slope)| row[unit] * slope).sum();
                gradient.hidden[unit]
                    .iter_mut()
                    .zip(&pass.inputs)
                    .for_each(|(sum, input)| *sum += slope * input);
            }
        }
    }

    /// `inputs` gives the features that an example runs the network on, and `slopes` those of its loss for each run.
    ///
    /// Fits agree on the lessons, but each guesses in its own way beyond them. So several are made, and the
    /// result is fitted to their mean.
    pub fn fit<E: Sync>(
        examples: &[E],
        plan @ (steps, _): (usize, Restraint),
        random: &mut Pcg64,
        inputs: impl Fn(&E) -> Vec<[f32; INPUTS]> + Sync,
        slopes: impl Fn(&E, &[Pass<INPUTS, OUTPUTS>]) -> Vec<[f32; OUTPUTS]> + Sync,
    ) -> Result<Self> {
        let members = in_parallel(&random.random::<[u64; MEMBERS]>(), |_, &seed| {
            Ok(Self::fit_once(examples, plan, &mut Pcg64::new(seed.into(), 1), &inputs, &slopes))
        })?;
        let toward_mean = |pass: &Pass<INPUTS, OUTPUTS>| {
            let opinions = Vec::from_iter(members.iter().map(|member| member.run(pass.inputs).outputs));
            let mean = |at: usize| opinions.iter().map(|outputs| outputs[at]).sum::<f32>() / MEMBERS as f32;
            std::array::from_fn(|at| (pass.outputs[at] - mean(at)).clamp(-1.0, 1.0))
        };
        let slopes = |_: &E, passes: &[Pass<INPUTS, OUTPUTS>]| passes.iter().map(toward_mean).collect();
        Ok(Self::fit_once(examples, (steps, COPYING), random, inputs, slopes))
    }

    fn fit_once<E>(
        examples: &[E],
        (steps, restraint): (usize, Restraint),
        random: &mut Pcg64,
        inputs: impl Fn(&E) -> Vec<[f32; INPUTS]>,
        slopes: impl Fn(&E, &[Pass<INPUTS, OUTPUTS>]) -> Vec<[f32; OUTPUTS]>,
    ) -> Self {
        let (mut network, mut momentum, mut scale) = (Self::ZERO, Self::ZERO, Self::ZERO);
        network.weights().for_each(|weight| *weight = random.random_range(-0.2..0.2));
        let noise = Vec::from_iter((0..1 << 16).map(|_| random.random_range(-1.0..1.0) * restraint.noise));
        let mut order = Vec::from_iter(examples);
        order.shuffle(random);
        let mut order = order.into_iter().cycle();
        for step in 1..=steps {
            let mut gradient = Self::ZERO;
            for example in order.by_ref().take(BATCH) {
                let run = |mut features: [f32; INPUTS]| {
                    let shifts = &noise[random.random_range(0..noise.len() - INPUTS)..];
                    features[1..].iter_mut().zip(shifts).for_each(|(feature, shift)| *feature += shift);
                    network.run(features)
                };
                let passes = Vec::from_iter(inputs(example).into_iter().map(run));
                for (pass, slopes) in passes.iter().zip(slopes(example, &passes)) {
                    network.add_gradient(pass, slopes, &mut gradient);
                }
            }
            let rate = RATE * (1.0 - step as f32 / steps as f32) * (1.0 - 0.995f32.powi(step as i32)).sqrt();
            for ((weight, slope), (mean, square)) in
                network.weights().zip(gradient.weights()).zip(momentum.weights().zip(scale.weights()))
            {
                let slope = *slope / BATCH as f32 + *weight * restraint.decay;
                (*mean, *square) = (0.9 * *mean + 0.1 * slope, 0.995 * *square + 0.005 * slope * slope);
                *weight = (*weight - rate * *mean / (square.sqrt() + 1e-7)).clamp(-MOST_WEIGHT, MOST_WEIGHT);
                // Weights that decay toward zero would become subnormal, and very slow.
                *weight *= f32::from(weight.abs() > 1e-12);
            }
        }
        network
    }

    /// As the tracker keeps it.
    pub fn rounded(&self) -> ([[i16; INPUTS]; HIDDEN], [[i16; HIDDEN]; OUTPUTS]) {
        let round = |weight: f32| (weight * (1 << TERM_WEIGHT_BITS) as f32).round() as i16;
        (self.hidden.map(|row| row.map(round)), self.output.map(|row| row.map(round)))
    }
}
