//! The keys that the page may read and write. It is told no secret, and can name no file on the device but a password's.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use lookcam_tracker::Settings;
use lookcam_tracker::capacity::{MAX_REGIONS, MAX_TARGETS, MAX_ZONES};
use serde_json::Value;

use super::state::{self, Audience, Camera, Mqtt, Region, Serial, Site, Target, Zone};
use super::view::floats;
use crate::camera::Source;
use crate::config::{Change, Config, TargetConfig, check_password_file};
use crate::device::board::Board;

/// Each section, how often it may be repeated if at all, and its keys.
const KEYS: [(&str, Option<usize>, &str); 7] = [
    (
        "camera",
        None,
        "source username password password_file size_px rotate_deg mirror hfov_deg lens height_m pitch_down_deg",
    ),
    ("target", Some(MAX_TARGETS), "name centre_m size_m"),
    ("zone", Some(MAX_ZONES), "name x_m z_m audience"),
    ("region", Some(MAX_REGIONS), "kind x y"),
    ("audience", None, "within_m"),
    ("serial", None, "port baud"),
    ("mqtt", None, "url username password password_file"),
];
const MAX_CHANGES_AT_ONCE: usize = 32;

pub fn changes(body: &[u8], config: &Path) -> Result<Vec<Change>> {
    // The parser's own message could repeat a password.
    let list: Vec<state::Change> = serde_json::from_slice(body).ok().context("that is no list of changes")?;
    ensure!(list.len() <= MAX_CHANGES_AT_ONCE, "send a list of at most {MAX_CHANGES_AT_ONCE} changes");
    list.iter().map(|asked| change(asked, config)).collect()
}

fn change(asked: &state::Change, config: &Path) -> Result<Change> {
    const NO_SUCH_KEY: &str = "the page cannot change that: edit the file";
    let &(section, most, keys) =
        KEYS.iter().find(|(name, ..)| asked.section == *name).context(NO_SUCH_KEY)?;
    let item = match (most, asked.item) {
        (Some(most), Some(index)) if index < most => Some(index),
        (Some(most), _) => bail!("there can be at most {most} {section}s"),
        (None, _) => None,
    };
    let key = keys.split(' ').find(|&key| asked.key.as_deref() == Some(key));
    ensure!(key.is_some() || (asked.key.is_none() && item.is_some() && asked.value.is_none()), NO_SUCH_KEY);
    let Some(value) = &asked.value else { return Ok(Change { section, item, key, value: None }) };
    let text = value.as_str().unwrap_or_default();
    let is_device = text.starts_with("/dev/") && !text.contains("..");
    match key {
        Some("password_file") => check_password_file(Path::new(text), config)?,
        Some("source") if text.split('/').nth(2).is_some_and(|host| host.contains('@')) => {
            bail!(
                "every user of this device could read a login in the address: type it in the fields for the user name and password"
            )
        }
        Some("port") => {
            ensure!(is_device || text == "auto", "port must be auto, or a device such as /dev/ttyUSB0")
        }
        Some("source") => ensure!(
            Source::is_camera(Some(Path::new(text)), &Config::default())
                && (is_device || !text.starts_with('/')),
            "source must be auto, rpicam, a device such as /dev/video0, or an rtsp:// or http:// address"
        ),
        _ => {}
    }
    Ok(Change { section, item, key, value: Some(in_toml(value)?) })
}

fn in_toml(value: &Value) -> Result<toml_edit::Value> {
    Ok(match value {
        Value::Bool(flag) => (*flag).into(),
        Value::String(text) if !text.contains(char::is_control) => text.into(),
        Value::Number(number) => match number.as_i64() {
            Some(whole) => whole.into(),
            None => number.as_f64().unwrap_or_default().into(),
        },
        Value::Array(items) if items.iter().all(Value::is_number) => {
            let mut list = toml_edit::Array::new();
            for item in items {
                list.push(in_toml(item)?);
            }
            list.into()
        }
        _ => bail!("a value must be a number, a list of numbers, true, false, or text on one line"),
    })
}

/// `settings` has the targets where calibration put them.
pub fn site(config: &Config, settings: &Settings) -> Site {
    let Config { camera, serial, mqtt, .. } = config;
    let name_of = |variant: &dyn std::fmt::Debug| format!("{variant:?}").to_ascii_lowercase();
    let targets = config.targets.iter().enumerate().map(|(index, entered)| Target {
        name: entered.name.clone(),
        centre_m: entered.centre_m,
        size_m: entered.size_m,
        has_default_size: entered.size_m == TargetConfig::default().size_m,
        calibrated_m: settings
            .targets
            .get(index)
            .and_then(|used| used.calibration.and(used.centre_m))
            .map(floats),
    });
    let zones = config.zones.iter().map(|zone| Zone {
        name: zone.name.clone(),
        x_m: zone.x_m,
        z_m: zone.z_m,
        radius_m: zone.radius_m,
        audience: zone.audience,
    });
    let regions =
        config.regions.iter().filter_map(|it| Some(Region { kind: name_of(&it.kind?), x: it.x, y: it.y }));
    let port = serial.port.as_ref().map(|port| {
        if *port == Board::this().uart.port { "auto".into() } else { port.to_string_lossy().into() }
    });
    Site {
        camera: Camera {
            source: camera.source.to_string(),
            username: camera.username.clone(),
            has_password: camera.password.is_some() || camera.password_file.is_some(),
            size_px: camera.size_px,
            rotate_deg: camera.rotate_deg,
            mirror: camera.mirror,
            hfov_deg: camera.hfov_deg,
            lens: camera.lens.map(|lens| name_of(&lens)),
            is_fisheye: camera.is_fisheye(),
            height_m: camera.height_m,
            pitch_down_deg: camera.pitch_down_deg,
            floor_xz_m: camera.floor_xz_m,
            yaw_deg: camera.yaw_deg,
        },
        target: targets.collect(),
        zone: zones.collect(),
        region: regions.collect(),
        audience: Audience { within_m: config.audience.within_m },
        peers_xz_m: settings.peers_xz_m.iter().copied().map(floats).collect(),
        serial: Serial { port, baud: serial.baud },
        mqtt: Mqtt {
            url: mqtt.url.as_ref().map(ToString::to_string),
            username: mqtt.username.clone(),
            has_password: mqtt.password.is_some() || mqtt.password_file.is_some(),
        },
    }
}
