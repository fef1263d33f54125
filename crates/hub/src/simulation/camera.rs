//! One made-up camera, interval by interval.

use lookcam_crowd::{Crowd, USUAL_DAILY_SWING, level};
use lookcam_record::{
    Action, ActionCode, Body, Creative, DeviceId, Health, LinkState, Look, Mounting, Name, Origin, Play,
    Record, State, Storage, TargetTotals, Totals, Visit, ZoneTotals, filled,
};

/// Each with the share of passers at a middling distance who look at it.
pub const CREATIVES: [(&str, f64); 3] = [("Cold brew", 0.33), ("Rail pass", 0.26), ("Winter sale", 0.265)];
const TARGETS: [&str; 2] = ["screen", "shelf"];
const ZONES: [&str; 2] = ["aisle", "counter"];

pub struct SimulatedCamera {
    /// The mean over a week.
    pub passers_per_hour: f64,
    /// Traffic swings this far either side of its mean over a day.
    pub daily_swing: f64,
    /// Without this, it sends only totals and health.
    pub sends_people: bool,
    /// With this, each creative has one play in an interval, and totals have the funnel and the zones.
    pub sends_plays: bool,
    /// What its health records say. It counts nobody if it has been moved, or unless the state is `ok` or `hot`.
    pub health: Health,
    device: DeviceId,
    boot: u32,
    seq: u32,
    boot_unix_ms: u64,
    uptime_ms: u64,
    crowd: Crowd,
}

/// One creative's totals, and each target's part of them.
type Share = (Totals, [TargetTotals; TARGETS.len()]);

impl SimulatedCamera {
    pub fn new(device: u64, name: &str, boot_unix_ms: i64) -> Self {
        let mut crowd = Crowd::new(device ^ boot_unix_ms as u64, TARGETS.len() as u8, ZONES.len() as u8);
        let health = filled!(Health {
            state: State::OK,
            mqtt: LinkState::UP,
            storage: Storage::DISK,
            mounting: Mounting::OK,
            frame_rate_mhz: 15_000,
            temperature_c: Some(55),
            brightness: Some(120),
            firmware: text(env!("CARGO_PKG_VERSION")),
            name: name.parse().ok(),
        });
        Self {
            passers_per_hour: 100.0,
            daily_swing: USUAL_DAILY_SWING,
            sends_people: true,
            sends_plays: false,
            health,
            device: DeviceId::from_bits(device),
            boot: crowd.number(),
            seq: 0,
            boot_unix_ms: boot_unix_ms.unsigned_abs(),
            uptime_ms: 0,
            crowd,
        }
    }

    /// Where its last interval ended.
    pub fn now_ms(&self) -> i64 {
        (self.boot_unix_ms + self.uptime_ms) as i64
    }

    /// The records of the next interval: its people, its totals and a heartbeat.
    pub fn interval(&mut self, length_ms: u32) -> Vec<Record> {
        let (start_ms, can_see) = (
            self.uptime_ms,
            [State::OK, State::HOT].contains(&self.health.state) && self.health.mounting != Mounting::MOVED,
        );
        let mut shares = CREATIVES.map(|(name, _)| {
            let (creative, duration_ms): (Option<Creative>, _) = (name.parse().ok(), length_ms);
            let shown_ms = length_ms / CREATIVES.len() as u32;
            let observed_ms = if can_see { shown_ms } else { 0 };
            let target = |name| {
                filled!(TargetTotals {
                    start_ms,
                    duration_ms,
                    creative: creative.clone(),
                    target: text(name)
                })
            };
            let targets = TARGETS.map(target);
            (filled!(Totals { start_ms, duration_ms, creative, shown_ms, observed_ms }), targets)
        });
        let middle_ms = self.boot_unix_ms + start_ms + u64::from(length_ms / 2);
        let (mut bodies, traffic) = (Vec::new(), self.passers_per_hour * level(middle_ms, self.daily_swing));
        let mut at_ms = self.crowd.gap_ms(traffic);
        while can_see && at_ms < f64::from(length_ms) {
            self.pass(start_ms + at_ms as u64, &mut shares, &mut bodies);
            at_ms += self.crowd.gap_ms(traffic);
        }
        let reach = if self.sends_plays { reach(&bodies, &mut shares) } else { Vec::new() };
        if !self.sends_people {
            bodies.clear();
        }
        for (totals, targets) in shares {
            bodies.push(Body::Totals(totals));
            bodies.extend(targets.into_iter().filter(|target| target.looks > 0).map(Body::TargetTotals));
        }
        bodies.extend(reach);
        self.uptime_ms += u64::from(length_ms);
        self.health.at_ms = self.uptime_ms;
        bodies.push(Body::Health(self.health.clone()));
        bodies.into_iter().map(|body| self.number(body)).collect()
    }

