//! Turns the tracker's events and the passing of time into records. It does no I/O and, once
//! made, allocates nothing.

mod audience;
mod occupancy;
mod playlist;
mod plays;
mod stopping;
#[cfg(test)]
mod tests;
mod totals;

use anyhow::Result;
use lookcam_record::{self as record, ActionCode, Body, Creative, Name, filled};
use lookcam_tracker::capacity::MAX_PEOPLE;
use lookcam_tracker::{Action, Event, Fx, Look, Visit};

use super::sight::Sight;
use crate::config::Config;
use audience::Audience;
use playlist::Playlist;
use totals::Interval;

/// Takes each record as it is made.
pub type Emit<'a> = &'a mut dyn FnMut(Body);

/// The longest piece of a look by someone whose visit is still open.
struct Favourite {
    person: u32,
    duration_ms: u32,
    creative: Option<Creative>,
}

pub struct Recorder {
    targets: Vec<Name>,
    zones: Vec<Name>,
    sends_people: bool,
    sends_actions: bool,
    sends_look_starts: bool,
    /// Of the next look.
    basis: record::Basis,
    playlist: Playlist,
    interval: Interval,
    audience: Audience,
    now_ms: u64,
    /// The time after this is in doubt, and has not been credited yet.
    settled_ms: u64,
    /// Whether the last frame had more people than can be followed, and how much of the unsettled time had.
    is_crowded: bool,
    crowded_ms: u64,
    /// Twice the people in view, since a visit is reported some time after its place is free.
    favourites: heapless::Vec<Favourite, { 2 * MAX_PEOPLE }>,
}

impl Recorder {
    pub fn new(config: &Config) -> Result<Self> {
        let records = &config.records;
        let targets: Vec<Name> =
            config.targets.iter().map(|target| target.name.parse()).collect::<Result<_, _>>()?;
        let zones: Vec<Name> = config.zones.iter().map(|zone| zone.name.parse()).collect::<Result<_, _>>()?;
        let near_cm = (config.audience.near_m * 100.0).round() as u16;
        Ok(Self {
            interval: Interval::new(records.totals_s * 1000, targets.clone(), zones.clone(), near_cm),
            audience: Audience::new(records.plays),
            targets,
            zones,
            sends_people: !records.totals_only,
            sends_actions: !records.totals_only && records.actions.unwrap_or(!config.zones.is_empty()),
            sends_look_starts: !records.totals_only && records.look_start,
            basis: record::Basis::HEAD,
            playlist: Playlist::default(),
            now_ms: 0,
            settled_ms: 0,
            is_crowded: false,
            crowded_ms: 0,
            favourites: heapless::Vec::new(),
        })
    }

    /// Time has reached `time_ms`, and `creative` is on screen from then on. `sight` says
    /// whether the camera could see since the last call.
    pub fn advance(&mut self, time_ms: u64, sight: Sight, creative: Option<&Creative>, emit: Emit<'_>) {
        if std::mem::take(&mut self.is_crowded) {
            self.crowded_ms += time_ms.saturating_sub(self.now_ms);
        }
        self.now_ms = self.now_ms.max(time_ms);
        self.audience.plays.advance(self.now_ms, emit);
        if sight != Sight::Doubted {
            self.settle(sight == Sight::Clear, emit);
        }
        if self.playlist.show(self.now_ms, creative) {
            self.audience.plays.show(self.now_ms, creative, emit);
        }
    }

    /// The last frame had more people than can be followed.
    pub fn note_crowd(&mut self) {
        self.is_crowded = true;
    }

    /// The player has cleared the creative's name, so the same name now begins another showing.
    pub fn note_blank(&mut self) {
        self.playlist.note_blank();
    }

    /// Credits all the time that has passed to the creatives that were on screen.
    fn settle(&mut self, was_observed: bool, emit: Emit<'_>) {
        let Self { audience, interval, .. } = self;
        audience.judge(self.now_ms, was_observed);
        audience.plays.settle(was_observed, &mut |creative, ms| interval.count_presence(creative, ms, emit));
        interval.count_zones(audience.occupancy.settle(was_observed));
        let mut crowded_ms = std::mem::take(&mut self.crowded_ms);
        if was_observed {
            audience.plays.observe(self.settled_ms..self.now_ms, crowded_ms);
        }
        while self.settled_ms < self.now_ms {
            let duration_ms = u32::try_from(self.now_ms - self.settled_ms).unwrap_or(u32::MAX);
            for piece in self.playlist.split(self.settled_ms, duration_ms) {
                self.settled_ms = piece.start_ms + u64::from(piece.duration_ms);
                interval.advance(self.settled_ms, was_observed, &mut crowded_ms, piece.creative, emit);
            }
        }
        audience.plays.send_ended(self.settled_ms, emit);
    }

