//! One person over time: the parts that remember them, and the order in which a frame updates those.

use super::Conditions;
use super::appearance::AppearanceModel;
use super::confirmation::Confirmation;
use super::departure::is_leaving;
use super::direction::{Measurement, Orientation};
use super::eyes::Eyes;
use super::life::{Life, Transition};
use super::likeness::Likeness;
use super::liveness::Liveness;
use super::motion::Motion;
use super::observation::{Estimate, Observation, Support, Visibility};
use super::timers::Timers;
use crate::cues::skin::SkinColour;
use crate::inference::likelihood::Evidence;
use crate::math::{Random, half_square};
use crate::search::Query;
use crate::search::lock::ellipse::Ellipse;
use crate::search::lock::spatiogram::Spatiogram;
use crate::site::Site;
use crate::state::figure::axis::{ROLL, X};
use crate::state::figure::{Coordinates, Shape};
use crate::state::pose::PoseWeights;
use crate::tuning::Tuning;
use crate::{Fx, HeadLock, RegionKind};

pub struct Track {
    /// Tells this track from every other, whether or not it ever counts.
    pub key: u64,
    /// Their number in the events, once they count and have been in the audience.
    pub person: Option<u32>,
    pub life: Life,
    pub motion: Motion,
    pub pose: PoseWeights,
    pub orientation: Orientation,
    pub eyes: Eyes,
    pub appearance: AppearanceModel,
    pub visibility: Visibility,
    pub observation: Observation,
    pub confirmation: Confirmation,
    pub liveness: Liveness,
    pub likeness: Likeness,
    pub timers: Timers,
    /// The key of someone who counts, if this newcomer may be that person over again.
    pub double_of: Option<u64>,
}

impl Track {
    /// A newcomer on trial, to be updated at once with the frame that found them.
    pub fn new(key: u64, at: Coordinates, skin: SkinColour, likeness: Likeness, tuning: &Tuning) -> Self {
        Self {
            key,
            person: None,
            life: Life::OnTrial,
            motion: Motion::new(at, tuning),
            pose: PoseWeights::UNIFORM,
            orientation: Orientation::default(),
            eyes: Eyes::default(),
            appearance: AppearanceModel::new(skin),
            visibility: Visibility::FULL,
            observation: Observation::default(),
            confirmation: Confirmation::default(),
            liveness: Liveness::default(),
            likeness,
            timers: Timers::default(),
            double_of: None,
        }
    }

    pub fn shape(&self) -> Shape {
        Shape::of(&self.motion.at)
    }

    fn undergo(&mut self, transition: Transition) {
        self.life = self.life.after(transition);
    }

    /// Takes what the peers' hints say of the coming frame.
    pub fn set_hidden(&mut self, hidden: bool) {
        let present = self.observation.present;
        self.undergo(if hidden { Transition::Covered } else { Transition::Uncovered { present } });
    }

    pub fn advance(&mut self, elapsed_s: Fx, tuning: &Tuning) {
        if self.life.is_hidden() && self.timers.undetected_s > 0 {
            self.motion.hold(elapsed_s, tuning);
        } else {
            self.motion.advance(elapsed_s, tuning);
        }
        self.pose = self.pose.after(elapsed_s, tuning);
        self.timers.advance(elapsed_s);
        self.eyes.advance(elapsed_s);
    }

    pub fn is_body_due(&self, tuning: &Tuning) -> bool {
        self.visibility.body > tuning.min_visible_to_read && self.timers.is_body_due(tuning)
    }

