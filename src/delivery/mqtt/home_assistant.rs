//! Home Assistant's MQTT discovery, and the running summary that its sensors read.

use lookcam_record::{Body, DeviceId, Health, Origin, Record};
use serde_json::{Value, json};

use super::topics::Topics;
use crate::config::Config;
use crate::delivery::outbox::Position;

/// Key in the summary, name, unit and state class.
const SENSORS: [(&str, &str, Option<&str>, Option<&str>); 7] = [
    ("passers", "Passers", None, Some("total_increasing")),
    ("watchers", "Watchers", None, Some("total_increasing")),
    ("looks", "Looks", None, Some("total_increasing")),
    ("attention_s", "Attention", Some("s"), Some("total_increasing")),
    ("fps", "Frame rate", Some("fps"), Some("measurement")),
    ("temperature_c", "Temperature", Some("°C"), Some("measurement")),
    ("state", "State", None, None),
];

/// The retained messages that announce one camera: each a topic and its payload. A trial is a device of its own.
pub fn discovery(device: DeviceId, config: &Config, topics: &Topics) -> Vec<(String, String)> {
    let (records, (id_ending, name_ending)) =
        (&config.records, if config.mqtt.is_trial { ("_trial", " (trial)") } else { ("", "") });
    let id = format!("lookcam_{device}{id_ending}");
    let about = json!({
        "identifiers": [id],
        "name": records.name.clone().unwrap_or_else(|| format!("lookcam {device}")) + name_ending,
        "model": "lookcam",
        "sw_version": env!("CARGO_PKG_VERSION"),
    });
    let announce = |(key, name, unit, class): (&str, &str, Option<&str>, Option<&str>)| {
        let mut sensor = json!({
            "name": name,
            "unique_id": format!("{id}_{key}"),
            "state_topic": topics.summary,
            "value_template": format!("{{{{ value_json.{key} }}}}"),
            "availability_topic": topics.status,
            "device": about,
        });
        for (field, value) in [("unit_of_measurement", unit), ("state_class", class)] {
            if let Some(value) = value {
                sensor[field] = value.into();
            }
        }
        (format!("homeassistant/sensor/{id}/{key}/config"), sensor.to_string())
    };
    let occupancy = json!({
        "name": "Occupancy",
        "unique_id": format!("{id}_occupancy"),
        "device_class": "occupancy",
        "state_topic": topics.occupancy,
        // `None` makes the state unknown.
        "value_template": "{{ 'None' if value_json.blind else 'ON' if value_json.people else 'OFF' }}",
        "expire_after": 10,
        "availability_topic": topics.status,
        "device": about,
    });
    let occupancy = (format!("homeassistant/binary_sensor/{id}/occupancy/config"), occupancy.to_string());
    SENSORS.map(announce).into_iter().chain(records.presence.then_some(occupancy)).collect()
}

/// Sums since the firmware started. Home Assistant takes a fall to zero as a restart.
#[derive(Default)]
pub struct Summary {
    is_trial: bool,
    passers: u64,
    watchers: u64,
    looks: u64,
    attention_ms: u64,
    health: Health,
    /// Records are sent again after a lost connection, and must not count twice.
    next: Position,
    /// The last totals that added anything, until they are delivered.
    pub last_count: Option<Position>,
}

impl Summary {
    pub fn new(is_trial: bool) -> Self {
        Self { is_trial, ..Self::default() }
    }

    /// Whether this record is one that the summary follows.
    pub fn note(&mut self, position: Position, Record { body, origin, .. }: &Record) -> bool {
        // A replay may have left its records in the camera's outbox.
        let is_new = position >= self.next && (self.is_trial || *origin != Origin::REPLAY);
        self.next = self.next.max(position.next());
        match body {
            Body::Totals(totals) if is_new => {
                if totals.passers > 0 || totals.attention_ms > 0 {
                    self.last_count = Some(position);
                }
                self.passers += u64::from(totals.passers);
                self.watchers += u64::from(totals.watchers);
                self.looks += u64::from(totals.looks);
                self.attention_ms += totals.attention_ms;
            }
            Body::Health(health) if is_new => self.health = health.clone(),
            _ => {}
        }
        matches!(body, Body::Totals(_) | Body::Health(_))
    }

    pub fn to_json(&self) -> Value {
        json!({
            "passers": self.passers,
            "watchers": self.watchers,
            "looks": self.looks,
            "attention_s": self.attention_ms / 1000,
            "fps": f64::from(self.health.frame_rate_mhz / 100) / 10.0,
            "temperature_c": self.health.temperature_c,
            "state": self.health.state,
        })
    }
}
