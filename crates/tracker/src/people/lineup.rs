//! Draws up the chain's candidates: everyone tracked, and a newcomer for each unclaimed sighting.
//!
//! Sightings are paired with people here only to aim the proposals. The chain decides.

use heapless::Vec;

use super::track::{MISSING_S, SURE_HEAD, Track};
use crate::Fx;
use crate::capacity::{MAX_NEWCOMERS, MAX_SIGHTINGS};
use crate::cues::head_net::HeadPlace;
use crate::figure::axis::*;
use crate::figure::{BUILD_DEVIATION, Coordinates, Shape, USUAL_BUILD};
use crate::likelihood::sighted::{BodyPeak, HeadPeak};
use crate::likelihood::{Appearance, Evidence, implausibility};
use crate::math::{fx, half_square, hypot, ln};
use crate::pose::PoseWeights;
use crate::sampler::MAX_CANDIDATES;
use crate::sampler::candidate::{Candidate, Gaussian, PoseChoice};

/// The prior log-odds that a sighting is of someone new, and the least reading that suggests one.
const ARRIVING: Fx = fx!(-6);
const NEWCOMER_LOG_ODDS: Fx = fx!(2);
/// A larger head has fewer places to be in, so chance makes fewer of them.
const USUAL_HEAD: Fx = fx!(45);
const NEARNESS_WEIGHT: Fx = fx!(2);
/// Added outside the entry regions. It is no ban: people are in view at start-up, and get lost and found.
const OFF_THE_WAY_IN: Fx = fx!(-5);
/// A newcomer's prior covers what one reading can reach, in head heights and log-size.
const NEWCOMER_REACH: Fx = fx!(0.22);
/// The most that standing on background costs, when the background may and may not have people in it.
const LENIENT_FOREGROUND: Fx = fx!(-0.5);
const STRICT_FOREGROUND: Fx = fx!(-6);

/// A candidate in the making.
pub struct Entry {
    /// The index of their track, unless they are new.
    pub track: Option<usize>,
    prior: Gaussian,
    guide: Gaussian,
    head: Option<usize>,
    body: Option<usize>,
}

pub type Lineup = Vec<Entry, MAX_CANDIDATES>;

/// Means and deviations of x, y and log-size.
type Measurement = ([Fx; 3], [Fx; 3]);

impl Entry {
    fn new(track: Option<usize>, prior: Gaussian) -> Self {
        Self { track, prior, guide: prior, head: None, body: None }
    }

    fn newcomer(head: HeadPlace) -> Self {
        let ([roll, lean, width, stature], [a, b, c, d]) = (USUAL_BUILD, BUILD_DEVIATION);
        let reach = head.size * NEWCOMER_REACH;
        let mean = [head.x, head.y, ln(head.size), roll, lean, width, stature];
        Self::new(None, Gaussian::new(mean, [reach, reach, NEWCOMER_REACH, a, b, c, d]))
    }

