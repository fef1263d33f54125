//! Made-up passers, as the events that a tracker would report of them.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use lookcam_record::filled;
use lookcam_tracker::{Action, DELAY_MS, Event, Fx, Look, Present, Visit};
use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::stroll::Stroll;

const HOUR_MS: f64 = 3_600_000.0;
const BUSIEST_HOUR_UTC: f64 = 14.0;
/// Traffic swings this far either side of its mean over a day.
const DAILY_SWING: f64 = 0.8;
const CHANCE_OF_A_LOOK: f64 = 0.35;

pub struct Crowd {
    random: Pcg32,
    passers_per_hour: f64,
    targets: u8,
    zones: u8,
    /// Places millisecond 0 in its day.
    boot_unix_ms: u64,
    next_arrival_ms: f64,
    people: u32,
    /// By when they are to be reported, and then in the order made.
    pending: BTreeMap<(u64, u64), Event>,
    made: u64,
    in_view: Vec<Stroll>,
    now_ms: u64,
}

impl Crowd {
    pub fn new(seed: u64, passers_per_hour: u32, targets: u8, zones: u8, boot_unix_ms: u64) -> Self {
        let mut crowd = Self {
            random: Pcg32::seed_from_u64(seed),
            passers_per_hour: passers_per_hour.into(),
            targets,
            zones,
            boot_unix_ms,
            next_arrival_ms: 0.0,
            people: 0,
            pending: BTreeMap::new(),
            made: 0,
            in_view: Vec::new(),
            now_ms: 0,
        };
        crowd.next_arrival_ms = crowd.wait_for_arrival();
        crowd
    }

    /// Reports what is due by `time_ms`. A blind camera notices nobody new.
    pub fn advance(&mut self, time_ms: u64, can_see: bool, emit: &mut dyn FnMut(&Event)) {
        self.now_ms = time_ms;
        while self.next_arrival_ms <= time_ms as f64 {
            // Arrivals are drawn at the peak rate and thinned to that of the hour.
            let hour = (self.boot_unix_ms as f64 + self.next_arrival_ms) / HOUR_MS;
            let level = 1.0 + DAILY_SWING * (TAU * (hour - BUSIEST_HOUR_UTC) / 24.0).cos();
            if self.uniform() * (1.0 + DAILY_SWING) < level && can_see {
                self.arrive(self.next_arrival_ms as u64);
            }
            self.next_arrival_ms += self.wait_for_arrival();
        }
        while let Some(due) = self.pending.first_entry().filter(|entry| entry.key().0 <= time_ms) {
            emit(&due.remove());
        }
        self.in_view.retain(|stroll| stroll.time_ms.contains(&time_ms));
    }

    pub fn present(&self) -> impl Iterator<Item = Present> {
        self.in_view.iter().map(|stroll| stroll.at(self.now_ms))
    }

    /// Reports the visits that are still open, cut short at the present.
    pub fn finish(&mut self, emit: &mut dyn FnMut(&Event)) {
        let now_ms = self.now_ms;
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
                Event::Row { time_ms, .. } if *time_ms < now_ms => {}
                _ => continue,
            }
            emit(&event);
        }
    }

    fn arrive(&mut self, start_ms: u64) {
        self.people = self.people.wrapping_add(1);
        let person = self.people;
        let (mut now_ms, mut attention_ms, mut looks) = (start_ms + self.span_ms(500, 1000), 0, 0);
        self.act(person, start_ms, Action::Enter);
        let zone = (self.zones > 0).then(|| (self.random.next_u32() % u32::from(self.zones)) as u8);
        zone.into_iter().for_each(|zone| self.act(person, now_ms, Action::ZoneEnter(zone)));
        let mut all_looks = Vec::new();
        while self.uniform() < CHANCE_OF_A_LOOK {
            // The first target is the most popular.
            let target = (self.uniform().powi(2) * f64::from(self.targets)) as u8;
            let look = Look { person, target, start_ms: now_ms, duration_ms: self.span_ms(400, 1800) as u32 };
            self.plan(now_ms, Event::LookStarted { person, target, at_ms: now_ms });
            now_ms += u64::from(look.duration_ms);
            self.plan(now_ms + DELAY_MS, Event::Look(look));
            all_looks.push(look);
            (attention_ms, looks) = (attention_ms + look.duration_ms, looks + 1);
            now_ms += self.span_ms(500, 1500);
        }
        now_ms += self.span_ms(1000, 1500);
        zone.into_iter().for_each(|zone| self.act(person, now_ms, Action::ZoneLeave(zone)));
        self.act(person, now_ms, Action::Exit);
        let duration_ms = (now_ms - start_ms) as u32;
        let nearest_m = Fx::from_num(1.0 + 4.0 * self.uniform());
        // They pass along an aisle before the display, either way.
        let along_deg = if self.uniform() < 0.5 { 90.0 } else { -90.0 };
        let heading_deg = Some(Fx::from_num(along_deg + 40.0 * (self.uniform() - 0.5)));
        let stroll = Stroll { person, time_ms: start_ms..now_ms, nearest_m, looks: all_looks };
        stroll.rows().for_each(|(time_ms, row)| self.plan(time_ms + DELAY_MS, row));
        self.in_view.push(stroll);
        let visit =
            filled!(Visit { person, start_ms, duration_ms, attention_ms, looks, nearest_m, heading_deg });
        self.plan(now_ms + DELAY_MS, Event::Visit(visit));
    }

    fn act(&mut self, person: u32, at_ms: u64, action: Action) {
        self.plan(at_ms + DELAY_MS, Event::Action { person, at_ms, action });
    }

    fn plan(&mut self, due_ms: u64, event: Event) {
        self.made += 1;
        self.pending.insert((due_ms, self.made), event);
    }

    fn wait_for_arrival(&mut self) -> f64 {
        -self.uniform().ln() * HOUR_MS / (self.passers_per_hour * (1.0 + DAILY_SWING))
    }

    /// At least `least_ms`, with an exponential tail.
    fn span_ms(&mut self, least_ms: u64, mean_extra_ms: u32) -> u64 {
        least_ms + (-self.uniform().ln() * f64::from(mean_extra_ms)) as u64
    }

    /// Strictly between 0 and 1.
    fn uniform(&mut self) -> f64 {
        (f64::from(self.random.next_u32()) + 0.5) / 2_f64.powi(32)
    }
}
