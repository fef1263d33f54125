//! Dates the records of a camera that has no clock.
//!
//! No record arrives before it was made, so the quickest of each boot says best when that boot began.
//! A record that is known to be late says nothing of that, and stays undated until something fresh has come.

use std::collections::HashMap;

use lookcam_record::{Body, LinkState, Origin, Record};

use super::Received;
use crate::{Boot, MAX_BOOTS};

/// Two crystals drift apart by less than one part in this many.
const DRIFT_DIVISOR: u64 = 5000;
/// A smaller correction is not followed, since it would only make intervals overlap.
const STEP_MS: u64 = 1000;

struct Estimate {
    /// When the boot began, by its quickest record, and when that record came.
    quickest_ms: (u64, u64),
    boot_unix_ms: u64,
}

/// How a batch came.
#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Pipe,
    Serial,
    Broker,
    /// It was kept for a reader that was away.
    BrokersQueue,
}

#[derive(Default)]
struct Timing {
    estimate: Option<Estimate>,
    /// By the camera's clock, once that has been set.
    stated_ms: Option<u64>,
    /// Its latest health record was made while the link was down.
    has_waited: bool,
    /// A later boot has been heard.
    is_over: bool,
}

#[derive(Default)]
pub struct ArrivalClock {
    boots: HashMap<Boot, Timing>,
    /// A replay's time runs at no particular speed, so it is dated only on request.
    dates_replays: bool,
}

impl ArrivalClock {
    pub fn for_all() -> Self {
        Self { dates_replays: true, ..Self::default() }
    }

    pub fn date(&mut self, batch: &mut [Received], way: Way, now_ms: u64) {
        if self.boots.len() >= MAX_BOOTS {
            self.boots.clear();
        }
        batch.iter().for_each(|received| self.note(&received.record, way, now_ms));
        for Received { record, .. } in batch {
            let timing = &self.boots[&(record.device, record.boot)];
            if record.boot_unix_ms.is_none() && (self.dates_replays || record.origin != Origin::REPLAY) {
                let estimate = timing.estimate.as_ref().map(|estimate| estimate.boot_unix_ms);
                record.boot_unix_ms =
                    timing.stated_ms.or(estimate).or(timing.is_fresh(way).then_some(now_ms));
                record.dated_on_arrival = record.boot_unix_ms.is_some();
            }
        }
    }

    fn note(&mut self, record: &Record, way: Way, now_ms: u64) {
        let health = if let Body::Health(health) = &record.body { Some(health) } else { None };
        if let Some(previous) = health.and_then(|health| health.previous_boot) {
            self.boots.entry((record.device, previous)).or_default().is_over = true;
        }
        let timing = self.boots.entry((record.device, record.boot)).or_default();
        timing.stated_ms = record.boot_unix_ms.or(timing.stated_ms);
        if let Some(health) = health.filter(|_| way != Way::Pipe) {
            let link = if way == Way::Serial { health.serial } else { health.mqtt };
            timing.has_waited = [LinkState::DOWN, LinkState::REFUSED].contains(&link);
        }
        // A camera's time stands at 0 until its first frame, however long that takes.
        let made_ms = made_ms(&record.body).filter(|&made_ms| made_ms > 0 && timing.is_fresh(way));
        let Some(began_ms) = made_ms.map(|made_ms| now_ms.saturating_sub(made_ms)) else { return };
        let first = Estimate { quickest_ms: (began_ms, now_ms), boot_unix_ms: began_ms };
        let estimate = timing.estimate.get_or_insert(first);
        let (best_ms, came_ms) = estimate.quickest_ms;
        if began_ms <= best_ms + now_ms.saturating_sub(came_ms) / DRIFT_DIVISOR {
            estimate.quickest_ms = (began_ms, now_ms);
            if began_ms.abs_diff(estimate.boot_unix_ms) >= STEP_MS {
                estimate.boot_unix_ms = began_ms;
            }
        }
    }
}

impl Timing {
    fn is_fresh(&self, way: Way) -> bool {
        !self.has_waited && !self.is_over && way != Way::BrokersQueue
    }
}

/// The earliest that the record can have been made.
fn made_ms(body: &Body) -> Option<u64> {
    let duration_ms = match body {
        Body::Look(look) => look.duration_ms,
        Body::Visit(visit) => visit.duration_ms,
        Body::Totals(totals) => totals.duration_ms,
        Body::TargetTotals(totals) => totals.duration_ms,
        _ => 0,
    };
    body.time_ms()?.checked_add(duration_ms.into())
}

#[cfg(test)]
mod tests {
    use lookcam_record::{DeviceId, Health, filled};

    use super::*;

    /// Each heartbeat is when it was made and when it came. Gives when its boot is taken to have begun.
    fn beginnings(heartbeats: &[(u64, u64)]) -> Vec<u64> {
        let mut clock = ArrivalClock::default();
        let date = |&(at_ms, now_ms): &(u64, u64)| {
            let record = Record::new(DeviceId::default(), 7, 0, Body::Health(filled!(Health { at_ms })));
            let mut batch = [Received { record, frame: Vec::new() }];
            clock.date(&mut batch, Way::Serial, now_ms);
            batch[0].record.boot_unix_ms.unwrap()
        };
        heartbeats.iter().map(date).collect()
    }

    #[test]
    fn a_late_record_keeps_its_time_and_a_quicker_one_corrects_the_rest() {
        let heartbeats =
            [(0, 50_000), (1000, 109_000), (9000, 109_020), (10_000, 110_000), (11_000, 500_000)];
        assert_eq!(beginnings(&heartbeats), [50_000, 108_000, 100_020, 100_020, 100_020]);
    }

    #[test]
    fn what_is_known_to_be_late_gets_no_date_from_its_arrival() {
        let mut clock = ArrivalClock::default();
        let mut date = |boot: u32, at_ms, mqtt, way| {
            let health = filled!(Health { at_ms, mqtt, previous_boot: Some(boot - 1) });
            let mut batch = [Record::new(DeviceId::default(), boot, 0, Body::Health(health)).into()];
            clock.date(&mut batch, way, 100_000);
            batch[0].record.boot_unix_ms
        };
        assert_eq!(date(7, 1000, LinkState::UP, Way::BrokersQueue), None);
        assert_eq!(date(7, 2000, LinkState::DOWN, Way::Broker), None);
        assert_eq!(date(7, 9000, LinkState::UP, Way::Broker), Some(91_000));
        assert_eq!(date(7, 2000, LinkState::DOWN, Way::Broker), Some(91_000));
        assert_eq!(date(6, 5000, LinkState::UP, Way::Broker), None, "an earlier boot, sent again");
    }

    #[test]
    fn a_slow_crystal_is_followed() {
        let minutes: Vec<_> = (1..=10_000).map(|n| (n * 59_994, n * 60_000)).collect();
        assert!(beginnings(&minutes).pop().unwrap().abs_diff(60_000) <= STEP_MS);
    }
}
