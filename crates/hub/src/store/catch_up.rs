//! Counts what newer cameras sent to a hub that did not yet know of plays, the funnel or zones' occupancy.
//! That hub kept their frames whole.

use anyhow::Result;
use lookcam_reader::input::Received;
use lookcam_reader::report::count::{Setting, count};
use lookcam_reader::report::sums::Subject;
use lookcam_record::{Body, Record};

use super::cameras;
use super::changes::Changes;
use super::records::{self, Counted};
use crate::database::Connection;
use crate::values;

const ROWS_AT_ONCE: u32 = 10_000;

pub fn run(db: &mut Connection) -> Result<()> {
    let sql = "SELECT frame, boot_unix_ms, time_ms, received_ms FROM records
               WHERE device = $1 AND (boot, seq) > ($2, $3) AND kind IN ('totals', 'unknown', 'play', 'zone_totals')
               ORDER BY boot, seq LIMIT $4";
    let mut changes = Changes::default();
    for (device, camera) in cameras::all(db)? {
        let mut after = [-1_i64; 2];
        loop {
            let kept = db.query(sql, &values![device, after[0], after[1], ROWS_AT_ONCE], |row| {
                let mut record = Record::from_frame(row.get(0)?)?;
                record.boot_unix_ms = row.get(1)?;
                Ok((record, row.get::<&[u8]>(0)?.to_vec(), row.get::<Option<i64>>(2)?, row.get::<i64>(3)?))
            })?;
            let Some((last, ..)) = kept.last() else { break };
            after = [last.boot, last.seq].map(i64::from);
            let (mut keys, mut rows) = (Vec::new(), Vec::new());
            for (record, frame, time_ms, received_ms) in kept {
                let is_new_kind = matches!(record.body, Body::Play(_) | Body::ZoneTotals(_));
                // A kind that was not known had no time.
                let time_ms =
                    time_ms.or(record.unix_ms().filter(|_| is_new_kind).and_then(|ms| ms.try_into().ok()));
                let zone = &camera.offsets.zone_at(time_ms.unwrap_or(0));
                count(&record, &Setting { time_ms, zone, stay_ms: None }, &mut |series, hour_ms, numbers| {
                    if matches!(series.subject, Subject::Plays | Subject::Funnel | Subject::Occupancy) {
                        changes.add(device, series, hour_ms, numbers, 1);
                    }
                });
                if is_new_kind {
                    keys.push(values![device, record.boot, record.seq]);
                    let mut received = Received::from(record);
                    received.frame = frame;
                    rows.push(records::row(&received, Counted { time_ms, stay_ms: None }, received_ms)?);
                }
            }
            db.delete("records", "device, boot, seq", &keys)?;
            records::insert(db, &rows)?;
            changes.write_if_many(db)?;
        }
    }
    changes.write(db)
}
