//! The alerts that have been raised, and how far the webhook has got with them.

use anyhow::Result;
use lookcam_record::DeviceId;

use crate::database::{Connection, Row};
use crate::values;

const COLUMNS: &str = "device, kind, detail, advice, raised_ms, cleared_ms, events_sent, cause, outcome";

/// How an alert can end.
pub const MENDED: &str = "mended";
/// Another of its kind has taken its place.
pub const CHANGED: &str = "changed";
pub const RETIRED: &str = "retired";

#[derive(Clone)]
pub struct Alert {
    pub id: i64,
    pub device: DeviceId,
    pub kind: String,
    /// What the problem is, within its kind. An older hub did not say.
    pub cause: Option<String>,
    pub detail: String,
    pub advice: String,
    pub raised_ms: i64,
    pub cleared_ms: Option<i64>,
    pub outcome: Option<String>,
    /// How many of its two events, the raising and the clearing, the webhook has taken.
    pub events_sent: u32,
}

fn read(row: &Row<'_>) -> Result<Alert> {
    Ok(Alert {
        id: row.get(0)?,
        device: row.device(1)?,
        kind: row.get(2)?,
        detail: row.get(3)?,
        advice: row.get(4)?,
        raised_ms: row.get(5)?,
        cleared_ms: row.get(6)?,
        events_sent: row.get(7)?,
        cause: row.get(8)?,
        outcome: row.get(9)?,
    })
}

/// Those that stand, and those that were cleared after `cleared_ms`, oldest first.
pub fn since(db: &mut Connection, cleared_ms: i64) -> Result<Vec<Alert>> {
    let sql =
        format!("SELECT id, {COLUMNS} FROM alerts WHERE cleared_ms IS NULL OR cleared_ms > $1 ORDER BY id");
    db.query(&sql, &values![cleared_ms], read)
}

pub fn standing(db: &mut Connection) -> Result<Vec<Alert>> {
    since(db, i64::MAX)
}

pub fn last_id(db: &mut Connection) -> Result<i64> {
    Ok(db.query("SELECT id FROM alerts ORDER BY id DESC LIMIT 1", &[], |row| row.get(0))?.pop().unwrap_or(0))
}

pub fn save(db: &mut Connection, alerts: &[Alert]) -> Result<()> {
    let row = |alert: &Alert| {
        let Alert { id, device, raised_ms, cleared_ms, events_sent, .. } = *alert;
        values![
            id,
            device,
            &*alert.kind,
            &*alert.detail,
            &*alert.advice,
            raised_ms,
            cleared_ms,
            events_sent,
            alert.cause.as_deref(),
            alert.outcome.as_deref()
        ]
    };
    db.upsert("alerts", "id", COLUMNS, &alerts.iter().map(row).collect::<Vec<_>>())
}

/// Only the count is written, since another server may have cleared an alert meanwhile.
pub fn note_sent(db: &mut Connection, id: i64, events_sent: u32) -> Result<()> {
    db.execute("UPDATE alerts SET events_sent = $2 WHERE id = $1", &values![id, events_sent]).map(drop)
}
