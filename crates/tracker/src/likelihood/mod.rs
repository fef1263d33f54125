//! How well a configuration explains the frame (Smith 2008, eq. 9), as a ratio to an empty scene.
//!
//! Candidates are ordered nearest first, and `ln L` is a sum of one term for each person, given those
//! in front of them. A move therefore re-scores only the person it changes and whoever they hide.

pub mod body;
pub mod colour;
pub mod head;
mod interaction;
pub mod sighted;

use heapless::Vec;

use self::body::{BodyView, view_body};
use self::colour::ColourModels;
use self::sighted::{BodyPeak, HeadPeak};
use crate::Fx;
use crate::capacity::MAX_SIGHTINGS;
use crate::cues::skin::{SkinColour, SkinModel};
use crate::figure::{Coordinates, Figure, Shape, axis};
use crate::foreground::map::ForegroundMap;
use crate::math::{fx, ln_ratio};
use crate::picture::cells::Cells;
use crate::pose::{EXEMPLARS, PoseWeights};
use crate::sampler::{Change, Likelihood, MAX_CANDIDATES};
use crate::search::reader::{is_body_readable, is_head_readable};
use crate::search::sightings::Sightings;
use crate::site::perspective::Perspective;
use crate::site::places::Places;

/// The evidence of a silhouette that is all foreground.
const FOREGROUND_WEIGHT: Fx = fx!(7);
/// The area of a whole silhouette, in square head heights.
const SILHOUETTE_AREA: Fx = fx!(10);
/// For each cell sampled: the weight of colour, and the similarity at which it says nothing.
const COLOUR_WEIGHT: Fx = fx!(0.25);
const NEUTRAL_SIMILARITY: Fx = fx!(0.68);
const SILHOUETTE_WEIGHT: Fx = fx!(1.5);
/// For each point of the skin mask.
const SKIN_WEIGHT: Fx = fx!(0.04);
/// The cost of a head or body in plain view that no network recognised.
const HEAD_MISS: Fx = fx!(2);
const BODY_MISS: Fx = fx!(2.5);
/// Heads under this size are missed too often for a miss to count in full.
const PLAIN_HEAD: Fx = fx!(28);
/// Skin needs this many cells to a head's height.
const LEAST_CELLS_FOR_SKIN: usize = 6;

/// What is known of a candidate's looks.
#[derive(Clone, Copy)]
pub struct Appearance<'a> {
    /// The predicted head height. Foreground is counted in it, so that shrinking gains nothing.
    pub unit: Fx,
    /// The share of the predicted body's height that is in the frame.
    pub in_frame: Fx,
    pub colours: Option<&'a ColourModels>,
    pub skin: SkinColour,
    /// The most that standing on background can cost.
    pub least_foreground: Fx,
}

/// The sighting that best fits one part of a figure.
#[derive(Clone, Copy)]
pub struct Match {
    pub sighting: u8,
    /// How much better than a miss it is.
    pub gain: Fx,
}

#[derive(Clone, Copy)]
pub struct Appraisal {
    figure: Figure,
    pub shape: Shape,
    pub head: Option<Match>,
    pub body: Option<Match>,
    pub head_visible: Fx,
    pub body_visible: Fx,
    /// From -1, all background, to 1, all foreground.
    pub foreground: Fx,
    skin: Option<u64>,
    /// The person's term, in the parts that do not and do depend on the exemplar.
    placed: Fx,
    posed: Fx,
}

impl Appraisal {
    /// Leaves a sighting that two people claim to the one it fits better, so that the other knows it went unseen.
    pub fn settle_claims(&mut self, other: &mut Self) {
        for (own, other) in [(&mut self.head, &mut other.head), (&mut self.body, &mut other.body)] {
            if let Some((a, b)) = own.zip(*other).filter(|(a, b)| a.sighting == b.sighting) {
                *(if a.gain > b.gain { other } else { own }) = None;
            }
        }
    }
}

/// The evidence of one frame.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub map: &'a ForegroundMap<'a>,
    pub cells: &'a Cells<'a>,
    pub sightings: &'a Sightings,
    pub perspective: &'a Perspective,
    pub skin: SkinModel<'a>,
    pub places: &'a Places,
}

