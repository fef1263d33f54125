//! How well a configuration explains the frame (Smith 2008, eq. 9), as a ratio to an empty scene.
//!
//! `ln L` is a sum of a term for each person and one for each pair. Candidates are ordered nearest
//! first, and whoever is present hides those behind with the outline expected of them. So a walk
//! re-scores one person, and only a birth or death re-scores those they hide.

pub mod body;
pub mod colour;
mod interaction;
pub mod peak;
pub mod skin;

use heapless::Vec;

use self::body::{BodyView, view_body};
use self::colour::ColourModels;
use self::peak::{BodyPeak, HeadPeak};
use crate::Fx;
use crate::capacity::MAX_SIGHTINGS;
use crate::cues::head_net::HeadReading;
use crate::cues::silhouette::silhouette_fit;
use crate::cues::skin::{SkinColour, SkinModel};
use crate::inference::sampler::{Change, Likelihood, MAX_CANDIDATES, Set, members};
use crate::math::{exp, ln_ratio};
use crate::picture::cells::Cells;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::pyramid::Pyramid;
use crate::search::detections::Detections;
use crate::search::detector::{is_body_readable, is_head_readable};
use crate::site::Site;
use crate::site::perspective::Perspective;
use crate::state::area::Area;
use crate::state::figure::{Coordinates, Figure, Shape};
use crate::state::occlusion::head_visibility;
use crate::state::pose::{EXEMPLARS, PoseWeights};
use crate::tuning::Tuning;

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

/// The detection that best fits one part of a figure.
#[derive(Clone, Copy)]
pub struct Match {
    pub detection: u8,
    /// How much better than a miss it is.
    pub gain: Fx,
}

#[derive(Clone, Copy)]
pub struct Evaluation {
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

impl Evaluation {
    /// Leaves a detection that two people claim to the one it fits better, so that the other knows it went
    /// unseen.
    pub fn resolve_shared_detections(&mut self, other: &mut Self) {
        for (own, other) in [(&mut self.head, &mut other.head), (&mut self.body, &mut other.body)] {
            if let Some((a, b)) = own.zip(*other).filter(|(a, b)| a.detection == b.detection) {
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
    pub detections: &'a Detections,
    pub perspective: &'a Perspective<'a>,
    pub skin: SkinModel<'a>,
    pub tuning: &'a Tuning,
    pub site: &'a Site,
}

#[derive(Clone)]
pub struct Scene<'a> {
    evidence: Evidence<'a>,
    appearances: &'a [Appearance<'a>],
    /// With the total of each one's pose weights.
    heads: Vec<(HeadPeak, u32), { MAX_SIGHTINGS / 2 }>,
    bodies: Vec<BodyPeak, { MAX_SIGHTINGS / 2 }>,
    /// For each candidate, a bit for each nearer one who may hide them.
    fronts: Vec<Set, MAX_CANDIDATES>,
    people: [Option<Evaluation>; MAX_CANDIDATES],
    replaced: Vec<(usize, Option<Evaluation>), MAX_CANDIDATES>,
}

/// What is taken off a detection of something mostly hidden: it is more likely of whoever hides it.
pub fn occlusion_penalty(visible: Fx, tuning: &Tuning) -> Fx {
    (Fx::ONE - visible / tuning.occluded_below_share).max(Fx::ZERO) * tuning.occluded_detection_cost
}

/// The best peak that beats a miss.
fn best_match(values: impl Iterator<Item = Option<Fx>>, miss: Fx) -> Option<Match> {
    let matches = values
        .enumerate()
        .filter_map(|(index, value)| Some(Match { detection: index as u8, gain: value? + miss }));
    matches.filter(|found| found.gain > 0).max_by_key(|found| found.gain)
}

/// A detection is of one person, so two who claim it earn only the greater gain between them.
fn claimed_twice(own: Option<Match>, other: Option<Match>) -> Fx {
    own.zip(other).filter(|(a, b)| a.detection == b.detection).map_or(Fx::ZERO, |(a, b)| a.gain.min(b.gain))
}

impl<'a> Scene<'a> {
    pub fn new(evidence: Evidence<'a>, appearances: &'a [Appearance<'a>]) -> Self {
        let tuning = evidence.tuning;
        let Detections { heads, bodies } = evidence.detections;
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
            heads: heads.iter().map(|head| (HeadPeak::of(head, tuning), head.pose.total())).collect(),
            bodies: bodies
                .iter()
                .map(|body| BodyPeak::of(body, evidence.map.layout.height, tuning))
                .collect(),
            fronts: (0..appearances.len()).map(fronts).collect(),
            people: [None; MAX_CANDIDATES],
            replaced: Vec::new(),
        }
    }

