//! How well a configuration explains the frame (Smith 2008, eq. 9), as a ratio to an empty scene.
//!
//! `ln L` is a sum of a term for each person and one for each pair. Candidates are ordered nearest
//! first, and whoever is present hides those behind with the outline expected of them. So a walk
//! re-scores one person, and only a birth or death re-scores those they hide.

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
use crate::cues::head_net::HeadReading;
use crate::cues::skin::{SkinColour, SkinModel};
use crate::figure::{Coordinates, Figure, Shape};
use crate::foreground::map::ForegroundMap;
use crate::math::{exp, fx, ln_ratio};
use crate::people::track::SURE_HEAD;
use crate::picture::Area;
use crate::picture::cells::Cells;
use crate::picture::pyramid::Pyramid;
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
const COLOUR_WEIGHT: Fx = fx!(0.35);
const NEUTRAL_SIMILARITY: Fx = fx!(0.68);
const SILHOUETTE_WEIGHT: Fx = fx!(1.5);
/// For each point of the skin mask.
const SKIN_WEIGHT: Fx = fx!(0.04);
/// The cost of a head or body in plain view that no network recognised.
const HEAD_MISS: Fx = fx!(2);
const BODY_MISS: Fx = fx!(2.5);
/// The cost of standing where someone farther off is plainly seen.
const SEEN_THROUGH_COST: Fx = fx!(7);
const HIDDEN_SIGHTING_COST: Fx = fx!(11);
const HALF_HIDDEN: Fx = fx!(0.5);

/// Heads under this size are missed too often for a miss to count in full.
const PLAIN_HEAD: Fx = fx!(28);
/// So are bodies with less than this share of their height in the frame.
const PLAIN_BODY: Fx = fx!(0.7);
/// Skin needs this many cells to a head's height.
const LEAST_CELLS_FOR_SKIN: usize = 6;

/// What is known of a candidate's looks.
#[derive(Clone, Copy)]
pub struct Appearance<'a> {
    /// Foreground is counted in this outline's head height, so that shrinking gains nothing.
    pub expected: Shape,
    /// The share of the predicted body's height that is in the frame.
    pub in_frame: Fx,
    /// Whether the body network was asked, so that its silence means something.
    pub body_read: bool,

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
    pub pyramid: &'a Pyramid<'a>,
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
    /// For each candidate, a bit for each nearer one who may hide them.
    fronts: Vec<u64, MAX_CANDIDATES>,
    people: [Option<Appraisal>; MAX_CANDIDATES],
    replaced: Vec<(usize, Option<Appraisal>), MAX_CANDIDATES>,
}