    /// The log-likelihood of a measurement under the guide, relative to a perfect prediction.
    fn fit(&self, (mean, error): Measurement) -> Option<Fx> {
        (0..3).try_fold(Fx::ZERO, |sum, axis| {
            let gap = self.guide.mean[axis].dist(mean[axis]);
            let spread = Some(gap).filter(|&gap| gap < (self.guide.deviation[axis] + error[axis]) * 4);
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

    fn take_body(&mut self, index: usize, peak: &BodyPeak) {
        self.body = Some(index);
        let (mean, error) = peak.for_head(&self.guide.mean);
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

    pub fn candidate(&self, tracks: &[Track], evidence: &Evidence<'_>) -> Candidate {
        let track = self.track.map(|index| &tracks[index]);
        let texture = self.head.map_or(&PoseWeights::UNIFORM, |head| &evidence.sightings.heads[head].pose);
        Candidate {
            log_odds: track.map_or_else(
                || log_odds_of_arriving(Shape::of(self.expected()).head, evidence),
                Track::log_odds,
            ),
            prior: self.prior,
            guide: self.guide,
            poses: PoseChoice::new(track.map_or(&PoseWeights::UNIFORM, |track| &track.pose), texture),
            was_present: track.is_some_and(|track| track.present),
        }
    }

    pub fn appearance<'a>(
        &self,
        tracks: &'a [Track],
        evidence: &Evidence<'_>,
        young: bool,
    ) -> Appearance<'a> {
        let (track, shape) = (self.track.map(|index| &tracks[index]), Shape::of(self.expected()));
        let frame = evidence.map.layout.whole();
        let sure = self.head.is_some_and(|head| evidence.sightings.heads[head].log_odds > SURE_HEAD)
            || self.body.is_some_and(|body| evidence.sightings.bodies[body].log_odds > SURE_HEAD + Fx::ONE);
        Appearance {
            expected: shape,

            body_read: track.is_none_or(Track::is_body_due),
            in_frame: (shape.body.within(frame).height() / shape.body.height()).max(fx!(0.15)),
            colours: track.map(|track| &track.colours),
            skin: track.map_or(evidence.skin.prior, |track| track.skin),
            least_foreground: if young || sure { LENIENT_FOREGROUND } else { STRICT_FOREGROUND },
        }
    }
}

fn log_odds_of_arriving(head: HeadPlace, evidence: &Evidence<'_>) -> Fx {
    let nearness = ln(head.size / USUAL_HEAD).clamp(Fx::ZERO, Fx::ONE) * NEARNESS_WEIGHT;
    ARRIVING + nearness + OFF_THE_WAY_IN * i32::from(!evidence.places.is_way_in(head))
}

/// Gives each entry at most one of `count` sightings and each sighting one entry, best fits first.
fn pair(
    entries: &[Entry],
    count: usize,
    worth: impl Fn(&Entry, usize) -> Option<Fx>,
) -> Vec<(usize, usize), MAX_CANDIDATES> {
    let all = (0..entries.len()).flat_map(|entry| (0..count).map(move |sighting| (entry, sighting)));
    let scored =
        all.filter_map(|(entry, sighting)| Some((-worth(&entries[entry], sighting)?, entry, sighting)));
    let mut options: Vec<_, { 2 * MAX_SIGHTINGS }> =
        scored.filter(|(cost, ..)| *cost < 3).take(2 * MAX_SIGHTINGS).collect();
    options.sort_unstable();
    let mut pairs: Vec<(usize, usize), MAX_CANDIDATES> = Vec::new();
    for (_, entry, sighting) in options {
        if pairs.iter().all(|&(taker, taken)| taker != entry && taken != sighting) {
            let _ = pairs.push((entry, sighting));
        }
    }
    pairs
}

/// The candidates, nearest first.
pub fn line_up(tracks: &[Track], evidence: &Evidence<'_>) -> Lineup {
    let (heads, bodies) = (&evidence.sightings.heads, &evidence.sightings.bodies);
    let head_peaks: Vec<_, MAX_SIGHTINGS> = heads.iter().map(HeadPeak::of).collect();
    let body_peaks: Vec<_, MAX_SIGHTINGS> =
        bodies.iter().map(|body| BodyPeak::of(body, evidence.map.layout.height)).collect();
    let in_view = |entry: &Entry| entry.track.map_or([Fx::ONE; 2], |index| tracks[index].in_view);
    let head_worth = |entry: &Entry, index: usize| {
        let HeadPeak { height, mean: [x, y, size, _], deviation: [a, b, c, _], .. } = head_peaks[index];
        Some(height - implausibility(in_view(entry)[0]) + entry.fit(([x, y, size], [a, b, c]))?)
    };
    let body_worth = |entry: &Entry, index: usize| {
        Some(
            body_peaks[index].height - implausibility(in_view(entry)[1])
                + entry.fit(body_peaks[index].for_head(entry.expected()))?,
        )
    };

    let known = tracks.iter().enumerate().filter(|(_, track)| track.is_sought());
    let mut lineup: Lineup =
        known.map(|(index, track)| Entry::new(Some(index), track.motion.prediction())).collect();
    for (entry, head) in pair(&lineup, heads.len(), head_worth) {
        lineup[entry].take_head(head, &head_peaks[head]);
    }
    for (entry, body) in pair(&lineup, bodies.len(), body_worth) {
        lineup[entry].take_body(body, &body_peaks[body]);
    }

    // Someone who is missing has no first claim on a sighting.
    let (room, has_claim) = (lineup.len() + MAX_NEWCOMERS, |entry: &&Entry| {
        entry.track.is_none_or(|index| tracks[index].present && tracks[index].unsighted_s < MISSING_S)
    });
    let is_body_free =
        |lineup: &Lineup, body: usize| lineup.iter().filter(has_claim).all(|entry| entry.body != Some(body));
    for (head, reading) in heads.iter().enumerate().filter(|(_, head)| head.log_odds > NEWCOMER_LOG_ODDS) {
        if lineup.len() < room && lineup.iter().filter(has_claim).all(|entry| entry.head != Some(head)) {
            let mut entry = Entry::newcomer(reading.place);
            entry.take_head(head, &head_peaks[head]);
            let free = (0..bodies.len()).filter(|&body| is_body_free(&lineup, body));
            let best = free.filter_map(|body| Some((body_worth(&entry, body)?, body))).max();
            if let Some((_, body)) = best.filter(|(worth, _)| *worth > -3) {
                entry.take_body(body, &body_peaks[body]);
            }
            let _ = lineup.push(entry);
        }
    }
    for (body, reading) in bodies.iter().enumerate().filter(|(_, body)| body.log_odds > NEWCOMER_LOG_ODDS) {
        if lineup.len() < room && is_body_free(&lineup, body) {
            let mut entry = Entry::newcomer(reading.place.head());
            entry.take_body(body, &body_peaks[body]);
            let _ = lineup.push(entry);
        }
    }
    // The body's height tells depth better than the head's does. Ties go by age, on every CPU.
    lineup.sort_unstable_by_key(|entry| {
        (
            -Shape::of(entry.expected()).body.height(),
            entry.track.is_none(),
            entry.track,
            entry.head,
            entry.body,
        )
    });
    lineup
}
