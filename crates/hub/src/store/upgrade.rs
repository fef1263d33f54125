//! The part of the step from tables of version 3 that SQL cannot do.
//!
//! Version 3 counted a look or a visit by itself only if it came after its boot's last totals, and believed
//! every clock. Each boot's kept records are read once, and counted as they would be now.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Result;
use lookcam_reader::Boot as BootId;
use lookcam_reader::report::calendar::hour_start;
use lookcam_reader::report::clock::Arrival;
use lookcam_reader::report::ledger::Ledger;
use lookcam_reader::report::sums::{Series, Subject};
use lookcam_reader::report::{Crossing, Losses, Sites};
use lookcam_record::{Body, DeviceId, Record};
use roaring::RoaringBitmap;
use serde::Deserialize;

use super::block::{Block, Shelf};
use super::boots::{self, Boot};
use super::cameras::{self, Camera};
use super::changes::Changes;
use super::offsets::Offsets;
use super::recount::{self, Basis, Recount};
use super::stretches::Stretches;
use super::{crossings, records, settings, sites};
use crate::database::Connection;
use crate::values;

const ROWS_AT_ONCE: u32 = 10_000;
/// Audience sums had no `crowded_ms`.
const OLD_AUDIENCE_WIDTH: usize = 7;

struct OldBoot {
    id: BootId,
    received_ms: i64,
    seen: RoaringBitmap,
    last_totals_seq: Option<u32>,
    dropped: u64,
    waiting: Vec<OldCrossing>,
}

#[derive(Deserialize, PartialEq)]
struct OldCrossing {
    person: u32,
    zone: String,
    is_entry: bool,
    at_ms: u64,
}

pub fn from_version_3(db: &mut Connection) -> Result<()> {
    widen_audience_blocks(db)?;
    let mut cameras = cameras::all(db)?;
    if !cameras.is_empty() {
        log::info!("bringing the database up to date, which reads each kept record once");
        // No record was marked, so all count as live.
        settings::set(db, settings::SET_ASIDE, "0")?;
    }
    for (&device, camera) in &mut cameras {
        upgrade_camera(db, device, camera)?;
    }
    cameras::save(db, &cameras)?;
    db.script("DROP TABLE boots_3")?;
    let Some(text) = settings::get(db, settings::SITES)? else { return Ok(()) };
    let (file, doubts) = Sites::parse_literally(&text)?;
    doubts.iter().for_each(|doubt| log::warn!("in the sites file, {doubt}"));
    settings::set(db, settings::SITES_DOUBTS, &doubts.join(". "))?;
    sites::put_in_force(db, &file.to_file())
}

fn widen_audience_blocks(db: &mut Connection) -> Result<()> {
    let (shelf, mut block) = (Shelf::Audience as i64, Block::default());
    for number in
        db.query("SELECT DISTINCT block FROM sum_blocks WHERE shelf = $1", &values![shelf], |row| {
            row.get::<i64>(0)
        })?
    {
        let (sql, mut rows) =
            ("SELECT device, creative, hours FROM sum_blocks WHERE shelf = $1 AND block = $2", Vec::new());
        db.for_each(sql, &values![shelf, number], |row| {
            block.unpack_narrower(Shelf::Audience, OLD_AUDIENCE_WIDTH, number, row.get(2)?)?;
            rows.push(values![shelf, number, row.get::<&str>(0)?, row.get::<&str>(1)?, "", block.pack()]);
            Ok(())
        })?;
        db.upsert("sum_blocks", "shelf, block, device, creative, name", "hours", &rows)?;
    }
    Ok(())
}

fn upgrade_camera(db: &mut Connection, device: DeviceId, camera: &mut Camera) -> Result<()> {
    let sql =
        "SELECT boot, received_ms, seen, last_totals_seq, dropped, open_stays FROM boots_3 WHERE device = $1";
    let old_boots = db.query(sql, &values![device], |row| {
        Ok(OldBoot {
            id: (device, row.get(0)?),
            received_ms: row.get(1)?,
            seen: boots::read_seen(row.get(2)?)?,
            last_totals_seq: row.get(3)?,
            dropped: row.get(4)?,
            waiting: row.get::<Option<&str>>(5)?.map(serde_json::from_str).transpose()?.unwrap_or_default(),
        })
    })?;
    let (mut changes, mut is_any_redated) = (Changes::default(), false);
    camera.losses = Losses::default();
    for old in old_boots {
        let (mut boot, is_redated) = upgrade_boot(db, &old, &camera.offsets, &mut changes)?;
        boots::save(db, [(&old.id, &mut boot)].into_iter())?;
        camera.losses = camera.losses.plus(boot.facts.losses());
        is_any_redated |= is_redated;
    }
    if is_any_redated {
        camera.presence = boots::presence(db, device)?;
    }
    changes.write(db)
}

