//! Exchanges the figures of two candidates (Smith 2008, eq. 28).
//!
//! The pair comes from a list that is fixed for the frame, so the move is its own reverse and its
//! ratio is `pi(X') / pi(X)`. One of the two may be absent: that is how a lost person and a newcomer
//! compete for the same figure.

use heapless::Vec;

use super::candidate::Candidate;
use super::{Chain, Likelihood, MAX_CANDIDATES, Set, members};
use crate::Fx;
use crate::state::figure::Figure;
use crate::state::figure::axis::{LOG_SIZE, X, Y};

pub const MAX_PAIRS: usize = 2 * MAX_CANDIDATES;

/// The pairs that are near enough to be confused.
pub fn neighbours(candidates: &[Candidate], free: Set) -> Vec<[u8; 2], MAX_PAIRS> {
    let near = |&[a, b]: &[usize; 2]| {
        let (a, b) = (&candidates[a].prior, &candidates[b].prior);
        let close =
            |&axis: &usize| a.mean[axis].dist(b.mean[axis]) < (a.deviation[axis] + b.deviation[axis]) * 4;
        [X, Y, LOG_SIZE].iter().all(close)
    };
    let pairs = members(free).flat_map(|a| members(free & ((1 << a) - 1)).map(move |b| [a, b]));
    pairs.filter(near).take(MAX_PAIRS).map(|pair| pair.map(|index| index as u8)).collect()
}

impl<L: Likelihood> Chain<'_, L> {
    pub(super) fn swap(&mut self) {
        let Some(pair) = self.swap_pairs.get(self.random.below(self.swap_pairs.len())) else { return };
        let [a, b] = pair.map(usize::from);
        let (first, second) = (self.figures[a], self.figures[b]);
        let weight = |index: usize, figure: Option<Figure>| {
            figure.map_or(Fx::ZERO, |f| self.candidates[index].log_weight(&f))
        };
        let log_ratio = weight(a, second) + weight(b, first) - weight(a, first) - weight(b, second);
        if self.propose(&[(a, second), (b, first)], log_ratio) {
            self.sums.swapped(a, b);
        }
    }
}
