//! From tracks to events, a fixed delay later.

mod actions;
pub mod journal;
mod visit;

use heapless::Deque;

use self::actions::Course;
use self::journal::{Entry, Journal, Moment};
use self::visit::LEAST_LOOK_MS;
use crate::attention::focus::{Focus, HIDDEN, NO_LOOK};
use crate::capacity::MAX_DELAY_FRAMES;
use crate::figure::Shape;
use crate::math::seconds;
use crate::people::People;
use crate::people::track::Track;
use crate::picture::Layout;
use crate::site::lens::{Lens, Point};
use crate::site::places::Places;
use crate::{AttentionModel, DELAY_MS, Event, Person, Settings};

/// Distance comes from head size, so a place is the mean over this long.
const STEADY_MS: u64 = 400;

pub struct Reporter {
    layout: Layout,
    lens: Lens,
    focus: Focus,
    attention: AttentionModel,
    held: Deque<Moment, MAX_DELAY_FRAMES>,
}

impl Reporter {
    pub fn new(settings: &Settings, layout: Layout, lens: Lens) -> Self {
        let focus = Focus::new(lens, layout.whole(), &settings.targets);
        Self { layout, lens, focus, attention: settings.attention, held: Deque::new() }
    }

    /// Someone as callers see them, unless they are mostly beyond the side of the frame.
    pub fn describe(&self, id: u32, entry: &Entry) -> Option<Person> {
        let shape = Shape::of(&entry.at);
        let head_m = self.lens.locate(shape.head);
        (shape.head.x > 0 && shape.head.x < self.layout.width).then_some(Person {
            id,
            body: self.layout.to_source(shape.body)?,
            head: self.layout.to_source(shape.head_area()),
            pan: entry.direction.map(|direction| direction.pan),
            tilt: entry.direction.map(|direction| direction.tilt),
            body_pan: entry.body_pan,
            floor_xz_m: self
                .lens
                .is_mounting_stated()
                .then(|| self.lens.on_floor_plan(self.lens.locate_figure(&shape))),
            head_m,
            aim_deg: self.focus.aims(head_m).map(|aim| [aim.pan, aim.tilt]),
            target: entry.target,
        })
    }

    /// Notes this frame for everyone, and reports the frames that have been held long enough.
    pub fn record(
        &mut self,
        people: &mut People,
        places: &Places,
        moment: Moment,
        emit: &mut dyn FnMut(Event),
    ) {
        for track in people.followed() {
            let Track { motion, present, located, .. } = *track;
            let (head, direction, body_pan) =
                (track.shape().head, track.bearing.head, track.bearing.body_pan);
            let entry =
                Entry { moment, at: motion.at, direction, body_pan, present, located, ..Entry::default() };
            let in_audience = places.is_in_audience(self.lens.locate_figure(&track.shape()));
            let emissions =
                if in_audience { self.focus.emissions(head, direction, body_pan) } else { NO_LOOK };
            let emissions =
                emissions.map(|emission| if track.plainly_seen { emission } else { emission.min(HIDDEN) });
            track.journal.add(entry, &emissions, self.attention, seconds(moment.elapsed_ms));
            announce(track, moment.time_ms, emit);
        }
        let _ = self.held.push_back(moment);
        // The next frame is expected as long after this one as this was after the last.
        let is_due = |oldest: &Moment| moment.time_ms - oldest.time_ms + moment.elapsed_ms > DELAY_MS;
        while self.held.is_full() || self.held.front().is_some_and(is_due) {
            self.release_oldest(people, places, emit);
        }
        end_spent_visits(people, emit);
    }

    /// Ends every visit and reports all that was held.
    pub fn flush(&mut self, people: &mut People, places: &Places, emit: &mut dyn FnMut(Event)) {
        people.followed().for_each(|track| track.journal.close());
        while !self.held.is_empty() {
            self.release_oldest(people, places, emit);
        }
        end_spent_visits(people, emit);
    }

    /// The mean place of the located entries among some, if there are any.
    fn mean_place<'e>(&self, entries: impl Iterator<Item = &'e Entry>) -> Option<Point> {
        let (mut sum, mut count) = ([crate::Fx::ZERO; 3], 0);
        for entry in entries.filter(|entry| entry.located) {
            let place = self.lens.locate_figure(&Shape::of(&entry.at));
            (sum, count) = (core::array::from_fn(|axis| sum[axis].saturating_add(place[axis])), count + 1);
        }
        (count > 0).then(|| sum.map(|total| total / count))
    }

    /// Where someone was at a released entry, and where they are in the frames that are still held.
    fn course(&self, entry: &Entry, journal: &Journal) -> Course {
        let is_soon = |later: &&Entry| later.moment.time_ms - entry.moment.time_ms <= STEADY_MS;
        let now = self.mean_place(journal.entries().take_while(is_soon).chain([entry]));
        let now = now.unwrap_or_else(|| self.lens.locate_figure(&Shape::of(&entry.at)));
        Course { now, later: self.mean_place(journal.entries().skip_while(is_soon)).unwrap_or(now) }
    }

    fn release_oldest(&mut self, people: &mut People, places: &Places, emit: &mut dyn FnMut(Event)) {
        let Some(moment) = self.held.pop_front() else { return };
        for journal in people.tracks.iter_mut().map(|track| &mut track.journal) {
            let Some((entry, id)) = journal.release(moment.frame).zip(journal.person) else {
                journal.visit.end_look(emit);
                continue;
            };
            if let Some(person) = self.describe(id, &entry) {
                emit(Event::Row { frame: moment.frame, time_ms: moment.time_ms, person });
            }
            journal.visit.add(id, moment, entry.target, emit);
            journal.visit.locate(self.course(&entry, journal), moment, places, emit);
        }
    }
}

/// Says at once that a look has lasted long enough to be one.
fn announce(track: &mut Track, now_ms: u64, emit: &mut dyn FnMut(Event)) {
    let journal = &mut track.journal;
    let target = journal.entries().next_back().and_then(|latest| latest.target);
    let start = journal.entries().rev().take_while(|entry| entry.target == target).last();
    let at_ms = start.map_or(now_ms, |entry| entry.moment.time_ms);
    if now_ms - at_ms >= LEAST_LOOK_MS
        && let Some(person) = journal.person
        && core::mem::replace(&mut journal.visit.announced, target) != target
        && let Some(target) = target
    {
        emit(Event::LookStarted { person, target, at_ms });
    }
}

fn end_spent_visits(people: &mut People, emit: &mut dyn FnMut(Event)) {
    people.tracks.retain_mut(|track| {
        if track.journal.is_spent() {
            track.journal.visit.end(emit);
        }
        !track.journal.is_spent()
    });
}
