//! Made-up passers: when they come, how near, and what they look at.
//!
//! `lookcam simulate` plays them to the firmware's recorder, second by second. The hub's demo, tests and
//! benchmark skip to their records, and so make weeks in a moment.
#![forbid(unsafe_code)]

use std::f64::consts::TAU;
use std::ops::Range;

use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg32;

const HOUR_MS: u64 = 3_600_000;
const BUSIEST_HOUR_UTC: f64 = 14.0;
/// Monday first.
const WEEKDAY_LEVELS: [f64; 7] = [0.85, 0.85, 0.9, 0.95, 1.15, 1.4, 0.9];
/// No hour has more passers than this many times the mean.
pub const HIGHEST_LEVEL: f64 = 2.8;
pub const USUAL_DAILY_SWING: f64 = 0.8;
/// Whoever comes nearer enters a zone, and whoever comes nearer still lingers.
const ZONES_WITHIN_M: f64 = 2.2;
const LINGERS_WITHIN_M: f64 = 1.5;
const SHARE_OF_OTHER_TARGETS: f64 = 0.2;

/// The traffic at this time over its weekly mean. Each day, it swings either way by a share of at most 1.
pub fn level(unix_ms: u64, daily_swing: f64) -> f64 {
    let of_hour =
        1.0 + daily_swing * (TAU * (unix_ms as f64 / HOUR_MS as f64 - BUSIEST_HOUR_UTC) / 24.0).cos();
    // Unix time began on a Thursday.
    of_hour * WEEKDAY_LEVELS[((unix_ms / (24 * HOUR_MS) + 3) % 7) as usize]
}

pub struct Look {
    pub target: u8,
    pub start_ms: u64,
    pub duration_ms: u32,
}

pub struct Passer {
    pub person: u32,
    pub start_ms: u64,
    pub duration_ms: u32,
    pub nearest_m: f64,
    /// Some of those who linger go no way in particular.
    pub heading_deg: Option<f64>,
    pub looks: Vec<Look>,
    /// The zone that they enter, and their time in it.
    pub stay: Option<(u8, Range<u64>)>,
}

impl Passer {
    pub fn time_ms(&self) -> Range<u64> {
        self.start_ms..self.start_ms + u64::from(self.duration_ms)
    }

    pub fn attention_ms(&self) -> u32 {
        self.looks.iter().map(|look| look.duration_ms).sum()
    }
}

pub struct Crowd {
    random: Pcg32,
    targets: u8,
    zones: u8,
    people: u32,
}

impl Crowd {
    /// There is at least one target.
    pub fn new(seed: u64, targets: u8, zones: u8) -> Self {
        Self { random: Pcg32::seed_from_u64(seed), targets, zones, people: 0 }
    }

    /// The wait for the next passer.
    pub fn gap_ms(&mut self, passers_per_hour: f64) -> f64 {
        self.exponential(HOUR_MS as f64 / passers_per_hour)
    }

    /// `appeal` is the share of those at a middling distance who look.
    pub fn passer(&mut self, start_ms: u64, appeal: f64) -> Passer {
        self.people = self.people.wrapping_add(1);
        let nearest_m = 0.6 + 3.0 * self.uniform() + 3.0 * self.uniform().powi(2);
        let (mut duration_ms, mut looks, mut chance) = (600, Vec::new(), appeal * (1.6 - 0.2 * nearest_m));
        while self.uniform() < chance {
            let (target, start_ms) = (self.target(), start_ms + u64::from(duration_ms));
            let look = Look { target, start_ms, duration_ms: 400 + self.exponential(1800.0) as u32 };
            duration_ms += look.duration_ms + 500;
            looks.push(look);
            chance = 0.3;
        }
        let lingers = nearest_m < LINGERS_WITHIN_M;
        duration_ms += 800 + self.exponential(if lingers { 14_000.0 } else { 2500.0 }) as u32;
        // They pass along an aisle before the display, either way.
        let way_deg = if self.uniform() < 0.58 { 90.0 } else { -90.0 };
        let heading_deg = way_deg + 90.0 * (self.uniform() - self.uniform());
        let heading_deg = (!lingers || self.uniform() < 0.5).then_some(heading_deg);
        // The first zone is the aisle, and people linger in the others.
        let zone = match self.zones {
            others @ 2.. if lingers => 1 + (self.people % u32::from(others - 1)) as u8,
            _ => 0,
        };
        let stay = (self.zones > 0 && nearest_m < ZONES_WITHIN_M)
            .then_some((zone, start_ms + 300..start_ms + u64::from(duration_ms)));
        Passer { person: self.people, start_ms, duration_ms, nearest_m, heading_deg, looks, stay }
    }

    /// For the caller's own choices, so that one seed decides everything.
    pub fn number(&mut self) -> u32 {
        self.random.next_u32()
    }

    /// Strictly between 0 and 1.
    pub fn uniform(&mut self) -> f64 {
        (f64::from(self.number()) + 0.5) / 2_f64.powi(32)
    }

    /// The first is the most popular.
    fn target(&mut self) -> u8 {
        let (draw, others) = (self.uniform() / SHARE_OF_OTHER_TARGETS, self.targets.saturating_sub(1));
        if draw < 1.0 && others > 0 { 1 + (draw * f64::from(others)) as u8 } else { 0 }
    }

    fn exponential(&mut self, mean: f64) -> f64 {
        -self.uniform().ln() * mean
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_week_has_the_mean_traffic_and_no_hour_tops_the_highest_level() {
        let levels: Vec<_> = (0..168).map(|hour| level(hour * HOUR_MS, 1.0)).collect();
        assert!((levels.iter().sum::<f64>() / 168.0 - 1.0).abs() < 1e-9);
        assert!(levels.iter().all(|level| (0.0..=HIGHEST_LEVEL).contains(level)));
    }

    #[test]
    fn looks_and_stays_lie_within_their_visit_and_reach_every_target_and_zone() {
        for (targets, zones) in [(1, 0), (2, 1), (5, 4)] {
            let mut crowd = Crowd::new(1, targets, zones);
            let (mut looked_at, mut entered) = (BTreeSet::new(), BTreeSet::new());
            for passer in (0..2000).map(|second| crowd.passer(1000 * second, 0.3)) {
                for look in &passer.looks {
                    assert!(passer.time_ms().contains(&(look.start_ms + u64::from(look.duration_ms))));
                    looked_at.insert(look.target);
                }
                entered.extend(passer.stay.map(|(zone, _)| zone));
            }
            assert!(looked_at.into_iter().eq(0..targets) && entered.into_iter().eq(0..zones));
        }
    }
}
