//! Draws up the chain's candidates: every followed figure, and a newcomer for each unclaimed detection.
//!
//! Detections are paired with people here only to aim the proposals. The chain decides.

use heapless::Vec;

use super::follower::Follower;
use super::motion::build_deviation;
use super::observation::Visibility;
use crate::Fx;
use crate::capacity::{MAX_NEWCOMERS, MAX_SIGHTINGS};
use crate::inference::likelihood::peak::{BodyPeak, HeadPeak};
use crate::inference::likelihood::{Appearance, Evidence, occlusion_penalty};
use crate::inference::sampler::MAX_CANDIDATES;
use crate::inference::sampler::candidate::{Candidate, PoseChoice};
use crate::math::{half_square, hypot, ln};
use crate::state::figure::axis::*;
use crate::state::figure::{Coordinates, Shape, USUAL_BUILD};
use crate::state::gaussian::Gaussian;
use crate::state::place::HeadPlace;
use crate::state::pose::PoseWeights;
use crate::tuning::Tuning;

/// A candidate in the making.
pub struct Hypothesis {
    /// The index of their follower, unless they are new.
    pub follower: Option<usize>,
    prior: Gaussian,
    guide: Gaussian,
    head: Option<usize>,
    body: Option<usize>,
}

pub type Hypotheses = Vec<Hypothesis, MAX_CANDIDATES>;

/// Means and deviations of x, y and log-size.
type Measurement = ([Fx; 3], [Fx; 3]);

impl Hypothesis {
    fn new(follower: Option<usize>, prior: Gaussian) -> Self {
        Self { follower, prior, guide: prior, head: None, body: None }
    }

    fn newcomer(head: HeadPlace, tuning: &Tuning) -> Self {
        let ([roll, lean, width, stature], [a, b, c, d]) = (USUAL_BUILD, build_deviation(tuning));
        let reach = head.size * tuning.birth_deviation;
        let mean = [head.x, head.y, ln(head.size), roll, lean, width, stature];
        Self::new(None, Gaussian::new(mean, [reach, reach, tuning.birth_deviation, a, b, c, d]))
    }

    /// The log-likelihood of a measurement under the guide, relative to a perfect prediction.
    fn fit(&self, (mean, error): Measurement, tuning: &Tuning) -> Option<Fx> {
        (0..3).try_fold(Fx::ZERO, |sum, axis| {
            let gap = self.guide.mean[axis].dist(mean[axis]);
            let spread = Some(gap)
                .filter(|&gap| gap < (self.guide.deviation[axis] + error[axis]) * tuning.association_gate);
            let spread = spread.map(|_| hypot(self.guide.deviation[axis], error[axis]))?;
            Some(sum - half_square(gap / spread) - ln(spread / error[axis]))
        })
    }

    /// Draws the guide toward measurements of the axes from `first` on.
    fn narrow(&mut self, first: usize, means: &[Fx], errors: &[Fx]) {
        let Gaussian { mut mean, mut deviation, .. } = self.guide;
        for (axis, (&measured, &error)) in (first..).zip(means.iter().zip(errors)) {
            let spread = hypot(deviation[axis], error);
            let share = deviation[axis] / spread;
            mean[axis] += (measured - mean[axis]) * share * share;
            deviation[axis] = error * share;
        }
        self.guide = Gaussian::new(mean, deviation);
    }

    fn take_head(&mut self, index: usize, peak: &HeadPeak) {
        self.head = Some(index);
        self.narrow(X, &peak.mean, &peak.deviation);
    }

    fn take_body(&mut self, index: usize, peak: &BodyPeak, tuning: &Tuning) {
        self.body = Some(index);
        let (mean, error) = peak.for_head(&self.guide.mean, tuning);
        self.narrow(X, &mean, &error);
        let head = Shape::of(&self.guide.mean).head;
        let in_heads = |[x, _, height, width]: [Fx; 4], origin: Fx| {
            [x - origin, width, height].map(|value| value / head.size)
        };
        self.narrow(LEAN, &in_heads(peak.mean, head.x), &in_heads(peak.deviation, Fx::ZERO));
    }

