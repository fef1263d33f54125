//! Keeps the search and the chain on one figure from frame to frame. Who that figure is, `identity` decides.

use super::Conditions;
use super::appearance::AppearanceModel;
use super::cut::Cutter;
use super::direction::{Measurement, Orientation};
use super::eyes::Eyes;
use super::liveness::Liveness;
use super::motion::Motion;
use super::observation::{Estimate, Observation, Support, Visibility};
use super::patience::Patience;
use super::rest::Rest;
use super::sample::Bearing;
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::inference::likelihood::Evidence;
use crate::math::Random;
use crate::search::detections::Detections;
use crate::search::lock::ellipse::Ellipse;
use crate::search::lock::spatiogram::Spatiogram;
use crate::search::reader::Query;
use crate::state::crowding::Crowding;
use crate::state::figure::axis::ROLL;
use crate::state::figure::{Coordinates, Shape};
use crate::state::place::HeadPlace;
use crate::state::pose::PoseWeights;
use crate::tuning::Tuning;
use crate::{Fx, HeadLock};

pub struct Follower {
    pub key: u32,
    pub first_head: HeadPlace,
    pub motion: Motion,
    pub pose: PoseWeights,
    pub orientation: Orientation,
    pub eyes: Eyes,
    pub appearance: AppearanceModel,
    pub visibility: Visibility,
    pub observation: Observation,
    pub liveness: Liveness,
    pub patience: Patience,
    pub cutter: Cutter,
    pub rest: Rest,
    /// Another camera has said that someone hides the figure.
    pub is_hinted: bool,
    /// It is a person, and a known screen is behind their head.
    pub is_before_screen: bool,
    /// Since the figure was last judged to be a person, or else was first found.
    pub unreal_s: Fx,
    pub was_person: bool,
    /// While the head is sure, for how much longer the body need not be read.
    body_rest_s: Option<Fx>,
    /// Its latest reading was sure, and was where it was predicted.
    is_steady: bool,
    random: Random,
}

impl Follower {
    /// To be updated at once with the frame that found the figure.
    pub fn new(key: u32, at: Coordinates, evidence: &Evidence<'_>, random: Random) -> Self {
        Self {
            key,
            first_head: Shape::of(&at).head,
            motion: Motion::new(at, evidence.tuning),
            pose: PoseWeights::UNIFORM,
            orientation: Orientation::default(),
            eyes: Eyes::default(),
            appearance: AppearanceModel::new(evidence.skin.prior),
            visibility: Visibility::FULL,
            observation: Observation::default(),
            liveness: Liveness::default(),
            patience: Patience::default(),
            cutter: Cutter::default(),
            is_hinted: false,
            is_before_screen: false,
            unreal_s: Fx::ZERO,
            was_person: false,
            body_rest_s: None,
            is_steady: false,
            rest: Rest::default(),
            random,
        }
    }

    pub fn shape(&self) -> Shape {
        Shape::of(&self.motion.at)
    }

    pub fn advance(&mut self, time_ms: u64, elapsed_s: Fx, turns: u64, tuning: &Tuning) {
        self.rest.advance(self.is_steady && self.was_person, (self.key, turns), time_ms, elapsed_s);
        if self.is_hinted && self.patience.undetected_s > 0 {
            self.motion.hold(elapsed_s, tuning);
        } else {
            self.motion.advance(elapsed_s, tuning);
        }
        self.pose = self.pose.after(elapsed_s, tuning);
        self.eyes.advance(elapsed_s);
        self.unreal_s = self.unreal_s.saturating_add(elapsed_s);
        self.body_rest_s = self.body_rest_s.map(|rest_s| rest_s - elapsed_s);
    }

    /// While a sure head holds a figure, its body need not be read in every frame.
    pub fn is_body_due(&self, tuning: &Tuning) -> bool {
        self.visibility.body > tuning.min_visible_to_read && self.body_rest_s.is_none_or(|rest_s| rest_s < 0)
    }

