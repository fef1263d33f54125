//! Tells the cause of each fault, and what a spare would need to take this camera's place, as `notice` records.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use lookcam_record::{CALIBRATION_HEADING, ConfigState, State, Subject};

use super::keeper::InForce;
use crate::config::{Calibration, disclosure};
use crate::device::journal::first_line;
use crate::device::notices::{MAX_TEXT_BYTES, Notices};
use crate::device::vitals::Vitals;

/// A fault whose cause keeps changing must not fill the outbox.
const QUIET_FOR: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Teller {
    told: HashMap<Subject, (String, Instant)>,
    has_told_place: bool,
}

impl Teller {
    /// Call it a few times a second while a config runs.
    pub fn attend(&mut self, vitals: &Vitals, in_force: &InForce, notices: &Notices, now: Instant) {
        let taken_back = vitals.remote_note.clone().filter(|_| vitals.config == ConfigState::REVERTED);
        let causes = [
            (Subject::CAMERA, vitals.camera_fault.clone()),
            (Subject::SERIAL, vitals.serial_fault.as_ref().map(ToString::to_string)),
            (Subject::MQTT, vitals.mqtt_fault.as_ref().map(ToString::to_string)),
            (Subject::CONFIG, vitals.config_fault.as_deref().map(first_line).or(taken_back)),
        ];
        for (subject, cause) in causes.into_iter().filter_map(|(subject, cause)| Some((subject, cause?))) {
            if self.told.get(&subject).is_none_or(|(told, at)| *told != cause && now >= *at + QUIET_FOR) {
                notices.post(subject, &disclosure::hide_secrets(&cause, &in_force.config));
                self.told.insert(subject, (cause, now));
            }
        }
        let has_proved = vitals.state != State::STARTING && vitals.config != ConfigState::ON_TRIAL;
        if has_proved && !std::mem::replace(&mut self.has_told_place, true) {
            match place(in_force) {
                text if text.len() <= MAX_TEXT_BYTES => notices.post(Subject::PLACE, &text),
                _ => log::warn!("the config and the calibration are too long for the hub to keep a copy"),
            }
        }
    }
}

fn place(InForce { config, settings }: &InForce) -> String {
    let path = config.tracker.calibration.as_deref().filter(|path| path.exists());
    let calibration = path.and_then(|path| toml::to_string(&Calibration::load(path).ok()?).ok());
    let calibration = calibration.map(|text| format!("{CALIBRATION_HEADING}{text}"));
    disclosure::of_the_place(settings.clone()) + &calibration.unwrap_or_default()
}
