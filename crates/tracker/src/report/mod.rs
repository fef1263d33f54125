//! From tracks to events, a fixed delay later.

mod actions;
mod attention;
pub mod frame_time;
mod history;
mod visit;

use heapless::{Deque, Vec};

use self::actions::HeadPath;
use self::attention::focus::{Focus, NO_LOOK};
use self::attention::{Emissions, gaze};
use self::frame_time::FrameTime;
use self::history::{Entry, History};
use self::visit::LEAST_LOOK_MS;
use crate::capacity::{MAX_DELAY_FRAMES, MAX_PEOPLE};
use crate::math::seconds;
use crate::people::People;
use crate::people::life::Life;
use crate::people::track::Track;
use crate::picture::Layout;
use crate::site::Site;
use crate::site::lens::{Lens, Point};
use crate::state::figure::Shape;
use crate::state::figure::axis::X;
use crate::tuning::Tuning;
use crate::{AttentionModel, DELAY_MS, Event, Fx, Person, Settings};

/// Distance comes from head size, so a place is the mean over this long.
const STEADY_MS: u64 = 400;

pub struct Reporter<'a> {
    tuning: &'a Tuning,
    layout: Layout,
    lens: Lens,
    focus: Focus,
    attention: AttentionModel,
    held: Deque<FrameTime, MAX_DELAY_FRAMES>,
    /// One for each track, in the order of the tracks.
    histories: Vec<History, MAX_PEOPLE>,
}

impl<'a> Reporter<'a> {
    pub fn new(settings: &Settings, layout: Layout, lens: Lens, tuning: &'a Tuning) -> Self {
        let focus = Focus::new(lens, layout, &settings.targets);
        Self {
            tuning,
            layout,
            lens,
            focus,
            attention: settings.attention,
            held: Deque::new(),
            histories: Vec::new(),
        }
    }

    fn is_in_view(&self, entry: &Entry) -> bool {
        entry.at[X] > 0 && entry.at[X] < self.layout.width
    }

    /// Someone as callers see them, unless they are mostly beyond the side of the frame.
    fn describe(&self, id: u32, entry: &Entry) -> Option<Person> {
        let shape = Shape::of(&entry.at);
        let head_m = self.lens.locate(shape.head);
        self.is_in_view(entry).then_some(Person {
            id,
            body: self.layout.to_source(shape.body)?,
            head: self.layout.to_source(shape.head_area()),
            pan: entry.direction.map(|direction| direction.pan),
            tilt: entry.direction.map(|direction| direction.tilt),
            body_pan: entry.body_pan,
            gaze_deg: entry.gaze.map(|gaze| [gaze.pan, gaze.tilt]),
            floor_xz_m: self
                .lens
                .is_mounting_stated()
                .then(|| self.lens.on_floor_plan(self.lens.locate_figure(&shape))),
            head_m,
            aim_deg: self.focus.aims(head_m).map(|aim| [aim.pan, aim.tilt]),
            target: entry.target,
        })
    }

    /// The people in the latest frame, without the delay and its corrections.
    pub fn latest<'s>(&'s self, people: &'s People) -> impl Iterator<Item = Person> + 's {
        let all = people.tracks.iter().zip(&self.histories);
        all.filter(|(track, _)| track.observation.present && track.life != Life::Ended)
            .filter_map(|(track, history)| self.describe(track.person?, history.entries().next_back()?))
    }

    /// Catches up with the tracks that were merged, started or ended. Tracks keep their order, and new ones
    /// come last.
    fn match_tracks(&mut self, people: &People) {
        self.histories.retain(|history| people.tracks.iter().any(|track| track.key == history.track));
        for track in &people.tracks[self.histories.len()..] {
            let _ = self.histories.push(History::new(track.key, self.tuning));
        }
        for (track, history) in people.tracks.iter().zip(&mut self.histories) {
            debug_assert_eq!(track.key, history.track);
            if track.life == Life::Ended {
                history.trim(track.person.is_some());
            }
        }
    }

    /// Notes this frame for everyone, and reports the frames that have been held long enough.
    pub fn record(&mut self, people: &mut People, site: &Site, time: FrameTime, emit: &mut dyn FnMut(Event)) {
        let tuning = self.tuning;
        self.match_tracks(people);
        let all = people.tracks.iter().zip(&mut self.histories);
        for (track, history) in all.filter(|(track, _)| track.life != Life::Ended) {
            let (entry, emissions) = judge(track, &self.focus, site, time, tuning);
            history.add(entry, &emissions, self.attention, seconds(time.elapsed_ms), tuning);
            announce(history, track.person, time.time_ms, emit);
        }
        let _ = self.held.push_back(time);
        // The next frame is expected as long after this one as this was after the last.
        let is_due = |oldest: &FrameTime| time.time_ms - oldest.time_ms + time.elapsed_ms > DELAY_MS;
        while self.held.is_full() || self.held.front().is_some_and(is_due) {
            self.release_oldest(people, site, emit);
        }
        self.end_reported_visits(people, emit);
    }

