//! Follows each person's settled rows, for the figures that cannot wait for their visit to end: whom a play
//! reached, how full a zone is, and how long they stood still.

use std::ops::Range;

use lookcam_tracker::capacity::MAX_PEOPLE;
use lookcam_tracker::{Action, Fx, Person, Visit};

use super::occupancy::{Occupancy, Whereabouts};
use super::plays::{Exposure, Plays};
use super::stopping::Stopping;

/// The tracker makes no look of less.
const LEAST_LOOK_MS: u64 = 200;
/// Twice the people in view, since a visit is reported some time after its place is free.
const MAX_OPEN_VISITS: usize = 2 * MAX_PEOPLE;

struct Gaze {
    target: u8,
    start_ms: u64,
    counted_to_ms: u64,
}

#[derive(Default)]
struct Member {
    person: u32,
    /// The number and time of their last row's frame.
    last: Option<(u64, u64)>,
    gaze: Option<Gaze>,
    exposure: Exposure,
    is_in: Whereabouts,
    stopping: Stopping,
    /// Without the time that is in doubt. Everyone stands still in a frozen picture.
    surely_stopped_ms: u32,
}

impl Member {
    /// Counts the time from their last row.
    fn count(&mut self, time_ms: Range<u64>, follows_on: bool, is_sure: bool, plays: &mut Plays) {
        plays.count_presence(&mut self.exposure, time_ms.clone(), is_sure);
        self.gaze.take_if(|_| !follows_on);
        if let Some(gaze) = self.gaze.as_mut().filter(|gaze| time_ms.end >= gaze.start_ms + LEAST_LOOK_MS) {
            let from_ms = std::mem::replace(&mut gaze.counted_to_ms, time_ms.end);
            plays.count_attention(&mut self.exposure, from_ms..time_ms.end, is_sure);
        }
    }
}

pub struct Audience {
    pub plays: Plays,
    pub occupancy: Occupancy,
    members: Vec<Member>,
    settled_ms: u64,
    /// The latest stretch in which the camera could not see. Rows of it may still come.
    blind_ms: Range<u64>,
}

impl Audience {
    pub fn new(sends_plays: bool) -> Self {
        Self {
            plays: Plays::new(sends_plays),
            occupancy: Occupancy::default(),
            members: Vec::with_capacity(MAX_OPEN_VISITS),
            settled_ms: 0,
            blind_ms: 0..0,
        }
    }

    /// This is the verdict on the time from the last one up to `now_ms`.
    pub fn judge(&mut self, now_ms: u64, was_observed: bool) {
        if was_observed {
            self.members.iter_mut().for_each(|member| member.surely_stopped_ms = member.stopping.stopped_ms);
        } else if self.blind_ms.end == self.settled_ms {
            self.blind_ms.end = now_ms;
        } else {
            self.blind_ms = self.settled_ms..now_ms;
        }
        self.settled_ms = now_ms;
    }

    pub fn row(&mut self, frame: u64, time_ms: u64, person: &Person) {
        if self.blind_ms.contains(&time_ms) {
            return;
        }
        let (is_sure, member) = (time_ms <= self.settled_ms, member(&mut self.members, person.id));
        let (last_frame, last_ms) = member.last.replace((frame, time_ms)).unwrap_or((frame, time_ms));
        // Someone who was hidden was there all the same, unless it was the camera that could not see.
        let from_ms = if self.blind_ms.end <= time_ms { last_ms.max(self.blind_ms.end) } else { last_ms };
        member.count(
            from_ms..time_ms,
            frame == last_frame + 1 && from_ms == last_ms,
            is_sure,
            &mut self.plays,
        );
        self.occupancy.count(frame, &member.is_in, time_ms.saturating_sub(from_ms), is_sure);
        if member.gaze.as_ref().map(|gaze| gaze.target) != person.target {
            member.gaze =
                person.target.map(|target| Gaze { target, start_ms: time_ms, counted_to_ms: time_ms });
        }
        let millimetres = |metres: Fx| (i64::from(metres.to_bits()) * 1000) >> Fx::FRAC_NBITS;
        member.stopping.follow(time_ms, [person.head_m[0], person.head_m[2]].map(millimetres));
        if is_sure {
            member.surely_stopped_ms = member.stopping.stopped_ms;
        }
    }

    pub fn action(&mut self, person: u32, at_ms: u64, action: Action) {
        let (Action::ZoneEnter(zone) | Action::ZoneLeave(zone)) = action else { return };
        let enters = matches!(action, Action::ZoneEnter(_)) && !self.blind_ms.contains(&at_ms);
        member(&mut self.members, person).is_in[usize::from(zone)] = enters;
        if enters {
            self.occupancy.enter(zone.into(), at_ms <= self.settled_ms);
        }
    }

    /// Returns how long they stood still.
    pub fn visit(&mut self, visit: &Visit) -> u32 {
        let Some(index) = self.members.iter().position(|member| member.person == visit.person) else {
            return 0;
        };
        let (mut member, end_ms) =
            (self.members.swap_remove(index), visit.start_ms + u64::from(visit.duration_ms));
        let last_ms = member.last.map_or(end_ms, |(_, last_ms)| last_ms);
        // A visit that ends before its last row was cut back to where the camera went blind.
        if end_ms < last_ms {
            return member.surely_stopped_ms.min(visit.duration_ms);
        }
        let to_ms = if self.blind_ms.end > last_ms { end_ms.min(self.blind_ms.start) } else { end_ms };
        member.count(last_ms..to_ms, true, last_ms <= self.settled_ms, &mut self.plays);
        member.stopping.stopped_ms.min(visit.duration_ms)
    }
}

/// Without room, the one who has been gone longest makes way: their visit was dropped.
fn member(members: &mut Vec<Member>, person: u32) -> &mut Member {
    let index = members.iter().position(|member| member.person == person).unwrap_or_else(|| {
        if members.len() == MAX_OPEN_VISITS {
            members.swap_remove((0..members.len()).min_by_key(|&index| members[index].last).unwrap_or(0));
        }
        members.push(Member { person, ..Member::default() });
        members.len() - 1
    });
    &mut members[index]
}
