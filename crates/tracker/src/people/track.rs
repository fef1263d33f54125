//! One person over time: what is remembered of them, and when they start and stop counting.

use super::Conditions;
use super::departure::{OUT_OF_SIGHT_S, is_leaving};
use super::liveliness::Liveliness;
use super::motion::Motion;
use crate::cues::skin::{MIDDLE_OF_FACE, SkinColour};
use crate::direction::{Bearing, Shown};
use crate::figure::axis::{ROLL, X};
use crate::figure::{Coordinates, Shape};
use crate::likelihood::colour::{ColourModels, Histogram};
use crate::likelihood::head::head_tints;
use crate::likelihood::sighted::{BodyPeak, HeadPeak};
use crate::likelihood::{Appraisal, Evidence};
use crate::lock::{
    ellipse::Ellipse,
    spatiogram::{HeadReferences, Spatiogram},
};
use crate::math::{Random, fx, half_square};

use crate::pose::PoseWeights;
use crate::report::journal::Journal;
use crate::site::places::Places;
use crate::{Fx, HeadLock, RegionKind};

/// The prior log-odds of staying, for someone who counts and someone who does not yet.
const STAYING: Fx = fx!(5);
const STAYING_ON_TRIAL: Fx = fx!(1.5);
/// What each second of going unrecognised takes from them.
const DOUBT_PER_S: Fx = fx!(2);
/// The prior log-odds of a rebirth.
const RETURNING: Fx = fx!(-2.5);
/// How long someone may be lost, and unrecognised, before their visit ends.
const MOST_LOST_S: Fx = fx!(2.5);
const MOST_DOUBT_S: Fx = fx!(5);
const MOST_TRIAL_GAP_S: Fx = fx!(0.45);
/// Someone who has stepped out of the picture is waited for this long.
const MOST_DEPARTED_S: Fx = fx!(1.5);

/// To count, a person needs this much evidence, in log-odds times seconds, beyond a steady toll.
const PROOF: Fx = fx!(1.2);
const PROOF_TOLL: Fx = fx!(1.5);
/// Clutter is often read with log-odds up to here, so only what is above it is strength.
const CLUTTER_LOG_ODDS: Fx = fx!(2.5);
const LEAST_TRIAL_S: Fx = fx!(0.3);
/// Stillness for this long makes a fixture of someone who has never moved, and of anyone.
const STILL_ON_TRIAL_S: Fx = fx!(6);
const STILL_FOR_GOOD_S: Fx = fx!(90);
/// A head with these log-odds is surely one.
pub const SURE_HEAD: Fx = fx!(5);
const BODY_REST_S: Fx = fx!(0.1);
/// A network that is shown less of someone than this reads whoever is in front.
pub const WORTH_READING: Fx = fx!(0.25);
/// The share of a body in view, and the speed in head heights a second, under which someone stands hidden.
const HIDDEN: Fx = fx!(0.3);
const STANDING: Fx = fx!(0.6);
/// The strength and the foreground up to which a reading is of the scene. Someone who is missing has a
/// wide prediction, and would settle on anything.
const CLUTTER: (Fx, Fx) = (fx!(0), fx!(-0.1));
const CLUTTER_WHEN_MISSING: (Fx, Fx) = (fx!(1), fx!(0.2));
/// Someone unrecognised for longer is missing.
pub const MISSING_S: Fx = fx!(0.3);
/// The likeness of clothes that says nothing about who someone is, and the weight of more or less.
const REUNION_LIKENESS: Fx = fx!(0.72);
const REUNION_COLOUR_WEIGHT: Fx = fx!(20);
/// Whoever comes in where someone went out is seldom the same person.
const DEPARTED_LIKENESS: Fx = fx!(0.93);
/// Long hair from behind can pass for a face, but only weakly and vaguely. Real faces mostly score above this.
const PLAIN_FACE: Fx = fx!(6.5);
/// Below this the pose that comes with a reading is a guess.
const LEGIBLE_HEAD: Fx = fx!(2.5);
/// Foreground alone vouches for a place from here up.
const VOUCHING_FOREGROUND: Fx = fx!(0.35);

/// What the chain found of someone in this frame.
pub struct Finding {
    pub at: Coordinates,
    pub appraisal: Appraisal,
    pub colours: Histogram,
    pub pose: PoseWeights,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Gone,
    Fixture,
}

