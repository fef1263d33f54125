//! Made-up passers, as the events that a tracker would report of them.

use std::collections::BTreeMap;

use lookcam_crowd::{Crowd, HIGHEST_LEVEL, Passer, USUAL_DAILY_SWING, level};
use lookcam_record::filled;
use lookcam_tracker::{Action, DELAY_MS, Event, Fx, Look, Person, Present, Visit};

const FRAME_MS: u64 = 250;
const APPEAL: f64 = 0.35;
const LONGEST_WALK_MS: f64 = 8000.0;

pub struct Stage {
    crowd: Crowd,
    /// Arrivals are drawn at this rate, and thinned to that of the hour.
    most_per_hour: f64,
    /// Places millisecond 0 in its week.
    boot_unix_ms: u64,
    next_arrival_ms: f64,
    /// By when they are to be reported, and then in the order made.
    pending: BTreeMap<(u64, u64), Event>,
    made: u64,
    /// Those with rows still to report.
    passers: Vec<Passer>,
    next_frame: u64,
    now_ms: u64,
}

impl Stage {
    pub fn new(mut crowd: Crowd, passers_per_hour: u32, boot_unix_ms: u64) -> Self {
        let most_per_hour = f64::from(passers_per_hour) * HIGHEST_LEVEL;
        Self {
            next_arrival_ms: crowd.gap_ms(most_per_hour),
            crowd,
            most_per_hour,
            boot_unix_ms,
            pending: BTreeMap::new(),
            made: 0,
            passers: Vec::new(),
            next_frame: 0,
            now_ms: 0,
        }
    }

    /// Reports what is due by `time_ms`. A blind camera notices nobody new.
    pub fn advance(&mut self, time_ms: u64, can_see: bool, emit: &mut dyn FnMut(&Event)) {
        self.now_ms = time_ms;
        while self.next_arrival_ms <= time_ms as f64 {
            let start_ms = self.next_arrival_ms as u64;
            let level = level(self.boot_unix_ms + start_ms, USUAL_DAILY_SWING);
            if self.crowd.uniform() * HIGHEST_LEVEL < level && can_see {
                self.arrive(start_ms);
            }
            self.next_arrival_ms += self.crowd.gap_ms(self.most_per_hour);
        }
        while self.next_frame * FRAME_MS + DELAY_MS <= time_ms {
            self.report_due(self.next_frame * FRAME_MS + DELAY_MS, emit);
            self.report_frame(self.next_frame, emit);
            self.next_frame += 1;
        }
        self.report_due(time_ms, emit);
        self.passers.retain(|passer| passer.time_ms().end + DELAY_MS > time_ms);
    }

    pub fn present(&self) -> impl Iterator<Item = Present> {
        self.in_view(self.now_ms)
    }

    /// Reports the visits that are still open, cut short at the present.
    pub fn finish(&mut self, emit: &mut dyn FnMut(&Event)) {
        let now_ms = self.now_ms;
        let frames = self.next_frame..now_ms.div_ceil(FRAME_MS);
        frames.for_each(|frame| self.report_frame(frame, emit));
        let so_far =
            |start_ms: u64, duration_ms: u32| now_ms.saturating_sub(start_ms).min(duration_ms.into()) as u32;
        // The attention and the looks that each person has yet to give. Their looks come before their visit.
        let mut unseen = BTreeMap::<u32, (u32, u16)>::new();
        for mut event in std::mem::take(&mut self.pending).into_values() {
            match &mut event {
                Event::Look(look) => {
                    let (seen_ms, (attention_ms, looks)) =
                        (so_far(look.start_ms, look.duration_ms), unseen.entry(look.person).or_default());
                    *attention_ms += std::mem::replace(&mut look.duration_ms, seen_ms) - seen_ms;
                    if seen_ms == 0 {
                        *looks += 1;
                        continue;
                    }
                }
                Event::Visit(visit) => {
                    let (attention_ms, looks) = unseen.remove(&visit.person).unwrap_or_default();
                    visit.duration_ms = so_far(visit.start_ms, visit.duration_ms);
                    (visit.attention_ms, visit.looks) =
                        (visit.attention_ms - attention_ms, visit.looks - looks);
                }
                Event::Action { at_ms, .. } => *at_ms = now_ms.min(*at_ms),
                _ => continue,
            }
            emit(&event);
        }
    }

