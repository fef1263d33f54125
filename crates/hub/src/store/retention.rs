//! Deletes old records. The hourly sums stay, and so does the knowledge of which records have come.

use anyhow::Result;
use lookcam_reader::report::units::DAY_MS;
use lookcam_record::DeviceId;

use super::settings;
use crate::database::Connection;
use crate::values;

/// Other writers get a turn after this many.
const RECORDS_AT_ONCE: u32 = 10_000;
const ABOUT_ONE_PERSON: [&str; 5] = ["visit", "look", "look_start", "action", "hint"];
const OTHERS: [&str; 7] = ["totals", "target_totals", "zone_totals", "play", "health", "notice", "unknown"];

/// `$2` is the oldest time to keep, `$3` the oldest arrival, and `$4` is now. A record waits a day while its
/// date may yet be corrected, or while it may yet be paired with another.
const TOO_OLD: [&str; 3] = [
    "time_ms < $2 AND (received_ms < $3 OR NOT (
        EXISTS (SELECT 1 FROM boots WHERE boots.device = old.device AND boots.boot = old.boot
            AND is_in_doubt = 1 AND boots.received_ms > $4 - 3600000)
        OR kind = 'action' AND (device, boot, seq) IN (SELECT device, boot, seq FROM crossings)))",
    "time_ms IS NULL AND received_ms < $3",
    "time_ms > $4 AND received_ms < $3",
];

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Deleting")]
pub struct Retention {
    /// Delete the records of single people after this many days. Their sums stay.
    #[arg(long, value_name = "DAYS")]
    pub keep_visits: Option<u16>,
    /// Delete records of every kind after this many days. Their sums stay.
    #[arg(long, value_name = "DAYS")]
    pub keep_records: Option<u16>,
}

impl Retention {
    pub fn keeps_all(self) -> bool {
        self.keep_visits.or(self.keep_records).is_none()
    }

    /// Deletes a bounded number of the records that are too old, and returns how many. Call it until that is 0.
    pub fn delete_some(self, db: &mut Connection, now_ms: i64) -> Result<u64> {
        self.delete_some_of(None, db, now_ms)
    }

    /// The same, of one camera or of all.
    pub fn delete_some_of(self, camera: Option<DeviceId>, db: &mut Connection, now_ms: i64) -> Result<u64> {
        // An id is only ever hexadecimal digits.
        let whose = camera.map(|device| format!("device = '{device}' AND ")).unwrap_or_default();
        let oldest_ms = |days: Option<u16>| days.map(|days| now_ms - i64::from(days) * DAY_MS);
        let oldest_arrival_ms = |oldest_ms: i64| oldest_ms.min(now_ms - DAY_MS);
        let of_people = oldest_ms(self.keep_visits).max(oldest_ms(self.keep_records));
        let kinds = ABOUT_ONE_PERSON.map(|kind| (kind, of_people)).into_iter();
        let kinds = kinds.chain(OTHERS.map(|kind| (kind, oldest_ms(self.keep_records))));
        db.write(|db| {
            for (kind, oldest_ms) in kinds.filter_map(|(kind, oldest_ms)| Some((kind, oldest_ms?))) {
                for condition in TOO_OLD {
                    let sql = format!(
                        "DELETE FROM records WHERE (device, boot, seq) IN
                         (SELECT device, boot, seq FROM records AS old WHERE {whose}kind = $1 AND {condition} LIMIT $5)"
                    );
                    match db.execute(&sql, &values![kind, oldest_ms, oldest_arrival_ms(oldest_ms), now_ms, RECORDS_AT_ONCE])? {
                        0 => {}
                        deleted => return settings::set(db, settings::PRUNED, "").map(|()| deleted),
                    }
                }
            }
            let too_old = values![of_people.map(oldest_arrival_ms)];
            db.execute(&format!("DELETE FROM crossings WHERE {whose}received_ms < $1"), &too_old)?;
            db.execute(&format!("DELETE FROM set_aside WHERE {whose}received_ms < $1"), &too_old).map(|_| 0)
        })
    }
}