    /// The other candidates who may hide one of a set, or be hidden by one.
    pub fn neighbours(&self, set: Set) -> Set {
        let touching = self.fronts.iter().enumerate().map(|(index, &fronts)| match set >> index & 1 {
            0 => Set::from(fronts & set != 0) << index,
            _ => fronts,
        });
        touching.fold(0, |all, more| all | more) & !set
    }

    /// Scores a figure behind the people now present before `index`.
    fn evaluate(&self, index: usize, figure: Figure) -> (Evaluation, BodyView) {
        let Evidence { pyramid, map, perspective, tuning, .. } = self.evidence;
        let (appearance, shape, layout) = (&self.appearances[index], Shape::of(&figure.at), map.layout);
        let mut nearer: Vec<Shape, MAX_CANDIDATES> = Vec::new();
        for other in members(self.fronts[index]).filter(|&other| self.people[other].is_some()) {
            let front = &self.appearances[other].expected;
            if front.body.touches(&shape.body) {
                let _ = nearer.push(*front);
            }
        }

        let view = view_body(&shape, &nearer, appearance.expected.head.size, map);
        let foreground = view.votes / (tuning.silhouette_area * appearance.in_frame);
        let mut placed = (foreground.min(tuning.foreground_max_share) * tuning.foreground_weight)
            .max(appearance.least_foreground);
        if let Some((similarity, count)) = appearance.colours.map(|colours| colours.similarity(&view.colours))
        {
            placed += (similarity - tuning.colour_neutral_similarity) * tuning.colour_weight * count as i32;
        }
        placed += silhouette_fit(shape.head, &nearer, map) * tuning.head_silhouette_weight;

        let head_visible = head_visibility(shape.head, &nearer, layout.width, layout.height);
        let head_due = is_head_readable(shape.head, pyramid, tuning);
        let head_miss = tuning.head_miss_cost
            * head_visible
            * (pyramid.detail(shape.head.size) / tuning.head_miss_full_px).min(Fx::ONE)
            * i32::from(head_due);
        let body_due = appearance.body_read && is_body_readable(shape.body_place(), pyramid, tuning);
        let shown = view.unhidden * (appearance.in_frame / tuning.body_miss_full_share).min(Fx::ONE);
        let body_miss = tuning.body_miss_cost * shown * shown * i32::from(body_due);

        let credible = |visible: Fx| move |value: Fx| value - occlusion_penalty(visible, tuning);
        let heads =
            self.heads.iter().map(|(peak, _)| peak.log_likelihood(&figure.at).map(credible(head_visible)));
        let bodies = self.bodies.iter().map(|peak| peak.log_likelihood(&shape).map(credible(view.unhidden)));
        let (head, body) = (best_match(heads, head_miss), best_match(bodies, body_miss));
        placed += [head, body].iter().flatten().map(|found| found.gain).sum::<Fx>() - head_miss - body_miss;

        let seen_through = |head: &&HeadReading| {
            head.log_odds > tuning.sure_log_odds && interaction::shows_through(&shape, head.place, tuning)
        };
        placed -= tuning.seen_through_cost
            * self.evidence.detections.heads.iter().filter(seen_through).count() as i32;
        placed += perspective.log_prior(shape.head) + interaction::head_on_body(&figure.at, tuning);

        let skin = head.and_then(|found| self.skin_under(index, found));
        let (body_visible, posed) = (view.unhidden, Fx::ZERO);
        let mut evaluation = Evaluation {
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
        evaluation.posed = self.pose_term(&evaluation, figure.exemplar.into());
        (evaluation, view)
    }

    /// Where a detected head has a candidate's skin colour, if it is big enough to tell.
    fn skin_under(&self, index: usize, found: Match) -> Option<u64> {
        if let Some(old) = self.people[index]
            .as_ref()
            .filter(|old| old.head.is_some_and(|old| old.detection == found.detection))
        {
            return old.skin;
        }
        let (cells, head) =
            (self.evidence.cells, &self.evidence.detections.heads[usize::from(found.detection)]);
        (cells.coloured && head.place.size > LEAST_CELLS_FOR_SKIN << cells.layout.cell_bits)
            .then(|| skin::skin_mask(head.place, head.roll, &self.appearances[index].skin, cells))
    }

    /// All of `ln L` that involves one person.
    fn term(&self, index: usize, person: &Option<Evaluation>) -> Fx {
        let Some(person) = person else { return Fx::ZERO };
        let others =
            self.people[..index].iter().chain(&self.people[index + 1..self.appearances.len()]).flatten();
        let pair = |other: &Evaluation| {
            interaction::overlap(&person.shape, &other.shape, self.evidence.tuning)
                - claimed_twice(person.head, other.head)
                - claimed_twice(person.body, other.body)
        };
        person.placed
            + person.posed
            + others.filter(|other| other.shape.body.touches(&person.shape.body)).map(pair).sum::<Fx>()
    }

    /// The texture's factor as a fraction. Over all exemplars it averages one, so it speaks only of pose.
    fn texture(&self, person: &Evaluation, exemplar: usize) -> Option<(u64, u64)> {
        let detection = usize::from(person.head?.detection);
        let (weight, total) =
            (self.evidence.detections.heads[detection].pose.0[exemplar], u64::from(self.heads[detection].1));
        // One reading in 32 is taken to say nothing.
        Some((31 * EXEMPLARS as u64 * u64::from(weight) + total, 32 * total))
    }

    fn skin_term(&self, person: &Evaluation, exemplar: usize) -> Fx {
        person.skin.map_or(Fx::ZERO, |skin| {
            self.evidence.tuning.skin_weight * self.evidence.skin.agreement(skin, exemplar)
        })
    }

    fn pose_term(&self, person: &Evaluation, exemplar: usize) -> Fx {
        self.texture(person, exemplar).map_or(Fx::ZERO, |(top, bottom)| ln_ratio(top, bottom))
            + self.skin_term(person, exemplar)
    }

    /// Where a candidate is whom the chain has not moved, and what is seen there.
    pub fn held(&self, index: usize) -> Option<(Coordinates, Evaluation)> {
        self.people[index].map(|person| (person.figure.at, person))
    }

    /// Fixes a candidate at the point estimate, and says what is seen there. Call it nearest first.
    pub fn settle(&mut self, index: usize, at: Option<Coordinates>) -> Option<(Evaluation, BodyView)> {
        let outcome = at.map(|at| self.evaluate(index, Figure { at, exemplar: 0 }));
        self.people[index] = outcome.as_ref().map(|(evaluation, _)| *evaluation);
        outcome
    }

    /// The distribution of a settled person's exemplar. It is what the pose moves sample, without their
    /// noise.
    pub fn pose_posterior(&self, person: &Evaluation, prior: &PoseWeights) -> PoseWeights {
        PoseWeights::scaled(&core::array::from_fn(|exemplar| {
            let texture =
                self.texture(person, exemplar).map_or(1 << 16, |(top, bottom)| (top << 16) / bottom.max(1));
            let skin =
                person.skin.map_or(Fx::ONE, |_| exp(self.skin_term(person, exemplar))).to_bits() as u64;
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
                self.replaced.push((index, self.people[index].replace(Evaluation { figure, posed, ..old })));
            return posed - old.posed;
        }
        let (mut gain, mut came_or_went) = (Fx::ZERO, Set::MIN);
        for index in changes.iter().map(|(index, _)| *index).min().unwrap_or(0)..self.appearances.len() {
            let figure = match changes.iter().find(|(changed, _)| *changed == index) {
                Some(&(_, figure)) => figure,
                None if came_or_went & self.fronts[index] != 0 => {
                    self.people[index].as_ref().map(|person| person.figure)
                }
                None => continue,
            };
            came_or_went |= Set::from(figure.is_some() != self.people[index].is_some()) << index;
            let new = figure.map(|figure| self.evaluate(index, figure).0);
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
