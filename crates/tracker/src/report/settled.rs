//! Rows, looks, actions and visits, from the grouping once it is committed. None of it is ever renumbered.

use heapless::Vec;

use super::actions::HeadPath;
use super::attention::decoder::Decoder;
use super::course::{Course, Hiding, trace_back};
use super::delay::{Delay, Sighting, Trail};
use super::frame_time::FrameTime;
use super::judge::Judge;
use super::visit::VisitLog;
use crate::capacity::{MAX_FOLLOWERS, MAX_TRACKLETS, MAX_VISITS};
use crate::identity::Identity;
use crate::identity::grouping::Slot;
use crate::identity::link::{LONGEST_GAP_MS, at_side};
use crate::identity::summary::Summary;
use crate::identity::window::Standing;
use crate::math::crew::Crew;
use crate::math::{fx, seconds};
use crate::site::hints::Hints;
use crate::site::lens::Point;
use crate::state::figure::{Coordinates, Shape};
use crate::state::place::HeadPlace;
use crate::{DELAY_MS, Event, Fx, Person, RegionKind};

/// Distance comes from head size, so a place is the mean over this long.
const STEADY_MS: u64 = 400;
/// Where people are hidden this often, something fixed stands.
const OCCLUDER_SHARE: Fx = fx!(0.4);

struct OpenVisit {
    anchor: Slot,
    log: VisitLog,
    course: Course,
    decoder: Decoder,
    /// Whether `decoder` has had a frame. It begins with the first sighting.
    is_seen: bool,
}

/// What the oldest frame adds to a visit.
struct Step {
    id: u32,
    time: FrameTime,
    /// Their row, if they are in view.
    person: Option<Person>,
    target: Option<u8>,
    rests_on_eyes: bool,
    path: HeadPath,
}

#[derive(Default)]
pub struct Settled(Vec<OpenVisit, MAX_VISITS>);

/// All that reporting a frame needs.
pub struct Stages<'s, 'a> {
    pub identity: &'s mut Identity<'a>,
    pub delay: &'s mut Delay<'a>,
    pub judge: &'s Judge<'a>,
    pub hints: &'s Hints,
    /// No more frames will come.
    pub is_ending: bool,
}

impl Settled {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn decoder(&self, anchor: Slot) -> Option<&Decoder> {
        self.0.iter().find(|visit| visit.anchor == anchor && visit.is_seen).map(|visit| &visit.decoder)
    }

    /// Commits the tracklets that begin in the oldest frame, and reports that frame.
    pub fn release(&mut self, stages: &mut Stages<'_, '_>, crew: Crew<'_>, emit: &mut dyn FnMut(Event)) {
        let Some((_, sightings)) = stages.delay.frames().next() else { return };
        for slot in sightings.iter().filter_map(Sighting::slot).collect::<Vec<Slot, MAX_FOLLOWERS>>() {
            if stages.identity.window.node(slot).standing == Standing::Tracklet {
                let anchor = stages.identity.commit(slot);
                stages.delay.reassign(slot, Some(anchor));
            }
        }
        for head in stages.identity.heads().collect::<Vec<Slot, MAX_TRACKLETS>>() {
            if begins_now(head, stages) {
                self.open(head, stages, emit);
            }
        }
        let mut steps: Vec<_, MAX_VISITS> = crew.map(self.0.iter_mut(), |visit| visit.step(stages));
        steps.iter_mut().for_each(|(visit, step)| visit.report(step.take(), stages.judge, emit));
        stages.delay.pop();
    }

    fn open(&mut self, anchor: Slot, stages: &mut Stages<'_, '_>, emit: &mut dyn FnMut(Event)) {
        if self.0.is_full() {
            let stalest = (0..self.0.len()).min_by_key(|&index| self.0[index].log.end_ms).unwrap_or(0);
            self.0.remove(stalest).end(stages, emit);
        }
        let number = stages.identity.number(anchor);
        let node = stages.identity.window.node_mut(anchor);
        (node.standing, node.number) = (Standing::Counted, number);
        let decoder = Decoder::new(stages.judge.attention, stages.judge.tuning);
        let _ = self.0.push(OpenVisit {
            anchor,
            log: VisitLog::default(),
            course: Course::default(),
            decoder,
            is_seen: false,
        });
    }