    fn number(&mut self, body: Body) -> Record {
        let mut record = Record::new(self.device, self.boot, self.seq, body);
        (record.boot_unix_ms, self.seq) = (Some(self.boot_unix_ms), self.seq + 1);
        record.origin = Origin::SIMULATED;
        record
    }

    fn pass(&mut self, start_ms: u64, shares: &mut [Share], bodies: &mut Vec<Body>) {
        let shown = self.crowd.number() as usize % CREATIVES.len();
        let (passer, (totals, targets)) =
            (self.crowd.passer(start_ms, CREATIVES[shown].1), &mut shares[shown]);
        let person = passer.person;
        for &lookcam_crowd::Look { target, start_ms, duration_ms } in &passer.looks {
            let sums = &mut targets[usize::from(target)];
            let (creative, target) = (totals.creative.clone(), sums.target.clone());
            bodies.push(Body::Look(filled!(Look { person, start_ms, duration_ms, target, creative })));
            (sums.looks, sums.attention_ms) = (sums.looks + 1, sums.attention_ms + u64::from(duration_ms));
        }
        if let Some((zone, stay_ms)) = &passer.stay {
            for (action, at_ms) in
                [(ActionCode::ZONE_ENTER, stay_ms.start), (ActionCode::ZONE_LEAVE, stay_ms.end)]
            {
                let zone = Some(text(ZONES[usize::from(*zone)]));
                bodies.push(Body::Action(filled!(Action { person, at_ms, action, zone })));
            }
        }
        let visit = filled!(Visit {
            person,
            start_ms,
            duration_ms: passer.duration_ms,
            creative: totals.creative.clone(),
            looks: passer.looks.len() as u16,
            attention_ms: passer.attention_ms(),
            nearest_cm: Some((100.0 * passer.nearest_m) as u16),
            heading_deg: passer.heading_deg.map(|degrees| degrees as i16),
        });
        totals.passers += 1;
        totals.watchers += u32::from(visit.looks > 0);
        totals.looks += u32::from(visit.looks);
        totals.attention_ms += u64::from(visit.attention_ms);
        totals.dwell_ms += u64::from(visit.duration_ms);
        bodies.push(Body::Visit(visit));
    }
}

/// Adds the funnel of these people to their totals, and gives their plays and the totals of the counter.
fn reach(people: &[Body], shares: &mut [Share]) -> Vec<Body> {
    let visits =
        || people.iter().filter_map(|body| if let Body::Visit(visit) = body { Some(visit) } else { None });
    let is_near = |visit: &&Visit| visit.nearest_cm < Some(150);
    let (start_ms, duration_ms) = (shares[0].0.start_ms, shares[0].0.duration_ms);
    let mut counter = filled!(ZoneTotals { start_ms, duration_ms, zone: text(ZONES[1]) });
    for visit in visits().filter(is_near) {
        let is_there = |other: &&Visit| {
            (other.start_ms..other.start_ms + u64::from(other.duration_ms)).contains(&visit.start_ms)
        };
        counter.peak = counter.peak.max(visits().filter(is_near).filter(is_there).count() as u16);
        (counter.entries, counter.present_ms) =
            (counter.entries + 1, counter.present_ms + u64::from(visit.duration_ms));
    }
    let mut bodies = Vec::new();
    for ((totals, _), turn) in shares.iter_mut().zip(0..) {
        let count = |holds: fn(&&Visit) -> bool| {
            visits().filter(|it| it.creative == totals.creative).filter(holds).count() as u32
        };
        let (stoppers, came_near) = (count(|visit| visit.duration_ms > 7000), count(is_near));
        bodies.push(Body::Play(filled!(Play {
            start_ms: start_ms + turn * u64::from(totals.shown_ms),
            duration_ms: totals.shown_ms,
            creative: totals.creative.clone().unwrap_or_default(),
            observed_ms: totals.observed_ms,
            // Those who stop were there for the play before as well.
            present: totals.passers + stoppers,
            watchers: totals.watchers,
            long_watchers: count(|visit| visit.attention_ms >= 2000),
            attention_ms: totals.attention_ms,
        })));
        (totals.stoppers, totals.came_near, totals.present_ms) =
            (Some(stoppers), Some(came_near), Some(totals.dwell_ms));
        counter.observed_ms += totals.observed_ms;
    }
    bodies.push(Body::ZoneTotals(counter));
    bodies
}

fn text(name: &str) -> Name {
    name.parse().unwrap_or_default()
}