    /// What the search needs in order to follow them.
    pub fn query(&self, tuning: &Tuning) -> Query<'_> {
        Query {
            prediction: self.motion.prediction(),
            head_visible: self.visibility.head > tuning.min_visible_to_read,
            body_visible: self.visibility.body > tuning.min_visible_to_read,
            body_due: self.is_body_due(tuning),
            undetected_s: self.timers.undetected_s,
            head_colours: &self.appearance.head_colours,
        }
    }

    /// Whether they were lately seen to go behind someone, and are still expected there.
    pub fn is_behind_someone(&self, tuning: &Tuning) -> bool {
        self.life.counts()
            && self.visibility.body < tuning.behind_max_visible
            && self.timers.undetected_s < tuning.behind_max_s
    }

    /// The prior log-odds that they are in the coming frame.
    pub fn log_odds(&self, tuning: &Tuning) -> Fx {
        match (self.life, self.observation.present) {
            (Life::OnTrial, true) => tuning.trial_survival_log_odds,
            (Life::Counted, _) | (Life::Hidden, true) => {
                tuning.survival_log_odds - self.timers.doubt_s * tuning.doubt_cost_per_s
            }
            _ => tuning.rebirth_log_odds,
        }
    }

    /// Takes a frame in which the chain did not have them.
    pub fn miss(&mut self, elapsed_s: Fx) {
        self.undergo(Transition::Missed);
        (self.observation.present, self.observation.located, self.orientation.head) = (false, false, None);
        self.timers.miss(self.life, elapsed_s);
    }

    /// Takes a frame in which it did.
    pub fn update(
        &mut self,
        estimate: &Estimate,
        evidence: &Evidence<'_>,
        conditions: Conditions,
        random: &mut Random,
    ) {
        let (tuning, elapsed_s) = (evidence.tuning, conditions.elapsed_s);
        let missing = self.timers.undetected_s > tuning.missing_s;
        let support = Support::of(&estimate.evaluation, evidence, missing, conditions.young_background);
        self.undergo(Transition::Found);
        self.observation = Observation::of(&support, self.timers.undetected_s, tuning);

        // Nothing anchors the chain's estimate of someone hidden, so following it would be a random walk.
        let stands_hidden = self.life.counts()
            && support.seen.body_visible < tuning.hidden_body_share
            && self.motion.velocity[X].abs() < tuning.standing_speed;
        if support.is_detected() || !stands_hidden {
            let errors = support.errors(&estimate.at, evidence);
            self.motion.correct(&estimate.at, errors, support.body.is_some(), tuning);
        }

        let posed = support.head_with_pose(tuning);
        if posed.is_some() {
            self.pose = estimate.pose;
        }
        let measurement = Measurement {
            head_m: evidence.site.lens.locate_figure(&self.shape()),
            head: posed.map(|head| (&head.pose, &estimate.pose)),
            body: support.body.map(|body| body.directions),
        };
        self.orientation.update(&measurement, conditions.direction, elapsed_s, random, tuning);
        self.confirmation.update(&support, self.visibility.shared, evidence, elapsed_s);
        let inert = self.life.counts()
            && self.confirmation.is_faint(tuning)
            && self.liveness.still_s > tuning.inert_still_s;
        self.timers.update(&support, self.life, inert, elapsed_s, tuning);
        if support.is_detected() {
            self.watch_for_movement(&support, evidence, elapsed_s);
            self.learn_appearance(estimate, &support, evidence, conditions);
        }
    }

    fn watch_for_movement(&mut self, support: &Support<'_>, evidence: &Evidence<'_>, elapsed_s: Fx) {
        let (tuning, seen) = (evidence.tuning, support.seen);
        // Whoever passes in front of a poster changes its pixels.
        if seen.head_visible > tuning.liveness_min_visible || self.life.counts() || seen.foreground > 0 {
            let is_sure =
                support.sure_head || support.body.is_some_and(|body| body.log_odds > tuning.sure_log_odds);
            self.liveness.observe(evidence.pyramid, seen.shape.head, is_sure, elapsed_s, tuning);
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
        if seen.body_visible > tuning.colour_min_visible && !self.life.is_hidden() {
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

    /// Whether they are on trial, and have shown enough to count.
    pub fn is_ready_to_count(&self, tuning: &Tuning) -> bool {
        self.life == Life::OnTrial
            && self.observation.present
            && self.confirmation.is_enough(tuning)
            && self.timers.age_s >= tuning.confirm_min_age_s
            && self.liveness.has_moved
            && !self.likeness.is_doubted()
    }

    /// Whether a newcomer has been found in this person's very place.
    pub fn is_doubled_by(&self, newcomer: &Self, tuning: &Tuning) -> bool {
        let (own, theirs) = (self.shape().body, newcomer.shape().body);
        self.life.counts()
            && self.observation.present
            && own.share_in(theirs).min(theirs.share_in(own)) > tuning.double_min_share
    }

    /// Whether it is too soon to tell that they are not someone's double.
    pub fn may_be_double(&self, tuning: &Tuning) -> bool {
        self.double_of.is_some() && self.timers.age_s < tuning.double_trial_s
    }

    pub fn count(&mut self) {
        self.undergo(Transition::Confirmed);
    }

    /// How well a newcomer fits this person, if this person has gone unseen while the newcomer was seen.
    pub fn merge_score(&self, newcomer: &Self, tuning: &Tuning) -> Option<Fx> {
        if !self.life.counts() {
            return None;
        }
        let similarity = || self.appearance.colours.similarity_to(&newcomer.appearance.colours);
        // A track that slipped onto a screen was detected until lately, and says nothing of where its person is.
        if newcomer.double_of == Some(self.key)
            && self.life.is_sought()
            && self.timers.undetected_s > tuning.double_undetected_s
            && similarity() > Some(tuning.merge_neutral_similarity)
        {
            return Some(tuning.merge_log_odds);
        }
        if self.timers.undetected_s < newcomer.timers.age_s * 2 / 3 {
            return None;
        }
        let (prediction, size) = (self.motion.prediction(), self.shape().head.size);
        let slack = [size / 2, size / 4, tuning.merge_size_slack];
        let cost = |axis: usize| {
            let gap = prediction.mean[axis].dist(newcomer.motion.at[axis]);
            half_square(gap / (prediction.deviation[axis] + slack[axis]))
        };
        let neutral = match self.life {
            Life::Departed { .. } => tuning.merge_departed_similarity,
            _ => tuning.merge_neutral_similarity,
        };
        let colour = similarity().map_or(Fx::ZERO, |value| (value - neutral) * tuning.merge_colour_weight);
        let score = colour.min(tuning.merge_max_colour) + tuning.merge_log_odds
            - (0..slack.len()).map(cost).sum::<Fx>();
        (score > 0).then_some(score)
    }

    /// Carries on from where a newcomer who turned out to be this person is.
    pub fn absorb(&mut self, mut newcomer: Self) {
        newcomer.appearance.colours = self.appearance.colours;
        *self =
            Self { key: self.key, person: self.person, life: self.life, likeness: self.likeness, ..newcomer };
        self.undergo(Transition::Merged);
    }

    pub fn notice_departure(&mut self, site: &Site, tuning: &Tuning) {
        if self.life.is_sought() && is_leaving(&self.motion, self.timers.undetected_s, site.frame, tuning) {
            self.undergo(Transition::Left);
            self.motion.velocity = [Fx::ZERO; 3];
        }
    }

    /// Whether they are no longer worth waiting for.
    pub fn is_gone(&self, site: &Site, tuning: &Tuning) -> bool {
        let failed_trial = self.life == Life::OnTrial
            && self.timers.age_s > tuning.trial_grace_s
            && self.confirmation.is_exhausted();
        failed_trial
            || self.timers.have_expired(self.life, tuning)
            || (self.timers.undetected_s > tuning.exit_undetected_s
                && site.is_in(RegionKind::Exit, self.shape().head))
    }

    /// Whether they move, and are plainly a person, and yet are not in the room.
    pub fn is_on_screen(&self, tuning: &Tuning) -> bool {
        self.likeness.is_proven(tuning) && self.liveness.has_moved && self.confirmation.is_enough(tuning)
    }

    /// Whether they have been still for too long to be a person.
    pub fn is_fixture(&self, tuning: &Tuning) -> bool {
        match self.life {
            // Whoever moves, and waits only because they may be on a screen, is given time.
            Life::OnTrial if !(self.liveness.has_moved && self.confirmation.is_enough(tuning)) => {
                self.timers.age_s > tuning.trial_max_s
            }
            _ => self.liveness.still_s > tuning.max_still_s,
        }
    }

    pub fn end(&mut self) {
        self.undergo(Transition::Closed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::likelihood::colour::Histogram;
    use crate::math::fx;

    const TUNING: &Tuning = &Tuning::DEFAULT;

    fn dressed(key: u64, x: Fx, colour: usize) -> Track {
        let at = [x, fx!(100), fx!(3.4), fx!(0), fx!(0), fx!(2.2), fx!(7.2)];
        let (mut track, mut clothes) =
            (Track::new(key, at, SkinColour::default(), Likeness::default(), TUNING), Histogram::EMPTY);
        clothes.0.iter_mut().for_each(|part| part[colour] = 50);
        track.appearance.colours.learn(&clothes, fx!(0.5), TUNING);
        track
    }

    #[test]
    fn a_double_takes_over_only_from_someone_in_the_same_clothes_who_is_no_longer_detected() {
        let takes_over = |double_of: Option<u64>, colour: usize, undetected_s: Fx| {
            let (mut original, mut newcomer) = (dressed(1, fx!(200), 0), dressed(2, fx!(320), colour));
            original.count();
            original.timers.undetected_s = undetected_s;
            (newcomer.double_of, newcomer.timers.age_s) = (double_of, fx!(0.6));
            assert_eq!(newcomer.may_be_double(TUNING), double_of.is_some());
            original.merge_score(&newcomer, TUNING).is_some()
        };
        assert!(takes_over(Some(1), 0, fx!(0.2)));
        assert!(!takes_over(None, 0, fx!(0.2)), "they were first seen elsewhere");
        assert!(!takes_over(Some(1), 5, fx!(0.2)), "their clothes differ");
        assert!(!takes_over(Some(1), 0, fx!(0)), "both are seen");
    }
}