    /// What the search needs in order to follow the figure. One that rests stands in for its own detections instead.
    pub fn query(&mut self, detections: &mut Detections, tuning: &Tuning) -> Option<Query<'_>> {
        if self.rest.is_resting {
            let (shape, roll, pose) = (self.shape(), self.motion.at[ROLL], PoseWeights::UNIFORM);
            if let Some(log_odds) = self.observation.head_log_odds {
                detections.add_head(HeadReading { log_odds, place: shape.head, roll, pose }, tuning);
            }
            if let Some(log_odds) = self.observation.body_log_odds {
                let (place, width) = (shape.body_place(), shape.body.width());
                detections
                    .add_body(BodyReading { log_odds, place, width, directions: [Fx::ZERO; _] }, tuning);
            }
            return None;
        }
        let body_due = self.is_body_due(tuning);
        Some(Query {
            prediction: self.motion.prediction(),
            head_visible: self.visibility.head > tuning.min_visible_to_read,
            body_visible: self.visibility.body > tuning.min_visible_to_read,
            body_due,
            sides: self.rest.take_sides(body_due),
            undetected_s: self.patience.undetected_s,
            head_colours: &self.appearance.head_colours,
        })
    }

    /// A face belongs to one figure, so eyes that were read earlier count only while its own head is found.
    pub fn bearing(&self, tuning: &Tuning) -> Bearing {
        let Orientation { head, body_pan, .. } = self.orientation;
        let eyes = self.eyes.reading(tuning).filter(|_| head.is_some());
        Bearing::new(head, body_pan, eyes, self.observation.pose_is_clear)
    }

    /// Takes a frame in which the chain did not have the figure.
    pub fn miss(&mut self, elapsed_s: Fx) {
        (self.observation.present, self.observation.located, self.orientation.head) = (false, false, None);
        self.is_steady = false;
        self.patience.miss(self.is_hinted, elapsed_s);
    }

    /// Takes a frame in which it did.
    pub fn update(&mut self, estimate: &Estimate, evidence: &Evidence<'_>, conditions: Conditions) {
        let (tuning, elapsed_s) = (evidence.tuning, conditions.elapsed_s);
        let support = Support::of(&estimate.evaluation, evidence);
        let rest_s = self.body_rest_s.filter(|&rest_s| rest_s >= 0);
        let earlier_body = self.observation.body_log_odds.filter(|_| rest_s.is_some());
        self.observation = Observation::of(&support, self.patience.undetected_s, tuning);
        self.observation.body_log_odds = self.observation.body_log_odds.or(earlier_body);
        let whole_rest_s = if conditions.crowding >= Crowding::Crowd {
            tuning.crowd_body_rest_s
        } else {
            tuning.body_rest_s
        };
        self.body_rest_s =
            (self.patience.is_established && support.sure_head).then(|| rest_s.unwrap_or(whole_rest_s));

        self.is_steady = support.strength > tuning.rest_min_strength
            && self.shape().head.is_within(&support.seen.shape.head, tuning.rest_max_surprise);

        let errors = support.errors(&estimate.at, evidence);
        let mingled = if self.is_before_screen { Fx::ONE } else { Fx::ONE - support.seen.body_visible };
        let at =
            if support.sure_head { estimate.at } else { self.motion.steadied(estimate.at, mingled, tuning) };
        self.motion.correct(&at, errors, support.body.is_some(), tuning);

        let posed = support.head_with_pose(tuning);
        if posed.is_some() {
            self.pose = estimate.pose;
        }
        let measurement = Measurement {
            head_m: evidence.site.lens.locate_figure(&self.shape()),
            head: posed.map(|head| (&head.pose, &estimate.pose)),
            body: support.body.map(|body| body.directions),
        };
        self.orientation.update(&measurement, conditions.direction, elapsed_s, &mut self.random, tuning);
        self.patience.update(&support, self.visibility.shared, self.is_hinted, elapsed_s, tuning);
        if support.is_detected() {
            self.watch_for_movement(&support, evidence, elapsed_s);
            self.learn_appearance(estimate, &support, evidence, conditions);
        }
    }

    fn watch_for_movement(&mut self, support: &Support<'_>, evidence: &Evidence<'_>, elapsed_s: Fx) {
        let (tuning, seen) = (evidence.tuning, support.seen);
        // Whoever passes in front of a poster changes its pixels.
        if seen.head_visible > tuning.liveness_min_visible || self.liveness.has_moved || seen.foreground > 0 {
            let is_alone = self.liveness.has_moved || self.visibility.shared < tuning.liveness_max_shared;
            let sure_body = is_alone && support.body.is_some_and(|body| body.log_odds > tuning.sure_log_odds);
            let stir_scale = if support.sure_head {
                Some(Fx::ONE)
            } else {
                sure_body.then_some(tuning.liveness_headless_scale)
            };
            self.liveness.observe(evidence.pyramid, seen.shape.head, stir_scale, elapsed_s, tuning);
        }
    }

    fn learn_appearance(
        &mut self,
        estimate: &Estimate,
        support: &Support<'_>,
        evidence: &Evidence<'_>,
        conditions: Conditions,
    ) {
        let (tuning, seen, elapsed_s) = (evidence.tuning, support.seen, conditions.elapsed_s);
        if seen.body_visible > tuning.colour_min_visible && !self.is_hinted {
            self.appearance.colours.learn(&estimate.colours, elapsed_s, tuning);
        }
        let Some(direction) = self.orientation.head.filter(|_| support.sure_head) else { return };
        if conditions.head_lock != HeadLock::Off {
            let colours = Spatiogram::of(&Ellipse::new(seen.shape.head, estimate.at[ROLL]), evidence.cells);
            self.appearance.head_colours.learn(
                &colours,
                direction.pan,
                conditions.head_colour,
                elapsed_s,
                tuning,
            );
        }
        if direction.pan.abs() < tuning.skin_max_pan_deg {
            self.appearance.adapt_skin(self.shape().head, self.motion.at[ROLL], evidence, elapsed_s);
        }
    }
}
