//! The table of records. Each keeps its frame whole, with any kind or field that this version does not know.

use std::io::Write;
use std::ops::RangeInclusive;

use anyhow::Result;
use lookcam_reader::Boot as BootId;
use lookcam_reader::input::Received;
use lookcam_record::{Body, Record};
use serde_json::Value as Json;

use crate::database::{Connection, Value, storable};
use crate::values;

const COLUMNS: &str = "device, boot, seq, kind, time_ms, received_ms, boot_unix_ms, stay_ms, fields, frame";

/// What a record was counted with, so that it can be taken back.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Counted {
    pub time_ms: Option<i64>,
    /// The stay in a zone that it ends.
    pub stay_ms: Option<u32>,
}

pub(super) fn row(
    received: &Received,
    Counted { time_ms, stay_ms }: Counted,
    received_ms: i64,
) -> Result<Vec<Value>> {
    let Record { device, boot, seq, boot_unix_ms, ref body, .. } = received.record;
    let (fields, frame) = (fields(body)?, received.frame.clone());
    Ok(values![
        device,
        boot,
        seq,
        body.kind_name(),
        time_ms,
        received_ms,
        boot_unix_ms,
        stay_ms,
        fields.as_deref(),
        frame
    ])
}

pub(super) fn insert(db: &mut Connection, rows: &[Vec<Value>]) -> Result<()> {
    db.insert("records", COLUMNS, rows)
}

fn fields(body: &Body) -> Result<Option<String>> {
    let json = serde_json::to_string(body)?;
    if !json.contains("\\u0000") {
        return Ok((json != "null").then_some(json));
    }
    let mut fields = serde_json::to_value(body)?;
    for field in fields.as_object_mut().into_iter().flat_map(|fields| fields.values_mut()) {
        if let Json::String(text) = field {
            *text = storable(text).into_owned();
        }
    }
    Ok(Some(fields.to_string()))
}

/// The records that are kept of each run.
pub(super) fn within(
    db: &mut Connection,
    runs: &[(BootId, RangeInclusive<u32>)],
) -> Result<Vec<(Record, Counted)>> {
    let runs: Vec<_> = runs
        .iter()
        .map(|((device, boot), seqs)| values![*device, *boot, *seqs.start(), *seqs.end()])
        .collect();
    let sql = "SELECT frame, boot_unix_ms, time_ms, stay_ms FROM given JOIN records USING (device, boot)
               WHERE seq BETWEEN first_seq AND last_seq";
    let mut records = Vec::new();
    db.given("device, boot, first_seq, last_seq", &runs, sql, |row| {
        let mut record = Record::from_frame(row.get(0)?)?;
        record.boot_unix_ms = row.get(1)?;
        records.push((record, Counted { time_ms: row.get(2)?, stay_ms: row.get(3)? }));
        Ok(())
    })?;
    Ok(records)
}

pub(super) fn set_counted(db: &mut Connection, changed: &[(&Record, Counted)]) -> Result<()> {
    let rows: Vec<_> = changed
        .iter()
        .map(|&(record, Counted { time_ms, stay_ms })| {
            values![record.device, record.boot, record.seq, time_ms, stay_ms]
        })
        .collect();
    let sql = "UPDATE records SET time_ms = given.time_ms, stay_ms = given.stay_ms FROM given
               WHERE records.device = given.device AND records.boot = given.boot AND records.seq = given.seq";
    db.given("device, boot, seq, time_ms, stay_ms", &rows, sql, |_| Ok(()))
}

/// Writes every frame as it came, of the records that count or of those that are set aside.
pub fn write_frames(db: &mut Connection, are_set_aside: bool, out: &mut dyn Write) -> Result<()> {
    let table = if are_set_aside { "set_aside" } else { "records" };
    db.for_each(&format!("SELECT frame FROM {table} ORDER BY device, boot, seq"), &[], |row| {
        Ok(out.write_all(row.get(0)?)?)
    })
}
