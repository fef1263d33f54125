//! What one frame showed of a tracked person, and how much of it is believed.

use crate::Fx;
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::inference::likelihood::colour::Histogram;
use crate::inference::likelihood::peak::{BodyPeak, HeadPeak};
use crate::inference::likelihood::{Evaluation, Evidence};
use crate::state::figure::Coordinates;
use crate::state::pose::PoseWeights;
use crate::tuning::Tuning;

/// The shares of a head and a body that are expected to show in the coming frame.
#[derive(Clone, Copy)]
pub struct Visibility {
    pub head: Fx,
    pub body: Fx,
    /// The most of their box that is within the box of an established figure, whether nearer or not.
    pub shared: Fx,
    /// The key of whoever hides most of them.
    pub cover: Option<u32>,
}

impl Visibility {
    pub const FULL: Self = Self { head: Fx::ONE, body: Fx::ONE, shared: Fx::ZERO, cover: None };
}

/// What the chain found of someone in this frame.
pub struct Estimate {
    pub at: Coordinates,
    pub evaluation: Evaluation,
    pub colours: Histogram,
    pub pose: PoseWeights,
}

impl Estimate {
    /// Of a figure that rests. It serves only to keep that figure's detections from others.
    pub fn held(at: Coordinates, evaluation: Evaluation) -> Self {
        Self { at, evaluation, colours: Histogram::EMPTY, pose: PoseWeights::UNIFORM }
    }
}

/// The detections behind an [`Estimate`].
pub struct Support<'a> {
    pub seen: &'a Evaluation,
    pub head: Option<&'a HeadReading>,
    pub body: Option<&'a BodyReading>,
    /// By how much the log-odds of head and body together exceed those of clutter.
    pub strength: Fx,
    /// The head is in plain view, and beyond doubt.
    pub sure_head: bool,
}

impl<'a> Support<'a> {
    pub fn of(seen: &'a Evaluation, evidence: &Evidence<'a>) -> Self {
        let tuning = evidence.tuning;
        let head = seen.head.map(|found| &evidence.detections.heads[usize::from(found.detection)]);
        let body = seen.body.map(|found| &evidence.detections.bodies[usize::from(found.detection)]);
        let excess = |log_odds: Fx| (log_odds - tuning.clutter_log_odds).clamp(Fx::ZERO, tuning.max_strength);
        let strength = head.map_or(Fx::ZERO, |head| excess(head.log_odds))
            + body.map_or(Fx::ZERO, |body| excess(body.log_odds));
        let sure_head = seen.head_visible > tuning.sure_head_visible
            && head.is_some_and(|head| head.log_odds > tuning.sure_log_odds);
        Self { seen, head, body, strength, sure_head }
    }

    pub fn is_detected(&self) -> bool {
        self.head.is_some() || self.body.is_some()
    }

    /// The errors of x, y and log-size: the head's, or else those that follow from the body.
    pub fn errors(&self, at: &Coordinates, evidence: &Evidence<'_>) -> Option<[Fx; 3]> {
        let (tuning, height) = (evidence.tuning, evidence.map.layout.height);
        let head =
            self.head.map(|head| HeadPeak::of(head, tuning).deviation).map(|[x, y, size, _]| [x, y, size]);
        head.or_else(|| Some(BodyPeak::of(self.body?, height, tuning).for_head(at, tuning).1))
    }

    /// The head, if its pose is better than a guess.
    pub fn head_with_pose(&self, tuning: &Tuning) -> Option<&'a HeadReading> {
        self.head.filter(|head| {
            self.seen.head_visible > tuning.pose_min_visible && head.log_odds > tuning.pose_min_log_odds
        })
    }
}

/// What is kept of the latest frame.
#[derive(Clone, Copy, Default)]
pub struct Observation {
    /// The chain had them.
    pub present: bool,
    /// There was direct evidence of their place.
    pub located: bool,
    /// The latest reading of the head is good enough to be evidence for a look.
    pub pose_is_clear: bool,
    pub head_log_odds: Option<Fx>,
    /// While the body rests, those of its last reading.
    pub body_log_odds: Option<Fx>,
    /// From -1, all background, to 1, all foreground.
    pub foreground: Fx,
}

impl Observation {
    /// `undetected_s` does not yet include this frame.
    pub fn of(support: &Support<'_>, undetected_s: Fx, tuning: &Tuning) -> Self {
        let foreground = support.seen.foreground;
        let on_foreground =
            foreground > tuning.supporting_foreground && undetected_s < tuning.supporting_foreground_s;
        let pose_is_clear =
            support.head_with_pose(tuning).is_some_and(|HeadReading { log_odds, pose, .. }| {
                let is_unambiguous = || {
                    pose.share_within(pose.mean().pan, tuning.clear_pose_reach_deg) > tuning.clear_pose_share
                };
                *log_odds > tuning.clear_face_log_odds
                    || (*log_odds > tuning.pose_min_log_odds + tuning.clear_pose_margin && is_unambiguous())
            });
        let body_log_odds = support.body.map(|body| body.log_odds);
        let located = support.is_detected() || on_foreground;
        Self {
            present: true,
            located,
            pose_is_clear,
            body_log_odds,
            head_log_odds: support.head.map(|head| head.log_odds),
            foreground,
        }
    }
}