    /// Ends every visit and reports all that was held.
    pub fn flush(&mut self, people: &mut People, site: &Site, emit: &mut dyn FnMut(Event)) {
        people.followed().for_each(|track| track.end());
        self.match_tracks(people);
        while !self.held.is_empty() {
            self.release_oldest(people, site, emit);
        }
        self.end_reported_visits(people, emit);
    }

    /// The mean place of the located entries among some, if there are any.
    fn mean_place<'e>(&self, entries: impl Iterator<Item = &'e Entry>) -> Option<Point> {
        let (mut sum, mut count) = ([Fx::ZERO; 3], 0);
        for entry in entries.filter(|entry| entry.located) {
            let place = self.lens.locate_figure(&Shape::of(&entry.at));
            (sum, count) = (core::array::from_fn(|axis| sum[axis].saturating_add(place[axis])), count + 1);
        }
        (count > 0).then(|| sum.map(|total| total / count))
    }

    /// Where someone was at a released entry, and where they are in the frames that are still held.
    fn path(&self, entry: &Entry, history: &History) -> HeadPath {
        let is_soon = |later: &&Entry| later.time.time_ms - entry.time.time_ms <= STEADY_MS;
        let now = self.mean_place(history.entries().take_while(is_soon).chain([entry]));
        let now = now.unwrap_or_else(|| self.lens.locate_figure(&Shape::of(&entry.at)));
        HeadPath { now, later: self.mean_place(history.entries().skip_while(is_soon)).unwrap_or(now) }
    }

    fn release_oldest(&mut self, people: &People, site: &Site, emit: &mut dyn FnMut(Event)) {
        let Some(time) = self.held.pop_front() else { return };
        for (index, track) in people.tracks.iter().enumerate() {
            // A visit does not start before they are in the picture.
            let traced = self.histories[index].trace_back(time, self.tuning).filter(|at| self.is_in_view(at));
            let entry = traced.or_else(|| self.histories[index].release(time.frame, self.tuning));
            let Some((entry, id)) = entry.zip(track.person) else {
                self.histories[index].visit.end_look(emit);
                continue;
            };
            if let Some(person) = self.describe(id, &entry) {
                emit(Event::Row { frame: time.frame, time_ms: time.time_ms, person });
            }
            let path = self.path(&entry, &self.histories[index]);
            let visit = &mut self.histories[index].visit;
            visit.add(id, time, entry.target, entry.rests_on_eyes, emit);
            visit.locate(path, time, site, self.tuning, emit);
        }
    }

    /// Closes the visit of each ended track whose frames have all been reported, and frees its place.
    fn end_reported_visits(&mut self, people: &mut People, emit: &mut dyn FnMut(Event)) {
        let mut index = 0;
        while let Some(history) = self.histories.get_mut(index) {
            if people.tracks[index].life == Life::Ended && history.is_empty() {
                history.visit.end(emit);
                self.histories.remove(index);
                people.tracks.remove(index);
            } else {
                index += 1;
            }
        }
    }
}

/// What is kept of someone's latest frame, and what it says of their attention.
fn judge(track: &Track, focus: &Focus, site: &Site, time: FrameTime, tuning: &Tuning) -> (Entry, Emissions) {
    let (shape, seen, direction, body_pan) =
        (track.shape(), track.observation, track.orientation.head, track.orientation.body_pan);
    let eyes = track.eyes.reading(tuning).filter(|_| seen.present);
    let trust = eyes.map_or(Fx::ZERO, |eyes| gaze::trust(&eyes, tuning));
    let entry = Entry {
        time,
        at: track.motion.at,
        direction,
        body_pan,
        gaze: eyes.map(|eyes| eyes.gaze),
        rests_on_eyes: trust * 2 > 1,
        present: seen.present || track.is_behind_someone(tuning),
        located: seen.located,
        ..Entry::default()
    };
    if !site.is_in_audience(site.lens.locate_figure(&shape)) || !focus.can_judge(shape.head, tuning) {
        return (entry, NO_LOOK);
    }
    let mut emissions = focus.emissions(shape.head, direction, body_pan, tuning);
    if let Some(eyes) = eyes {
        let by_eyes = focus.sightlines(shape.head).map(|line| gaze::emission(&eyes, &line, tuning));
        emissions
            .iter_mut()
            .zip(by_eyes)
            .for_each(|(head, eyes)| *head = gaze::weigh(*head, eyes, trust, tuning));
    }
    let most = if seen.pose_is_clear { Fx::MAX } else { tuning.focus_hidden };
    (entry, emissions.map(|emission| emission.min(most)))
}

/// Says at once that a look has lasted long enough to be one.
fn announce(history: &mut History, person: Option<u32>, now_ms: u64, emit: &mut dyn FnMut(Event)) {
    let target = history.entries().next_back().and_then(|latest| latest.target);
    let start = history.entries().rev().take_while(|entry| entry.target == target).last();
    let at_ms = start.map_or(now_ms, |entry| entry.time.time_ms);
    if now_ms - at_ms >= LEAST_LOOK_MS
        && let Some(person) = person
        && core::mem::replace(&mut history.visit.announced, target) != target
        && let Some(target) = target
    {
        emit(Event::LookStarted { person, target, at_ms });
    }
}
