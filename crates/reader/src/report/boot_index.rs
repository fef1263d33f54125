//! The first reading: what has to be known of a boot before any of its records can be counted.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use lookcam_record::{Body, Record};

use crate::{Boot, Consumer, MAX_BOOTS};

/// The year 3000. A later time comes from a broken clock, and counts as none.
const LATEST_UNIX_MS: u64 = 32_503_680_000_000;

#[derive(Default)]
struct Facts {
    /// The earliest record with wall time: its `seq` and `boot_unix_ms`.
    first_dated: Option<(u32, u64)>,
    last_totals_seq: Option<u32>,
}

#[derive(Default)]
pub struct BootIndex {
    boots: HashMap<Boot, Facts>,
}

impl BootIndex {
    pub fn is_empty(&self) -> bool {
        self.boots.is_empty()
    }

    pub fn has_wall_time(&self) -> bool {
        self.boots.values().any(|facts| facts.first_dated.is_some())
    }

    /// A record made before the clock was set gets its time from a later one of its boot.
    pub fn unix_ms(&self, record: &Record) -> Option<i64> {
        let borrowed = || Some(self.facts(record)?.first_dated?.1);
        plausible(record.boot_unix_ms.or_else(borrowed)?, record)
    }

    /// Whether this look or visit is in no totals, because its interval never closed.
    pub fn is_after_last_totals(&self, record: &Record) -> bool {
        self.facts(record).is_none_or(|facts| facts.last_totals_seq < Some(record.seq))
    }

    fn facts(&self, record: &Record) -> Option<&Facts> {
        self.boots.get(&(record.device, record.boot))
    }
}

fn plausible(boot_unix_ms: u64, record: &Record) -> Option<i64> {
    boot_unix_ms.checked_add(record.body.time_ms()?).filter(|&ms| ms < LATEST_UNIX_MS)?.try_into().ok()
}

impl Consumer for BootIndex {
    fn take(&mut self, record: &Record, _: &[u8]) -> Result<()> {
        let facts = self.boots.entry((record.device, record.boot)).or_default();
        if let Some(boot_unix_ms) = record.boot_unix_ms.filter(|&ms| plausible(ms, record).is_some()) {
            let dated = (record.seq, boot_unix_ms);
            facts.first_dated = Some(facts.first_dated.map_or(dated, |first| first.min(dated)));
        }
        if matches!(record.body, Body::Totals(_)) {
            facts.last_totals_seq = facts.last_totals_seq.max(Some(record.seq));
        }
        ensure!(self.boots.len() < MAX_BOOTS, "one report can cover {MAX_BOOTS} boots: split the records");
        Ok(())
    }
}