/// Also returns whether any record has got another date.
fn upgrade_boot(
    db: &mut Connection,
    old: &OldBoot,
    offsets: &Offsets,
    changes: &mut Changes,
) -> Result<(Boot, bool)> {
    let (id, mut boot) = (old.id, Boot { received_ms: old.received_ms, ..Boot::default() });
    let sql = "SELECT count(*) FROM records WHERE device = $1 AND boot = $2";
    let is_whole = db.query(sql, &values![id.0, id.1], |row| row.get::<u64>(0))?[0] == old.seen.len();
    // Where records have been deleted, nothing shows any more which totals were lost.
    boot.ledger_from = if is_whole { 0 } else { old.last_totals_seq.unwrap_or(0) };
    let (mut ledger, mut waiting, mut dated) = (Ledger::default(), Vec::new(), BTreeMap::new());
    for run in instalments(&old.seen) {
        for (record, counted) in records::within(db, &[(id, run)])? {
            boot.facts.note(&record, Arrival { now_ms: old.received_ms, is_live: false });
            dated.entry(record.boot_unix_ms).or_insert((record.body.time_ms(), counted.time_ms));
            if old.last_totals_seq < Some(record.seq) {
                take_back_single(&record, counted.time_ms, offsets, changes);
            }
            if record.seq >= boot.ledger_from {
                ledger.note(&record);
            }
            let is_waiting = |it: &Crossing| {
                let Crossing { person, is_entry, at_ms, .. } = *it;
                old.waiting.contains(&OldCrossing { person, zone: it.zone.to_string(), is_entry, at_ms })
            };
            waiting.extend(
                Crossing::of(&record).filter(is_waiting).map(|it| crossings::row(id, &it, old.received_ms)),
            );
        }
        ledger.tidy(&boot.facts.seen);
    }
    (boot.facts.seen, boot.facts.dropped) = (old.seen.clone(), old.dropped);
    // How a boot ended whose records are gone is not known, and is not held against it.
    boot.facts.is_stopped |= dated.is_empty();
    crossings::save(db, &waiting)?;

    let basis = &Basis::new(&boot, offsets);
    let is_redated = dated.iter().any(|(&claim_ms, &(uptime_ms, time_ms))| {
        uptime_ms.is_none_or(|uptime_ms| basis.dating.at(claim_ms, uptime_ms) != time_ms)
    });
    if is_redated {
        let recount = Recount { seqs: old.seen.clone(), old_offsets: offsets, basis, stays: None };
        recount::run(db, &BTreeMap::from([(id, recount)]), changes)?;
    }
    let mut stretches = Stretches::default();
    stretches.settle((id, &mut boot), ledger, &BTreeMap::new(), basis, changes)?;
    stretches.save(db).map(|()| (boot, is_redated))
}

fn instalments(seen: &RoaringBitmap) -> impl Iterator<Item = RangeInclusive<u32>> {
    let nth = |index: u64| seen.select(index.min(seen.len() - 1) as u32);
    (0..seen.len())
        .step_by(ROWS_AT_ONCE as usize)
        .filter_map(move |first| Some(nth(first)?..=nth(first + u64::from(ROWS_AT_ONCE) - 1)?))
}

/// Undoes what version 3 added for a look or a visit after its boot's last totals.
fn take_back_single(record: &Record, time_ms: Option<i64>, offsets: &Offsets, changes: &mut Changes) {
    let hour_ms = time_ms.map(|time_ms| hour_start(&offsets.zone_at(time_ms), time_ms));
    let mut take_back = |subject, creative: Option<&str>, name: &str, numbers: &[u64]| {
        changes.add(
            record.device,
            Series { subject, creative: creative.unwrap_or_default(), name },
            hour_ms,
            numbers,
            -1,
        );
    };
    match &record.body {
        Body::Look(look) => {
            let (looks, attention_ms) = ((!look.continued).into(), look.duration_ms.into());
            take_back(Subject::Target, look.creative.as_deref(), &look.target, &[looks, attention_ms]);
            take_back(Subject::Audience, look.creative.as_deref(), "", &[0, 0, 0, 0, looks, attention_ms]);
        }
        Body::Visit(visit) => {
            let numbers = [0, 0, 1, (visit.looks > 0).into(), 0, 0, visit.duration_ms.into()];
            take_back(Subject::Audience, visit.creative.as_deref(), "", &numbers);
        }
        _ => {}
    }
}
