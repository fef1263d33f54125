//! The moves that change dimension (Smith 2008, eqs. 21 and 25).
//!
//! With `a` candidates absent and `p` present, a birth of figure `x` for candidate `i` has the ratio
//!
//! ```text
//! L(X') / L(X)  *  odds_i prior_i(x) / q_i(x)  *  a / (p + 1)
//! ```
//!
//! and the death that reverses it has the reciprocal. Both moves are chosen equally often and the
//! Jacobian is one. Births come from the data, not the prior, so `prior_i / q_i` does not cancel as
//! it does in the paper. A rebirth is the birth of a candidate who was lately lost.

use super::{Chain, Likelihood};
use crate::Fx;
use crate::math::ln_ratio;
use crate::state::figure::Figure;

impl<L: Likelihood> Chain<'_, L> {
    /// All of a birth's ratio but the likelihood. The counts each include the candidate.
    fn log_birth_ratio(&self, index: usize, figure: &Figure) -> Fx {
        let [absent, present] =
            [self.absent(), self.present].map(|set| u64::from((set | 1 << index).count_ones()));
        let candidate = &self.candidates[index];
        candidate.log_weight(figure) - candidate.log_proposal(figure) + ln_ratio(absent, present)
    }

    pub(super) fn birth(&mut self) {
        if let Some(index) = self.pick(self.absent()) {
            let figure = self.candidates[index].draw(self.random);
            self.propose(&[(index, Some(figure))], self.log_birth_ratio(index, &figure));
        }
    }

    pub(super) fn death(&mut self) {
        if let Some((index, figure)) = self.pick_present() {
            self.propose(&[(index, None)], -self.log_birth_ratio(index, &figure));
        }
    }
}
