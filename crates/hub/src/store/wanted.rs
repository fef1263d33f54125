//! What to ask a camera for again.

use std::ops::RangeInclusive;

use anyhow::Result;
use lookcam_record::DeviceId;

use super::boots::{READ, read};
use super::cameras::{self, Camera};
use crate::database::Connection;
use crate::values;

/// The records of a camera that are missing, each run with its boot, the latest first.
pub fn gaps(db: &mut Connection, device: DeviceId) -> Result<Vec<(u32, RangeInclusive<u32>)>> {
    // If the camera has not told how long an earlier boot was, nothing shows whether its end was lost.
    let running = cameras::load(db, [device].into_iter())?.get(&device).and_then(Camera::boot);
    let sql = format!("SELECT {READ} FROM boots WHERE device = $1 ORDER BY received_ms DESC LIMIT 3");
    let mut doubted = db.query(&sql, &values![device], read)?;
    doubted
        .retain(|((_, id), it)| Some(*id) != running && !it.facts.is_stopped && it.facts.last_made.is_none());
    let ends = doubted
        .iter()
        .filter_map(|((_, id), it)| Some((*id, it.facts.seen.max()?.checked_add(1)?..=u32::MAX)));
    let sql = format!(
        "SELECT {READ} FROM boots WHERE device = $1 AND missing > 0 ORDER BY coalesce(last_ms, received_ms) DESC"
    );
    let boots = db.query(&sql, &values![device], read)?;
    let gaps = boots.iter().flat_map(|((_, id), boot)| boot.facts.gaps().map(|gap| (*id, gap)));
    Ok(ends.chain(gaps).collect())
}
