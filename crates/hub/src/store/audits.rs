//! The installers' audits. They are few, so they are read from their records, which are never pruned.

use anyhow::Result;
use lookcam_record::{Audit, Body, DeviceId, Record};

use crate::database::Connection;

/// Each with its camera and its time, the latest first. One with no date has that of its arrival.
pub fn all(db: &mut Connection) -> Result<Vec<(DeviceId, i64, Audit)>> {
    // An older hub kept the frame of a kind that it did not know.
    let sql = "SELECT frame, coalesce(time_ms, received_ms) FROM records WHERE kind IN ('audit', 'unknown') ORDER BY 2 DESC";
    let mut audits = Vec::new();
    db.for_each(sql, &[], |row| {
        if let Ok(Record { device, body: Body::Audit(audit), .. }) = Record::from_frame(row.get(0)?) {
            audits.push((device, row.get(1)?, audit));
        }
        Ok(())
    })?;
    Ok(audits)
}
