//! Attention judged frame by frame and smoothed by a vote (Smith 2008, section IV): the baseline.

use super::Emissions;
use crate::capacity::MAX_TARGETS;

/// The paper's ten frames at 25 a second.
pub const VOTE_MS: u64 = 400;

/// The likeliest target, unless looking at nothing is likelier.
pub fn judge(emissions: &Emissions) -> Option<u8> {
    (0..MAX_TARGETS)
        .rev()
        .max_by_key(|&target| emissions[target])
        .filter(|&best| emissions[best] > 0)
        .map(|best| best as u8)
}

/// The judgement of more than half of some frames.
pub fn majority(judgements: impl Iterator<Item = Option<u8>>) -> Option<u8> {
    let (mut votes, mut frames) = ([0; MAX_TARGETS], 0);
    for judgement in judgements {
        frames += 1;
        if let Some(target) = judgement {
            votes[usize::from(target)] += 1;
        }
    }
    votes.iter().position(|&votes| 2 * votes > frames).map(|target| target as u8)
}
