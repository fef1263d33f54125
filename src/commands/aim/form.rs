//! The keys that the page may read and write. It is told no secret, and can name no file on the device but a password's.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use lookcam_tracker::Settings;
use lookcam_tracker::capacity::{MAX_REGIONS, MAX_TARGETS, MAX_ZONES};
use serde_json::Value;

use super::view::{fixed_numbers, numbers, object};
use crate::camera::Source;
use crate::config::{Change, Config, check_password_file};
use crate::device::board::Board;

/// Each section, how often it may be repeated if at all, and its keys.
const KEYS: [(&str, Option<usize>, &str); 7] = [
    (
        "camera",
        None,
        "source username password password_file size_px rotate_deg mirror hfov_deg height_m pitch_down_deg",
    ),
    ("target", Some(MAX_TARGETS), "name centre_m size_m"),
    ("zone", Some(MAX_ZONES), "name x_m z_m audience"),
    ("region", Some(MAX_REGIONS), "kind x y"),
    ("audience", None, "within_m"),
    ("serial", None, "port baud"),
    ("mqtt", None, "url username password password_file"),
];
const MAX_CHANGES_AT_ONCE: usize = 32;

/// Reads a JSON list of `{"section", "item", "key", "value"}`. What is null or left out is as in [`Change`].
pub fn changes(body: &[u8], config: &Path) -> Result<Vec<Change>> {
    let list: Value = serde_json::from_slice(body).context("the changes are not JSON")?;
    let list = list.as_array().filter(|list| list.len() <= MAX_CHANGES_AT_ONCE);
    list.with_context(|| format!("send a list of at most {MAX_CHANGES_AT_ONCE} changes"))?
        .iter()
        .map(|asked| change(asked, config))
        .collect()
}

fn change(asked: &Value, config: &Path) -> Result<Change> {
    const NO_SUCH_KEY: &str = "the page cannot change that: edit the file";
    let &(section, most, keys) =
        KEYS.iter().find(|(name, ..)| asked["section"] == *name).context(NO_SUCH_KEY)?;
    let item = match (most, asked["item"].as_u64()) {
        (Some(most), Some(index)) if index < most as u64 => Some(index as usize),
        (Some(most), _) => bail!("there can be at most {most} {section}s"),
        (None, _) => None,
    };
    let (key, value) = (keys.split(' ').find(|key| asked["key"] == *key), &asked["value"]);
    ensure!(key.is_some() || (asked["key"].is_null() && item.is_some() && value.is_null()), NO_SUCH_KEY);
    if value.is_null() {
        return Ok(Change { section, item, key, value: None });
    }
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

/// The config, in the shape of the file. `settings` has the targets where calibration put them.
pub fn site(config: &Config, settings: &Settings) -> Value {
    let Config { camera, serial, mqtt, .. } = config;
    let targets = config.targets.iter().zip(&settings.targets).map(|(entered, used)| {
        let calibrated = used.calibration.and(used.centre_m);
        object(&mut [
            ("name", entered.name.as_str().into()),
            ("centre_m", entered.centre_m.map(|centre| numbers(&centre)).into()),
            ("size_m", numbers(&entered.size_m)),
            ("calibrated_m", calibrated.map(|centre| fixed_numbers(&centre)).into()),
        ])
    });
    let zones = config.zones.iter().map(|zone| {
        object(&mut [
            ("name", zone.name.as_str().into()),
            ("x_m", numbers(&zone.x_m)),
            ("z_m", numbers(&zone.z_m)),
            ("radius_m", zone.radius_m.into()),
            ("audience", zone.audience.into()),
        ])
    });
    let regions = settings.regions.iter().zip(&config.regions).map(|(used, entered)| {
        let kind = format!("{:?}", used.kind).to_ascii_lowercase();
        object(&mut [("kind", kind.into()), ("x", numbers(&entered.x)), ("y", numbers(&entered.y))])
    });
    let port = serial
        .port
        .as_ref()
        .map(|port| if *port == Board::this().uart.port { "auto".into() } else { port.to_string_lossy() });
    let camera = object(&mut [
        ("source", camera.source.to_string().into()),
        ("username", camera.username.clone().into()),
        ("has_password", (camera.password.is_some() || camera.password_file.is_some()).into()),
        ("size_px", camera.size_px.map(|size| numbers(&size.map(f64::from))).into()),
        ("rotate_deg", camera.rotate_deg.into()),
        ("mirror", camera.mirror.into()),
        ("hfov_deg", camera.hfov_deg.into()),
        ("height_m", camera.height_m.into()),
        ("pitch_down_deg", camera.pitch_down_deg.into()),
        ("floor_xz_m", numbers(&camera.floor_xz_m)),
        ("yaw_deg", camera.yaw_deg.into()),
    ]);
    let mqtt = object(&mut [
        ("url", mqtt.url.as_ref().map(ToString::to_string).into()),
        ("username", mqtt.username.clone().into()),
        ("has_password", (mqtt.password.is_some() || mqtt.password_file.is_some()).into()),
    ]);
    object(&mut [
        ("camera", camera),
        ("target", targets.collect()),
        ("zone", zones.collect()),
        ("region", regions.collect()),
        ("audience", object(&mut [("within_m", config.audience.within_m.into())])),
        ("peers_xz_m", settings.peers_xz_m.iter().map(|place| fixed_numbers(place)).collect()),
        ("serial", object(&mut [("port", port.into()), ("baud", serial.baud.into())])),
        ("mqtt", mqtt),
    ])
}
