//! What is known of each boot: which of its records have come, and what counting them depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use anyhow::{Context, Result};
use lookcam_reader::Boot as BootId;
use lookcam_reader::report::BootFacts;
use lookcam_reader::report::ledger::Stretch;
use lookcam_record::DeviceId;
use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};

use crate::database::{Connection, Row};
use crate::values;

pub(super) const READ: &str = "device, boot, seen, state";

/// It is stored, so a change of its fields needs a migration.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Boot {
    pub received_ms: i64,
    /// They outlive the records, so that one which was deleted is not counted again if it comes again.
    pub facts: BootFacts,
    /// The end of its ledger.
    pub open: Stretch,
    /// How many more stretches of it are in their own table.
    pub closed: usize,
    /// Its looks and visits before this were covered by totals when an older hub had them.
    pub ledger_from: u32,
}

impl Boot {
    pub fn presence(&self) -> Option<Range<i64>> {
        self.facts.presence(&self.facts.clock.dating())
    }
}

pub(super) fn read_seen(bytes: &[u8]) -> Result<RoaringBitmap> {
    RoaringBitmap::deserialize_from(bytes).context("the database holds a damaged boot")
}

pub(super) fn read(row: &Row<'_>) -> Result<(BootId, Boot)> {
    let mut boot: Boot = postcard::from_bytes(row.get(3)?).context("the database holds a damaged boot")?;
    boot.facts.seen = read_seen(row.get(2)?)?;
    Ok(((row.device(0)?, row.get(1)?), boot))
}

/// Those of `ids` that have been heard, or heard of.
pub fn load(db: &mut Connection, ids: impl Iterator<Item = BootId>) -> Result<BTreeMap<BootId, Boot>> {
    let (ids, mut boots) = (Vec::from_iter(ids.map(|(device, boot)| values![device, boot])), BTreeMap::new());
    let sql = format!("SELECT {READ} FROM given JOIN boots USING (device, boot)");
    db.given("device, boot", &ids, &sql, |row| read(row).map(|boot| boots.extend([boot])))?;
    Ok(boots)
}

pub(super) fn of_camera(db: &mut Connection, device: DeviceId) -> Result<Vec<(BootId, Boot)>> {
    db.query(&format!("SELECT {READ} FROM boots WHERE device = $1"), &values![device], read)
}

/// The ids under which two boots have run at once since `since_ms`, which one camera cannot do.
pub fn side_by_side(db: &mut Connection, since_ms: i64) -> Result<BTreeSet<DeviceId>> {
    // Clocks that are believed may still differ a little.
    const OVERLAP_MS: i64 = 10_000;
    let sql = format!(
        "SELECT {READ} FROM boots WHERE last_ms > $1
         AND device IN (SELECT device FROM boots WHERE last_ms > $1 GROUP BY device HAVING count(*) > 1)
         ORDER BY device, first_ms"
    );
    let mut boots = db.query(&sql, &values![since_ms], read)?;
    boots.retain(|(_, boot)| !boot.facts.is_stopped && boot.facts.clock.roughly_dated() == 0);
    let overlap = |pair: &[(BootId, Boot)]| {
        let [((device, _), earlier), ((other, _), later)] = pair else { return None };
        let (earlier, later) = earlier.presence().zip(later.presence())?;
        (device == other && earlier.end.min(later.end) - later.start > OVERLAP_MS).then_some(*device)
    };
    Ok(boots.windows(2).filter_map(overlap).collect())
}

/// From the start of a camera's earliest boot to the end of its latest.
pub(super) fn presence(db: &mut Connection, device: DeviceId) -> Result<Option<Range<i64>>> {
    let sql = "SELECT min(first_ms), max(last_ms) FROM boots WHERE device = $1";
    let ends = db.query(sql, &values![device], |row| Ok(row.get::<Option<i64>>(0)?.zip(row.get(1)?)))?;
    Ok(ends[0].map(|(first_ms, last_ms)| first_ms..last_ms))
}

pub(super) fn save<'a>(
    db: &mut Connection,
    boots: impl Iterator<Item = (&'a BootId, &'a mut Boot)>,
) -> Result<()> {
    let row = |(&(device, id), boot): (&BootId, &mut Boot)| {
        let mut seen = Vec::new();
        boot.facts.seen.optimize();
        boot.facts.seen.serialize_into(&mut seen)?;
        let (first_ms, last_ms) = boot.presence().map(|span| (span.start, span.end)).unzip();
        let (missing, is_in_doubt) = (boot.facts.missing(), u32::from(boot.facts.clock.is_in_doubt()));
        let state = postcard::to_extend(boot, Vec::new())?;
        Ok(values![device, id, boot.received_ms, first_ms, last_ms, missing, is_in_doubt, seen, state])
    };
    let columns = "received_ms, first_ms, last_ms, missing, is_in_doubt, seen, state";
    db.upsert("boots", "device, boot", columns, &boots.map(row).collect::<Result<Vec<_>>>()?)
}
