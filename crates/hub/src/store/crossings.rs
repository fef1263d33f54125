//! The entries into zones and the leavings that wait for their other record.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use lookcam_reader::Boot as BootId;
use lookcam_reader::report::Crossing;
use lookcam_record::Record;

use super::boots::Boot;
use crate::database::{Connection, Value};
use crate::values;

const KEY: &str = "device, boot, person, seq";

/// The length of the stay that each of some leavings now ends, by its `seq`.
pub type Stays = BTreeMap<BootId, BTreeMap<u32, Option<u32>>>;

/// Pairs the crossings among `new` with those that wait. Returns the stays that are new or changed.
pub fn pair<'a>(
    db: &mut Connection,
    new: impl Iterator<Item = &'a Record>,
    boots: &BTreeMap<BootId, Boot>,
    now_ms: i64,
) -> Result<Stays> {
    let mut open = BTreeMap::<BootId, Vec<Crossing>>::new();
    for (record, crossing) in new.filter_map(|record| Some((record, Crossing::of(record)?))) {
        open.entry((record.device, record.boot)).or_default().push(crossing);
    }
    let people =
        BTreeSet::from_iter(open.iter().flat_map(|(id, open)| open.iter().map(move |it| (*id, it.person))));
    let people =
        Vec::from_iter(people.into_iter().map(|((device, boot), person)| values![device, boot, person]));
    let sql = format!(
        "SELECT {KEY}, zone, is_entry, at_ms, stay_ms FROM given JOIN crossings USING (device, boot, person)"
    );
    let mut waited = BTreeMap::new();
    db.given("device, boot, person", &people, &sql, |row| {
        let (id, zone) = ((row.device(0)?, row.get(1)?), str::from_utf8(row.get(4)?)?.parse());
        let crossing = Crossing {
            person: row.get(2)?,
            seq: row.get(3)?,
            zone: zone.context("the database holds a damaged crossing")?,
            is_entry: row.get::<u32>(5)? == 1,
            at_ms: row.get(6)?,
            stay_ms: row.get(7)?,
        };
        waited.insert((id, crossing.person, crossing.seq), crossing.stay_ms);
        open.entry(id).or_default().push(crossing);
        Ok(())
    })?;

    let (mut stays, mut changed) = (Stays::new(), Vec::new());
    for (id, mut open) in open {
        let settled = Crossing::pair(&mut open, &boots[&id].facts.seen);
        for crossing in settled.iter().chain(&open) {
            if waited.get(&(id, crossing.person, crossing.seq)).copied().flatten() != crossing.stay_ms {
                stays.entry(id).or_default().insert(crossing.seq, crossing.stay_ms);
            }
        }
        open.retain(|it| waited.remove(&(id, it.person, it.seq)) != Some(it.stay_ms));
        changed.extend(open.iter().map(|crossing| row(id, crossing, now_ms)));
    }
    let gone = Vec::from_iter(
        waited.into_keys().map(|((device, boot), person, seq)| values![device, boot, person, seq]),
    );
    db.delete("crossings", KEY, &gone)?;
    save(db, &changed).map(|()| stays)
}

pub(super) fn row((device, boot): BootId, crossing: &Crossing, received_ms: i64) -> Vec<Value> {
    let Crossing { person, seq, ref zone, is_entry, at_ms, stay_ms } = *crossing;
    values![
        device,
        boot,
        person,
        seq,
        zone.as_bytes().to_vec(),
        u32::from(is_entry),
        at_ms,
        stay_ms,
        received_ms
    ]
}

pub(super) fn save(db: &mut Connection, rows: &[Vec<Value>]) -> Result<()> {
    db.upsert("crossings", KEY, "zone, is_entry, at_ms, stay_ms, received_ms", rows)
}
