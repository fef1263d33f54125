//! Runs the frame's chain over the followers and the newcomers, and says what it found of each.

use heapless::Vec;

use super::Conditions;
use super::association::{Hypothesis, associate};
use super::follower::Follower;
use super::observation::Estimate;
use crate::capacity::{MAX_SAMPLES, MAX_THREADS};
use crate::inference::likelihood::{Evidence, Scene};
use crate::inference::sampler::{Chain, MAX_CANDIDATES, Set, members};
use crate::inference::strips::strips;
use crate::math::Random;
use crate::math::crew::Crew;
use crate::state::figure::axis::X;
use crate::state::pose::PoseWeights;

/// Whose follower a candidate is, unless they are new, and what was found of them.
pub type Outcome = (Option<usize>, Option<Estimate>);

pub fn find(
    followers: &[Follower],
    evidence: Evidence<'_>,
    conditions: Conditions,
    random: &mut Random,
    crew: Crew<'_>,
    outcomes: &mut Vec<Outcome, MAX_CANDIDATES>,
) {
    let (tuning, young) = (evidence.tuning, conditions.young_background);
    let hypotheses = associate(followers, &evidence);
    let follower = |hypothesis: &Hypothesis| hypothesis.follower.map(|index| &followers[index]);
    // Collecting would copy the whole capacity of so large a list.
    let mut candidates = Vec::<_, MAX_CANDIDATES>::new();
    candidates.extend(hypotheses.iter().map(|hypothesis| hypothesis.candidate(followers, &evidence)));
    let appearances: Vec<_, MAX_CANDIDATES> =
        hypotheses.iter().map(|hypothesis| hypothesis.appearance(followers, &evidence, young)).collect();
    let scene = Scene::new(evidence, &appearances);

    // Those who rest are held where they are predicted, and still hide whoever is behind them.
    let is_resting =
        |index: &usize| follower(&hypotheses[*index]).is_some_and(|follower| follower.rest.is_resting);
    let resting = (0..hypotheses.len()).filter(is_resting).fold(0, |set: Set, index| set | 1 << index);
    let count = hypotheses.len() - resting.count_ones() as usize;
    let shares = (count + 1).min(tuning.chain_max_shares.to_num::<usize>() + count / 8);
    let steps = (conditions.samples_per_person * shares).min(MAX_SAMPLES);
    let strips = strips(hypotheses.iter().map(|hypothesis| hypothesis.expected()[X]).enumerate());

    outcomes.extend(hypotheses.iter().map(|hypothesis| (hypothesis.follower, None)));
    let mut dealt: [Vec<_, MAX_CANDIDATES>; MAX_THREADS] = Default::default();
    for (index, (_, estimate)) in outcomes.iter_mut().enumerate() {
        let strip = strips.iter().position(|strip| strip >> index & 1 == 1).unwrap_or(0);
        let _ = dealt[strip].push(estimate);
    }
    let items = strips.iter().zip(&mut dealt).map(|(&strip, results)| (1, (strip, results, random.fork())));
    crew.share(items, |(strip, results, mut random)| {
        let (mut scene, free) = (scene.clone(), strip & !resting);
        let sets = [free, scene.neighbours(strip) | strip & resting];
        let steps = steps * free.count_ones() as usize / count.max(1);
        let estimates = Chain::new(&candidates, sets, &mut scene, &mut random, tuning).run(steps);
        for (index, result) in members(strip).zip(results) {
            let prior = follower(&hypotheses[index]).map_or(&PoseWeights::UNIFORM, |follower| &follower.pose);
            **result = if is_resting(&index) {
                scene.held(index).map(|(at, evaluation)| Estimate::held(at, evaluation))
            } else {
                scene.settle(index, estimates[index]).zip(estimates[index]).map(|((evaluation, view), at)| {
                    Estimate {
                        at,
                        evaluation,
                        colours: view.colours,
                        pose: scene.pose_posterior(&evaluation, prior),
                    }
                })
            };
        }
    });
    drop(dealt);

    for later in 1..outcomes.len() {
        let (earlier, [(_, Some(own)), ..]) = outcomes.split_at_mut(later) else { continue };
        earlier
            .iter_mut()
            .filter_map(|(_, other)| other.as_mut())
            .for_each(|other| own.evaluation.resolve_shared_detections(&mut other.evaluation));
    }
}
