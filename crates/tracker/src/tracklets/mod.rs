//! Follows figures from frame to frame, and yields their samples, cut into short tracklets.

mod appearance;
mod association;
pub mod clothes;
mod cover;
pub mod cut;
mod departure;
mod direction;
mod eyes;
pub mod follower;
mod liveness;
pub mod mirror;
mod motion;
mod observation;
mod patience;
mod presence;
mod rest;
pub mod sample;
pub mod signs;
mod surroundings;

use heapless::Vec;

use self::clothes::Clothes;
use self::departure::is_leaving;
use self::follower::Follower;
use self::sample::Sample;
use self::surroundings::Surroundings;
use crate::capacity::{MAX_FOLLOWERS, MAX_PEOPLE, MAX_THREADS};
use crate::inference::likelihood::Evidence;
use crate::math::crew::Crew;
use crate::math::{Random, Stage};
use crate::picture::foreground::background::Background;
use crate::picture::foreground::map::ForegroundMap;
use crate::picture::patch::Side;
use crate::picture::pyramid::Pyramid;
use crate::search::Tools;
use crate::search::fixtures::Fixtures;
use crate::search::letdowns::Letdowns;
use crate::site::Site;
use crate::site::screens::Screens;
use crate::state::crowding::Crowding;
use crate::state::figure::Shape;
use crate::tuning::Tuning;
use crate::{DirectionFilter, Fx, HeadColour, HeadLock, RegionKind};

/// What one frame's inference needs beyond its evidence.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub time_ms: u64,
    pub elapsed_s: Fx,
    pub samples_per_person: usize,
    pub direction: DirectionFilter,
    pub head_lock: HeadLock,
    pub head_colour: HeadColour,
    /// The background may have people in it.
    pub young_background: bool,
    pub crowding: Crowding,
}

pub struct Followers {
    pub all: Vec<Follower, MAX_FOLLOWERS>,
    /// A figure had to be left out of the latest frame, because every place was taken.
    pub overflowed: bool,
    next_key: u32,
    chain_random: Random,
    direction_random: Random,
}

impl Followers {
    pub fn new(seed: u64) -> Self {
        let [chain_random, direction_random] =
            [Stage::Presence, Stage::Direction].map(|stage| Random::for_stage(seed, stage));
        Self { all: Vec::new(), overflowed: false, next_key: 0, chain_random, direction_random }
    }

    /// Predicts every figure, and how much of each will show behind the others.
    pub fn advance(
        &mut self,
        time_ms: u64,
        elapsed_s: Fx,
        map: &ForegroundMap<'_>,
        tuning: &Tuning,
        crew: Crew<'_>,
    ) {
        let turns = if Crowding::of(self.all.len()) == Crowding::Crush { 3 } else { 2 };
        crew.share(self.all.iter_mut().map(|item| (1, item)), |follower| {
            follower.advance(time_ms, elapsed_s, turns, tuning)
        });
        cover::predict(&mut self.all, map, tuning);
    }

    /// Brings every follower up to this frame, and starts one for each new figure.
    pub fn infer(&mut self, evidence: Evidence<'_>, conditions: Conditions, crew: Crew<'_>) {
        self.overflowed = false;
        if self.all.is_empty()
            && evidence.detections.heads.is_empty()
            && evidence.detections.bodies.is_empty()
        {
            return;
        }
        let mut outcomes = Vec::new();
        presence::find(&self.all, evidence, conditions, &mut self.chain_random, crew, &mut outcomes);
        let mut estimates = [None; MAX_FOLLOWERS];
        for (index, estimate) in &outcomes {
            index.inspect(|&index| estimates[index] = estimate.as_ref());
        }
        let read = self.all.iter_mut().zip(estimates).filter(|(follower, _)| !follower.rest.is_resting);
        crew.share(read.map(|item| (usize::from(item.1.is_some()), item)), |(follower, estimate)| {
            match estimate {
                Some(estimate) => follower.update(
                    estimate,
                    &evidence,
                    Conditions { elapsed_s: follower.rest.unread_s, ..conditions },
                ),
                None => follower.miss(conditions.elapsed_s),
            }
        });
        for estimate in
            outcomes.iter().filter_map(|(index, estimate)| estimate.as_ref().filter(|_| index.is_none()))
        {
            if self.make_room(estimate.evaluation.shape.head.size) {
                let mut follower =
                    Follower::new(self.next_key, estimate.at, &evidence, self.direction_random.fork());
                self.next_key = self.next_key.wrapping_add(1);
                follower.update(estimate, &evidence, conditions);
                let _ = self.all.push(follower);
            }
        }
    }

