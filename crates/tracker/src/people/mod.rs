//! Everyone who is being followed, from frame to frame.

mod appearance;
mod association;
mod confirmation;
mod cover;
mod departure;
mod direction;
mod eyes;
pub mod hints;
pub mod life;
mod likeness;
mod liveness;
mod motion;
mod observation;
mod timers;
pub mod track;

use heapless::Vec;

use self::cover::Solid;
use self::life::Life;
use self::likeness::{Likeness, Surroundings};
use self::observation::{Estimate, Visibility};
use self::track::Track;
use crate::capacity::{MAX_PEOPLE, MAX_SAMPLES};
use crate::inference::likelihood::{Evidence, Scene};
use crate::inference::sampler::{Chain, MAX_CANDIDATES};
use crate::math::Random;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::pyramid::Pyramid;
use crate::search::detector::Detector;
use crate::search::fixtures::Fixtures;
use crate::site::Site;
use crate::site::screens::Screens;
use crate::state::figure::Shape;
use crate::state::figure::axis::X;
use crate::state::occlusion::{body_visibility, head_visibility};
use crate::state::pose::PoseWeights;
use crate::tuning::Tuning;
use crate::{DirectionFilter, Fx, HeadColour, HeadLock};

/// What one frame's inference needs beyond its evidence.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub elapsed_s: Fx,
    pub samples_per_person: usize,
    pub direction: DirectionFilter,
    pub head_lock: HeadLock,
    pub head_colour: HeadColour,
    /// The background may have people in it.
    pub young_background: bool,
}

#[derive(Default)]
pub struct People {
    pub tracks: Vec<Track, MAX_PEOPLE>,
    pub fixtures: Fixtures,
    pub overflow_frames: u64,
    /// How many tracks have been started, which is the next one's key.
    started: u64,
}

impl People {
    /// The tracks whose visits have not ended.
    pub fn followed(&mut self) -> impl Iterator<Item = &mut Track> {
        self.tracks.iter_mut().filter(|track| track.life != Life::Ended)
    }

    /// Predicts everyone, and how much of each will show behind the others.
    pub fn advance(&mut self, elapsed_s: Fx, map: &ForegroundMap<'_>, tuning: &Tuning) {
        self.followed().for_each(|track| track.advance(elapsed_s, tuning));
        let solid = |track: &mut Track| {
            let (shape, counts) = (track.shape(), track.life.counts());
            Solid {
                key: track.key,
                counts,
                shape,
                speed: track.motion.velocity[X].saturating_mul(shape.head.size),
            }
        };
        let solid: Vec<Solid, MAX_PEOPLE> =
            self.followed().filter(|track| track.observation.located).map(solid).collect();
        for track in self.followed() {
            let is_unseen = track.life.counts() && track.timers.undetected_s > 0;
            if let Some(cover) =
                solid.iter().find(|other| is_unseen && Some(other.key) == track.visibility.cover)
            {
                cover::stay_behind(&mut track.motion, cover, map, tuning);
            }
            let shape = track.shape();
            let others = || {
                solid.iter().filter(|other| other.key != track.key && other.shape.body.touches(&shape.body))
            };
            // Only someone clearly nearer is surely in front.
            let is_in_front = |other: &&Solid| {
                other.shape.nearness(tuning)
                    > shape.nearness(tuning) + shape.body.height() * tuning.occluder_margin
            };
            let nearer: Vec<Shape, MAX_PEOPLE> =
                others().filter(is_in_front).map(|other| other.shape).collect();
            let share_in = |other: &Solid| shape.body.share_in(other.shape.body);
            let shared = others().filter(|other| other.counts).map(share_in).max().unwrap_or(Fx::ZERO);
            track.visibility = if nearer.is_empty() {
                Visibility { shared, ..Visibility::FULL }
            } else {
                let cover = others().filter(is_in_front).max_by_key(|other| share_in(other));
                Visibility {
                    head: head_visibility(shape.head, &nearer, map.layout.width, map.layout.height),
                    body: body_visibility(&shape, &nearer),
                    shared,
                    cover: cover.map(|other| other.key),
                }
            };
        }
    }

