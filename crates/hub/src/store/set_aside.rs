//! Keeps the records of replays and simulations out of the figures of live cameras.
//!
//! A database that has only such records counts them. From its first live record on, it has them in a table
//! that nothing is counted from.

use std::collections::BTreeMap;

use anyhow::Result;
use lookcam_reader::input::Received;

use super::{schema, settings};
use crate::database::Connection;
use crate::values;

/// Returns the records that count, and how many others were new.
pub(super) fn sort_out<'a>(
    db: &mut Connection,
    batch: &'a [Received],
    now_ms: i64,
) -> Result<(Vec<&'a Received>, u64)> {
    let (live, others): (Vec<_>, Vec<_>) =
        batch.iter().partition(|received| received.record.origin.is_live());
    let known = match count(db)? {
        Some(known) => known,
        None if live.is_empty() => return Ok((others, 0)),
        None => begin(db)?,
    };
    let others = BTreeMap::from_iter(others.into_iter().map(|Received { record, frame, .. }| {
        let key @ (device, boot, seq) = (record.device, record.boot, record.seq);
        (key, values![device, boot, seq, now_ms, frame.clone()])
    }));
    let (mut new, sql) =
        (0, "INSERT INTO set_aside SELECT * FROM given WHERE true ON CONFLICT DO NOTHING RETURNING seq");
    db.given("device, boot, seq, received_ms, frame", &Vec::from_iter(others.into_values()), sql, |_| {
        new += 1;
        Ok(())
    })?;
    if new > 0 {
        if known == 0 {
            log::warn!(
                "records of a replay or a simulation have come, and are set aside: give them a database of their own"
            );
        }
        set_count(db, known + new)?;
    }
    Ok((live, new))
}

/// How many have been set aside. `None` until a live record has come.
pub fn count(db: &mut Connection) -> Result<Option<u64>> {
    Ok(settings::get(db, settings::SET_ASIDE)?.map(|count| count.parse()).transpose()?)
}

fn set_count(db: &mut Connection, count: u64) -> Result<()> {
    settings::set(db, settings::SET_ASIDE, &count.to_string())
}

/// Sets aside all that has come so far, and forgets what was made of it.
fn begin(db: &mut Connection) -> Result<u64> {
    let moved =
        db.execute("INSERT INTO set_aside SELECT device, boot, seq, received_ms, frame FROM records", &[])?;
    if !db.query("SELECT device FROM cameras LIMIT 1", &[], |_| Ok(()))?.is_empty() {
        log::warn!("a live camera is heard, so the {moved} records of replays and simulations are set aside");
        for table in schema::tables()? {
            if !["settings", "placements", "alerts", "set_aside"].contains(&&*table.name) {
                db.execute(&format!("DELETE FROM {}", table.name), &[])?;
            }
        }
    }
    set_count(db, moved).map(|()| moved)
}
