//! Each boot's ledger of what no totals cover. Only its part around the records at hand is read.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::{Context, Result};
use lookcam_reader::Boot as BootId;
use lookcam_reader::report::ledger::{Ledger, Stretch};
use lookcam_record::{Body, Record};

use super::boots::Boot;
use super::changes::Changes;
use super::recount::Basis;
use crate::database::{Connection, Value};
use crate::values;

pub const WHOLE: RangeInclusive<u32> = 0..=u32::MAX;

/// Some stretches of some boots, and what is to be written back.
#[derive(Default)]
pub struct Stretches {
    loaded: BTreeMap<BootId, BTreeMap<u32, Stretch>>,
    changed: Vec<Vec<Value>>,
    gone: Vec<Vec<Value>>,
}

impl Stretches {
    /// Those that records in these ranges can change: the ones among them, and one on either side.
    pub fn load(
        db: &mut Connection,
        wanted: impl Iterator<Item = (BootId, RangeInclusive<u32>)>,
    ) -> Result<Self> {
        let wanted = Vec::from_iter(
            wanted.map(|((device, boot), seqs)| values![device, boot, *seqs.start(), *seqs.end()]),
        );
        let nearest =
            "SELECT seq FROM stretches AS near WHERE near.device = given.device AND near.boot = given.boot";
        let sql = format!(
            "SELECT device, boot, seq, stretch FROM given JOIN stretches USING (device, boot)
             WHERE seq >= coalesce(({nearest} AND near.seq < first_seq ORDER BY near.seq DESC LIMIT 1), first_seq)
             AND seq <= coalesce(({nearest} AND near.seq > last_seq ORDER BY near.seq LIMIT 1), last_seq)"
        );
        let mut stretches = Self::default();
        db.given("device, boot, first_seq, last_seq", &wanted, &sql, |row| {
            let stretch =
                postcard::from_bytes(row.get(3)?).context("the database holds a damaged stretch")?;
            stretches.loaded.entry((row.device(0)?, row.get(1)?)).or_default().insert(row.get(2)?, stretch);
            Ok(())
        })?;
        Ok(stretches)
    }

    /// Notes a boot's new records, and brings the sums into line with its ledger.
    pub fn count<'a>(
        &mut self,
        (id, boot): (BootId, &mut Boot),
        new: impl Iterator<Item = &'a Record>,
        basis: &Basis,
        changes: &mut Changes,
    ) -> Result<()> {
        let before = self.loaded.remove(&id).unwrap_or_default();
        let mut ledger = Ledger { closed: before.clone(), open: std::mem::take(&mut boot.open) };
        let is_covered = |record: &Record| {
            record.seq < boot.ledger_from && matches!(record.body, Body::Look(_) | Body::Visit(_))
        };
        new.filter(|record| !is_covered(record)).for_each(|record| ledger.note(record));
        self.settle((id, boot), ledger, &before, basis, changes)
    }

    /// Counts a ledger, which began as the stretches `before`, and gives it back to its boot.
    pub fn settle(
        &mut self,
        (id, boot): (BootId, &mut Boot),
        mut ledger: Ledger,
        before: &BTreeMap<u32, Stretch>,
        basis: &Basis,
        changes: &mut Changes,
    ) -> Result<()> {
        ledger.count(
            &boot.facts.seen,
            &|claim_ms, uptime_ms| basis.hour_of(claim_ms, uptime_ms),
            &mut |series, hour, numbers, times| changes.add(id.0, series, hour, numbers, times),
        );
        (boot.open, boot.closed) =
            (ledger.open, (boot.closed + ledger.closed.len()).saturating_sub(before.len()));
        self.gone.extend(
            before.keys().filter(|seq| !ledger.closed.contains_key(seq)).map(|&seq| values![id.0, id.1, seq]),
        );
        for (seq, stretch) in ledger.closed.iter().filter(|&(seq, stretch)| before.get(seq) != Some(stretch))
        {
            self.changed.push(values![id.0, id.1, *seq, postcard::to_extend(stretch, Vec::new())?]);
        }
        Ok(())
    }

    pub fn save(self, db: &mut Connection) -> Result<()> {
        db.delete("stretches", "device, boot, seq", &self.gone)?;
        db.upsert("stretches", "device, boot, seq", "stretch", &self.changed)
    }
}
