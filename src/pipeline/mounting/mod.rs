//! Checks, as the camera runs, that it still hangs as its config says.
//!
//! [`survey`] measures height and pitch from those who pass. [`movement`] needs nobody: it compares the
//! room with a [`signature`] of the view that the camera was set up with.

mod memory;
mod movement;
mod signature;
mod survey;
#[cfg(test)]
mod tests;

use lookcam_record::Mounting;
use lookcam_tracker::{Event, Rect};

use super::sight::Sight;
use crate::camera::CapturedFrame;
use crate::config::{CameraConfig, Config};
use crate::device::vitals::SharedVitals;
pub use memory::forget;
use memory::{Kept, Memory};
use movement::MovementWatch;
pub use survey::{Estimate, LEAST_PEOPLE, Survey};

/// A survey starts again after this many, so that it follows a camera that sags.
const PEOPLE_PER_SURVEY: u32 = 50;
/// Findings are written at once. The signature changes slowly, and the card is spared.
const WRITE_EVERY_MS: u64 = 3_600_000;

pub struct MountingMonitor {
    vitals: SharedVitals,
    camera: CameraConfig,
    /// `None` if the config states no mounting to check.
    survey: Option<Survey>,
    /// The latest that either bore out the config or contradicted it.
    estimate: Option<Estimate>,
    movement: MovementWatch,
    /// `None` without a folder to keep things in.
    memory: Option<Memory>,
    size: [usize; 2],
    time_ms: u64,
    write_due_ms: u64,
    /// The finding, and whether the view had been learned.
    published: Option<(Mounting, bool)>,
}

impl MountingMonitor {
    pub fn open(config: &Config, vitals: &SharedVitals) -> Self {
        let memory = config.outbox.dir.as_deref().map(|folder| Memory::open(folder, config));
        let Kept { view, estimate } = memory.as_ref().and_then(Memory::read).unwrap_or_default();
        let mut monitor = Self {
            vitals: vitals.clone(),
            camera: config.camera.clone(),
            survey: config.camera.is_mounting_stated().then(|| Survey::new(&config.camera)),
            estimate,
            movement: MovementWatch::new(view),
            memory,
            size: [0; 2],
            time_ms: 0,
            write_due_ms: WRITE_EVERY_MS,
            published: None,
        };
        monitor.publish();
        monitor
    }

    pub fn event(&mut self, event: &Event) {
        if let (Event::Row { person, time_ms, .. }, Some(survey)) = (event, &mut self.survey) {
            survey.see(person, self.size, *time_ms);
        }
    }

    /// `people` are the bodies in this frame.
    pub fn frame(&mut self, captured: &CapturedFrame<'_>, people: &mut dyn Iterator<Item = Rect>) {
        (self.size, self.time_ms) = ([captured.picture.width(), captured.picture.height()], captured.time_ms);
        self.movement.frame(captured, people);
        let Some(survey) = &mut self.survey else { return };
        if survey.advance(captured.time_ms) {
            let telling = survey.estimate().filter(|estimate| estimate.agrees_with(&self.camera).is_some());
            self.estimate = telling.or(self.estimate);
            if survey.people() >= PEOPLE_PER_SURVEY {
                survey.start_again();
            }
        }
    }

    /// A camera that has been moved sees another place than the one that its figures are for.
    pub fn sight(&self) -> Sight {
        match () {
            () if self.movement.has_moved() => Sight::Blind,
            () if self.movement.is_strange() => Sight::Doubted,
            () => Sight::Clear,
        }
    }

    /// Reports and keeps what has changed. Only this allocates, so call it once a frame's records are made.
    pub fn publish(&mut self) {
        let now = (self.finding(), self.movement.learned().is_some());
        let before = self.published.replace(now);
        if before.map(|(finding, _)| finding) != Some(now.0) {
            let note = self.note(now.0);
            if let Some(note) = &note {
                log::warn!("{note}");
            }
            self.vitals.update(|vitals| (vitals.mounting, vitals.mounting_note) = (now.0, note));
        }
        if before.is_some_and(|before| before != now) || self.time_ms >= self.write_due_ms {
            self.write_due_ms = self.time_ms + WRITE_EVERY_MS;
            self.keep();
        }
    }

    pub fn close(&mut self) {
        if self.movement.learned().is_some() {
            self.keep();
        }
        self.memory.iter_mut().for_each(Memory::wait);
    }

    fn keep(&mut self) {
        if let Some(memory) = &mut self.memory {
            let view =
                self.movement.learned().map(|signature| (signature.clone(), self.movement.has_moved()));
            memory.write(&Kept { view, estimate: self.estimate });
        }
    }

    fn finding(&self) -> Mounting {
        match self.estimate.and_then(|estimate| estimate.agrees_with(&self.camera)) {
            _ if self.movement.has_moved() => Mounting::MOVED,
            Some(true) => Mounting::OK,
            Some(false) => Mounting::DISAGREES,
            None => Mounting::UNKNOWN,
        }
    }

    fn note(&self, finding: Mounting) -> Option<String> {
        match finding {
            Mounting::MOVED => {
                Some("the camera has been turned since it was set up, or its view is blocked".into())
            }
            Mounting::DISAGREES => Some(format!(
                "the config says {} m and {} degrees, but {}",
                self.camera.height_m?, self.camera.pitch_down_deg?, self.estimate?
            )),
            _ => None,
        }
    }
}
