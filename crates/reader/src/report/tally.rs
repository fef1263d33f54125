//! A report's second reading: each record goes once into the figures.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use jiff::tz::TimeZone;
use lookcam_record::{Body, DeviceId, Health, Record, State};
use roaring::RoaringBitmap;

use super::boot_index::BootIndex;
use super::calendar::hour_start;
use super::clock::Dating;
use super::count::{Setting, count, count_stay};
use super::figures::Figures;
use super::filter::Filter;
use super::ledger::Ledger;
use super::local_hours::{LocalHours, MAX_HOURS};
use super::losses::Losses;
use super::sites::Sites;
use super::stays::Crossing;
use super::sums::Series;
use super::units::HOUR_MS;
use crate::{Boot, Consumer};

/// A boot is tidied after so many records, or after as many as there is to tidy.
const TIDY_EVERY: usize = 64;

/// One boot's records that wait for others.
#[derive(Default)]
struct Reading {
    dating: Dating,
    seen: RoaringBitmap,
    ledger: Ledger,
    crossings: Vec<Crossing>,
    /// The `boot_unix_ms` of each leaving among them.
    claims: HashMap<u32, Option<u64>>,
    untidy: usize,
}

pub struct Tally<'a> {
    sites: &'a Sites,
    /// Of the chosen cameras, like `losses` and `records`.
    boots: HashMap<Boot, Reading>,
    pub figures: Figures,
    pub losses: Losses,
    pub records: u64,
}

impl<'a> Tally<'a> {
    pub fn new(index: &BootIndex, sites: &'a Sites, filter: &Filter) -> Result<Self> {
        let cameras = index.cameras();
        let health = |device: &DeviceId| -> Option<&Health> {
            if let Body::Health(health) = &cameras[device]?.body { Some(health) } else { None }
        };
        let name = |device| health(device)?.name.as_deref().map(String::from);
        let mut figures = Figures::new(filter, sites, cameras.keys().map(|id| (*id, name(id))).collect())?;
        let (mut boots, mut losses, mut is_dated) = (HashMap::new(), HashMap::<_, Losses>::new(), false);
        for (&id, facts) in &index.boots {
            let dating = facts.clock.dating();
            is_dated |= facts.clock.has_date();
            facts.presence(&dating).into_iter().for_each(|span| figures.note_presence(id.0, span));
            if figures.cameras.contains_key(&id.0) {
                boots.insert(id, Reading { dating, ..Reading::default() });
                let known = losses.entry(id.0).or_default();
                *known = known.plus(facts.losses());
            }
        }
        if !is_dated {
            ensure!(
                !filter.limits_time(),
                "the records carry no wall time that can be believed, so no dates or hours can be chosen"
            );
            (figures.is_dated, figures.zone) = (false, TimeZone::UTC);
            figures.hours.fill_with(|| LocalHours::new(TimeZone::UTC));
        }
        let is_running = |device| health(device).is_none_or(|health| health.state != State::STOPPED);
        let losses = losses.iter().map(|(device, losses)| losses.while_running(is_running(device)));
        let of_all = Losses { set_aside: index.set_aside, ..Losses::default() };
        Ok(Self { sites, boots, figures, losses: losses.fold(of_all, Losses::plus), records: 0 })
    }

    /// Counts what waited for records that never came.
    pub fn finish(&mut self) -> Result<()> {
        for ((device, _), mut boot) in std::mem::take(&mut self.boots) {
            let mut counter = Counter::new(self.sites, &mut self.figures, device);
            boot.tidy(&mut counter);
            let Reading { dating, seen, mut ledger, crossings, claims, .. } = boot;
            crossings.iter().for_each(|crossing| counter.stay(&dating, crossing, &claims));
            let placer = counter.placer;
            let hour_of = |claim_ms, uptime_ms| {
                let Setting { time_ms, zone, .. } = placer.setting(&dating, claim_ms, Some(uptime_ms));
                time_ms.map(|time_ms| hour_start(zone, time_ms))
            };
            ledger.count(&seen, &hour_of, &mut |series, hour, numbers, _| counter.add(series, hour, numbers));
            counter.outcome?;
        }
        Ok(())
    }
}

