//! The best proposals that have not been read yet.
//!
//! One tile of a crowd proposes more than a frame can read, so the rest wait for the next frames.

use heapless::Vec;

use crate::Fx;
use crate::cues::proposal_net::Proposal;
use crate::tuning::Tuning;

/// Worst first. Each one's log-odds are its rank.
#[derive(Default)]
pub struct Shortlist<const MOST: usize = 16>(Vec<Proposal, MOST>);

impl<const MOST: usize> Shortlist<MOST> {
    /// Of two proposals of one head, the better is kept.
    pub fn add(&mut self, proposal: Proposal, tuning: &Tuning) {
        let is_twin = |other: &Proposal| other.head.is_within(&proposal.head, tuning.same_head_distance);
        let rival = self.0.iter().position(is_twin).or(self.0.is_full().then_some(0));
        if proposal.log_odds < rival.map_or(tuning.proposal_min_rank, |index| self.0[index].log_odds) {
            return;
        }
        if let Some(index) = rival {
            self.0.remove(index);
        }
        let _ = self.0.insert(self.0.partition_point(|other| other.log_odds < proposal.log_odds), proposal);
    }

    pub fn take_best(&mut self, is_wanted: impl Fn(&Proposal) -> bool) -> Option<Proposal> {
        self.0.iter().rposition(is_wanted).map(|index| self.0.remove(index))
    }

    /// People move on, so a proposal loses rank while it waits.
    pub fn age(&mut self, elapsed_s: Fx, tuning: &Tuning) {
        self.0.retain_mut(|proposal| {
            proposal.log_odds -= elapsed_s * tuning.proposal_staling_per_s;
            proposal.log_odds >= tuning.proposal_min_rank
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fx;
    use crate::state::place::{BodyPlace, HeadPlace};

    #[test]
    fn the_best_come_first_once_each_and_the_stale_never() {
        let (mut shortlist, tuning) = (<Shortlist>::default(), &Tuning::DEFAULT);
        let weak = (0..20).map(|index| (300 + 40 * index, 0));
        for (x, above_least) in [(100, 3), (200, 4), (101, 5), (201, 2)].into_iter().chain(weak) {
            let head = HeadPlace { x: Fx::from_num(x), y: fx!(50), size: fx!(20) };
            let log_odds = tuning.proposal_min_rank + Fx::from_num(above_least);
            shortlist.add(Proposal { log_odds, head, body: BodyPlace::under(head) }, tuning);
        }
        shortlist.age(Fx::ONE / tuning.proposal_staling_per_s, tuning);
        let taken = core::iter::from_fn(|| shortlist.take_best(|_| true)).map(|proposal| proposal.head.x);
        assert_eq!(std::vec::Vec::from_iter(taken), [101, 200]);
    }
}
