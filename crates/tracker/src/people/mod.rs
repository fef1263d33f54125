//! Everyone who is being followed, from frame to frame.

mod departure;
pub mod fixtures;
pub mod hints;
mod lineup;
mod liveliness;
mod motion;
pub mod track;

use heapless::Vec;

use self::fixtures::Fixtures;
use self::track::{Ending, Finding, Track};
use crate::capacity::{MAX_PEOPLE, MAX_SAMPLES};
use crate::figure::Shape;
use crate::likelihood::{Evidence, Scene};
use crate::likelihood::{body::body_visibility, head::head_visibility};
use crate::math::{Random, fx};
use crate::picture::Layout;
use crate::pose::PoseWeights;
use crate::sampler::{Chain, MAX_CANDIDATES};
use crate::site::places::Places;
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
}

impl People {
    /// The tracks whose visits have not ended.
    pub fn followed(&mut self) -> impl Iterator<Item = &mut Track> {
        self.tracks.iter_mut().filter(|track| !track.journal.closing)
    }

    /// Predicts everyone, and how much of each will show behind the others.
    pub fn advance(&mut self, elapsed_s: Fx, layout: Layout) {
        self.followed().for_each(|track| track.advance(elapsed_s));
        let solid: Vec<Shape, MAX_PEOPLE> =
            self.followed().filter(|track| track.located).map(|track| track.shape()).collect();
        for track in self.followed() {
            let shape = track.shape();
            // Only someone clearly bigger is surely in front.
            let is_in_front = |other: &&Shape| {
                other.body.height() > shape.body.height() * fx!(1.08) && other.body.touches(&shape.body)
            };
            let nearer: Vec<Shape, MAX_PEOPLE> = solid.iter().filter(is_in_front).copied().collect();
            track.in_view = if nearer.is_empty() {
                [Fx::ONE; 2]
            } else {
                [
                    head_visibility(shape.head, &nearer, layout.width, layout.height),
                    body_visibility(&shape, &nearer),
                ]
            };
        }
    }

    /// Runs the chain, and says for each candidate whose track it is and what was found.
    fn find(
        &self,
        evidence: Evidence<'_>,
        conditions: Conditions,
        random: &mut Random,
    ) -> Vec<(Option<usize>, Option<Finding>), MAX_CANDIDATES> {
        let (tracks, young) = (&self.tracks, conditions.young_background);
        let lineup = lineup::line_up(tracks, &evidence);
        let candidates: Vec<_, MAX_CANDIDATES> =
            lineup.iter().map(|entry| entry.candidate(tracks, &evidence)).collect();
        let appearances: Vec<_, MAX_CANDIDATES> =
            lineup.iter().map(|entry| entry.appearance(tracks, &evidence, young)).collect();
        let mut scene = Scene::new(evidence, &appearances);
        let steps = (conditions.samples_per_person * (candidates.len() + 1)).min(MAX_SAMPLES);
        let estimates = Chain::new(&candidates, &mut scene, random).run(steps);

        let finding = |(index, entry): (usize, &lineup::Entry)| {
            let settled = scene.settle(index, estimates[index]).zip(estimates[index]);
            let prior = entry.track.map_or(&PoseWeights::UNIFORM, |track| &tracks[track].pose);
            let finding = settled.map(|((appraisal, view), at)| Finding {
                at,
                appraisal,
                colours: view.colours,
                pose: scene.pose_posterior(&appraisal, prior),
            });
            (entry.track, finding)
        };
        let mut findings: Vec<_, MAX_CANDIDATES> = lineup.iter().enumerate().map(finding).collect();
        for later in 1..findings.len() {
            let (earlier, [(_, Some(own)), ..]) = findings.split_at_mut(later) else { continue };
            earlier
                .iter_mut()
                .filter_map(|(_, other)| other.as_mut())
                .for_each(|other| own.appraisal.settle_claims(&mut other.appraisal));
        }
        findings
    }

    /// Brings every track up to this frame, and starts those of newcomers.
    pub fn infer(&mut self, evidence: Evidence<'_>, conditions: Conditions, random: &mut Random) {
        self.followed().filter(|track| track.departed).for_each(|track| track.miss(conditions.elapsed_s));
        if self.tracks.is_empty()
            && evidence.sightings.heads.is_empty()
            && evidence.sightings.bodies.is_empty()
        {
            return;
        }
        let (findings, elapsed_s) = (self.find(evidence, conditions, random), conditions.elapsed_s);
        for (index, finding) in findings.iter().filter_map(|(track, finding)| Some(((*track)?, finding))) {
            match finding {
                Some(finding) => self.tracks[index].update(finding, &evidence, conditions, random),
                None => self.tracks[index].miss(elapsed_s),
            }
        }
        let mut overflowed = false;
        for finding in
            findings.iter().filter_map(|(track, finding)| finding.as_ref().filter(|_| track.is_none()))
        {
            let mut track = Track::new(finding.at, evidence.skin.prior);
            track.update(finding, &evidence, conditions, random);
            if let Err(track) = self.tracks.push(track) {
                overflowed = true;
                self.make_room_for(&track);
            }
        }
        self.overflow_frames += u64::from(overflowed);
    }

    /// Ends the visit of the farthest person, if the newcomer is clearly nearer. They get the place when it is free.
    fn make_room_for(&mut self, newcomer: &Track) {
        if self.tracks.iter().any(|track| track.journal.closing) {
            return;
        }
        let farthest = self.followed().min_by_key(|track| (track.present, track.shape().head.size));
        let outranked = |track: &&mut Track| {
            !track.present || track.shape().head.size * 5 < newcomer.shape().head.size * 4
        };
        if let Some(track) = farthest.filter(outranked) {
            track.journal.close();
        }
    }

    /// Before a newcomer counts, asks whether they are someone who is missing. Their first frame,
    /// on which the chain had to decide, showed little of them.
    pub fn reunite(&mut self) {
        let ready = self
            .tracks
            .iter()
            .enumerate()
            .filter(|(_, track)| !track.proven && !track.journal.closing && track.has_proof());
        let pairs = ready.flat_map(|(new, newcomer)| {
            self.tracks
                .iter()
                .enumerate()
                .filter_map(move |(old, track)| Some((track.likeness_to(newcomer)?, old, new)))
        });
        if let Some((_, old, new)) = pairs.max() {
            let newcomer = self.tracks.remove(new);
            self.tracks[old - usize::from(new < old)].absorb(newcomer);
        }
    }

    /// Ends the visits of those who have gone, or have turned out to be fixtures.
    pub fn retire(&mut self, places: &Places, elapsed_s: Fx) {
        self.fixtures.age(elapsed_s);
        for track in self.tracks.iter_mut().filter(|track| !track.journal.closing) {
            track.notice_departure(places);
            let Some(ending) = track.ending(places) else { continue };
            if ending == Ending::Fixture {
                self.fixtures.add(track.shape());
            }
            track.journal.close();
        }
    }
}