    fn in_view(&self, time_ms: u64) -> impl Iterator<Item = Present> {
        let there = self.passers.iter().filter(move |passer| passer.time_ms().contains(&time_ms));
        there.map(move |passer| place(passer, time_ms))
    }

    fn report_frame(&self, frame: u64, emit: &mut dyn FnMut(&Event)) {
        let time_ms = frame * FRAME_MS;
        for Present { person: id, floor_xz_m: [x, z], target, .. } in self.in_view(time_ms) {
            emit(&Event::Row {
                frame,
                time_ms,
                person: filled!(Person { id, head_m: [x, Fx::ZERO, z], target }),
            });
        }
    }

    fn report_due(&mut self, time_ms: u64, emit: &mut dyn FnMut(&Event)) {
        while let Some(due) = self.pending.first_entry().filter(|entry| entry.key().0 <= time_ms) {
            emit(&due.remove());
        }
    }

    fn arrive(&mut self, start_ms: u64) {
        let passer = self.crowd.passer(start_ms, APPEAL);
        let (person, end_ms) = (passer.person, passer.time_ms().end);
        self.act(person, start_ms, Action::Enter);
        for &lookcam_crowd::Look { target, start_ms, duration_ms } in &passer.looks {
            self.plan(start_ms, Event::LookStarted { person, target, at_ms: start_ms });
            let look = Look { person, target, start_ms, duration_ms };
            self.plan(start_ms + u64::from(duration_ms) + DELAY_MS, Event::Look(look));
        }
        if let Some((zone, stay_ms)) = &passer.stay {
            self.act(person, stay_ms.start, Action::ZoneEnter(*zone));
            self.act(person, stay_ms.end, Action::ZoneLeave(*zone));
        }
        self.act(person, end_ms, Action::Exit);
        let visit = filled!(Visit {
            person,
            start_ms,
            duration_ms: passer.duration_ms,
            attention_ms: passer.attention_ms(),
            looks: passer.looks.len() as u16,
            nearest_m: Fx::from_num(passer.nearest_m),
            heading_deg: passer.heading_deg.map(Fx::from_num),
        });
        self.plan(end_ms + DELAY_MS, Event::Visit(visit));
        self.passers.push(passer);
    }

    fn act(&mut self, person: u32, at_ms: u64, action: Action) {
        self.plan(at_ms + DELAY_MS, Event::Action { person, at_ms, action });
    }

    fn plan(&mut self, due_ms: u64, event: Event) {
        self.made += 1;
        self.pending.insert((due_ms, self.made), event);
    }
}

/// They walk at 1 m/s, are nearest halfway, and stand still while they look. Any time beyond a walk is spent halfway.
fn place(passer: &Passer, time_ms: u64) -> Present {
    let (mut stood_ms, mut target) = (0, None);
    for look in passer.looks.iter().filter(|look| look.start_ms <= time_ms) {
        let so_far_ms = time_ms - look.start_ms;
        stood_ms += so_far_ms.min(look.duration_ms.into());
        target = (so_far_ms < u64::from(look.duration_ms)).then_some(look.target);
    }
    let half_walk_ms = f64::from(passer.duration_ms - passer.attention_ms()) / 2.0;
    let from_middle_ms = (time_ms - passer.start_ms - stood_ms) as f64 - half_walk_ms;
    let x = (from_middle_ms.abs() - (half_walk_ms - LONGEST_WALK_MS / 2.0).max(0.0))
        .max(0.0)
        .copysign(from_middle_ms)
        / 1000.0;
    Present {
        person: passer.person,
        floor_xz_m: [x, passer.nearest_m].map(Fx::saturating_from_num),
        distance_m: Fx::saturating_from_num(x.hypot(passer.nearest_m)),
        speed_m_per_s: if target.is_some() || x == 0.0 { Fx::ZERO } else { Fx::ONE },
        target,
    }
}
