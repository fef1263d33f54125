//! Decides whether a config or a release from afar works.

use std::time::{Duration, Instant};

use lookcam_record::{LinkState, State, Storage};

use crate::config::{Config, Needs};
use crate::device::vitals::Vitals;

/// Everything must work for this long at a stretch, since a broker can take a login and then refuse a record.
const HOLD: Duration = Duration::from_secs(3);

pub struct Judge {
    needs: Needs,
    deadline: Instant,
    hold: Duration,
    well_since: Option<Instant>,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Passed,
    Failed(String),
}

/// A link must work if it does now, or if the change touches it. `earlier` is of a trial that is cut short.
pub fn needs(old: &Config, new: &Config, vitals: &Vitals, earlier: Needs) -> Needs {
    let (has_port, has_broker) = (new.serial.port.is_some(), new.mqtt.url.is_some());
    Needs {
        serial: has_port && (earlier.serial || vitals.serial == LinkState::UP || old.serial != new.serial),
        serial_command: has_port && (earlier.serial_command || old.serial != new.serial),
        mqtt: has_broker && (earlier.mqtt || vitals.mqtt == LinkState::UP || old.mqtt != new.mqtt),
        subscription: has_broker && (earlier.subscription || vitals.hears_configs),
        reader: has_broker && (earlier.reader || (vitals.has_mqtt_reader && old.mqtt != new.mqtt)),
        ..Needs::default()
    }
}

impl Judge {
    pub fn new(needs: Needs, deadline: Instant) -> Self {
        Self { needs, deadline, hold: HOLD, well_since: None }
    }

    pub fn holding(self, hold: Duration) -> Self {
        Self { hold: hold.max(HOLD), ..self }
    }

    /// `None` while it is too early to say.
    pub fn verdict(&mut self, vitals: &Vitals, now: Instant) -> Option<Verdict> {
        if let Some(fault) = self.fault(vitals, now) {
            self.well_since = None;
            return (now >= self.deadline).then_some(Verdict::Failed(fault));
        }
        (now - *self.well_since.get_or_insert(now) >= self.hold).then_some(Verdict::Passed)
    }

    fn fault(&self, vitals: &Vitals, now: Instant) -> Option<String> {
        let Needs { serial, serial_command, mqtt, subscription, reader, requests, outbox } = self.needs;
        let sees = vitals.state != State::NO_CAMERA
            && vitals.last_frame.is_some_and(|at| now.saturating_duration_since(at) < HOLD);
        let delivers = vitals.mqtt == LinkState::UP && vitals.has_mqtt_delivered;
        let (fault, cause) = [
            (!sees, "the camera gave no frames", None),
            (
                serial && vitals.serial != LinkState::UP,
                "the serial port did not come up",
                vitals.serial_fault.as_ref(),
            ),
            (serial_command && !vitals.has_heard_serial, "no command came at the new baud", None),
            (mqtt && !delivers, "the broker took no records", vitals.mqtt_fault.as_ref()),
            (subscription && !vitals.hears_configs, "the broker would send no more configs", None),
            (requests && !vitals.hears_requests, "the broker would send no more releases", None),
            (outbox && vitals.storage != Storage::DISK, "the outbox could not be written", None),
            (
                reader && !vitals.has_mqtt_reader,
                "nobody subscribes to the records: start the collector there first, or check the prefix",
                None,
            ),
        ]
        .into_iter()
        .find_map(|(holds, fault, cause)| holds.then_some((fault, cause)))?;
        Some(cause.map_or(fault.into(), |link| format!("{fault}: {}", link.cause)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_thing_that_is_needed_must_work_and_keep_working() {
        let all = Needs {
            serial: true,
            serial_command: true,
            mqtt: true,
            subscription: true,
            reader: true,
            requests: true,
            outbox: true,
        };
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let well = |seconds| Vitals {
            state: State::OK,
            last_frame: Some(at(seconds)),
            serial: LinkState::UP,
            mqtt: LinkState::UP,
            has_heard_serial: true,
            has_mqtt_delivered: true,
            hears_configs: true,
            has_mqtt_reader: true,
            hears_requests: true,
            storage: Storage::DISK,
            ..Vitals::default()
        };
        for (broken, cause) in [
            (Vitals { last_frame: Some(start), ..well(60) }, "no frames"),
            (Vitals { serial: LinkState::DOWN, ..well(60) }, "serial port"),
            (Vitals { has_heard_serial: false, ..well(60) }, "new baud"),
            (Vitals { mqtt: LinkState::REFUSED, ..well(60) }, "took no records"),
            (Vitals { has_mqtt_delivered: false, ..well(60) }, "took no records"),
            (Vitals { hears_configs: false, ..well(60) }, "no more configs"),
            (Vitals { hears_requests: false, ..well(60) }, "no more releases"),
            (Vitals { storage: Storage::DEGRADED, ..well(60) }, "outbox"),
            (Vitals { has_mqtt_reader: false, ..well(60) }, "nobody subscribes"),
        ] {
            let mut judge = Judge::new(all, at(60));
            assert_eq!([judge.verdict(&well(0), at(0)), judge.verdict(&broken, at(59))], [None, None]);
            assert!(
                matches!(judge.verdict(&broken, at(60)), Some(Verdict::Failed(it)) if it.contains(cause))
            );
            assert_eq!([61, 64].map(|now| judge.verdict(&well(now), at(now))), [None, Some(Verdict::Passed)]);
        }
    }

    #[test]
    fn a_link_that_was_down_and_is_untouched_is_not_needed() {
        let config =
            |more| Config::parse(&format!("serial.port = '/dev/a'\nmqtt.url = 'mqtt://a'\n{more}")).unwrap();
        let after = |more| needs(&config(""), &config(more), &Vitals::default(), Needs::default());
        assert_eq!(after("camera.fps = 9"), Needs::default());
        assert!(after("mqtt.prefix = 'b'").mqtt && after("serial.baud = 9600").serial_command);
    }
}
