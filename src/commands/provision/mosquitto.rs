//! Mosquitto's password file and access rules for a fleet.

use std::num::NonZeroU32;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lookcam_record::DeviceId;
use ring::pbkdf2;

use crate::config::{Config, HintSource, random_key};

pub const HUB: &str = "hub";
pub const OPERATOR: &str = "operator";
/// Mosquitto's own number. More would only slow a fleet's logins, since the passwords are random.
const ROUNDS: NonZeroU32 = NonZeroU32::new(101).unwrap();

/// As `mosquitto_passwd` of version 2 writes it.
pub fn password_line(user: &str, password: &str) -> Result<String> {
    let (salt, mut hash) = (&random_key()?[..12], [0; 64]);
    pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA512, ROUNDS, salt, password.as_bytes(), &mut hash);
    Ok(format!("{user}:$7${ROUNDS}${}${}\n", STANDARD.encode(salt), STANDARD.encode(hash)))
}

pub fn staff_rules(prefix: &str) -> String {
    format!(
        "user {HUB}\ntopic read {prefix}/#\ntopic write {prefix}/+/resend\n\n\
         user {OPERATOR}\ntopic read {prefix}/#\ntopic write {prefix}/+/config\ntopic write {prefix}/fleet/+/config\n\
         topic write {prefix}/+/request\ntopic write {prefix}/fleet/+/request\ntopic write {prefix}/+/creative\n"
    )
}

/// A camera's user name is its id.
pub fn camera_rules(device: DeviceId, config: &Config) -> String {
    let (prefix, fleet) = (&config.mqtt.prefix, &config.remote.fleet);
    let mut rules = format!(
        "\nuser {device}\ntopic readwrite {prefix}/{device}/#\n\
         topic read {prefix}/fleet/{fleet}/config\ntopic read {prefix}/fleet/{fleet}/request\n"
    );
    if config.mqtt.home_assistant {
        rules += &format!("topic write homeassistant/sensor/lookcam_{device}/#\n");
    }
    if matches!(&config.hints.from, Some(HintSource::Broker(url)) if Some(url) == config.mqtt.url.as_ref()) {
        rules += &format!("topic read {prefix}/+/records\n");
    }
    rules
}
