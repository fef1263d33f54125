//! What is known of each camera.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;
use lookcam_reader::input::Received;
use lookcam_reader::report::Losses;
use lookcam_reader::report::clock::{Arrival, Dating, made_ms};
use lookcam_record::{Body, DeviceId, Health, Record, State};

use super::boots::Boot;
use super::offsets::Offsets;
use crate::database::{Connection, Row};
use crate::values;

const COLUMNS: &str =
    "contact_ms, first_ms, last_ms, missing, dropped, unfinished_boots, misdated, roughly_dated,
    offset_minutes, earlier_offsets, clock_error_ms, health_ms, health_frame";

#[derive(Clone, Default)]
pub struct Camera {
    pub contact_ms: i64,
    /// From its first totals or health record to its last.
    pub presence: Option<Range<i64>>,
    /// The sum of its boots'.
    pub(super) losses: Losses,
    /// What its hourly sums are cut by.
    pub offsets: Offsets,
    /// How far ahead its clock was at its latest health record, if it was wrong.
    pub clock_error_ms: Option<i64>,
    heartbeat: Option<Heartbeat>,
}

/// The latest health record.
#[derive(Clone)]
struct Heartbeat {
    time_ms: i64,
    record: Record,
    frame: Vec<u8>,
}

impl Camera {
    pub fn new(offsets: Offsets) -> Self {
        Self { offsets, ..Self::default() }
    }

    pub fn losses(&self) -> Losses {
        self.losses.while_running(self.health().is_none_or(|health| health.state != State::STOPPED))
    }

    /// That of its latest health record.
    pub fn boot(&self) -> Option<u32> {
        self.heartbeat.as_ref().map(|heartbeat| heartbeat.record.boot)
    }

    /// When its latest health record was made.
    pub fn health_ms(&self) -> Option<i64> {
        self.heartbeat.as_ref().map(|heartbeat| heartbeat.time_ms)
    }

    pub fn health(&self) -> Option<&Health> {
        match &self.heartbeat.as_ref()?.record.body {
            Body::Health(health) => Some(health),
            _ => None,
        }
    }

    pub fn name(&self) -> Option<&str> {
        self.health()?.name.as_deref()
    }

    /// One of its boots has changed. `of_all_boots` gives the presence of them all, with that change.
    pub(super) fn note_boot(
        &mut self,
        before: Option<&Boot>,
        boot: &Boot,
        of_all_boots: impl FnOnce() -> Result<Option<Range<i64>>>,
    ) -> Result<()> {
        self.losses = self
            .losses
            .plus(boot.facts.losses())
            .minus(before.map(|it| it.facts.losses()).unwrap_or_default());
        let (was, is) = (before.and_then(Boot::presence), boot.presence());
        let has_moved = was
            .as_ref()
            .is_some_and(|was| is.as_ref().is_none_or(|is| is.start > was.start || is.end < was.end));
        let join = |a: Range<i64>, b: Range<i64>| a.start.min(b.start)..a.end.max(b.end);
        let mut known = self.presence.take();
        if has_moved {
            // The start may be all that is left of records that an older hub deleted.
            let start_ms =
                known.zip(was).filter(|(known, was)| known.start < was.start).map(|(known, _)| known.start);
            known = of_all_boots()?.into_iter().chain(start_ms.map(|ms| ms..ms)).reduce(join);
        }
        self.presence = known.into_iter().chain(is).reduce(join);
        Ok(())
    }

