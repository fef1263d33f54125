//! Ranks what the scan proposes, and reads the best of it.

use heapless::Vec;

use super::detector::is_head_readable;
use super::reader::Finds;
use super::{Search, Tools, blobs};
use crate::capacity::MAX_THREADS;
use crate::cues::proposal_net::Proposal;
use crate::math::{Random, exp};
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::place::HeadPlace;
use crate::{Fx, NewcomerSearch};

/// The readings that a proposal usually takes.
const PROPOSAL_WORK: usize = 3;

/// Proposals that are read side by side.
type Batch = Vec<Proposal, MAX_THREADS>;

impl<'a> Search<'_, 'a> {
    /// Puts a proposal on the shortlist, unless it is of someone already known.
    pub(super) fn rank(&mut self, mut proposal: Proposal) {
        let (tuning, head) = (self.tuning, proposal.head);
        if !self.perspective.allows(head, Fx::ZERO) || self.is_known(&proposal) || self.is_on_screen(head) {
            return;
        }
        let [changed, unexplained] = self.change_at(head);
        let is_still = changed < tuning.letdown_max_change;
        if is_still {
            proposal.log_odds -= self.letdowns.cost(&head, tuning);
        }
        proposal.log_odds +=
            (changed + unexplained) * tuning.proposal_foreground_weight + self.perspective.log_prior(head);
        // Unless ranks rotate, the same few mistakes would take every reading each time that their tile is scanned.
        proposal.log_odds += self.rotation.rank.next() * tuning.proposal_rotation;
        if !is_still || proposal.log_odds >= tuning.still_min_rank {
            self.shortlist.add(proposal, tuning);
        }
    }

    /// Reads the best proposals, for as long as the frame's work lasts.
    pub fn try_proposals(&mut self, tools: &mut [Tools<'a>; MAX_THREADS], random: &mut Random) {
        for Tools { detector, .. } in tools.iter_mut() {
            // No look hangs on a newcomer's first frame.
            (detector.face_max_pan_deg, detector.side) = (Fx::ZERO, self.side);
        }
        self.reserve();
        if tools[0].scanner.search == NewcomerSearch::Cascades {
            let bodies = (0..self.quota(self.tuning.blob_guesses_per_s))
                .filter_map(|_| blobs::guess_body(self.map, self.perspective, random));
            let guesses = bodies.map(|body| Proposal { log_odds: Fx::ZERO, head: body.head(), body });
            let batch = guesses.filter(|guess| !self.is_known(guess)).take(MAX_THREADS).collect();
            self.read_batch(&batch, tools);
        }
        let mut quota = self.quota(self.tuning.proposals_read_per_s * self.zeal());
        while quota > 0 && self.work_left > 0 {
            let affordable = self.work_left.ceil().to_num::<usize>().div_ceil(PROPOSAL_WORK);
            // A short batch takes as long as a whole one, and a throng's frames have no time to spare.
            let batch = self.best_unknown(match quota.min(affordable) {
                count if !self.is_throng() => count,
                count if count >= MAX_THREADS / 2 => MAX_THREADS,
                _ => 0,
            });
            if batch.is_empty() {
                break;
            }
            quota = quota.saturating_sub(batch.len());
            for (Proposal { head, .. }, is_found) in batch.iter().zip(self.read_batch(&batch, tools)) {
                if !is_found && self.change_at(*head)[0] < self.tuning.letdown_max_change {
                    self.letdowns.add(*head, self.tuning);
                }
            }
        }
    }

    /// Of two proposals that may be of one figure, the second waits to see what the first finds.
    fn best_unknown(&mut self, count: usize) -> Batch {
        let mut batch = Batch::new();
        while batch.len() < count.min(MAX_THREADS) {
            let is_apart = |proposal: &Proposal| {
                batch.iter().all(|other| !other.head.is_within(&proposal.head, Fx::ONE))
            };
            let Some(mut proposal) = self.shortlist.take_best(is_apart) else { break };
            // The weaker a proposal, the less its size is to be trusted, so each try is at another.
            let reach =
                self.tuning.proposal_size_error * (Fx::ONE - proposal.log_odds / 2).clamp(Fx::ZERO, Fx::ONE);
            proposal.head.size *= exp(reach / 2 + self.rotation.size.next() * reach);
            batch.extend(Some(proposal).filter(|proposal| !self.is_known(proposal)));
        }
        batch
    }

    /// Says of each proposal whether anyone is there.
    fn read_batch(&mut self, batch: &Batch, tools: &mut [Tools<'a>; MAX_THREADS]) -> [bool; MAX_THREADS] {
        let (mut outcomes, reader, known) =
            (<[(bool, Finds); MAX_THREADS]>::default(), self.reader(), &*self.detections);
        let items = batch.iter().zip(&mut outcomes).map(|item| (1, item));
        self.crew.share_with(tools, items, |Tools { detector, .. }, (proposal, (is_found, finds))| {
            *is_found = reader.try_proposal(proposal, known, detector, finds);
            finds.work += detector.take_work();
        });
        outcomes.iter().for_each(|(_, finds)| self.keep(finds));
        outcomes.each_ref().map(|(is_found, _)| *is_found)
    }

    /// The shares of a head and chest that have changed: in all, and where no tracked person is.
    fn change_at(&self, head: HeadPlace) -> [Fx; 2] {
        let around = Area::centred(head.x, head.y + head.size, head.size, head.size * 3);
        self.map.promise(around)
    }

    fn is_known(&self, Proposal { head, body, .. }: &Proposal) -> bool {
        let is_readable = is_head_readable(*head, self.pyramid, self.tuning);
        self.detections.has_head(head, self.tuning)
            || self.detections.has_sure_head_round(head, self.tuning)
            || (!is_readable && self.detections.has_body(body, self.tuning))
    }

    /// Whether a head is on a known screen, with nothing under it that could be someone in front of that.
    fn is_on_screen(&mut self, head: HeadPlace) -> bool {
        let is_empty = |base: Area| {
            self.map.changed_shares(self.map.layout.cells_in(base))[1] < self.tuning.screen_max_legs
        };
        Shape::usual(head).base(self.site.frame).is_some_and(is_empty) && self.screens.claim(head)
    }
}