    /// Frees a place for a new figure: that of whoever is longest unseen, or else of someone clearly farther off.
    fn make_room(&mut self, head_size: Fx) -> bool {
        let in_view = || (0..self.all.len()).filter(|&index| self.all[index].observation.located);
        let size = |index: usize| self.all[index].shape().head.size;
        let given_up = if in_view().count() >= MAX_PEOPLE {
            self.overflowed = true;
            in_view().min_by_key(|&index| size(index)).filter(|&index| size(index) * 5 < head_size * 4)
        } else if self.all.is_full() {
            (0..self.all.len()).max_by_key(|&index| self.all[index].patience.undetected_s)
        } else {
            return true;
        };
        given_up.map(|index| self.all.remove(index)).is_some()
    }

    /// Reads the eyes of at most `quota` of those who show them, beginning with who has waited longest.
    pub fn read_eyes(
        &mut self,
        (tools, crew): (&mut [Tools<'_>; MAX_THREADS], Crew<'_>),
        (pyramid, side): (&Pyramid<'_>, Side),
        quota: usize,
        tuning: &Tuning,
    ) {
        let mut waiting: Vec<&mut Follower, MAX_FOLLOWERS> = Vec::new();
        for follower in self.all.iter_mut().filter(|follower| follower.observation.present) {
            match follower.orientation.head {
                Some(direction)
                    if !tools[0].detector.may_show_eyes(pyramid, follower.shape().head, direction) =>
                {
                    follower.eyes.forget();
                }
                Some(_) if follower.observation.pose_is_clear => _ = waiting.push(follower),
                _ => {}
            }
        }
        waiting.sort_unstable_by_key(|follower| (-follower.eyes.untried_s, follower.key));
        crew.share_with(tools, waiting.into_iter().take(quota).map(|item| (1, item)), |tools, follower| {
            follower.eyes.observe(tools.detector.eyes(pyramid, follower.shape().head, side), tuning);
        });
    }

    /// Fills `samples` with one for each figure whose place this frame showed, and gives their number.
    pub fn sample(
        &mut self,
        evidence: &Evidence<'_>,
        (background, screens): (&Background<'_>, &Screens),
        Conditions { time_ms, elapsed_s, young_background, .. }: Conditions,
        samples: &mut [Sample],
        crew: Crew<'_>,
    ) -> usize {
        let (seen, tuning) = (|follower: &Follower| follower.observation.located, evidence.tuning);
        let shapes: Vec<(u32, Shape), MAX_FOLLOWERS> = self
            .all
            .iter()
            .filter(|follower| seen(follower))
            .map(|follower| (follower.key, follower.shape()))
            .collect();
        self.all
            .iter_mut()
            .filter(|follower| !seen(follower))
            .for_each(|follower| follower.cutter.skip(elapsed_s));
        let items = self.all.iter_mut().filter(|follower| seen(follower)).zip(samples);
        crew.share(items.map(|item| (1, item)), |(follower, sample)| {
            let shape = follower.shape();
            let touching =
                shapes.iter().filter(|(key, other)| *key != follower.key && other.body.touches(&shape.body));
            let others: Vec<Shape, MAX_FOLLOWERS> = touching.map(|(_, other)| *other).collect();
            let is_nearer = |other: &&Shape| other.nearness(tuning) > shape.nearness(tuning);
            let nearer: Vec<Shape, MAX_FOLLOWERS> = others.iter().filter(is_nearer).copied().collect();
            let (clothes, opacity) = Clothes::of(&shape, &nearer, evidence.cells, background);
            follower.cutter.take(time_ms, elapsed_s);
            *sample = Sample {
                follower: follower.key,
                tracklet: follower.cutter.tracklet,
                run_s: follower.cutter.run_s,
                at: follower.motion.at,
                cover: others.iter().map(|other| shape.body.share_in(other.body)).max().unwrap_or(Fx::ZERO),
                walk: follower.orientation.ground.walk(),
                bearing: follower.bearing(tuning),
                signs: Surroundings { evidence, screens, others: &others, young_background }
                    .signs(follower, &opacity),
                clothes,
            };
        });
        shapes.len()
    }

    /// Stops following what has gone, and what stays and is nobody. The search is told of the latter.
    pub fn retire(
        &mut self,
        site: &Site,
        (fixtures, letdowns): (&mut Fixtures, &mut Letdowns),
        pyramid: &Pyramid<'_>,
        tuning: &Tuning,
    ) {
        self.all.retain(|follower| {
            let (shape, undetected_s) = (follower.shape(), follower.patience.undetected_s);
            let (is_fixture, is_spent) =
                (follower.unreal_s > tuning.max_unreal_s, follower.patience.is_spent(tuning));
            if is_fixture {
                fixtures.add(shape, pyramid);
            } else if is_spent && !follower.was_person {
                letdowns.add(follower.first_head, tuning);
            }
            let has_left = is_leaving(&follower.motion, undetected_s, site.frame, tuning)
                || (undetected_s > tuning.exit_undetected_s && site.is_in(RegionKind::Exit, shape.head));
            !(is_fixture || is_spent || has_left)
        });
    }
}