    /// The records of a file show only that there was contact when they were made.
    pub(super) fn note_record(
        &mut self,
        Received { record, frame, .. }: &Received,
        dating: &Dating,
        arrival: Arrival,
    ) {
        let made_ms = dating.at(record.boot_unix_ms, made_ms(&record.body).unsigned_abs());
        let time_ms = made_ms.map_or(arrival.now_ms, |made_ms| made_ms.min(arrival.now_ms));
        self.contact_ms = self.contact_ms.max(if arrival.is_live { arrival.now_ms } else { time_ms });
        let Body::Health(health) = &record.body else { return };
        let names_as_previous =
            |later: &Record, boot| matches!(&later.body, Body::Health(it) if it.previous_boot == Some(boot));
        let is_later = |known: &Heartbeat| match &known.record {
            known if known.boot == record.boot => known.seq < record.seq,
            known if health.previous_boot == Some(known.boot) => true,
            other => !names_as_previous(other, record.boot) && known.time_ms <= time_ms,
        };
        if self.heartbeat.as_ref().is_none_or(is_later) {
            self.heartbeat = Some(Heartbeat { time_ms, record: record.clone(), frame: frame.clone() });
            self.clock_error_ms = dating.wrong_time_ms(record).map(|said_ms| said_ms - time_ms);
        }
    }
}

fn read(row: &Row<'_>) -> Result<(DeviceId, Camera)> {
    let heartbeat = |(time_ms, frame): (i64, &[u8])| {
        Record::from_frame(frame).map(|record| Heartbeat { time_ms, record, frame: frame.to_vec() })
    };
    let camera = Camera {
        contact_ms: row.get(1)?,
        presence: row.get::<Option<i64>>(2)?.zip(row.get(3)?).map(|(first_ms, last_ms)| first_ms..last_ms),
        losses: Losses {
            missing: row.get(4)?,
            dropped: row.get(5)?,
            unfinished_boots: row.get(6)?,
            misdated: row.get(7)?,
            roughly_dated: row.get(8)?,
            ..Losses::default()
        },
        offsets: Offsets {
            minutes: row.get(9)?,
            earlier: row.get::<Option<&str>>(10)?.map(serde_json::from_str).transpose()?.unwrap_or_default(),
        },
        clock_error_ms: row.get(11)?,
        heartbeat: row.get::<Option<i64>>(12)?.zip(row.get(13)?).map(heartbeat).transpose()?,
    };
    Ok((row.device(0)?, camera))
}

pub fn all(db: &mut Connection) -> Result<BTreeMap<DeviceId, Camera>> {
    Ok(db.query(&format!("SELECT device, {COLUMNS} FROM cameras"), &[], read)?.into_iter().collect())
}

/// Those of `devices` that have been heard.
pub fn load(
    db: &mut Connection,
    devices: impl Iterator<Item = DeviceId>,
) -> Result<BTreeMap<DeviceId, Camera>> {
    let (devices, mut cameras) = (Vec::from_iter(devices.map(|device| values![device])), BTreeMap::new());
    let sql = format!("SELECT device, {COLUMNS} FROM given JOIN cameras USING (device)");
    db.given("device", &devices, &sql, |row| read(row).map(|camera| cameras.extend([camera])))?;
    Ok(cameras)
}

pub fn save(db: &mut Connection, cameras: &BTreeMap<DeviceId, Camera>) -> Result<()> {
    let row = |(&device, camera): (&DeviceId, &Camera)| {
        let (presence, heartbeat) = (camera.presence.as_ref(), camera.heartbeat.as_ref());
        values![
            device,
            camera.contact_ms,
            presence.map(|presence| presence.start),
            presence.map(|presence| presence.end),
            camera.losses.missing,
            camera.losses.dropped,
            camera.losses.unfinished_boots,
            camera.losses.misdated,
            camera.losses.roughly_dated,
            camera.offsets.minutes,
            (!camera.offsets.earlier.is_empty())
                .then(|| serde_json::json!(camera.offsets.earlier).to_string())
                .as_deref(),
            camera.clock_error_ms,
            heartbeat.map(|heartbeat| heartbeat.time_ms),
            heartbeat.map(|heartbeat| heartbeat.frame.clone()),
            camera.name(),
            camera.health().map(|health| health.state.to_string()).as_deref(),
            camera.health().map(|health| &*health.firmware),
        ]
    };
    let rows: Vec<_> = cameras.iter().map(row).collect();
    db.upsert("cameras", "device", &format!("{COLUMNS}, name, state, firmware"), &rows)
}