pub struct Track {
    pub motion: Motion,
    pub pose: PoseWeights,
    pub colours: ColourModels,
    pub skin: SkinColour,
    pub liveliness: Liveliness,
    pub journal: Journal,
    /// Whether the chain had them in the latest frame.
    pub present: bool,
    /// Whether the latest frame gave direct evidence of their place.
    pub located: bool,
    /// The shares of their head and body that are expected to show in the coming frame.
    pub in_view: [Fx; 2],
    pub bearing: Bearing,
    /// Whether the latest reading of the head is good enough to be evidence for a look.
    pub plainly_seen: bool,
    pub head_colours: HeadReferences,
    /// Another camera has said that someone hides them.
    pub suspended: bool,
    /// They have stepped out of the picture. Only a reunion, which has time to compare clothes, brings them back.
    pub departed: bool,
    /// They have shown that they are a person, in the audience or not.
    pub proven: bool,
    /// Whether they were ever recognised beyond doubt.
    pub sure: bool,
    pub foreground: Fx,
    pub unsighted_s: Fx,
    /// Like `unsighted_s`, but time behind someone else counts for less.
    doubt_s: Fx,
    lost_s: Fx,
    /// For how long the head has been sure with no body read.
    body_unread_s: Option<Fx>,
    age_s: Fx,
    proof: Fx,
}

impl Track {
    pub fn new(at: Coordinates, skin: SkinColour) -> Self {
        Self {
            motion: Motion::new(at),
            pose: PoseWeights::UNIFORM,
            colours: ColourModels::default(),
            skin,
            liveliness: Liveliness::default(),
            journal: Journal::default(),
            present: true,
            located: true,
            in_view: [Fx::ONE; 2],
            bearing: Bearing::default(),
            plainly_seen: false,
            head_colours: HeadReferences::default(),
            suspended: false,
            departed: false,
            proven: false,
            sure: false,
            foreground: Fx::ZERO,
            unsighted_s: Fx::ZERO,
            doubt_s: Fx::ZERO,
            lost_s: Fx::ZERO,
            body_unread_s: None,
            age_s: Fx::ZERO,
            proof: Fx::ZERO,
        }
    }

    pub fn shape(&self) -> Shape {
        Shape::of(&self.motion.at)
    }

    /// Whether the search and the chain are to look for them.
    pub fn is_sought(&self) -> bool {
        !self.departed && !self.journal.closing
    }

    pub fn advance(&mut self, elapsed_s: Fx) {
        if self.suspended && self.unsighted_s > 0 {
            self.motion.hold(elapsed_s);
        } else {
            self.motion.advance(elapsed_s);
        }
        self.pose = self.pose.after(elapsed_s);
        self.age_s = self.age_s.saturating_add(elapsed_s);
        self.body_unread_s = self.body_unread_s.map(|unread_s| unread_s + elapsed_s);
    }

    /// While a sure head holds someone, their body need not be read in every frame.
    pub fn is_body_due(&self) -> bool {
        self.in_view[1] > WORTH_READING && self.body_unread_s.is_none_or(|unread_s| unread_s > BODY_REST_S)
    }

    pub fn log_odds(&self) -> Fx {
        match (self.present, self.proven) {
            (false, _) => RETURNING,
            (true, true) => STAYING - self.doubt_s * DOUBT_PER_S,
            (true, false) => STAYING_ON_TRIAL,
        }
    }

    pub fn miss(&mut self, elapsed_s: Fx) {
        (self.present, self.located, self.bearing.head) = (false, false, None);
        self.lost_s += elapsed_s * i32::from(!self.suspended);
        self.unsighted_s += elapsed_s;
    }