    pub fn expected(&self) -> &Coordinates {
        &self.guide.mean
    }

    pub fn candidate(&self, followers: &[Follower], evidence: &Evidence<'_>) -> Candidate {
        let follower = self.follower.map(|index| &followers[index]);
        let texture = self.head.map_or(&PoseWeights::UNIFORM, |head| &evidence.detections.heads[head].pose);
        Candidate {
            log_odds: follower.map_or_else(
                || birth_log_odds(Shape::of(self.expected()).head, evidence),
                |follower| follower.patience.log_odds(follower.observation.present, evidence.tuning),
            ),
            prior: self.prior,
            guide: self.guide,
            poses: PoseChoice::new(
                follower.map_or(&PoseWeights::UNIFORM, |follower| &follower.pose),
                texture,
            ),
            was_present: follower.is_some_and(|follower| follower.observation.present),
        }
    }

    pub fn appearance<'a>(
        &self,
        followers: &'a [Follower],
        evidence: &Evidence<'_>,
        young: bool,
    ) -> Appearance<'a> {
        let tuning = evidence.tuning;
        let (follower, shape) = (self.follower.map(|index| &followers[index]), Shape::of(self.expected()));
        let frame = evidence.map.layout.whole();
        let sure = self
            .head
            .is_some_and(|head| evidence.detections.heads[head].log_odds > tuning.lenient_head_log_odds)
            || self
                .body
                .is_some_and(|body| evidence.detections.bodies[body].log_odds > tuning.lenient_body_log_odds);
        Appearance {
            expected: shape,
            body_read: follower.is_none_or(|follower| follower.is_body_due(tuning)),
            in_frame: (shape.body.within(frame).height() / shape.body.height())
                .max(tuning.min_in_frame_share),
            colours: follower.map(|follower| &follower.appearance.colours),
            skin: follower.map_or(evidence.skin.prior, |follower| follower.appearance.skin),
            least_foreground: if young || sure {
                tuning.foreground_floor_lenient
            } else {
                tuning.foreground_floor_strict
            },
        }
    }
}

fn birth_log_odds(head: HeadPlace, evidence: &Evidence<'_>) -> Fx {
    let tuning = evidence.tuning;
    tuning.birth_log_odds + tuning.birth_outside_entry_log_odds * i32::from(!evidence.site.is_entry(head))
}

/// Gives each hypothesis at most one of `count` detections and each detection one hypothesis, best fits
/// first.
fn pair(
    hypotheses: &[Hypothesis],
    count: usize,
    score: impl Fn(&Hypothesis, usize) -> Option<Fx>,
    tuning: &Tuning,
) -> Vec<(usize, usize), MAX_CANDIDATES> {
    let mut options: Vec<_, { 2 * MAX_SIGHTINGS }> = Vec::new();
    for (index, hypothesis) in hypotheses.iter().enumerate() {
        for detection in 0..count {
            if let Some(score) =
                score(hypothesis, detection).filter(|score| -*score < tuning.association_max_cost)
            {
                let _ = options.push((-score, index, detection));
            }
        }
    }
    options.sort_unstable();
    let mut pairs: Vec<(usize, usize), MAX_CANDIDATES> = Vec::new();
    for (_, hypothesis, detection) in options {
        if pairs.iter().all(|&(taker, taken)| taker != hypothesis && taken != detection) {
            let _ = pairs.push((hypothesis, detection));
        }
    }
    pairs
}

