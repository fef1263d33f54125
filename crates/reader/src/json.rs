//! A record as one flat JSON object, and back. The other text formats are made from this one.

use anyhow::{Context, Result, ensure};
use lookcam_record::{Body, DeviceId, Origin, Record};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

#[derive(Serialize)]
struct Flat<'a> {
    kind: &'static str,
    device: DeviceId,
    boot: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    seq: Option<u32>,
    time: Option<String>,
    #[serde(flatten)]
    body: &'a Body,
    boot_unix_ms: Option<u64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    dated_on_arrival: bool,
    #[serde(skip_serializing_if = "Origin::is_live")]
    origin: Origin,
}

#[derive(Deserialize)]
struct Envelope {
    kind: String,
    device: DeviceId,
    boot: u32,
    seq: Option<u32>,
    boot_unix_ms: Option<u64>,
    #[serde(default)]
    dated_on_arrival: bool,
    #[serde(default)]
    origin: Origin,
}

pub fn to_json(record: &Record) -> Map<String, Value> {
    let Record { device, boot, seq, boot_unix_ms, dated_on_arrival, origin, ref body, .. } = *record;
    let time = timestamp(record).map(|time| format!("{time:.3}"));
    let (kind, seq) = (body.kind_name(), record.is_numbered().then_some(seq));
    match serde_json::to_value(Flat {
        kind,
        device,
        boot,
        seq,
        time,
        body,
        boot_unix_ms,
        dated_on_arrival,
        origin,
    }) {
        Ok(Value::Object(fields)) => fields,
        _ => unreachable!("a struct of numbers and text is always an object"),
    }
}

/// Fields and kinds from a newer version are skipped, as they are in frames.
pub fn from_json(line: &[u8]) -> Result<Record> {
    let Envelope { kind, device, boot, seq, boot_unix_ms, dated_on_arrival, origin } =
        serde_json::from_slice(line)?;
    let body = match Body::kind_named(&kind) {
        Some(number) => Body::deserialize_kind(number, &mut serde_json::Deserializer::from_slice(line))
            .with_context(|| format!("in a {kind} record"))?,
        None => Body::Unknown(0),
    };
    let mut record = Record::new(device, boot, seq.unwrap_or(0), body);
    ensure!(seq.is_some() || !record.is_numbered(), "missing field `seq`");
    (record.boot_unix_ms, record.dated_on_arrival, record.origin) = (boot_unix_ms, dated_on_arrival, origin);
    Ok(record)
}

/// `None` also for a time beyond the year 9999.
pub fn timestamp(record: &Record) -> Option<jiff::Timestamp> {
    jiff::Timestamp::from_millisecond(record.unix_ms()?.try_into().ok()?).ok()
}
