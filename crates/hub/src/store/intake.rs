//! Takes a batch of records into the store.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use anyhow::Result;
use lookcam_reader::Boot as BootId;
use lookcam_reader::input::Received;
use lookcam_reader::report::BootFacts;
pub use lookcam_reader::report::clock::Arrival;
use lookcam_record::{Body, DeviceId};
use roaring::RoaringBitmap;

use super::boots::{self, Boot};
use super::cameras::{self, Camera};
use super::changes::Changes;
use super::offsets::Offsets;
use super::records::{self, Counted};
use super::recount::{self, Basis, Recount, count_record};
use super::stretches::{Stretches, WHOLE};
use super::{crossings, notices, set_aside, settings};
use crate::database::Connection;

/// These bound the memory.
const ROWS_AT_ONCE: usize = 5000;
const MAX_BATCH: usize = 120_000;
const MIN_BATCH: usize = 12_000;
const BATCH_PER_CAMERA: usize = 40;

/// Says when enough of a file has been read. A commit costs some writes for each camera in it, so a batch
/// grows with its cameras, and a record costs the same in a large fleet as in a small one.
#[derive(Default)]
pub struct BatchSize {
    devices: HashSet<DeviceId>,
    records: usize,
}

impl BatchSize {
    /// Give it one batch again and again as that grows.
    pub fn is_reached(&mut self, batch: &[Received]) -> bool {
        self.devices.extend(batch[self.records..].iter().map(|received| received.record.device));
        self.records = batch.len();
        self.records >= (BATCH_PER_CAMERA * self.devices.len()).clamp(MIN_BATCH, MAX_BATCH)
    }
}

/// Returns how many of the records were new. They are on disk by then.
pub fn store(db: &mut Connection, batch: &[Received], arrival: Arrival) -> Result<u64> {
    // A boot's clock can correct its own estimate, so that of the input is left out.
    let without_estimate = |mut received: Received| {
        received.record.boot_unix_ms.take_if(|_| received.record.dated_on_arrival);
        received
    };
    let live = arrival.is_live.then(|| Vec::from_iter(batch.iter().cloned().map(without_estimate)));
    let batch = live.as_deref().unwrap_or(batch);
    db.write(|db| {
        let (mut batch, aside) = set_aside::sort_out(db, batch, arrival.now_ms)?;
        batch.sort_by_key(|received| (id_of(received), received.record.seq));
        let ids = batch
            .iter()
            .flat_map(|received| [Some(id_of(received)), BootFacts::predecessor(&received.record)]);
        let ids: BTreeSet<_> = ids.flatten().collect();
        let before = boots::load(db, ids.into_iter())?;
        let (mut boots, new) = note(&before, batch, arrival);
        if new.is_empty() {
            return Ok(aside);
        }
        let mut cameras = cameras_of(db, boots.keys().map(|&(device, _)| device).collect())?;
        count(db, &before, &mut boots, &mut cameras, &new, arrival)?;
        boots::save(db, boots.iter_mut())?;
        for (id, boot) in &boots {
            cameras.entry(id.0).or_default().note_boot(before.get(id), boot, || boots::presence(db, id.0))?;
        }
        cameras::save(db, &cameras)?;
        Ok(aside + new.len() as u64)
    })
}

/// A camera has told that a boot made at least so many records. One of which nothing has come is passed over,
/// since it may be a simulation's: the first record of the boot after it tells the same.
pub fn note_made(db: &mut Connection, id: BootId, records: u32) -> Result<()> {
    db.write(|db| {
        let Some(before) = boots::load(db, [id].into_iter())?.remove(&id) else { return Ok(()) };
        let mut boot = before.clone();
        boot.facts.last_made = boot.facts.last_made.max(records.checked_sub(1));
        if boot.facts.missing() == before.facts.missing() {
            return Ok(());
        }
        let mut cameras = cameras_of(db, [id.0].into())?;
        boots::save(db, [(&id, &mut boot)].into_iter())?;
        cameras.entry(id.0).or_default().note_boot(Some(&before), &boot, || boots::presence(db, id.0))?;
        cameras::save(db, &cameras)
    })
}

fn id_of(received: &Received) -> BootId {
    (received.record.device, received.record.boot)
}

