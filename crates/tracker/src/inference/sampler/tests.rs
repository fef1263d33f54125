//! The chain against a target small enough to integrate exactly.

use std::vec::Vec;

use super::candidate::PoseChoice;
use super::*;
use crate::state::figure::AXES;
use crate::state::figure::axis::{WIDTH, X};
use crate::state::gaussian::Gaussian;
use crate::state::pose::{EXEMPLARS, PoseWeights};
use crate::tuning::Tuning;

/// Odds, then the prior's mean and deviation in x, then the guide's: deliberately a poor one.
const PEOPLE: [[f64; 5]; 3] =
    [[1.5, 0.0, 1.0, 0.8, 0.5], [0.4, 1.0, 1.5, -0.5, 0.9], [0.8, -1.0, 0.7, -1.0, 1.2]];
/// The prior weights of the only two likely exemplars.
const POSE_PRIOR: [u16; 2] = [60_000, 20_000];
const POSE_LIKELIHOOD: [f64; 2] = [0.5, 2.5];

fn alone(x: f64) -> f64 {
    0.3 + 2.0 * (-2.0 * (x - 0.6).powi(2)).exp()
}

fn together(a: f64, b: f64) -> f64 {
    1.0 - 0.9 * (-(a - b).powi(2)).exp()
}

#[derive(Default)]
struct Toy {
    now: [Option<Figure>; 3],
    before: [Option<Figure>; 3],
}

fn log_likelihood(figures: &[Option<Figure>; 3]) -> f64 {
    let mut product = 1.0;
    for (index, figure) in figures.iter().enumerate().filter_map(|(index, figure)| Some((index, (*figure)?)))
    {
        let x = figure.at[X].to_num();
        product *= alone(x) * POSE_LIKELIHOOD.get(usize::from(figure.exemplar)).unwrap_or(&1e-3);
        product *=
            figures[..index].iter().flatten().map(|other| together(x, other.at[X].to_num())).product::<f64>();
    }
    product.ln()
}

impl Likelihood for Toy {
    fn apply(&mut self, changes: &[Change]) -> Fx {
        self.before = self.now;
        changes.iter().for_each(|&(index, figure)| self.now[index] = figure);
        Fx::from_num(log_likelihood(&self.now) - log_likelihood(&self.before))
    }

    fn undo(&mut self) {
        self.now = self.before;
    }
}

fn candidates() -> Vec<Candidate> {
    let gaussian = |mean: f64, deviation: f64, elsewhere: f64| {
        let (mut means, mut deviations) = ([Fx::ONE; AXES], [Fx::from_num(elsewhere); AXES]);
        (means[X], deviations[X]) = (Fx::from_num(mean), Fx::from_num(deviation));
        Gaussian::new(means, deviations)
    };
    let weights =
        |likely: [u16; 2]| PoseWeights(core::array::from_fn(|at| likely.get(at).copied().unwrap_or(0)));
    let candidate = |[odds, mean, deviation, guide_mean, guide_deviation]: [f64; 5]| Candidate {
        log_odds: Fx::from_num(odds.ln()),
        prior: gaussian(mean, deviation, 0.5),
        guide: gaussian(guide_mean, guide_deviation, 0.4),
        poses: PoseChoice::new(&weights(POSE_PRIOR), &weights([10_000, 50_000])),
        was_present: false,
    };
    PEOPLE.map(candidate).into()
}

/// The probability of each set of people, and the first person's mean x when present.
fn exact() -> ([f64; 8], f64) {
    const STEP: f64 = 0.125;
    let pose_total = f64::from(POSE_PRIOR[0]) + f64::from(POSE_PRIOR[1]) + (EXEMPLARS - 2) as f64;
    let pose_factor =
        (0..2).map(|at| f64::from(POSE_PRIOR[at]) * POSE_LIKELIHOOD[at]).sum::<f64>() / pose_total;
    let states = |[odds, mean, deviation, ..]: [f64; 5]| -> Vec<(Option<f64>, f64)> {
        let density = |x: f64| {
            (-0.5 * ((x - mean) / deviation).powi(2)).exp() / deviation / core::f64::consts::TAU.sqrt()
        };
        let grid = (-56..=56).map(|step| f64::from(step) * STEP);
        grid.map(|x| (Some(x), odds * pose_factor * density(x) * STEP * alone(x)))
            .chain([(None, 1.0)])
            .collect()
    };
    let ([first, second, third], mut masses, mut time) = (PEOPLE.map(states), [0.0; 8], 0.0);
    let pair = |a: Option<f64>, b: Option<f64>| a.zip(b).map_or(1.0, |(a, b)| together(a, b));
    for &(a, a_mass) in &first {
        for &(b, b_mass) in &second {
            for &(c, c_mass) in &third {
                let mass = a_mass * b_mass * c_mass * pair(a, b) * pair(a, c) * pair(b, c);
                masses[usize::from(a.is_some())
                    + 2 * usize::from(b.is_some())
                    + 4 * usize::from(c.is_some())] += mass;
                time += mass * a.unwrap_or(0.0);
            }
        }
    }
    let total: f64 = masses.iter().sum();
    (masses.map(|mass| mass / total), time / masses.iter().skip(1).step_by(2).sum::<f64>())
}

#[test]
fn the_chain_recovers_a_known_posterior() {
    const STEPS: u32 = 3_000_000;
    let (candidates, mut toy, mut random) = (candidates(), Toy::default(), Random::new(8));
    let mut chain = Chain::new(&candidates, [0b111, 0], &mut toy, &mut random, &Tuning::DEFAULT);
    assert_eq!(chain.swap_pairs.len(), 3);
    let (mut sets, mut sums) = ([0.0; 8], [0.0; 4]);
    for _ in 0..STEPS {
        chain.step();
        sets[chain.present as usize] += 1.0 / f64::from(STEPS);
        if let Some(Figure { at, exemplar }) = chain.figures[0] {
            let values =
                [1.0, at[X].to_num(), (at[WIDTH].to_num::<f64>() - 1.0).powi(2), f64::from(exemplar == 1)];
            sums = core::array::from_fn(|at| sums[at] + values[at]);
        }
    }
    let (probabilities, mean) = exact();
    for (found, expected) in sets.iter().zip(probabilities) {
        assert!((found - expected).abs() < 0.002 + 0.02 * expected, "{sets:.3?} against {probabilities:.3?}");
    }
    let [_, found_mean, width_variance, second_pose] = sums.map(|sum| sum / sums[0]);
    assert!((found_mean - mean).abs() < 0.015, "mean x {found_mean} against {mean}");
    assert!(
        (width_variance - 0.25).abs() < 0.006,
        "an axis without evidence keeps its prior: {width_variance}"
    );
    assert!((second_pose - 0.625).abs() < 0.008, "{second_pose}");
}

#[test]
fn the_estimate_is_the_commonest_set_and_does_not_average_across_a_swap() {
    let figure = |x: i32| Some(Figure { at: [Fx::from_num(x); AXES], exemplar: 0 });
    let (mut sums, mut figures) = (SampleSums::default(), [None; MAX_CANDIDATES]);
    (0..3).for_each(|_| sums.count(0b111));
    (0..3).for_each(|index| sums.settle(index, figure([10, 50, 90][index])));
    sums.swapped(0, 1);
    (0..7).for_each(|_| sums.count(0b011));
    figures[..2].copy_from_slice(&[figure(50), figure(10)]);
    let estimates = sums.finish(&figures).map(|estimate| estimate.map(|at| at[X].to_num::<i32>()));
    assert_eq!(estimates[..3], [Some(50), Some(10), None]);
}