pub struct Scene<'a> {
    evidence: Evidence<'a>,
    appearances: &'a [Appearance<'a>],
    /// With the total of each one's pose weights.
    heads: Vec<(HeadPeak, u32), { MAX_SIGHTINGS / 2 }>,
    bodies: Vec<BodyPeak, { MAX_SIGHTINGS / 2 }>,
    people: [Option<Appraisal>; MAX_CANDIDATES],
    replaced: Vec<(usize, Option<Appraisal>), MAX_CANDIDATES>,
}

/// The best peak that beats a miss.
fn best_match(values: impl Iterator<Item = Option<Fx>>, miss: Fx) -> Option<Match> {
    let matches = values
        .enumerate()
        .filter_map(|(index, value)| Some(Match { sighting: index as u8, gain: value? + miss }));
    matches.filter(|found| found.gain > 0).max_by_key(|found| found.gain)
}

/// A sighting is of one person, so two who claim it earn only the greater gain between them.
fn claimed_twice(own: Option<Match>, other: Option<Match>) -> Fx {
    own.zip(other).filter(|(a, b)| a.sighting == b.sighting).map_or(Fx::ZERO, |(a, b)| a.gain.min(b.gain))
}

impl<'a> Scene<'a> {
    pub fn new(evidence: Evidence<'a>, appearances: &'a [Appearance<'a>]) -> Self {
        let Sightings { heads, bodies } = evidence.sightings;
        Self {
            evidence,
            appearances,
            heads: heads.iter().map(|head| (HeadPeak::of(head), head.pose.total())).collect(),
            bodies: bodies.iter().map(|body| BodyPeak::of(body, evidence.map.layout.height)).collect(),
            people: [None; MAX_CANDIDATES],
            replaced: Vec::new(),
        }
    }

    /// Scores a figure behind the people now present before `index`.
    fn appraise(&self, index: usize, figure: Figure) -> (Appraisal, BodyView) {
        let Evidence { map, cells, perspective, .. } = self.evidence;
        let (appearance, shape, layout) = (&self.appearances[index], Shape::of(&figure.at), map.layout);
        let in_front =
            || self.people[..index].iter().flatten().filter(|other| other.shape.body.touches(&shape.body));
        let nearer: Vec<Shape, MAX_CANDIDATES> = in_front().map(|other| other.shape).collect();

        let view = view_body(&shape, &nearer, appearance.unit, map);
        let foreground = view.votes / (SILHOUETTE_AREA * appearance.in_frame);
        let mut placed = (foreground.min(fx!(1.3)) * FOREGROUND_WEIGHT).max(appearance.least_foreground);
        if let Some((similarity, count)) = appearance.colours.map(|colours| colours.similarity(&view.colours))
        {
            placed += (similarity - NEUTRAL_SIMILARITY) * COLOUR_WEIGHT * count as i32;
        }
        placed += head::silhouette_fit(shape.head, &nearer, map) * SILHOUETTE_WEIGHT;

        let head_visible = head::head_visibility(shape.head, &nearer, layout.width, layout.height);
        let head_due = is_head_readable(shape.head, layout.width, layout.height);
        let head_miss =
            HEAD_MISS * head_visible * (shape.head.size / PLAIN_HEAD).min(Fx::ONE) * i32::from(head_due);
        let body_due = is_body_readable(shape.body_place(), layout.width, layout.height);
        let body_miss = BODY_MISS * view.unhidden * view.unhidden * i32::from(body_due);
        // A head seen where someone nearer stands is more likely a pattern on their shirt.
        let credible = |visible: Fx| move |value: Fx| value - (Fx::ONE - visible * 2).max(Fx::ZERO) * 5;
        let heads =
            self.heads.iter().map(|(peak, _)| peak.log_likelihood(&figure.at).map(credible(head_visible)));
        let bodies = self.bodies.iter().map(|peak| peak.log_likelihood(&shape).map(credible(view.unhidden)));
        let (head, body) = (best_match(heads, head_miss), best_match(bodies, body_miss));
        placed += [head, body].iter().flatten().map(|found| found.gain).sum::<Fx>() - head_miss - body_miss;

        placed += perspective.log_prior(shape.head) + interaction::head_on_body(&figure.at);
        for other in in_front() {
            placed += interaction::overlap(&shape, &other.shape);
            placed -= claimed_twice(head, other.head) + claimed_twice(body, other.body);
        }

        let shows_skin =
            cells.coloured && head.is_some() && appearance.unit > LEAST_CELLS_FOR_SKIN << layout.cell_bits;
        let same_head = |old: &&Appraisal| old.figure.at[..=axis::ROLL] == figure.at[..=axis::ROLL];
        let known = self.people[index].as_ref().filter(same_head).and_then(|old| old.skin);
        let skin = shows_skin.then(|| {
            known.unwrap_or_else(|| {
                head::skin_mask(shape.head, figure.at[axis::ROLL], &appearance.skin, cells)
            })
        });
        let (body_visible, posed) = (view.unhidden, Fx::ZERO);
        let mut appraisal = Appraisal {
            figure,
            shape,
            head,
            body,
            head_visible,
            body_visible,
            foreground,
            skin,
            placed,
            posed,
        };
        appraisal.posed = self.pose_term(&appraisal, figure.exemplar.into());
        (appraisal, view)
    }

    /// Texture and skin. Over all exemplars the texture's factor averages one, so it too speaks only of pose.
    fn pose_term(&self, person: &Appraisal, exemplar: usize) -> Fx {
        let Some(Match { sighting, .. }) = person.head else { return Fx::ZERO };
        let weight = self.evidence.sightings.heads[usize::from(sighting)].pose.0[exemplar];
        let total = u64::from(self.heads[usize::from(sighting)].1);
        // One reading in 32 is taken to say nothing.
        let texture = ln_ratio(31 * EXEMPLARS as u64 * u64::from(weight) + total, 32 * total);
        texture
            + person.skin.map_or(Fx::ZERO, |skin| SKIN_WEIGHT * self.evidence.skin.agreement(skin, exemplar))
    }

    /// Fixes a candidate at the point estimate, and says what is seen there. Call it nearest first.
    pub fn settle(&mut self, index: usize, at: Option<Coordinates>) -> Option<(Appraisal, BodyView)> {
        let outcome = at.map(|at| self.appraise(index, Figure { at, exemplar: 0 }));
        self.people[index] = outcome.as_ref().map(|(appraisal, _)| *appraisal);
        outcome
    }

    /// The distribution of a settled person's exemplar. It is what the pose moves sample, without their noise.
    pub fn pose_posterior(&self, person: &Appraisal, prior: &PoseWeights) -> PoseWeights {
        PoseWeights::scaled(&core::array::from_fn(|exemplar| {
            let factor = crate::math::exp(self.pose_term(person, exemplar).min(fx!(6.5)));
            ((u64::from(prior.0[exemplar]) * factor.to_bits() as u64) >> 10) as u32
        }))
    }
}

impl Likelihood for Scene<'_> {
    fn apply(&mut self, changes: &[Change]) -> Fx {
        self.replaced.clear();
        let score = |person: &Option<Appraisal>| {
            person.as_ref().map_or(Fx::ZERO, |person| person.placed + person.posed)
        };
        if let &[(index, Some(figure))] = changes
            && let Some(old) = self.people[index].filter(|old| old.figure.at == figure.at)
        {
            let posed = self.pose_term(&old, figure.exemplar.into());
            let _ =
                self.replaced.push((index, self.people[index].replace(Appraisal { figure, posed, ..old })));
            return posed - old.posed;
        }
        let (mut gain, first) = (Fx::ZERO, changes.iter().map(|(index, _)| *index).min().unwrap_or(0));
        for index in first..self.appearances.len() {
            let touched_by_change = |person: &Appraisal| {
                let versions = self.replaced.iter().flat_map(|(other, old)| [old, &self.people[*other]]);
                versions.flatten().any(|other| other.shape.body.touches(&person.shape.body))
            };
            let figure = match (changes.iter().find(|(changed, _)| *changed == index), &self.people[index]) {
                (Some(&(_, figure)), _) => figure,
                (None, Some(person)) if touched_by_change(person) => Some(person.figure),
                (None, _) => continue,
            };
            let new = figure.map(|figure| self.appraise(index, figure).0);
            gain += score(&new) - score(&self.people[index]);
            let _ = self.replaced.push((index, core::mem::replace(&mut self.people[index], new)));
        }
        gain
    }

    fn undo(&mut self) {
        while let Some((index, old)) = self.replaced.pop() {
            self.people[index] = old;
        }
    }
}
