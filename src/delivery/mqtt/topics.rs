//! The topics of one camera, all under `PREFIX/DEVICE/`.

use lookcam_link::mqtt::topic::{self, LATEST, RECORDS, RESEND};
use lookcam_record::{Body, DeviceId};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// The last level of the topic on which a camera answers a signed config.
pub const ANSWER: &str = "config_answer";
/// And of the one on which it leaves the key that a secret is sealed with.
pub const KEY: &str = "config_key";
pub const REQUEST: &str = "request";
pub const REPLY: &str = "reply";

/// Where signed configs for a whole fleet are left.
pub fn fleet_config(prefix: &str, fleet: &str) -> String {
    format!("{prefix}/fleet/{fleet}/config")
}

/// Where a whole fleet is called.
pub fn fleet_request(prefix: &str, fleet: &str) -> String {
    format!("{prefix}/fleet/{fleet}/{REQUEST}")
}

pub struct Topics {
    pub records: String,
    pub latest: String,
    pub resend: String,
    pub presence: String,
    pub status: String,
    pub creative: String,
    /// These two are what Home Assistant reads.
    pub summary: String,
    pub occupancy: String,
    pub config: String,
    pub answer: String,
    pub key: String,
    pub request: String,
    pub reply: String,
    json: String,
}

impl Topics {
    pub fn new(prefix: &str, device: DeviceId) -> Self {
        let of = |leaf| topic::of(prefix, device, leaf);
        Self {
            records: of(RECORDS),
            latest: of(LATEST),
            resend: of(RESEND),
            presence: of(topic::PRESENCE),
            status: of("status"),
            creative: of("creative"),
            summary: of("summary"),
            occupancy: of("json/presence"),
            config: of("config"),
            answer: of(ANSWER),
            key: of(KEY),
            request: of(REQUEST),
            reply: of(REPLY),
            json: of("json"),
        }
    }

    /// Keeps a replay's people out of the sensors of the camera whose id it has.
    pub fn divert_sensors(&mut self, prefix: &str, device: DeviceId) {
        [self.summary, self.occupancy] =
            ["trial/summary", "trial/presence"].map(|leaf| topic::of(prefix, device, leaf));
    }

    /// The kind and, where there is one, the target: so a kiosk can subscribe to just its own looks.
    pub fn json(&self, body: &Body) -> String {
        let topic = format!("{}/{}", self.json, body.kind_name());
        match body {
            Body::Look(look) => with_level(topic, &look.target),
            Body::LookStart(start) => with_level(topic, &start.target),
            Body::TargetTotals(totals) => with_level(topic, &totals.target),
            _ => topic,
        }
    }
}

/// Percent-encodes a name, so that it is one level and never a wildcard.
fn with_level(topic: String, name: &str) -> String {
    format!("{topic}/{}", utf8_percent_encode(name, ESCAPED))
}