    /// Runs the chain, and says for each candidate whose track it is and what was found.
    fn find(
        &self,
        evidence: Evidence<'_>,
        conditions: Conditions,
        random: &mut Random,
    ) -> Vec<(Option<usize>, Option<Estimate>), MAX_CANDIDATES> {
        let (tracks, young) = (&self.tracks, conditions.young_background);
        let hypotheses = association::associate(tracks, &evidence);
        let candidates: Vec<_, MAX_CANDIDATES> =
            hypotheses.iter().map(|hypothesis| hypothesis.candidate(tracks, &evidence)).collect();
        let appearances: Vec<_, MAX_CANDIDATES> =
            hypotheses.iter().map(|hypothesis| hypothesis.appearance(tracks, &evidence, young)).collect();
        let mut scene = Scene::new(evidence, &appearances);
        let shares = (candidates.len() + 1).min(evidence.tuning.chain_max_shares.to_num());
        let steps = (conditions.samples_per_person * shares).min(MAX_SAMPLES);
        let estimates = Chain::new(&candidates, &mut scene, random, evidence.tuning).run(steps);

        let estimate = |(index, hypothesis): (usize, &association::Hypothesis)| {
            let settled = scene.settle(index, estimates[index]).zip(estimates[index]);
            let prior = hypothesis.track.map_or(&PoseWeights::UNIFORM, |track| &tracks[track].pose);
            let estimate = settled.map(|((evaluation, view), at)| Estimate {
                at,
                evaluation,
                colours: view.colours,
                pose: scene.pose_posterior(&evaluation, prior),
            });
            (hypothesis.track, estimate)
        };
        let mut outcomes: Vec<_, MAX_CANDIDATES> = hypotheses.iter().enumerate().map(estimate).collect();
        for later in 1..outcomes.len() {
            let (earlier, [(_, Some(own)), ..]) = outcomes.split_at_mut(later) else { continue };
            earlier
                .iter_mut()
                .filter_map(|(_, other)| other.as_mut())
                .for_each(|other| own.evaluation.resolve_shared_detections(&mut other.evaluation));
        }
        outcomes
    }

    /// Brings every track up to this frame, and starts those of newcomers.
    pub fn infer(
        &mut self,
        evidence: Evidence<'_>,
        screens: &Screens,
        conditions: Conditions,
        random: &mut Random,
    ) {
        self.followed()
            .filter(|track| !track.life.is_sought())
            .for_each(|track| track.miss(conditions.elapsed_s));
        if self.tracks.is_empty()
            && evidence.detections.heads.is_empty()
            && evidence.detections.bodies.is_empty()
        {
            return;
        }
        let (outcomes, elapsed_s) = (self.find(evidence, conditions, random), conditions.elapsed_s);
        let Evidence { map, site, tuning, .. } = evidence;
        let around = Surroundings { map, site, screens, real: &[], tuning };
        for (index, estimate) in outcomes.iter().filter_map(|(track, estimate)| Some(((*track)?, estimate))) {
            let track = &mut self.tracks[index];
            let is_theirs = |found: &&Estimate| {
                !(track.life.counts() && track.likeness.would_slip(&found.evaluation.shape, &around))
            };
            match estimate.as_ref().filter(is_theirs) {
                Some(estimate) => track.update(estimate, &evidence, conditions, random),
                None => track.miss(elapsed_s),
            }
        }
        let mut overflowed = false;
        for estimate in
            outcomes.iter().filter_map(|(track, estimate)| estimate.as_ref().filter(|_| track.is_none()))
        {
            let likeness = Likeness::new(estimate.evaluation.shape.head, site, screens, tuning);
            let mut track = Track::new(self.started, estimate.at, evidence.skin.prior, likeness, tuning);
            self.started += 1;
            track.update(estimate, &evidence, conditions, random);
            // Faces on a screen draw a passer's track away, and the passer is then found anew.
            let is_original =
                |other: &&Track| screens.is_near(other.shape().head) && other.is_doubled_by(&track, tuning);
            track.double_of = self.tracks.iter().find(is_original).map(|other| other.key);
            if let Err(track) = self.tracks.push(track) {
                overflowed = true;
                self.make_room_for(&track);
            }
        }
        self.overflow_frames += u64::from(overflowed);
    }

