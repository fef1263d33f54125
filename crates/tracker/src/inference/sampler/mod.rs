//! The reversible-jump Markov chain that decides who is there and where (Smith 2008, III-D to III-F).
//!
//! Each frame has a fixed list of candidates: the people of the last frame, those lately lost, and
//! newcomers suggested by the search. A configuration `X` gives a figure to some of them, and the
//! chain's target is
//!
//! ```text
//! pi(X) = L(X) * product over present i of  odds_i * prior_i(x_i)
//! ```
//!
//! `prior_i` is the dynamic model's prediction, and `L` holds the likelihoods and the interaction
//! terms. All ratios are worked in logarithms.

mod birth_death;
pub mod candidate;
pub mod estimate;
mod swap;
#[cfg(test)]
mod tests;
mod update;

use heapless::Vec;

use self::candidate::Candidate;
use self::estimate::{Estimates, SampleSums};
use crate::Fx;
use crate::capacity::{MAX_FOLLOWERS, MAX_NEWCOMERS};
use crate::math::Random;
use crate::state::figure::Figure;
use crate::tuning::Tuning;

pub const MAX_CANDIDATES: usize = MAX_FOLLOWERS + MAX_NEWCOMERS;
/// A bit for each candidate.
pub type Set = u128;
const _: () = assert!(MAX_CANDIDATES <= Set::BITS as usize);

/// The indices in a set, from the least.
pub fn members(mut set: Set) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let least = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(least)
    })
}

/// Gives a candidate a figure, or takes it away.
pub type Change = (usize, Option<Figure>);

/// `L`. It keeps its own copy of the configuration, which starts empty.
pub trait Likelihood {
    /// Applies the changes, and returns by how much they raise `ln L`.
    fn apply(&mut self, changes: &[Change]) -> Fx;
    /// Takes back the last [`Likelihood::apply`].
    fn undo(&mut self);
}

pub struct Chain<'a, L> {
    candidates: &'a [Candidate],
    likelihood: &'a mut L,
    random: &'a mut Random,
    tuning: &'a Tuning,
    figures: [Option<Figure>; MAX_CANDIDATES],
    /// The free candidates that have a figure.
    present: Set,
    /// The candidates that moves may change.
    free: Set,
    swap_pairs: Vec<[u8; 2], { swap::MAX_PAIRS }>,
    sums: SampleSums,
}

impl<'a, L: Likelihood> Chain<'a, L> {
    /// Starts from the people of the last frame, each where the evidence suggests. Those who are `held` stay so, and
    /// those who are not `free` either are left out.
    pub fn new(
        candidates: &'a [Candidate],
        [free, held]: [Set; 2],
        likelihood: &'a mut L,
        random: &'a mut Random,
        tuning: &'a Tuning,
    ) -> Self {
        let (figures, swap_pairs) = ([None; MAX_CANDIDATES], swap::neighbours(candidates, free));
        let mut chain = Self {
            candidates,
            likelihood,
            random,
            tuning,
            figures,
            present: 0,
            free,
            swap_pairs,
            sums: SampleSums::default(),
        };
        for index in members(free | held).filter(|&index| candidates[index].was_present) {
            let candidate = &candidates[index];
            let figure = Figure { at: candidate.guide.mean, exemplar: candidate.poses.draw(chain.random) };
            chain.likelihood.apply(&[(index, Some(figure))]);
            chain.set(index, Some(figure));
        }
        chain
    }

    /// Runs the chain, discards its first quarter as burn-in, and summarises the rest.
    pub fn run(mut self, steps: usize) -> Estimates {
        self.admit_the_likely();
        for step in 0..steps {
            self.step();
            if step >= steps / 4 {
                self.sums.count(self.present);
            }
        }
        self.sums.finish(&self.figures)
    }

    fn step(&mut self) {
        match self.random.below(20) {
            0 | 1 => self.birth(),
            2 | 3 => self.death(),
            4 => self.swap(),
            5..=10 => self.update_body(),
            11..=16 => self.update_head(),
            _ => self.update_pose(),
        }
    }

    /// The Metropolis-Hastings test. `log_ratio` is all of the acceptance ratio but the change in `L`.
    fn propose(&mut self, changes: &[Change], log_ratio: Fx) -> bool {
        let accepted = self.random.ln_uniform() <= log_ratio + self.likelihood.apply(changes);
        if accepted {
            changes.iter().for_each(|&(index, figure)| self.set(index, figure));
        } else {
            self.likelihood.undo();
        }
        accepted
    }

    fn set(&mut self, index: usize, figure: Option<Figure>) {
        self.sums.settle(index, self.figures[index]);
        self.figures[index] = figure;
        self.present = (self.present & !(1 << index) | Set::from(figure.is_some()) << index) & self.free;
    }

    fn absent(&self) -> Set {
        self.free & !self.present
    }

    /// One member of a set, uniformly.
    fn pick(&mut self, set: Set) -> Option<usize> {
        members(set).nth(self.random.below(set.count_ones() as usize))
    }

    fn pick_present(&mut self) -> Option<(usize, Figure)> {
        let index = self.pick(self.present)?;
        Some((index, self.figures[index]?))
    }
}
