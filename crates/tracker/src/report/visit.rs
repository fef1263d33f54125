//! Turns one person's released frames into their looks and their visit.

use super::journal::Moment;
use crate::{Event, Look, Visit};

/// A shorter look is a head on its way elsewhere.
pub const LEAST_LOOK_MS: u64 = 200;

#[derive(Default)]
pub struct VisitLog {
    /// The visit so far, once it has a frame.
    visit: Option<Visit>,
    end_ms: u64,
    /// The open look's target and start.
    look: Option<(u8, u64)>,
    /// The target of the last [`Event::LookStarted`], while that look lasts.
    pub announced: Option<u8>,
}

fn span(start_ms: u64, end_ms: u64) -> u32 {
    end_ms.saturating_sub(start_ms).try_into().unwrap_or(u32::MAX)
}

impl VisitLog {
    pub fn add(&mut self, person: u32, moment: Moment, target: Option<u8>, emit: &mut dyn FnMut(Event)) {
        self.visit.get_or_insert(Visit { person, start_ms: moment.time_ms, ..Visit::default() });
        self.end_ms = moment.time_ms;
        if self.look.map(|(target, _)| target) != target {
            self.end_look(emit);
            self.look = target.map(|target| (target, moment.time_ms));
        }
        // Until the next frame says otherwise, this one lasts as long as the one before it.
        self.end_ms += moment.elapsed_ms;
    }

    pub fn end_look(&mut self, emit: &mut dyn FnMut(Event)) {
        let (Some((target, start_ms)), Some(visit)) = (self.look.take(), &mut self.visit) else { return };
        let duration_ms = span(start_ms, self.end_ms);
        if u64::from(duration_ms) >= LEAST_LOOK_MS {
            visit.looks = visit.looks.saturating_add(1);
            visit.attention_ms = visit.attention_ms.saturating_add(duration_ms);
            emit(Event::Look(Look { person: visit.person, target, start_ms, duration_ms }));
        }
    }

    pub fn end(&mut self, emit: &mut dyn FnMut(Event)) {
        self.end_look(emit);
        if let Some(visit) = self.visit.take() {
            emit(Event::Visit(Visit { duration_ms: span(visit.start_ms, self.end_ms), ..visit }));
        }
    }
}