    /// Reads the eyes of at most `quota` of those who show them, beginning with who has waited longest.
    pub fn read_eyes(
        &mut self,
        detector: &mut Detector<'_>,
        pyramid: &Pyramid<'_>,
        quota: usize,
        tuning: &Tuning,
    ) {
        let mut waiting: Vec<&mut Track, MAX_PEOPLE> = Vec::new();
        for track in self.followed().filter(|track| track.observation.present) {
            match track.orientation.head {
                Some(direction) if !detector.may_show_eyes(pyramid, track.shape().head, direction) => {
                    track.eyes.forget();
                }
                Some(_) if track.observation.pose_is_clear => _ = waiting.push(track),
                _ => {}
            }
        }
        waiting.sort_unstable_by_key(|track| (-track.eyes.untried_s, track.key));
        for track in waiting.into_iter().take(quota) {
            track.eyes.observe(detector.eyes(pyramid, track.shape().head), tuning);
        }
    }

    /// Ends the visit of the farthest person, if the newcomer is clearly nearer. They get the place when it is free.
    fn make_room_for(&mut self, newcomer: &Track) {
        if self.tracks.iter().any(|track| track.life == Life::Ended) {
            return;
        }
        let farthest =
            self.followed().min_by_key(|track| (track.observation.present, track.shape().head.size));
        let outranked = |track: &&mut Track| {
            !track.observation.present || track.shape().head.size * 5 < newcomer.shape().head.size * 4
        };
        if let Some(track) = farthest.filter(outranked) {
            track.end();
        }
    }

    /// Weighs who may be on a screen, ends the tracks of those who surely are, and remembers where they were.
    pub fn expose_likenesses(
        &mut self,
        map: &ForegroundMap<'_>,
        site: &Site,
        screens: &mut Screens,
        elapsed_s: Fx,
        tuning: &Tuning,
    ) {
        let is_real = |track: &&Track| {
            track.likeness.ruled_out
                && track.timers.undetected_s < tuning.cover_lost_s
                && track.life != Life::Ended
        };
        let real: Vec<_, MAX_PEOPLE> =
            self.tracks.iter().filter(is_real).map(|track| (track.key, track.shape())).collect();
        for track in self.followed().filter(|track| track.timers.undetected_s == 0) {
            let others = real.iter().filter(|(key, _)| *key != track.key).map(|(_, shape)| *shape);
            let real: Vec<Shape, MAX_PEOPLE> = others.collect();
            let (shape, around) = (track.shape(), Surroundings { map, site, screens, real: &real, tuning });
            track.likeness.observe(&shape, &track.observation, &around, elapsed_s);
            if track.is_on_screen(tuning) {
                screens.add(shape.head);
                track.end();
            }
        }
    }

    /// Before a newcomer counts, asks whether they are someone who is missing. Their first frame,
    /// on which the chain had to decide, showed little of them.
    pub fn merge_reacquired(&mut self, tuning: &Tuning) {
        let ready = self.tracks.iter().enumerate().filter(|(_, track)| track.is_ready_to_count(tuning));
        let pairs = ready.flat_map(|(new, newcomer)| {
            self.tracks
                .iter()
                .enumerate()
                .filter_map(move |(old, track)| Some((track.merge_score(newcomer, tuning)?, old, new)))
        });
        if let Some((_, old, new)) = pairs.max() {
            let newcomer = self.tracks.remove(new);
            self.tracks[old - usize::from(new < old)].absorb(newcomer);
        }
    }

    /// Ends the visits of those who have gone, or have turned out to be fixtures.
    pub fn retire(&mut self, site: &Site, screens: &mut Screens, elapsed_s: Fx, tuning: &Tuning) {
        self.fixtures.age(elapsed_s, tuning);
        for track in &mut self.tracks {
            if track.life == Life::Ended {
                continue;
            }
            track.notice_departure(site, tuning);
            if track.is_gone(site, tuning) {
                // The living turn away or are hidden before they are lost. Only a cut takes a sure head at once.
                let vanished = matches!(track.life, Life::Counted | Life::Lost) && !track.likeness.ruled_out;
                if let Some(head) = track.likeness.last_sure.filter(|_| vanished) {
                    screens.suspect(head);
                }
                track.end();
            } else if track.is_fixture(tuning) {
                self.fixtures.add(track.shape());
                track.end();
            }
        }
    }
}
