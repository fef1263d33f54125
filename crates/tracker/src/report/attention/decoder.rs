//! Decides what one person looked at in each of the frames that are held. A regrouping can change those frames,
//! so they are decoded anew each time, from the state at the last frame that was reported.

use heapless::{Deque, Vec};

use super::hmm::Viterbi;
use super::{Emissions, gmm};
use crate::AttentionModel;
use crate::capacity::MAX_DELAY_FRAMES;
use crate::math::seconds;
use crate::report::frame_time::FrameTime;
use crate::tuning::Tuning;

pub type Targets = Vec<Option<u8>, MAX_DELAY_FRAMES>;

#[derive(Clone)]
pub struct Decoder {
    model: AttentionModel,
    viterbi: Viterbi,
    /// The times of the latest frames, and what each said alone.
    judged: Deque<(u64, Option<u8>), { MAX_DELAY_FRAMES / 2 }>,
}

impl Decoder {
    pub fn new(model: AttentionModel, tuning: &Tuning) -> Self {
        Self { model, viterbi: Viterbi::new(tuning), judged: Deque::new() }
    }

    /// Takes a frame that has been reported.
    pub fn advance(&mut self, time: FrameTime, emissions: &Emissions, tuning: &Tuning) {
        self.viterbi.step(emissions, seconds(time.elapsed_ms), tuning);
        if self.judged.is_full() {
            self.judged.pop_front();
        }
        let _ = self.judged.push_back((time.time_ms, gmm::judge(emissions)));
    }

    /// The target in each of the frames that follow.
    pub fn decode(
        &self,
        frames: impl Iterator<Item = (FrameTime, Emissions)> + Clone,
        tuning: &Tuning,
    ) -> Targets {
        match self.model {
            AttentionModel::Hmm => {
                let mut viterbi = self.viterbi.clone();
                let steps: Vec<_, MAX_DELAY_FRAMES> = frames
                    .map(|(time, emissions)| viterbi.step(&emissions, seconds(time.elapsed_ms), tuning))
                    .collect();
                let (mut state, mut targets) = (viterbi.best(), Targets::new());
                for backpointers in steps.iter().rev() {
                    let _ = targets.push(state.checked_sub(1));
                    state = backpointers[usize::from(state)];
                }
                targets.reverse();
                targets
            }
            AttentionModel::Gmm => {
                let later: Vec<_, MAX_DELAY_FRAMES> =
                    frames.map(|(time, emissions)| (time.time_ms, gmm::judge(&emissions))).collect();
                let vote = |&(now_ms, _): &(u64, Option<u8>)| {
                    let near = self
                        .judged
                        .iter()
                        .chain(&later)
                        .filter(|(ms, _)| ms.abs_diff(now_ms) <= gmm::VOTE_MS / 2);
                    gmm::majority(near.map(|&(_, judgement)| judgement))
                };
                later.iter().map(vote).collect()
            }
        }
    }
}
