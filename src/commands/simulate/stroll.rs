//! Where one made-up passer is at each moment, and what they look at.

use std::ops::Range;

use lookcam_record::filled;
use lookcam_tracker::{Event, Fx, Look, Person, Present};

const FRAME_MS: u64 = 250;

/// They walk at 1 m/s, are nearest halfway, and stand still while they look.
pub struct Stroll {
    pub person: u32,
    pub time_ms: Range<u64>,
    pub nearest_m: Fx,
    pub looks: Vec<Look>,
}

impl Stroll {
    pub fn at(&self, time_ms: u64) -> Present {
        let walked_ms = |to_ms: u64| {
            let stood = self
                .looks
                .iter()
                .map(|look| to_ms.saturating_sub(look.start_ms).min(look.duration_ms.into()));
            (to_ms - self.time_ms.start - stood.sum::<u64>()) as f64
        };
        let x = (walked_ms(time_ms) - walked_ms(self.time_ms.end) / 2.0) / 1000.0;
        let is_now =
            |look: &&Look| (look.start_ms..look.start_ms + u64::from(look.duration_ms)).contains(&time_ms);
        let target = self.looks.iter().find(is_now).map(|look| look.target);
        Present {
            person: self.person,
            floor_xz_m: [Fx::saturating_from_num(x), self.nearest_m],
            distance_m: Fx::saturating_from_num(x.hypot(self.nearest_m.to_num())),
            speed_m_per_s: if target.is_some() { Fx::ZERO } else { Fx::ONE },
            target,
        }
    }

    /// Each with its time.
    pub fn rows(&self) -> impl Iterator<Item = (u64, Event)> {
        (self.time_ms.start.div_ceil(FRAME_MS)..self.time_ms.end.div_ceil(FRAME_MS)).map(|frame| {
            let time_ms = frame * FRAME_MS;
            let Present { floor_xz_m: [x, z], target, .. } = self.at(time_ms);
            let person = filled!(Person { id: self.person, head_m: [x, Fx::ZERO, z], target });
            (time_ms, Event::Row { frame, time_ms, person })
        })
    }
}