/// What is taken off a sighting of something mostly hidden: it is more likely of whoever hides it.
pub fn implausibility(visible: Fx) -> Fx {
    (Fx::ONE - visible / HALF_HIDDEN).max(Fx::ZERO) * HIDDEN_SIGHTING_COST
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
        let fronts = |index: usize| {
            let Shape { body, head } = appearances[index].expected;
            let reach = Area { left: body.left - head.size * 2, right: body.right + head.size * 2, ..body };
            (0..index)
                .filter(|&other| appearances[other].expected.body.touches(&reach))
                .fold(0, |set, other| set | 1 << other)
        };
        Self {
            evidence,
            appearances,
            heads: heads.iter().map(|head| (HeadPeak::of(head), head.pose.total())).collect(),
            bodies: bodies.iter().map(|body| BodyPeak::of(body, evidence.map.layout.height)).collect(),
            fronts: (0..appearances.len()).map(fronts).collect(),
            people: [None; MAX_CANDIDATES],
            replaced: Vec::new(),
        }
    }

    /// Scores a figure behind the people now present before `index`.
    fn appraise(&self, index: usize, figure: Figure) -> (Appraisal, BodyView) {
        let Evidence { map, perspective, .. } = self.evidence;
        let (appearance, shape, layout) = (&self.appearances[index], Shape::of(&figure.at), map.layout);
        let mut nearer: Vec<Shape, MAX_CANDIDATES> = Vec::new();
        for other in
            (0..index).filter(|&other| self.fronts[index] >> other & 1 == 1 && self.people[other].is_some())
        {
            let front = &self.appearances[other].expected;
            if front.body.touches(&shape.body) {
                let _ = nearer.push(*front);
            }
        }

        let view = view_body(&shape, &nearer, appearance.expected.head.size, map);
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
        let body_due =
            appearance.body_read && is_body_readable(shape.body_place(), layout.width, layout.height);
        let shown = view.unhidden * (appearance.in_frame / PLAIN_BODY).min(Fx::ONE);
        let body_miss = BODY_MISS * shown * shown * i32::from(body_due);

        let credible = |visible: Fx| move |value: Fx| value - implausibility(visible);
        let heads =
            self.heads.iter().map(|(peak, _)| peak.log_likelihood(&figure.at).map(credible(head_visible)));
        let bodies = self.bodies.iter().map(|peak| peak.log_likelihood(&shape).map(credible(view.unhidden)));
        let (head, body) = (best_match(heads, head_miss), best_match(bodies, body_miss));
        placed += [head, body].iter().flatten().map(|found| found.gain).sum::<Fx>() - head_miss - body_miss;

        let seen_through =
            |head: &&HeadReading| head.log_odds > SURE_HEAD && interaction::shows_through(&shape, head.place);
        placed -=
            SEEN_THROUGH_COST * self.evidence.sightings.heads.iter().filter(seen_through).count() as i32;
        placed += perspective.log_prior(shape.head) + interaction::head_on_body(&figure.at);

        let skin = head.and_then(|found| self.skin_under(index, found));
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

    /// Where a sighted head has a candidate's skin colour, if it is big enough to tell.
    fn skin_under(&self, index: usize, found: Match) -> Option<u64> {
        if let Some(old) = self.people[index]
            .as_ref()
            .filter(|old| old.head.is_some_and(|old| old.sighting == found.sighting))
        {
            return old.skin;
        }
        let (cells, head) =
            (self.evidence.cells, &self.evidence.sightings.heads[usize::from(found.sighting)]);
        (cells.coloured && head.place.size > LEAST_CELLS_FOR_SKIN << cells.layout.cell_bits)
            .then(|| head::skin_mask(head.place, head.roll, &self.appearances[index].skin, cells))
    }

    /// All of `ln L` that involves one person.
    fn term(&self, index: usize, person: &Option<Appraisal>) -> Fx {
        let Some(person) = person else { return Fx::ZERO };
        let others =
            self.people[..index].iter().chain(&self.people[index + 1..self.appearances.len()]).flatten();
        let pair = |other: &Appraisal| {
            interaction::overlap(&person.shape, &other.shape)
                - claimed_twice(person.head, other.head)
                - claimed_twice(person.body, other.body)
        };
        person.placed
            + person.posed
            + others.filter(|other| other.shape.body.touches(&person.shape.body)).map(pair).sum::<Fx>()
    }

    /// The texture's factor as a fraction. Over all exemplars it averages one, so it speaks only of pose.
    fn texture(&self, person: &Appraisal, exemplar: usize) -> Option<(u64, u64)> {
        let sighting = usize::from(person.head?.sighting);
        let (weight, total) =
            (self.evidence.sightings.heads[sighting].pose.0[exemplar], u64::from(self.heads[sighting].1));
        // One reading in 32 is taken to say nothing.
        Some((31 * EXEMPLARS as u64 * u64::from(weight) + total, 32 * total))
    }

    fn skin_term(&self, person: &Appraisal, exemplar: usize) -> Fx {
        person.skin.map_or(Fx::ZERO, |skin| SKIN_WEIGHT * self.evidence.skin.agreement(skin, exemplar))
    }

    fn pose_term(&self, person: &Appraisal, exemplar: usize) -> Fx {
        self.texture(person, exemplar).map_or(Fx::ZERO, |(top, bottom)| ln_ratio(top, bottom))
            + self.skin_term(person, exemplar)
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
            let texture =
                self.texture(person, exemplar).map_or(1 << 16, |(top, bottom)| (top << 16) / bottom.max(1));
            let skin = exp(self.skin_term(person, exemplar)).to_bits() as u64;
            ((((u64::from(prior.0[exemplar]) * texture) >> 12) * skin) >> 16) as u32
        }))
    }
}

impl Likelihood for Scene<'_> {
    fn apply(&mut self, changes: &[Change]) -> Fx {
        self.replaced.clear();
        if let &[(index, Some(figure))] = changes
            && let Some(old) = self.people[index].filter(|old| old.figure.at == figure.at)
        {
            let posed = self.pose_term(&old, figure.exemplar.into());
            let _ =
                self.replaced.push((index, self.people[index].replace(Appraisal { figure, posed, ..old })));
            return posed - old.posed;
        }
        let (mut gain, mut came_or_went) = (Fx::ZERO, 0u64);
        for index in changes.iter().map(|(index, _)| *index).min().unwrap_or(0)..self.appearances.len() {
            let figure = match changes.iter().find(|(changed, _)| *changed == index) {
                Some(&(_, figure)) => figure,
                None if came_or_went & self.fronts[index] != 0 => {
                    self.people[index].as_ref().map(|person| person.figure)
                }
                None => continue,
            };
            came_or_went |= u64::from(figure.is_some() != self.people[index].is_some()) << index;
            let new = figure.map(|figure| self.appraise(index, figure).0);
            gain += self.term(index, &new) - self.term(index, &self.people[index]);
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
