//! Turns one person's released frames into their looks and their visit.

use super::actions::{ActionDetector, HeadPath};
use super::frame_time::FrameTime;
use crate::math::{atan2, hypot, seconds};
use crate::site::Site;
use crate::tuning::Tuning;
use crate::{Action, Event, Fx, Look, Visit};

/// A shorter look is a head on its way elsewhere.
pub const LEAST_LOOK_MS: u64 = 200;

#[derive(Default)]
pub struct VisitLog {
    /// The visit so far, once it has a frame.
    visit: Option<Visit>,
    pub end_ms: u64,
    /// The first and the latest place on the floor plan.
    path: Option<[[Fx; 2]; 2]>,
    action_detector: ActionDetector,
    /// The open look's target and start.
    look: Option<(u8, u64)>,
    /// How many more of its frames rested on the eyes than on the head.
    lead_of_eyes: i32,
}

fn span(start_ms: u64, end_ms: u64) -> u32 {
    end_ms.saturating_sub(start_ms).try_into().unwrap_or(u32::MAX)
}

impl VisitLog {
    pub fn add(
        &mut self,
        person: u32,
        time: FrameTime,
        target: Option<u8>,
        rests_on_eyes: bool,
        emit: &mut dyn FnMut(Event),
    ) {
        if self.visit.is_none() {
            self.visit =
                Some(Visit { person, start_ms: time.time_ms, nearest_m: Fx::MAX, ..Visit::default() });
            emit(Event::Action { person, at_ms: time.time_ms, action: Action::Enter });
        }
        self.end_ms = time.time_ms;
        if self.look.map(|(target, _)| target) != target {
            self.end_look(emit);
            (self.look, self.lead_of_eyes) = (target.map(|target| (target, time.time_ms)), 0);
        }
        self.lead_of_eyes = self.lead_of_eyes.saturating_add(if rests_on_eyes { 1 } else { -1 });
        // Until the next frame says otherwise, this one lasts as long as the one before it.
        self.end_ms += time.elapsed_ms;
    }

    /// Takes the place of the frame just added.
    pub fn locate(
        &mut self,
        path: HeadPath,
        time: FrameTime,
        site: &Site,
        tuning: &Tuning,
        emit: &mut dyn FnMut(Event),
    ) {
        let Some(visit) = &mut self.visit else { return };
        let head_m = path.now;
        let floor = site.lens.on_floor_plan(head_m);
        self.path.get_or_insert([floor; 2])[1] = floor;
        visit.nearest_m = visit.nearest_m.min(hypot(head_m[0], head_m[2]));
        let mut act = |action| emit(Event::Action { person: visit.person, at_ms: time.time_ms, action });
        self.action_detector.follow(path, site, seconds(time.elapsed_ms), tuning, &mut act);
    }

    pub fn end_look(&mut self, emit: &mut dyn FnMut(Event)) {
        let (Some((target, start_ms)), Some(visit)) = (self.look.take(), &mut self.visit) else { return };
        let duration_ms = span(start_ms, self.end_ms);
        if u64::from(duration_ms) >= LEAST_LOOK_MS {
            visit.looks = visit.looks.saturating_add(1);
            visit.attention_ms = visit.attention_ms.saturating_add(duration_ms);
            if self.lead_of_eyes > 0 {
                emit(Event::LookRestedOnEyes { person: visit.person });
            }
            emit(Event::Look(Look { person: visit.person, target, start_ms, duration_ms }));
        }
    }

    pub fn end(&mut self, emit: &mut dyn FnMut(Event)) {
        self.end_look(emit);
        if let Some(visit) = self.visit.take() {
            self.action_detector
                .end(&mut |action| emit(Event::Action { person: visit.person, at_ms: self.end_ms, action }));
            let way = self.path.map(|[from, to]| [to[0] - from[0], to[1] - from[1]]);
            let heading_deg = way.filter(|&[x, z]| hypot(x, z) >= 1).map(|[x, z]| atan2(x, z));
            emit(Event::Visit(Visit {
                duration_ms: span(visit.start_ms, self.end_ms),
                heading_deg,
                ..visit
            }));
        }
    }
}