/// The candidates, nearest first.
pub fn associate(followers: &[Follower], evidence: &Evidence<'_>) -> Hypotheses {
    let tuning = evidence.tuning;
    let (heads, bodies) = (&evidence.detections.heads, &evidence.detections.bodies);
    let head_peaks: Vec<_, MAX_SIGHTINGS> = heads.iter().map(|head| HeadPeak::of(head, tuning)).collect();
    let body_peaks: Vec<_, MAX_SIGHTINGS> =
        bodies.iter().map(|body| BodyPeak::of(body, evidence.map.layout.height, tuning)).collect();
    let in_view = |hypothesis: &Hypothesis| {
        hypothesis.follower.map_or(Visibility::FULL, |index| followers[index].visibility)
    };
    let head_score = |hypothesis: &Hypothesis, index: usize| {
        let HeadPeak { height, mean: [x, y, size, _], deviation: [a, b, c, _], .. } = head_peaks[index];
        let fit = hypothesis.fit(([x, y, size], [a, b, c]), tuning)?;
        Some(height - occlusion_penalty(in_view(hypothesis).head, tuning) + fit)
    };
    let body_score = |hypothesis: &Hypothesis, index: usize| {
        // Most pairs are so far apart that no lean would bring them within the gate.
        let BodyPeak { mean: [x, _, height, _], deviation: [shift, ..], .. } = body_peaks[index];
        let reach = (hypothesis.guide.deviation[X] + shift * 2) * tuning.association_gate + height / 2;
        if hypothesis.guide.mean[X].dist(x) > reach {
            return None;
        }
        let fit = hypothesis.fit(body_peaks[index].for_head(hypothesis.expected(), tuning), tuning)?;
        Some(body_peaks[index].height - occlusion_penalty(in_view(hypothesis).body, tuning) + fit)
    };

    let known = followers.iter().enumerate();
    let mut hypotheses: Hypotheses =
        known.map(|(index, follower)| Hypothesis::new(Some(index), follower.motion.prediction())).collect();
    for (hypothesis, head) in pair(&hypotheses, heads.len(), head_score, tuning) {
        hypotheses[hypothesis].take_head(head, &head_peaks[head]);
    }
    for (hypothesis, body) in pair(&hypotheses, bodies.len(), body_score, tuning) {
        hypotheses[hypothesis].take_body(body, &body_peaks[body], tuning);
    }

    // Someone who is missing has no first claim on a detection.
    let (room, has_claim) = (hypotheses.len() + MAX_NEWCOMERS, |hypothesis: &&Hypothesis| {
        hypothesis.follower.is_none_or(|index| {
            followers[index].observation.present && followers[index].patience.undetected_s < tuning.missing_s
        })
    });
    let is_body_free = |hypotheses: &Hypotheses, body: usize| {
        hypotheses.iter().filter(has_claim).all(|hypothesis| hypothesis.body != Some(body))
    };
    for (head, reading) in heads.iter().enumerate().filter(|(_, head)| head.log_odds > tuning.birth_threshold)
    {
        if hypotheses.len() < room
            && hypotheses.iter().filter(has_claim).all(|hypothesis| hypothesis.head != Some(head))
        {
            let mut hypothesis = Hypothesis::newcomer(reading.place, tuning);
            hypothesis.take_head(head, &head_peaks[head]);
            let free = (0..bodies.len()).filter(|&body| is_body_free(&hypotheses, body));
            let best = free.filter_map(|body| Some((body_score(&hypothesis, body)?, body))).max();
            if let Some((_, body)) = best.filter(|(score, _)| *score > tuning.birth_body_min_score) {
                hypothesis.take_body(body, &body_peaks[body], tuning);
            }
            let _ = hypotheses.push(hypothesis);
        }
    }
    for (body, reading) in
        bodies.iter().enumerate().filter(|(_, body)| body.log_odds > tuning.birth_threshold)
    {
        if hypotheses.len() < room && is_body_free(&hypotheses, body) {
            let mut hypothesis = Hypothesis::newcomer(reading.place.head(), tuning);
            hypothesis.take_body(body, &body_peaks[body], tuning);
            let _ = hypotheses.push(hypothesis);
        }
    }
    // Ties go by age, on every CPU.
    hypotheses.sort_unstable_by_key(|hypothesis| {
        (
            -Shape::of(hypothesis.expected()).nearness(tuning),
            hypothesis.follower.is_none(),
            hypothesis.follower,
            hypothesis.head,
            hypothesis.body,
        )
    });
    hypotheses
}
