//! Who is there now, by the grouping as it stands. It is prompt, and so it can be wrong.

use heapless::Vec;

use super::attention::decoder::Decoder;
use super::delay::{Delay, Sighting, Trail};
use super::judge::Judge;
use super::settled::Settled;
use super::visit::LEAST_LOOK_MS;
use crate::capacity::{MAX_FOLLOWERS, MAX_TRACKLETS};
use crate::identity::Identity;
use crate::math::crew::Crew;
use crate::state::figure::Shape;
use crate::{Event, Fx};

/// Someone is in view for this long after their latest sighting, so that one missed frame does not hide them.
const IN_VIEW_MS: u64 = 200;

pub struct InView {
    pub person: u32,
    pub sighting: Sighting,
    pub target: Option<u8>,
    /// The target of the last [`Event::LookStarted`], while that look lasts.
    announced: Option<u8>,
}

pub struct Live {
    pub people: Vec<InView, MAX_FOLLOWERS>,
    pub next_person: u32,
}

/// How a group's trail ends.
struct State<'a> {
    sighting: &'a Sighting,
    unseen_ms: u64,
    /// What they look at, since when, and for how long.
    target: Option<u8>,
    at_ms: u64,
    lasted_ms: u64,
}

impl<'a> State<'a> {
    fn of(trail: &Trail<'a>, known: Option<&Decoder>, judge: &Judge<'_>) -> Option<Self> {
        let (seen, sighting) = trail.iter().rev().find_map(|&(time, sighting)| Some((time, sighting?)))?;
        let (now_ms, fresh) = (trail.last()?.0.time_ms, Decoder::new(judge.attention, judge.tuning));
        let first = trail.iter().position(|(_, sighting)| known.is_some() || sighting.is_some())?;
        let targets = known.unwrap_or(&fresh).decode(judge.along(trail, first), judge.tuning);
        let target = targets.last().copied().flatten();
        let at_ms =
            trail[trail.len() - targets.iter().rev().take_while(|own| **own == target).count()].0.time_ms;
        Some(Self { sighting, unseen_ms: now_ms - seen.time_ms, target, at_ms, lasted_ms: now_ms - at_ms })
    }
}

impl Live {
    /// Numbers those who have become people, and says at once when a look has lasted long enough to be one.
    pub fn update(
        &mut self,
        identity: &mut Identity<'_>,
        (delay, settled): (&Delay<'_>, &Settled),
        judge: &Judge<'_>,
        crew: Crew<'_>,
        emit: &mut dyn FnMut(Event),
    ) {
        let announced: Vec<_, MAX_FOLLOWERS> =
            self.people.iter().map(|seen| (seen.person, seen.announced)).collect();
        self.people.clear();
        let heads = identity.heads().filter(|&head| identity.grouping.is_person(head));
        let states: Vec<_, MAX_TRACKLETS> = crew.map(heads, |head| {
            State::of(&delay.trail(&identity.grouping.from(*head)), settled.decoder(*head), judge)
        });
        for (head, state) in states.iter().filter_map(|(head, state)| Some((*head, state.as_ref()?))) {
            let &State { sighting: &sighting, unseen_ms, target, at_ms, lasted_ms } = state;
            let Some(person) = identity.number(head).or_else(|| self.admit(&sighting, judge)) else {
                continue;
            };
            if identity.number(head).is_none() {
                identity.window.node_mut(head).number = Some(person);
            }
            if unseen_ms > IN_VIEW_MS {
                continue;
            }
            let mut announced =
                announced.iter().find(|(number, _)| *number == person).and_then(|(_, target)| *target);
            if lasted_ms >= LEAST_LOOK_MS
                && core::mem::replace(&mut announced, target) != target
                && let Some(target) = target
            {
                emit(Event::LookStarted { person, target, at_ms });
            }
            let _ = self.people.push(InView { person, sighting, target, announced });
        }
    }

    /// A new number, for someone who is near enough to be a passer and is in the audience.
    fn admit(&mut self, sighting: &Sighting, judge: &Judge<'_>) -> Option<u32> {
        let [x, z] = sighting.walk.position_m;
        let is_near = Shape::of(&sighting.at).body.height() >= judge.tuning.min_counted_body_px;
        let number = (is_near && judge.site.is_in_audience([x, Fx::ZERO, z])).then_some(self.next_person)?;
        self.next_person = number.wrapping_add(1);
        Some(number)
    }
}
