//! Attention as a hidden Markov model (Smith 2008, eq. 42), decoded by Viterbi with a fixed lag.
//!
//! State 0 is looking at nothing and state `k + 1` is looking at target `k`. Frames close in time
//! repeat each other's errors, so evidence is weighted by the time it covers: that makes the model
//! the same at any frame rate.

use super::Emissions;
use crate::Fx;
use crate::capacity::MAX_TARGETS;
use crate::math::fx;

const STATES: usize = MAX_TARGETS + 1;
/// Independent looks at a head in a second.
const EVIDENCE_PER_S: Fx = fx!(25);
/// Less the log-probability of a change of state.
const SWITCH_COST: Fx = fx!(2.5);

/// For each state, the best state before it.
pub type Trail = [u8; STATES];

pub struct Viterbi {
    scores: [Fx; STATES],
}

impl Default for Viterbi {
    fn default() -> Self {
        Self { scores: core::array::from_fn(|state| if state == 0 { Fx::ZERO } else { -SWITCH_COST / 2 }) }
    }
}

impl Viterbi {
    pub fn best(&self) -> u8 {
        (0..STATES).rev().max_by_key(|&state| self.scores[state]).unwrap_or(0) as u8
    }

    pub fn step(&mut self, emissions: &Emissions, elapsed_s: Fx) -> Trail {
        let (best, weight) = (self.best(), (elapsed_s * EVIDENCE_PER_S).min(fx!(4)));
        let peak = self.scores[usize::from(best)];
        core::array::from_fn(|state| {
            let staying = self.scores[state] - peak;
            let emission = state.checked_sub(1).map_or(Fx::ZERO, |target| emissions[target]);
            self.scores[state] = staying.max(-SWITCH_COST) + emission * weight;
            if staying >= -SWITCH_COST { state as u8 } else { best }
        })
    }
}