    pub fn update(
        &mut self,
        finding: &Finding,
        evidence: &Evidence<'_>,
        conditions: Conditions,
        random: &mut Random,
    ) {
        let (seen, elapsed_s) = (&finding.appraisal, conditions.elapsed_s);
        let head = seen.head.map(|found| &evidence.sightings.heads[usize::from(found.sighting)]);
        let body = seen.body.map(|found| &evidence.sightings.bodies[usize::from(found.sighting)]);
        let strength = |log_odds: Option<Fx>| {
            log_odds.map_or(Fx::ZERO, |value| (value - CLUTTER_LOG_ODDS).clamp(Fx::ZERO, fx!(6)))
        };
        let strengths = strength(head.map(|head| head.log_odds)) + strength(body.map(|body| body.log_odds));
        // A weak reading where the scene is as it always was is of the scene.
        let (most_strength, least_foreground) =
            if self.unsighted_s > MISSING_S { CLUTTER_WHEN_MISSING } else { CLUTTER };
        let is_clutter =
            strengths <= most_strength && seen.foreground < least_foreground && !conditions.young_background;
        let (head, body) = if is_clutter { (None, None) } else { (head, body) };
        let head_errors = head.map(|head| HeadPeak::of(head).deviation).map(|[x, y, size, _]| [x, y, size]);
        let body_errors =
            body.map(|body| BodyPeak::of(body, evidence.map.layout.height).for_head(&finding.at).1);
        let errors = head_errors.or(body_errors);
        // Nothing anchors the chain's estimate of someone hidden, so following it would be a random walk.
        let stands_hidden =
            self.proven && seen.body_visible < HIDDEN && self.motion.velocity[X].abs() < STANDING;
        if errors.is_some() || !stands_hidden {
            self.motion.correct(&finding.at, errors, body.is_some());
        }

        (self.present, self.foreground) = (true, seen.foreground);
        let legible = head.filter(|head| seen.head_visible > fx!(0.3) && head.log_odds > LEGIBLE_HEAD);
        if legible.is_some() {
            self.pose = finding.pose;
        }
        self.located = errors.is_some() || (seen.foreground > VOUCHING_FOREGROUND && self.unsighted_s < 1);
        self.plainly_seen = legible.is_some_and(|head| {
            let is_unambiguous = || head.pose.share_within(head.pose.mean().pan, fx!(35)) > fx!(0.94);
            head.log_odds > PLAIN_FACE || (head.log_odds > LEGIBLE_HEAD + Fx::ONE && is_unambiguous())
        });
        let shown = Shown {
            head_m: evidence.places.lens.locate_figure(&self.shape()),
            head: legible.map(|head| (&head.pose, &finding.pose)),
            body: body.map(|body| body.directions),
        };
        self.bearing.update(&shown, conditions.direction, elapsed_s, random);
        let held =
            self.proven && seen.head_visible > fx!(0.9) && head.is_some_and(|head| head.log_odds > SURE_HEAD);
        self.body_unread_s =
            held.then(|| self.body_unread_s.filter(|&unread_s| unread_s <= BODY_REST_S).unwrap_or(Fx::ZERO));
        let gain = strengths + seen.foreground.clamp(Fx::ZERO, fx!(0.7)) * 3
            - PROOF_TOLL
            - evidence.perspective.oddness(seen.shape.head);
        // What is left in view of someone leaving must not count as someone else.
        let (centre, frame) = (seen.shape.head, evidence.places.frame);
        let gain = gain * i32::from(centre.x.min(frame.right - centre.x) > centre.size / 4);
        self.proof = (self.proof + gain * elapsed_s).clamp(Fx::ZERO, PROOF * 2);
        if errors.is_none() {
            self.unsighted_s += elapsed_s;
            self.doubt_s += elapsed_s * (Fx::ONE + seen.body_visible) / 2 * i32::from(!self.suspended);
            return;
        }
        (self.unsighted_s, self.lost_s) = (Fx::ZERO, Fx::ZERO);
        // Weak readings keep someone in place, but without foreground they do not keep them for long.
        let vouched = strengths > 0 || seen.foreground > VOUCHING_FOREGROUND;
        self.doubt_s =
            if vouched { (self.doubt_s - elapsed_s * 8).max(Fx::ZERO) } else { self.doubt_s + elapsed_s / 2 };
        if seen.body_visible > fx!(0.5) && !self.suspended {
            self.colours.learn(&finding.colours, elapsed_s);
        }
        let sure_head = head.is_some_and(|head| head.log_odds > SURE_HEAD) && seen.head_visible > fx!(0.9);
        self.sure |= sure_head || strengths > SURE_HEAD;
        // Whoever passes in front of a poster changes its pixels.
        if seen.head_visible > fx!(0.8) || self.proven || seen.foreground > 0 {
            self.liveliness.observe(
                evidence.pyramid,
                seen.shape.head,
                sure_head || body.is_some_and(|body| body.log_odds > SURE_HEAD),
                elapsed_s,
            );
        }
        let Some(direction) = self.bearing.head.filter(|_| sure_head) else { return };
        if conditions.head_lock != HeadLock::Off {
            let colours = Spatiogram::of(&Ellipse::new(seen.shape.head, finding.at[ROLL]), evidence.cells);
            self.head_colours.learn(&colours, direction.pan, conditions.head_colour, elapsed_s);
        }
        if direction.pan.abs() < 45 {
            self.adapt_skin(evidence, elapsed_s);
        }
    }