    /// Takes every event as the tracker makes it, even one whose time is in doubt.
    pub fn follow(&mut self, event: &Event) {
        match *event {
            Event::Row { frame, time_ms, ref person } => self.audience.row(frame, time_ms, person),
            Event::Action { person, at_ms, action } => self.audience.action(person, at_ms, action),
            _ => {}
        }
    }

    pub fn event(&mut self, event: &Event, emit: Emit<'_>) {
        match *event {
            Event::LookRestedOnEyes { .. } => self.basis = record::Basis::EYES,
            Event::Look(look) => self.look(look, emit),
            Event::Visit(visit) => self.visit(visit, emit),
            Event::Action { person, at_ms, action } if self.sends_actions => {
                if let Some((action, zone)) = self.describe(action) {
                    emit(Body::Action(filled!(record::Action { person, at_ms, action, zone })));
                }
            }
            Event::LookStarted { person, target, at_ms } if self.sends_look_starts => {
                let target = self.targets[usize::from(target)].clone();
                let creative = self.playlist.at(at_ms).cloned();
                emit(Body::LookStart(filled!(record::LookStart { person, at_ms, target, creative })));
            }
            Event::Hint { at_ms, hint } => {
                let ([x_cm, z_cm], duration_ms) = (hint.floor_xz_m.map(centimetres), hint.duration_ms);
                emit(Body::Hint(filled!(record::Hint { at_ms, x_cm, z_cm, duration_ms })));
            }
            _ => {}
        }
    }

    /// Sends the totals of the interval so far.
    pub fn finish(&mut self, emit: Emit<'_>) {
        // A doubt that never became a fault.
        self.settle(true, emit);
        self.audience.plays.finish(self.now_ms, emit);
        self.interval.close(emit);
    }

    fn look(&mut self, look: Look, emit: Emit<'_>) {
        let basis = std::mem::replace(&mut self.basis, record::Basis::HEAD);
        let Self { playlist, interval, favourites, .. } = self;
        let target = usize::from(look.target);
        for piece in playlist.split(look.start_ms, look.duration_ms) {
            let record = filled!(record::Look {
                person: look.person,
                start_ms: piece.start_ms,
                duration_ms: piece.duration_ms,
                target: self.targets[target].clone(),
                creative: piece.creative.cloned(),
                continued: piece.start_ms != look.start_ms,
                basis,
            });
            interval.count_look(&record, target, emit);
            note_favourite(favourites, &record);
            if self.sends_people {
                emit(Body::Look(record));
            }
        }
    }

    fn visit(&mut self, visit: Visit, emit: Emit<'_>) {
        let Visit { person, start_ms, duration_ms, attention_ms, looks, .. } = visit;
        let creative = match self.favourites.iter().position(|favourite| favourite.person == person) {
            Some(index) => self.favourites.remove(index).creative,
            None => self.playlist.at(start_ms + u64::from(duration_ms / 2)).cloned(),
        };
        let record = filled!(record::Visit {
            person,
            start_ms,
            duration_ms,
            attention_ms,
            looks,
            creative,
            // The tracker gives its largest number for someone whom it never located.
            nearest_cm: (visit.nearest_m < Fx::MAX).then(|| centimetres(visit.nearest_m).unsigned_abs()),
            heading_deg: visit.heading_deg.map(|degrees| degrees.saturating_round().to_num()),
            stopped_ms: self.audience.visit(&visit),
        });
        self.interval.count_visit(&record, emit);
        if self.sends_people {
            emit(Body::Visit(record));
        }
    }

    fn describe(&self, action: Action) -> Option<(ActionCode, Option<Name>)> {
        let zone = |index: u8| self.zones.get(usize::from(index)).cloned();
        Some(match action {
            Action::Enter => (ActionCode::ENTER, None),
            Action::Exit => (ActionCode::EXIT, None),
            Action::Sit => (ActionCode::SIT, None),
            Action::Stand => (ActionCode::STAND, None),
            Action::ZoneEnter(index) => (ActionCode::ZONE_ENTER, zone(index)),
            Action::ZoneLeave(index) => (ActionCode::ZONE_LEAVE, zone(index)),
            _ => return None,
        })
    }
}

/// Saturates at 327 m, which is beyond any floor plan.
fn centimetres(metres: Fx) -> i16 {
    metres.saturating_mul_int(100).saturating_round().to_num()
}

fn note_favourite<const N: usize>(favourites: &mut heapless::Vec<Favourite, N>, look: &record::Look) {
    let new =
        Favourite { person: look.person, duration_ms: look.duration_ms, creative: look.creative.clone() };
    match favourites.iter_mut().find(|old| old.person == new.person) {
        Some(old) if old.duration_ms < new.duration_ms => *old = new,
        Some(_) => {}
        // Without room, the visit goes to the creative at its middle, as for someone who never looked.
        None => _ = favourites.push(new),
    }
}