    /// Ends the visits of those who have been waited for long enough, and forgets false tracks that have ended.
    /// With no time given, everything ends.
    pub fn expire(&mut self, now_ms: Option<u64>, stages: &mut Stages<'_, '_>, emit: &mut dyn FnMut(Event)) {
        self.0.retain_mut(|visit| {
            let is_over = now_ms.is_none_or(|now_ms| visit.is_over(now_ms, stages));
            if is_over {
                visit.end(stages, emit);
            }
            !is_over
        });
        let Stages { identity, delay, judge, .. } = stages;
        let has_ended = |&slot: &Slot| {
            let unseen_s = |now_ms: u64| seconds(now_ms - identity.window.summary(slot).last().time_ms);
            identity.window.node(slot).standing == Standing::Anchor
                && identity.grouping.next(slot).is_none()
                && now_ms.is_none_or(|now_ms| unseen_s(now_ms) > judge.tuning.wait_lost_s)
        };
        for slot in identity.window.slots().filter(has_ended).collect::<Vec<Slot, MAX_TRACKLETS>>() {
            identity.remove(slot);
            delay.reassign(slot, None);
        }
    }
}

/// Whether a group's visit begins with the oldest frame. It begins before the first sighting only if nothing is in doubt,
/// since that gives up some of the delay.
fn begins_now(head: Slot, Stages { identity, delay, judge, is_ending, .. }: &Stages<'_, '_>) -> bool {
    let node = identity.window.node(head);
    if node.standing == Standing::Counted
        || !identity.grouping.is_person(head)
        || identity.number(head).is_none()
    {
        return false;
    }
    let group = identity.grouping.from(head);
    let whole = identity.window.fold(&group);
    // When the frames end, it is enough to have been seen in all that were left.
    let held_ms =
        delay.frames().last().map_or(0, |(time, _)| time.time_ms).saturating_sub(whole.first.time_ms);
    let least_s = judge.tuning.min_visit_s.min(if *is_ending { seconds(held_ms) } else { Fx::MAX });
    if whole.seen_s + whole.travel() * judge.tuning.visit_s_per_head < least_s {
        return false;
    }
    let trail = delay.trail(&group);
    let is_sure =
        !node.verdict.is_contested && node.verdict.person_log_odds > judge.tuning.trace_back_log_odds;
    match node.standing {
        Standing::Tracklet => {
            is_sure && trace_back(&trail, judge.tuning).is_some_and(|at| judge.is_in_view(&at))
        }
        _ => trail[0].1.is_some_and(|sighting| judge.is_in_view(&sighting.at)),
    }
}

impl OpenVisit {
    /// Whether something fixed lies just ahead of where they were last seen, or a peer says that they are hidden.
    fn is_known_hidden(past: &Summary, Stages { identity, judge, hints, .. }: &Stages<'_, '_>) -> bool {
        let ((last, velocity), lens) = (past.motion(0), &judge.site.lens);
        let ahead = [last.x + last.unit() * 2 * velocity[0].signum(), last.y];
        identity.occluders.share(last.spot(), ahead) >= OCCLUDER_SHARE
            || hints.hide(
                lens.on_floor_plan(lens.locate(HeadPlace { x: last.x, y: last.y, size: last.head })),
                judge.tuning,
            )
    }

