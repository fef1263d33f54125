//! Counts stored records again when what their counting depends on has changed: their date, the stay in
//! a zone that they end, or the minute at which their camera's hours begin.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Result;
use lookcam_reader::Boot as BootId;
use lookcam_reader::report::calendar::hour_start;
use lookcam_reader::report::clock::Dating;
use lookcam_reader::report::count::{Setting, count};
use lookcam_record::Record;
use roaring::RoaringBitmap;

use super::boots::Boot;
use super::changes::Changes;
use super::offsets::Offsets;
use super::records::{self, Counted};
use crate::database::Connection;

/// This bounds the memory.
const RECORDS_AT_ONCE: u64 = 10_000;

/// What puts a boot's records into their hours.
pub struct Basis {
    pub dating: Dating,
    pub offsets: Offsets,
}

impl Basis {
    pub fn new(boot: &Boot, offsets: &Offsets) -> Self {
        Self { dating: boot.facts.clock.dating(), offsets: offsets.clone() }
    }

    pub fn hour_of(&self, claim_ms: Option<u64>, uptime_ms: u64) -> Option<i64> {
        self.dating.at(claim_ms, uptime_ms).map(|time_ms| hour_start(&self.offsets.zone_at(time_ms), time_ms))
    }
}

/// `times` is 1 to count the record, and -1 to take it back.
pub fn count_record(record: &Record, counted: Counted, offsets: &Offsets, times: i64, changes: &mut Changes) {
    let Counted { time_ms, stay_ms } = counted;
    let setting = Setting { time_ms, zone: &offsets.zone_at(time_ms.unwrap_or(0)), stay_ms };
    count(record, &setting, &mut |series, hour_ms, numbers| {
        changes.add(record.device, series, hour_ms, numbers, times)
    });
}

pub struct Recount<'a> {
    pub seqs: RoaringBitmap,
    /// What they were counted with.
    pub old_offsets: &'a Offsets,
    pub basis: &'a Basis,
    /// Those that have changed.
    pub stays: Option<&'a BTreeMap<u32, Option<u32>>>,
}

pub fn run(
    db: &mut Connection,
    recounts: &BTreeMap<BootId, Recount<'_>>,
    changes: &mut Changes,
) -> Result<()> {
    for runs in instalments(recounts) {
        let (stored, mut changed) = (records::within(db, &runs)?, Vec::new());
        for &(ref record, old) in &stored {
            let Recount { old_offsets, basis, stays, .. } = recounts[&(record.device, record.boot)];
            let stay_ms = stays.and_then(|stays| stays.get(&record.seq).copied()).unwrap_or(old.stay_ms);
            let new = Counted { time_ms: basis.dating.unix_ms(record), stay_ms };
            if new != old || *old_offsets != basis.offsets {
                count_record(record, old, old_offsets, -1, changes);
                count_record(record, new, &basis.offsets, 1, changes);
                changes.write_if_many(db)?;
            }
            changed.extend((new != old).then_some((record, new)));
        }
        records::set_counted(db, &changed)?;
    }
    Ok(())
}

/// Runs of records, in groups that each hold at most twice [`RECORDS_AT_ONCE`].
fn instalments(recounts: &BTreeMap<BootId, Recount<'_>>) -> Vec<Vec<(BootId, RangeInclusive<u32>)>> {
    let (mut groups, mut group, mut size) = (Vec::new(), Vec::new(), 0);
    for (&boot, Recount { seqs, .. }) in recounts {
        let mut runs = seqs.iter();
        while let Some(run) = runs.next_range() {
            for first in run.clone().step_by(RECORDS_AT_ONCE as usize) {
                let last = first.saturating_add(RECORDS_AT_ONCE as u32 - 1).min(*run.end());
                group.push((boot, first..=last));
                size += u64::from(last - first) + 1;
                if size >= RECORDS_AT_ONCE {
                    groups.push(std::mem::take(&mut group));
                    size = 0;
                }
            }
        }
    }
    groups.push(group);
    groups
}
