//! Who is there now, by the grouping as it stands. It is prompt, and so it can be wrong.

use heapless::Vec;

use super::attention::decoder::Decoder;
use super::delay::{Delay, Sighting};
use super::judge::Judge;
use super::settled::Settled;
use super::visit::LEAST_LOOK_MS;
use crate::capacity::{MAX_FOLLOWERS, MAX_TRACKLETS};
use crate::identity::Identity;
use crate::identity::grouping::Slot;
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

impl Live {
    /// Numbers those who have become people, and says at once when a look has lasted long enough to be one.
    pub fn update(
        &mut self,
        identity: &mut Identity<'_>,
        (delay, settled): (&Delay<'_>, &Settled),
        judge: &Judge<'_>,
        emit: &mut dyn FnMut(Event),
    ) {
        let announced: Vec<_, MAX_FOLLOWERS> =
            self.people.iter().map(|seen| (seen.person, seen.announced)).collect();
        self.people.clear();
        let heads = identity.heads().filter(|&head| identity.grouping.is_person(head));
        for head in heads.collect::<Vec<Slot, MAX_TRACKLETS>>() {
            let trail = delay.trail(&identity.grouping.from(head));
            let Some(&(seen, Some(&sighting))) = trail.iter().rfind(|(_, sighting)| sighting.is_some())
            else {
                continue;
            };
            let Some(person) = identity.number(head).or_else(|| self.admit(&sighting, judge)) else {
                continue;
            };
            if identity.number(head).is_none() {
                identity.window.node_mut(head).number = Some(person);
            }
            let now_ms = trail[trail.len() - 1].0.time_ms;
            if now_ms - seen.time_ms > IN_VIEW_MS {
                continue;
            }
            let (fresh, known) = (Decoder::new(judge.attention, judge.tuning), settled.decoder(head));
            let first =
                trail.iter().position(|(_, sighting)| known.is_some() || sighting.is_some()).unwrap_or(0);
            let targets = known.unwrap_or(&fresh).decode(judge.along(&trail, first), judge.tuning);
            let target = targets.last().copied().flatten();
            let at_ms =
                trail[trail.len() - targets.iter().rev().take_while(|own| **own == target).count()].0.time_ms;
            let mut announced =
                announced.iter().find(|(number, _)| *number == person).and_then(|(_, target)| *target);
            if now_ms - at_ms >= LEAST_LOOK_MS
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
