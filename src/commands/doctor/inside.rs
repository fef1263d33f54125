//! The findings for someone who asks from afar. The service has the camera and the links, so it says what it sees of them.

use std::path::Path;
use std::sync::Arc;

use lookcam_record::{LinkState, State};

use super::{Finding, board, camera, fail, ok, power, system, warn};
use crate::camera::Source;
use crate::commands::status::Report;
use crate::config::Config;
use crate::device::board::Board;
use crate::device::firmware;
use crate::device::journal::first_line;
use crate::device::vitals::{LinkFault, Vitals};

pub fn from_within(config: &Config, vitals: &Vitals) -> String {
    let power = power::PowerWatch::start(Path::new("/sys/class/hwmon"));
    let findings = [
        ("board", board()),
        ("firmware", ok(firmware::version().to_string())),
        ("config", settings(config, vitals)),
        ("service", service()),
        ("camera", frames(config, vitals)),
        ("UART", link(vitals.serial, &vitals.serial_fault)),
        ("broker", link(vitals.mqtt, &vitals.mqtt_fault)),
        ("clock", system::clock(config)),
        ("storage", system::storage(config.outbox.dir.as_deref(), config.outbox.max_kib)),
        ("card", system::card(Path::new("/"))),
        ("heat", system::heat(vitals.temperature_c)),
        ("power", power.finish()),
    ];
    findings.into_iter().map(|(part, finding)| finding.lines(part)).collect()
}

fn settings(config: &Config, vitals: &Vitals) -> Finding {
    let doubts: Vec<_> = config.doubts().iter().map(ToString::to_string).collect();
    let seen = vitals.remote_note.clone().unwrap_or_else(|| "the file".into());
    match &vitals.config_fault {
        Some(fault) => fail(first_line(fault), "Correct it. Counting goes on with the last good one."),
        None if doubts.is_empty() => ok(seen),
        None => warn(seen, doubts.join("\n-> ")),
    }
}

fn service() -> Finding {
    match Report::fetch() {
        Ok(Report { summary, next: None, .. }) => ok(summary),
        Ok(Report { summary, next: Some(next), .. }) => warn(summary, next),
        Err(error) => warn(error.to_string(), "Ask again."),
    }
}

fn frames(config: &Config, vitals: &Vitals) -> Finding {
    let (fps, brightness) = (f64::from(vitals.frame_rate_mhz) / 1000.0, vitals.brightness.unwrap_or(0));
    let seen = format!("{}, {fps:.1} frames a second, brightness {brightness} of 255", vitals.state);
    match (vitals.state, &vitals.camera_fault) {
        (State::NO_CAMERA, Some(cause)) => {
            fail(cause, camera::remedy(cause, Source::is_network(None, config), &Board::this().name))
        }
        (State::OK, _) => ok(seen),
        (state, _) if state.is_blind() => fail(seen, ""),
        _ => warn(seen, ""),
    }
}

fn link(state: LinkState, fault: &Option<Arc<LinkFault>>) -> Finding {
    match fault {
        Some(fault) => fail(&fault.cause, fault.fix.clone().unwrap_or_default()),
        None if state == LinkState::OFF => ok("not used"),
        None => ok(state.to_string()),
    }
}
