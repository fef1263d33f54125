//! Attention as a hidden Markov model (Smith 2008, eq. 42), decoded by Viterbi with a fixed lag.
//!
//! State 0 is looking at nothing and state `k + 1` is looking at target `k`. Frames close in time
//! repeat each other's errors, so evidence is weighted by the time it covers: that makes the model
//! the same at any frame rate.

use super::Emissions;
use crate::Fx;
use crate::capacity::MAX_TARGETS;
use crate::tuning::Tuning;

const STATES: usize = MAX_TARGETS + 1;

/// For each state, the best state before it.
pub type Backpointers = [u8; STATES];

#[derive(Clone)]
pub struct Viterbi {
    scores: [Fx; STATES],
}

impl Viterbi {
    pub fn new(tuning: &Tuning) -> Self {
        Self {
            scores: core::array::from_fn(|state| {
                if state == 0 { Fx::ZERO } else { -tuning.attention_switch_cost / 2 }
            }),
        }
    }

    pub fn best(&self) -> u8 {
        (0..STATES).rev().max_by_key(|&state| self.scores[state]).unwrap_or(0) as u8
    }

    pub fn step(&mut self, emissions: &Emissions, elapsed_s: Fx, tuning: &Tuning) -> Backpointers {
        let (best, weight) =
            (self.best(), (elapsed_s * tuning.attention_evidence_per_s).min(tuning.attention_max_evidence));
        let peak = self.scores[usize::from(best)];
        core::array::from_fn(|state| {
            let staying = self.scores[state] - peak;
            let emission = state.checked_sub(1).map_or(Fx::ZERO, |target| emissions[target]);
            self.scores[state] = staying.max(-tuning.attention_switch_cost) + emission * weight;
            if staying >= -tuning.attention_switch_cost { state as u8 } else { best }
        })
    }
}