impl Consumer for Tally<'_> {
    fn take(&mut self, record: &Record, _: &[u8]) -> Result<()> {
        let Some(boot) = self.boots.get_mut(&(record.device, record.boot)) else { return Ok(()) };
        if !boot.seen.insert(record.seq) {
            return Ok(());
        }
        self.records += 1;
        let mut counter = Counter::new(self.sites, &mut self.figures, record.device);
        let setting = counter.placer.setting(&boot.dating, record.boot_unix_ms, record.body.time_ms());
        count(record, &setting, &mut |series, hour, numbers| counter.add(series, hour, numbers));
        boot.ledger.note(record);
        if let Some(crossing) = Crossing::of(record) {
            boot.claims.extend((!crossing.is_entry).then_some((record.seq, record.boot_unix_ms)));
            boot.crossings.push(crossing);
        }
        boot.untidy += 1;
        if boot.untidy >= TIDY_EVERY.max((boot.ledger.size() + boot.crossings.len()) / 2) {
            boot.tidy(&mut counter);
        }
        counter.outcome
    }
}

impl Reading {
    fn tidy(&mut self, counter: &mut Counter<'_, '_>) {
        self.untidy = 0;
        self.seen.optimize();
        self.ledger.tidy(&self.seen);
        for leaving in Crossing::pair(&mut self.crossings, &self.seen) {
            counter.stay(&self.dating, &leaving, &self.claims);
            self.claims.remove(&leaving.seq);
        }
    }
}

/// Puts one camera's uptimes on the calendar.
#[derive(Clone, Copy)]
struct Placer<'a> {
    sites: &'a Sites,
    device: DeviceId,
    is_dated: bool,
}

impl<'a> Placer<'a> {
    fn setting(self, dating: &Dating, claim_ms: Option<u64>, uptime_ms: Option<u64>) -> Setting<'a> {
        static UTC: TimeZone = TimeZone::UTC;
        if !self.is_dated {
            let since_boot = uptime_ms.and_then(|ms| i64::try_from(ms).ok());
            let time_ms = since_boot.filter(|&ms| ms < MAX_HOURS as i64 * HOUR_MS);
            return Setting { time_ms, zone: &UTC, stay_ms: None };
        }
        let time_ms = uptime_ms.and_then(|uptime_ms| dating.at(claim_ms, uptime_ms));
        Setting { time_ms, zone: self.sites.zone_at(self.device, time_ms.unwrap_or(0)), stay_ms: None }
    }
}

/// Adds one camera's sums to the figures, and keeps the first error.
struct Counter<'a, 'b> {
    placer: Placer<'a>,
    figures: &'b mut Figures,
    outcome: Result<()>,
}

impl<'a, 'b> Counter<'a, 'b> {
    fn new(sites: &'a Sites, figures: &'b mut Figures, device: DeviceId) -> Self {
        Self { placer: Placer { sites, device, is_dated: figures.is_dated }, figures, outcome: Ok(()) }
    }

    fn add(&mut self, series: Series<'_>, hour_ms: Option<i64>, numbers: &[u64]) {
        if self.outcome.is_ok() {
            self.outcome = self.figures.add(self.placer.device, series, &[hour_ms], numbers);
        }
    }

    fn stay(&mut self, dating: &Dating, leaving: &Crossing, claims: &HashMap<u32, Option<u64>>) {
        let Some(stay_ms) = leaving.stay_ms else { return };
        let Setting { time_ms, zone, .. } =
            self.placer.setting(dating, claims[&leaving.seq], Some(leaving.at_ms));
        let hour_ms = time_ms.map(|time_ms| hour_start(zone, time_ms));
        count_stay(&leaving.zone, hour_ms, stay_ms, &mut |series, hour, numbers| {
            self.add(series, hour, numbers)
        });
    }
}
