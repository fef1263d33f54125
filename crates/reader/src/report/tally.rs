//! The second reading: sums by hour, creative, target and device.
//!
//! Figures come from totals, which a full outbox keeps and a totals-only camera sends. Single
//! looks and visits add only what no totals cover, and the spread of dwell and attention.

use std::collections::{BTreeMap, HashMap};
use std::ops::AddAssign;

use anyhow::{Result, ensure};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use lookcam_record::{Body, Creative, DeviceId, Health, Name, Record};

use super::boot_index::BootIndex;
use crate::{Arrival, Boot, Consumer, Deduplicator};

pub const HOUR_MS: i64 = 3_600_000;
/// Over eleven years.
const MAX_HOURS: usize = 100_000;
/// Creatives, and targets. Further ones share a row.
const MAX_NAMES: usize = 10_000;
/// Where one bar of a spread ends and the next begins.
pub const SPREAD_EDGES_S: [u32; 8] = [1, 2, 3, 5, 10, 20, 30, 60];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sums {
    pub shown_ms: u64,
    pub observed_ms: u64,
    pub passers: u64,
    pub watchers: u64,
    pub looks: u64,
    pub attention_ms: u64,
    pub dwell_ms: u64,
}

impl AddAssign for Sums {
    fn add_assign(&mut self, more: Self) {
        self.shown_ms = self.shown_ms.saturating_add(more.shown_ms);
        self.observed_ms = self.observed_ms.saturating_add(more.observed_ms);
        self.passers = self.passers.saturating_add(more.passers);
        self.watchers = self.watchers.saturating_add(more.watchers);
        self.looks = self.looks.saturating_add(more.looks);
        self.attention_ms = self.attention_ms.saturating_add(more.attention_ms);
        self.dwell_ms = self.dwell_ms.saturating_add(more.dwell_ms);
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Label<T> {
    Named(T),
    Unnamed,
    /// Beyond the limit of names.
    Others,
}

#[derive(Default)]
pub struct Device {
    pub sums: Sums,
    /// With the time of the health record that gave it.
    pub name: Option<(Option<i64>, Name)>,
    /// The wall time of its first totals or health record.
    pub first_ms: Option<i64>,
    /// Time that it was running, but that has no place on the calendar.
    pub undated_ms: u64,
}

pub type Spread = [u64; SPREAD_EDGES_S.len() + 1];

pub struct Tally {
    boot_index: BootIndex,
    pub zone: TimeZone,
    /// Without any wall time, hours count from the start of each boot.
    pub is_dated: bool,
    pub dedup: Deduplicator,
    pub records: u64,
    pub all: Sums,
    /// By the time at which the local hour begins.
    pub hours: BTreeMap<i64, Sums>,
    /// What is in no hour, because its boot never learned the time.
    pub undated: Sums,
    /// Where the last totals or health record ends.
    pub end_ms: i64,
    pub creatives: BTreeMap<Label<Creative>, Sums>,
    pub targets: BTreeMap<Label<Name>, Sums>,
    pub devices: BTreeMap<DeviceId, Device>,
    pub dwell: Spread,
    pub attention: Spread,
    /// The most that each boot said it had dropped.
    pub dropped: HashMap<Boot, u64>,
}

impl Tally {
    pub fn new(boot_index: BootIndex, zone: TimeZone) -> Self {
        let is_dated = boot_index.has_wall_time();
        Self {
            boot_index,
            zone: if is_dated { zone } else { TimeZone::UTC },
            is_dated,
            dedup: Deduplicator::default(),
            records: 0,
            all: Sums::default(),
            hours: BTreeMap::new(),
            undated: Sums::default(),
            end_ms: 0,
            creatives: BTreeMap::new(),
            targets: BTreeMap::new(),
            devices: BTreeMap::new(),
            dwell: Spread::default(),
            attention: Spread::default(),
            dropped: HashMap::new(),
        }
    }

    /// How long a camera should have been seeing: from its first record to the report's end.
    pub fn expected_ms(&self, device: &Device) -> u64 {
        let dated_ms = device.first_ms.map_or(0, |first_ms| self.end_ms.abs_diff(first_ms));
        dated_ms.saturating_add(device.undated_ms)
    }

    /// Zones that are not a whole number of hours from UTC have their own hours.
    pub fn hour_start(&self, time_ms: i64) -> i64 {
        let offset = self.zone.to_offset(Timestamp::from_millisecond(time_ms).unwrap_or_default());
        time_ms - (time_ms + i64::from(offset.seconds()) * 1000).rem_euclid(HOUR_MS)
    }

    fn place(&self, record: &Record) -> Option<i64> {
        let since_boot =
            || i64::try_from(record.body.time_ms()?).ok().filter(|&ms| ms < MAX_HOURS as i64 * HOUR_MS);
        if self.is_dated { self.boot_index.unix_ms(record) } else { since_boot() }
    }

    /// Adds sums that belong to `length_ms` of time from the record's own.
    fn add(&mut self, record: &Record, creative: &Option<Creative>, sums: Sums, length_ms: u32) {
        self.all += sums;
        add_named(&mut self.creatives, creative.clone().map_or(Label::Unnamed, Label::Named), sums);
        let start_ms = self.place(record);
        let device = self.devices.entry(record.device).or_default();
        device.sums += sums;
        if !self.is_dated || start_ms.is_none() {
            device.undated_ms = device.undated_ms.saturating_add(sums.shown_ms);
        }
        match start_ms {
            Some(start_ms) => self.add_to_hours(start_ms, length_ms.into(), sums),
            None => self.undated += sums,
        }
    }

    /// Time is shared among the hours that it touches. People are not divisible, and go to the middle.
    fn add_to_hours(&mut self, start_ms: i64, length_ms: i64, sums: Sums) {
        let middle = self.hour_start(start_ms + length_ms / 2);
        *self.hours.entry(middle).or_default() += Sums { shown_ms: 0, observed_ms: 0, ..sums };
        let mut done_ms = 0;
        while done_ms < length_ms {
            let hour = self.hour_start(start_ms + done_ms);
            let upto_ms = length_ms.min(hour + HOUR_MS - start_ms);
            let part =
                |ms: u64| ms * upto_ms as u64 / length_ms as u64 - ms * done_ms as u64 / length_ms as u64;
            let time = Sums {
                shown_ms: part(sums.shown_ms),
                observed_ms: part(sums.observed_ms),
                ..Sums::default()
            };
            *self.hours.entry(hour).or_default() += time;
            done_ms = upto_ms;
        }
    }

    /// The camera was there from the record's time for `length_ms`, seeing or not.
    fn note_presence(&mut self, record: &Record, length_ms: u32) {
        let start_ms = self.place(record);
        let device = self.devices.entry(record.device).or_default();
        if let Some(start_ms) = start_ms.filter(|_| self.is_dated) {
            device.first_ms = Some(device.first_ms.map_or(start_ms, |first_ms| first_ms.min(start_ms)));
            self.end_ms = self.end_ms.max(start_ms + i64::from(length_ms));
        }
    }

    fn note_health(&mut self, record: &Record, health: &Health) {
        self.note_presence(record, 0);
        let name = health.name.clone().map(|name| (self.place(record), name));
        let device = self.devices.entry(record.device).or_default();
        device.name = device.name.take().max(name);
        if health.records_dropped > 0 {
            let dropped = self.dropped.entry((record.device, record.boot)).or_default();
            *dropped = health.records_dropped.max(*dropped);
        }
    }
}

impl Consumer for Tally {
    fn take(&mut self, record: &Record, _: &[u8]) -> Result<()> {
        if self.dedup.note(record) == Arrival::Repeat {
            return Ok(());
        }
        self.records += 1;
        let none = Sums::default();
        match &record.body {
            Body::Totals(totals) => {
                let sums = Sums {
                    shown_ms: totals.shown_ms.into(),
                    observed_ms: totals.observed_ms.into(),
                    passers: totals.passers.into(),
                    watchers: totals.watchers.into(),
                    looks: totals.looks.into(),
                    attention_ms: totals.attention_ms,
                    dwell_ms: totals.dwell_ms,
                };
                self.add(record, &totals.creative, sums, totals.duration_ms);
                self.note_presence(record, totals.duration_ms);
            }
            Body::TargetTotals(totals) => {
                let sums = Sums { looks: totals.looks.into(), attention_ms: totals.attention_ms, ..none };
                add_named(&mut self.targets, Label::Named(totals.target.clone()), sums);
            }
            Body::Look(look) if self.boot_index.is_after_last_totals(record) => {
                let sums =
                    Sums { looks: (!look.continued).into(), attention_ms: look.duration_ms.into(), ..none };
                add_named(&mut self.targets, Label::Named(look.target.clone()), sums);
                self.add(record, &look.creative, sums, 0);
            }
            Body::Visit(visit) => {
                let is_watcher = visit.looks > 0;
                self.dwell[spread_index(visit.duration_ms)] += 1;
                self.attention[spread_index(visit.attention_ms)] += u64::from(is_watcher);
                if self.boot_index.is_after_last_totals(record) {
                    let sums = Sums {
                        passers: 1,
                        watchers: is_watcher.into(),
                        dwell_ms: visit.duration_ms.into(),
                        ..none
                    };
                    self.add(record, &visit.creative, sums, 0);
                }
            }
            Body::Health(health) => self.note_health(record, health),
            _ => {}
        }
        ensure!(self.hours.len() <= MAX_HOURS, "one report can cover {MAX_HOURS} hours: split the records");
        Ok(())
    }
}

fn add_named<T: Ord>(rows: &mut BTreeMap<Label<T>, Sums>, label: Label<T>, sums: Sums) {
    let has_room = rows.len() < MAX_NAMES || rows.contains_key(&label);
    *rows.entry(if has_room { label } else { Label::Others }).or_default() += sums;
}

fn spread_index(ms: u32) -> usize {
    SPREAD_EDGES_S.partition_point(|&edge_s| edge_s * 1000 <= ms)
}
