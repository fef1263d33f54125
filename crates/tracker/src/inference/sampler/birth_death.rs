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

use super::{Chain, Likelihood, members};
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

    /// Gives each absent candidate who has a detection a figure there, if that is far likelier than none. A chain may start
    /// anywhere, and in a crowd it is too short to wait for each birth to be drawn.
    pub(super) fn admit_the_likely(&mut self) {
        for index in members(self.absent()) {
            let candidate = &self.candidates[index];
            if candidate.guide.deviation == candidate.prior.deviation {
                continue;
            }
            let figure = Figure { at: candidate.guide.mean, exemplar: candidate.poses.draw(self.random) };
            let log_odds = candidate.log_weight(&figure) - candidate.log_proposal(&figure);
            if log_odds + self.likelihood.apply(&[(index, Some(figure))]) > self.tuning.admit_log_odds {
                self.set(index, Some(figure));
            } else {
                self.likelihood.undo();
            }
        }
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
