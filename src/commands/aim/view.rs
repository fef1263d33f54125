//! What the page is told: boxes, angles and geometry, but nothing of how anyone looks.

use lookcam_tracker::capacity::MAX_WORKING_SIDE;
use lookcam_tracker::{Fx, Person, Rect, Settings, Tracker};
use serde_json::{Value, json};

use crate::camera::CapturedFrame;
use crate::config::Config;

/// The height of a head, in the pixels that the tracker works on, from which looks are judged well.
const GOOD_HEAD_PX: usize = 24;
/// An adult's, from crown to chin.
const HEAD_M: f64 = 0.235;

/// `settings` has the targets where calibration put them.
pub fn site(config: &Config, settings: &Settings) -> Value {
    let camera = &config.camera;
    let targets = config.targets.iter().zip(&settings.targets).map(|(entered, used)| {
        json!({"name": entered.name, "centre_m": used.centre_m.map(numbers), "size_m": entered.size_m})
    });
    let zones = config.zones.iter().map(|zone| json!({"name": zone.name, "x_m": zone.x_m, "z_m": zone.z_m}));
    json!({
        "hfov_deg": camera.hfov_deg,
        "height_m": camera.height_m,
        "pitch_down_deg": camera.pitch_down_deg,
        "floor_xz_m": camera.floor_xz_m,
        "yaw_deg": camera.yaw_deg,
        "targets": targets.collect::<Value>(),
        "zones": zones.collect::<Value>(),
    })
}

pub fn frame(captured: &CapturedFrame<'_>, tracker: &Tracker<'_>, hfov_deg: f64) -> Value {
    let (width, height) = (captured.picture.width(), captured.picture.height());
    let good_head_px = GOOD_HEAD_PX * width.max(height).div_ceil(MAX_WORKING_SIDE);
    let focal_px = width as f64 / 2.0 / (hfov_deg / 2.0).to_radians().tan();
    json!({
        "width": width,
        "height": height,
        "focal_px": focal_px,
        "good_head_px": good_head_px,
        "range_m": focal_px * HEAD_M / good_head_px as f64,
        "brightness": captured.brightness,
        "fault": captured.fault.map(|fault| fault.to_string()),
        "people": tracker.people().map(person).collect::<Value>(),
    })
}

fn person(person: Person) -> Value {
    let corners = |rect: Rect| numbers([rect.x, rect.y, rect.width, rect.height]);
    json!({
        "id": person.id,
        "body": corners(person.body),
        "head": person.head.map(corners),
        "pan": person.pan.map(Fx::to_num::<f64>),
        "tilt": person.tilt.map(Fx::to_num::<f64>),
        "head_m": numbers(person.head_m),
        "target": person.target,
    })
}

fn numbers<const N: usize>(values: [Fx; N]) -> Vec<f64> {
    values.map(Fx::to_num).into()
}
