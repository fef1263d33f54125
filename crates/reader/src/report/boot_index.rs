//! A report's first reading: the facts of each boot, and each camera's last word.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Result, ensure};
use lookcam_record::{Body, DeviceId, Record};

use super::boot_facts::BootFacts;
use super::clock::Arrival;
use crate::{Boot, Consumer, MAX_BOOTS};

pub struct BootIndex {
    arrival: Arrival,
    pub boots: HashMap<Boot, BootFacts>,
    /// The last health record of each boot.
    heartbeats: HashMap<Boot, Record>,
    /// Those of replays and simulations.
    marked: HashSet<Boot>,
    /// How many records of those are left out.
    pub set_aside: u64,
}

impl BootIndex {
    pub fn new(now_ms: i64) -> Self {
        let (boots, heartbeats, marked) = Default::default();
        Self { arrival: Arrival { now_ms, is_live: false }, boots, heartbeats, marked, set_aside: 0 }
    }

    /// Call it once, after the last record.
    pub fn finish(&mut self) {
        if self.marked.len() < self.boots.len() {
            self.set_aside =
                self.marked.iter().filter_map(|id| self.boots.remove(id)).map(|facts| facts.seen.len()).sum();
        }
        self.heartbeats.retain(|id, _| self.boots.contains_key(id));
        for (id, record) in &self.heartbeats {
            let (Some(earlier), dating) = (BootFacts::predecessor(record), self.boots[id].clock.dating())
            else {
                continue;
            };
            let mut facts = self.boots.get(&earlier).cloned().unwrap_or_default();
            if facts.note_successor(record, &dating) {
                self.boots.insert(earlier, facts);
            }
        }
    }

    /// Each camera, with its latest health record.
    pub fn cameras(&self) -> BTreeMap<DeviceId, Option<&Record>> {
        let mut latest = BTreeMap::new();
        for (id, facts) in &self.boots {
            let heartbeat = self.heartbeats.get(id).map(|record| (facts.clock.dating().unix_ms(record), id));
            let known: &mut Option<_> = latest.entry(id.0).or_default();
            *known = heartbeat.max(*known);
        }
        latest.into_iter().map(|(device, it)| (device, it.map(|(_, id)| &self.heartbeats[id]))).collect()
    }
}

impl Consumer for BootIndex {
    fn take(&mut self, record: &Record, _: &[u8]) -> Result<()> {
        let id = (record.device, record.boot);
        self.boots.entry(id).or_default().note(record, self.arrival);
        self.marked.extend((!record.origin.is_live()).then_some(id));
        if matches!(record.body, Body::Health(_))
            && self.heartbeats.get(&id).is_none_or(|it| it.seq < record.seq)
        {
            self.heartbeats.insert(id, record.clone());
        }
        ensure!(self.boots.len() < MAX_BOOTS, "one report can cover {MAX_BOOTS} boots: split the records");
        Ok(())
    }
}