/// Returns the boots that the batch changes, and its new records.
fn note<'a>(
    before: &BTreeMap<BootId, Boot>,
    batch: Vec<&'a Received>,
    arrival: Arrival,
) -> (BTreeMap<BootId, Boot>, Vec<&'a Received>) {
    let (mut boots, mut new, mut successors) = (BTreeMap::new(), Vec::new(), BTreeMap::new());
    let known =
        |id| before.get(&id).cloned().unwrap_or(Boot { received_ms: arrival.now_ms, ..Boot::default() });
    for received in batch {
        let (id, record) = (id_of(received), &received.record);
        if before.get(&id).is_some_and(|boot| boot.facts.seen.contains(record.seq)) {
            continue;
        }
        // The input leaves a record without a date if it knows that it is late.
        let is_live = arrival.is_live && (record.boot_unix_ms.is_some() || record.dated_on_arrival);
        let boot = boots.entry(id).or_insert_with(|| known(id));
        if boot.facts.note(record, Arrival { is_live, ..arrival }) {
            boot.received_ms = arrival.now_ms;
            successors.extend(BootFacts::predecessor(record).map(|earlier| ((earlier, id), new.len())));
            new.push(received);
        }
    }
    for ((earlier, id), index) in successors {
        let (record, mut boot) =
            (&new[index].record, boots.get(&earlier).cloned().unwrap_or_else(|| known(earlier)));
        if boot.facts.note_successor(record, &boots[&id].facts.clock.dating()) {
            boots.insert(earlier, boot);
        }
    }
    (boots, new)
}

/// Stores the new records, which are sorted, and makes every change to the sums that follows from them.
fn count(
    db: &mut Connection,
    before: &BTreeMap<BootId, Boot>,
    boots: &mut BTreeMap<BootId, Boot>,
    cameras: &mut BTreeMap<DeviceId, Camera>,
    new: &[&Received],
    arrival: Arrival,
) -> Result<()> {
    let stays = crossings::pair(db, new.iter().map(|received| &received.record), boots, arrival.now_ms)?;
    let bases =
        BTreeMap::from_iter(boots.iter().map(|(&id, boot)| (id, Basis::new(boot, &cameras[&id.0].offsets))));
    let new =
        BTreeMap::from_iter(new.chunk_by(|a, b| id_of(a) == id_of(b)).map(|some| (id_of(some[0]), some)));
    let (mut recounts, mut windows, mut changes) = (BTreeMap::new(), Vec::new(), Changes::default());
    for (&id, boot) in boots.iter() {
        let Some(old) = before.get(&id) else { continue };
        let (redated, basis, stays) =
            (old.facts.clock.changed_by(&boot.facts.clock), &bases[&id], stays.get(&id));
        let mut seqs = RoaringBitmap::from_iter(stays.into_iter().flat_map(BTreeMap::keys));
        redated.iter().for_each(|redated| _ = seqs.insert_range(redated.clone()));
        recounts
            .insert(id, Recount { seqs: seqs & &old.facts.seen, old_offsets: &basis.offsets, basis, stays });
        let arrived = new.get(&id).map(|some| some[0].record.seq..=some[some.len() - 1].record.seq);
        windows.extend(redated.map(|_| WHOLE).or(arrived).filter(|_| old.closed > 0).map(|seqs| (id, seqs)));
    }
    recount::run(db, &recounts, &mut changes)?;

    let (mut stretches, mut rows) = (Stretches::load(db, windows.into_iter())?, Vec::new());
    for (&id, boot) in boots {
        let (basis, some) = (&bases[&id], new.get(&id).copied().unwrap_or_default());
        stretches.count((id, boot), some.iter().map(|received| &received.record), basis, &mut changes)?;
        let camera = cameras.entry(id.0).or_default();
        for received in some {
            let record = &received.record;
            let stay_ms = stays.get(&id).and_then(|stays| *stays.get(&record.seq)?);
            let counted = Counted { time_ms: basis.dating.unix_ms(record), stay_ms };
            count_record(record, counted, &basis.offsets, 1, &mut changes);
            changes.write_if_many(db)?;
            camera.note_record(received, &basis.dating, arrival);
            rows.push(records::row(received, counted, arrival.now_ms)?);
            if rows.len() >= ROWS_AT_ONCE {
                records::insert(db, &std::mem::take(&mut rows))?;
            }
        }
    }
    records::insert(db, &rows)?;
    for received in
        new.values().flat_map(|some| some.iter()).filter(|it| matches!(it.record.body, Body::Notice(_)))
    {
        let made_ms = bases[&id_of(received)].dating.unix_ms(&received.record);
        notices::note(db, &received.record, made_ms.unwrap_or(i64::MAX).min(arrival.now_ms))?;
    }
    stretches.save(db)?;
    changes.write(db)
}

/// Those that are heard for the first time are added.
fn cameras_of(db: &mut Connection, devices: BTreeSet<DeviceId>) -> Result<BTreeMap<DeviceId, Camera>> {
    let mut cameras = cameras::load(db, devices.iter().copied())?;
    if cameras.len() < devices.len() {
        let sites = settings::sites(db, None)?;
        for device in devices {
            cameras.entry(device).or_insert_with(|| Camera::new(Offsets::of(&sites, device)));
        }
    }
    Ok(cameras)
}
