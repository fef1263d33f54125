//! What the Fleet page says of each camera, written down for SQL.

use anyhow::Result;
use lookcam_record::DeviceId;

use super::settings;
use crate::database::Connection;
use crate::values;

/// The view `fleet` trusts them for ten minutes.
const RENEW_AFTER_MS: i64 = 60_000;

#[derive(PartialEq)]
pub struct Verdict {
    pub device: DeviceId,
    pub status: String,
    pub severity: Option<String>,
}

/// `verdicts` are in the order of their devices.
pub fn save(db: &mut Connection, verdicts: &[Verdict], now_ms: i64) -> Result<()> {
    let read = |row: &crate::database::Row<'_>| {
        Ok(Verdict { device: row.device(0)?, status: row.get(1)?, severity: row.get(2)? })
    };
    let mut known = db.query("SELECT device, status, severity FROM verdicts", &[], read)?;
    known.sort_by_key(|verdict| verdict.device);
    let checked_ms = settings::get(db, settings::CHECKED)?.and_then(|text| text.parse::<i64>().ok());
    if known == verdicts && checked_ms.is_some_and(|checked_ms| (now_ms - checked_ms).abs() < RENEW_AFTER_MS)
    {
        return Ok(());
    }
    db.write(|db| {
        if known != verdicts {
            let rows = verdicts.iter().map(|it| values![it.device, &*it.status, it.severity.as_deref()]);
            db.execute("DELETE FROM verdicts", &[])?;
            db.insert("verdicts", "device, status, severity", &Vec::from_iter(rows))?;
        }
        settings::set(db, settings::CHECKED, &now_ms.to_string())
    })
}