    /// Follows them into the oldest frame, unless they may not have been in it.
    fn step(&mut self, stages: &Stages<'_, '_>) -> Option<Step> {
        let Stages { identity, delay, judge, .. } = stages;
        let (trail, past) =
            (delay.trail(&identity.grouping.from(self.anchor)), identity.window.summary(self.anchor));
        let (time, sighting) = trail[0];
        let hiding = Hiding {
            others: delay.frames().next().map_or(&[], |(_, sightings)| sightings),
            is_known: sighting.is_none() && Self::is_known_hidden(past, stages),
            velocity: past.motion(1).1,
            unseen_s: seconds(time.time_ms.saturating_sub(past.last().time_ms)),
        };
        let at = self
            .course
            .next(&trail, &hiding, judge.tuning)
            .filter(|_| identity.grouping.is_person(self.anchor));
        self.is_seen |= sighting.is_some();
        let mut target = None;
        if let Some((_, emissions)) = judge.along(&trail, 0).next().filter(|_| self.is_seen) {
            target = self.decoder.decode(judge.along(&trail, 0), judge.tuning)[0];
            self.decoder.advance(time, &emissions, judge.tuning);
        }
        let (at, id, bearing) =
            (at?, identity.number(self.anchor)?, sighting.map(|sighting| &sighting.bearing));
        Some(Step {
            id,
            time,
            person: judge.describe(id, &at, bearing, target),
            target,
            rests_on_eyes: bearing.is_some_and(|bearing| judge.rests_on_eyes(bearing)),
            path: path(&at, &trail, judge),
        })
    }

    fn report(&mut self, step: Option<Step>, judge: &Judge<'_>, emit: &mut dyn FnMut(Event)) {
        let Some(Step { id, time, person, target, rests_on_eyes, path }) = step else {
            return self.log.end_look(emit);
        };
        if let Some(person) = person {
            emit(Event::Row { frame: time.frame, time_ms: time.time_ms, person });
        }
        self.log.add(id, time, target, rests_on_eyes, emit);
        self.log.locate(path, time, &judge.site, judge.tuning, emit);
    }

    fn is_over(&self, now_ms: u64, stages: &Stages<'_, '_>) -> bool {
        let Stages { identity, judge: Judge { site, tuning, .. }, .. } = stages;
        let past = identity.window.summary(self.anchor);
        let ((last, velocity), unseen_ms) = (past.motion(0), now_ms - past.last().time_ms);
        if !identity.grouping.is_person(self.anchor)
            && now_ms - self.log.end_ms.min(now_ms) > LONGEST_GAP_MS + DELAY_MS
        {
            return true;
        }
        // Their last frames are still held, or they have been seen again.
        if identity.grouping.next(self.anchor).is_some() || unseen_ms <= DELAY_MS + 100 {
            return false;
        }
        let soon = last.x.saturating_add(velocity[0].saturating_mul(tuning.wait_left_s / 2));
        let has_left = at_side(last, site.frame) > fx!(0.6)
            || (at_side(last, site.frame) > 0 && (soon < 0 || soon > site.frame.right))
            || site.is_in(RegionKind::Exit, HeadPlace { x: last.x, y: last.y, size: last.head });
        let patience_s = match (has_left, self.course.was_hidden || Self::is_known_hidden(past, stages)) {
            (true, _) => tuning.wait_left_s,
            (false, true) => seconds(LONGEST_GAP_MS),
            (false, false) => tuning.wait_lost_s,
        };
        seconds(unseen_ms) > patience_s
    }

    fn end(&mut self, stages: &mut Stages<'_, '_>, emit: &mut dyn FnMut(Event)) {
        self.log.end(emit);
        stages.identity.remove(self.anchor);
        stages.delay.reassign(self.anchor, None);
    }
}

/// Where someone is in the first frame of their trail, and where they are in the rest.
fn path(at: &Coordinates, trail: &Trail<'_>, judge: &Judge<'_>) -> HeadPath {
    let mean = |frames: &[(_, Option<&Sighting>)]| -> Option<Point> {
        let (mut sum, mut count) = ([Fx::ZERO; 3], 0);
        for place in frames.iter().filter_map(|(_, sighting)| Some((*sighting)?.place)) {
            (sum, count) = (core::array::from_fn(|axis| sum[axis].saturating_add(place[axis])), count + 1);
        }
        (count > 0).then(|| sum.map(|total| total / count))
    };
    let (soon, later) =
        trail.split_at(trail.partition_point(|(time, _)| time.time_ms - trail[0].0.time_ms <= STEADY_MS));
    let now = mean(soon).unwrap_or_else(|| judge.site.lens.locate_figure(&Shape::of(at)));
    HeadPath { now, later: mean(later).unwrap_or(now) }
}