    fn adapt_skin(&mut self, evidence: &Evidence<'_>, elapsed_s: Fx) {
        let tints = head_tints(self.shape().head, self.motion.at[ROLL], evidence.cells).enumerate();
        let middle = tints.filter_map(|(point, tint)| tint.filter(|_| MIDDLE_OF_FACE >> point & 1 == 1));
        let (count, sums) = middle
            .fold((0, [0, 0]), |(count, sums), tint| (count + 1, [sums[0] + tint[0], sums[1] + tint[1]]));
        if count > 0 {
            self.skin.adapt(&evidence.skin.prior, sums.map(|sum| sum / count), (elapsed_s * 4).min(Fx::ONE));
        }
    }

    /// Whether someone on trial has shown enough to count.
    pub fn has_proof(&self) -> bool {
        self.present && self.proof >= PROOF && self.age_s >= LEAST_TRIAL_S && self.liveliness.has_moved
    }

    /// How well a newcomer fits this person, who has gone unseen for as long as the newcomer has been seen.
    pub fn likeness_to(&self, newcomer: &Self) -> Option<Fx> {
        if !self.proven || self.journal.closing || self.unsighted_s < newcomer.age_s * 2 / 3 {
            return None;
        }
        let (prediction, size) = (self.motion.prediction(), self.shape().head.size);
        let slack = [size / 2, size / 4, fx!(0.06)];
        let cost = |axis: usize| {
            half_square(
                prediction.mean[axis].dist(newcomer.motion.at[axis])
                    / (prediction.deviation[axis] + slack[axis]),
            )
        };
        let neutral = if self.departed { DEPARTED_LIKENESS } else { REUNION_LIKENESS };
        let colour = self
            .colours
            .likeness(&newcomer.colours)
            .map_or(Fx::ZERO, |likeness| (likeness - neutral) * REUNION_COLOUR_WEIGHT);
        Some(colour.min(fx!(4)) + fx!(1.5) - (0..slack.len()).map(cost).sum::<Fx>())
            .filter(|worth| *worth > 0)
    }

    /// Carries on from where a newcomer who turned out to be this person is.
    pub fn absorb(&mut self, newcomer: Self) {
        let (journal, colours) = (core::mem::take(&mut self.journal), self.colours);
        *self = Self { journal, colours, proven: true, ..newcomer };
    }

    pub fn notice_departure(&mut self, places: &Places) {
        if !self.departed && is_leaving(&self.motion, self.unsighted_s, places.frame) {
            (self.departed, self.motion.velocity) = (true, [Fx::ZERO; 3]);
        }
    }

    pub fn ending(&self, places: &Places) -> Option<Ending> {
        let (still_s, stillness_allowed_s) = if self.proven {
            (self.liveliness.still_s, STILL_FOR_GOOD_S)
        } else {
            (self.age_s, STILL_ON_TRIAL_S)
        };
        let patience_over = match (self.proven, self.departed) {
            (true, false) => self.lost_s > MOST_LOST_S || self.doubt_s > MOST_DOUBT_S,
            (true, true) => self.unsighted_s > MOST_DEPARTED_S,
            (false, false) => {
                self.unsighted_s > MOST_TRIAL_GAP_S || (self.age_s > Fx::ONE && self.proof == 0)
            }
            (false, true) => true,
        };
        if patience_over
            || (self.unsighted_s > OUT_OF_SIGHT_S && places.is_in(RegionKind::Exit, self.shape().head))
        {
            Some(Ending::Gone)
        } else {
            (still_s > stillness_allowed_s).then_some(Ending::Fixture)
        }
    }
}
