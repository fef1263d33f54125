//! `/metrics`: what the Fleet page says, in Prometheus's text format.

use std::fmt::Write;

use anyhow::Result;
use lookcam_reader::report::units::printable;

use crate::database::Connection;
use crate::fleet::{Rules, Severity, Status, assess};
use crate::now_ms;
use crate::store::figures::Fleet;
use crate::store::{alerts, settings};

pub const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

type Gauge = (&'static str, &'static str, fn(&Status<'_>) -> Option<f64>);

const OF_EACH_CAMERA: [Gauge; 8] = [
    ("counting", "0 if it is silent, blind, moved, stopped or was never heard.", |it| {
        Some(f64::from(it.camera.is_some() && it.worst() != Some(Severity::Down)))
    }),
    ("site_open", "1 within its site's opening hours.", |it| Some(it.is_open.into())),
    ("last_contact_timestamp_seconds", "When a record last came from it.", |it| {
        Some(it.camera?.contact_ms as f64 / 1e3)
    }),
    ("missing_records", "Its records that have not arrived.", |it| Some(it.camera?.losses().missing as f64)),
    ("queued_records", "Records that wait in its outbox.", |it| {
        Some(it.camera?.health()?.records_queued.into())
    }),
    ("clock_error_seconds", "How far ahead its clock is, or 0 if that is believed.", |it| {
        Some(it.camera?.clock_error_ms.unwrap_or(0) as f64 / 1e3)
    }),
    ("temperature_celsius", "Its processor's temperature.", |it| {
        Some(it.camera?.health()?.temperature_c?.into())
    }),
    ("frame_rate_hertz", "The frames that it tracks in a second.", |it| {
        Some(f64::from(it.camera?.health()?.frame_rate_mhz) / 1e3)
    }),
];

pub fn render(db: &mut Connection, rules: &Rules) -> Result<String> {
    let (fleet, mut text) = (Fleet::load(db, rules.zone.as_deref())?, String::new());
    let statuses = assess(db, &fleet, rules, now_ms())?;
    let mut gauge = |name: &str, help: &str, samples: &mut dyn Iterator<Item = (String, f64)>| {
        _ = writeln!(text, "# HELP lookcam_{name} {help}\n# TYPE lookcam_{name} gauge");
        samples.for_each(|(labels, value)| _ = writeln!(text, "lookcam_{name}{labels} {value}"));
    };
    let info = |status: &Status<'_>| {
        let (health, site) = (status.camera.and_then(|it| it.health()), fleet.sites.site_of(status.device));
        let name = health.and_then(|it| it.name.as_deref());
        let more = [
            ("name", name),
            ("site", site.map(|it| &*it.name)),
            ("firmware", health.map(|it| &*it.firmware)),
        ];
        (labels(status.device, &more.map(|(key, value)| (key, value.unwrap_or_default()))), 1.0)
    };
    gauge(
        "camera_info",
        "Always 1. Its labels say what and where the camera is.",
        &mut statuses.iter().map(info),
    );
    let status = |it: &Status<'_>| (labels(it.device, &[("status", it.state())]), 1.0);
    gauge(
        "camera_status",
        "Always 1. Its label is the state on the Fleet page.",
        &mut statuses.iter().map(status),
    );
    for (name, help, value) in OF_EACH_CAMERA {
        let mut samples = statuses.iter().filter_map(|it| Some((labels(it.device, &[]), value(it)?)));
        gauge(&format!("camera_{name}"), help, &mut samples);
    }
    let mut standing =
        alerts::standing(db)?.into_iter().map(|it| (labels(it.device, &[("kind", &it.kind)]), 1.0));
    gauge("alert", "1 for each alert that stands.", &mut standing);
    let is_failing = settings::get(db, settings::WEBHOOK_TROUBLE)?.is_some_and(|trouble| !trouble.is_empty());
    gauge(
        "webhook_failing",
        "1 while alerts cannot be posted.",
        &mut [(String::new(), is_failing.into())].into_iter(),
    );
    Ok(text)
}

fn labels(device: lookcam_record::DeviceId, more: &[(&str, &str)]) -> String {
    let escaped = |value| printable(value).replace('\\', "\\\\").replace('"', "\\\"");
    let more = String::from_iter(more.iter().map(|(key, value)| format!(",{key}=\"{}\"", escaped(value))));
    format!("{{device=\"{device}\"{more}}}")
}
