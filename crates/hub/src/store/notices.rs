//! What each camera last said in words. It outlasts the records that it came in, so pruning loses no place's settings.

use std::collections::BTreeMap;

use anyhow::Result;
use lookcam_record::{Body, DeviceId, Notice, Record, Stage, Subject, checksum};
use serde::de::DeserializeOwned;

use super::records;
use crate::database::{Connection, Row};
use crate::values;

const COLUMNS: &str = "boot, seq, time_ms, release, stage, text";
/// A camera sends at most a quarter of this.
const MAX_PARTS: u16 = 256;
/// Of each place's settings.
const KEPT_VERSIONS: u32 = 20;

pub struct Told {
    pub boot: u32,
    seq: u32,
    pub time_ms: i64,
    pub release: Option<String>,
    pub stage: Stage,
    pub text: String,
}

/// On every subject but the place.
#[derive(Default)]
pub struct Latest(BTreeMap<(DeviceId, u8), Told>);

impl Latest {
    pub fn load(db: &mut Connection) -> Result<Self> {
        let sql = format!("SELECT {COLUMNS}, device, subject FROM notices WHERE subject <> 'place'");
        let rows =
            db.query(&sql, &[], |row| Ok(((row.device(6)?, code::<Subject>(row.get(7)?)?.0), read(row)?)))?;
        Ok(Self(rows.into_iter().collect()))
    }

    pub fn of(&self, device: DeviceId, subject: Subject) -> Option<&Told> {
        self.0.get(&(device, subject.0))
    }
}

/// The versions of a camera's settings and calibration, the one that was last in force first.
pub fn places(db: &mut Connection, device: DeviceId) -> Result<Vec<Told>> {
    let sql = format!(
        "SELECT {COLUMNS} FROM notices WHERE device = $1 AND subject = 'place' ORDER BY time_ms DESC"
    );
    db.query(&sql, &values![device], read)
}

/// Takes a record that has just been stored, with the time of its making. Its parts may come in any order.
pub(super) fn note(db: &mut Connection, record: &Record, time_ms: i64) -> Result<()> {
    let Body::Notice(notice) = &record.body else { return Ok(()) };
    let Some(text) = whole_text(db, record, notice)? else { return Ok(()) };
    let (&Record { device, boot, seq, .. }, subject) = (record, notice.subject.to_string());
    let variant = if notice.subject == Subject::PLACE { checksum(text.as_bytes()) } else { 0 };
    let key = values![device, &*subject, variant];
    let sql = format!("SELECT {COLUMNS} FROM notices WHERE device = $1 AND subject = $2 AND variant = $3");
    let is_later = |known: &Told| if known.boot == boot { known.seq < seq } else { known.time_ms <= time_ms };
    if db.query(&sql, &key, read)?.iter().all(is_later) {
        let rest = values![boot, seq, time_ms, notice.release.as_deref(), &*notice.stage.to_string(), &*text];
        db.upsert("notices", "device, subject, variant", COLUMNS, &[[key, rest].concat()])?;
    }
    if notice.subject == Subject::PLACE {
        let sql = "DELETE FROM notices WHERE device = $1 AND subject = 'place' AND variant NOT IN
                   (SELECT variant FROM notices WHERE device = $1 AND subject = 'place' ORDER BY time_ms DESC LIMIT $2)";
        db.execute(sql, &values![device, KEPT_VERSIONS])?;
    }
    Ok(())
}

fn whole_text(db: &mut Connection, record: &Record, notice: &Notice) -> Result<Option<String>> {
    let first = match record.seq.checked_sub(notice.part.into()) {
        _ if notice.parts <= 1 => return Ok(Some(notice.text.to_string())),
        Some(first) if notice.parts <= MAX_PARTS => first,
        _ => return Ok(None),
    };
    let seqs = first..=first.saturating_add(u32::from(notice.parts) - 1);
    let stored = records::within(db, &[((record.device, record.boot), seqs)])?;
    let parts = BTreeMap::from_iter(stored.iter().filter_map(|(record, _)| match &record.body {
        Body::Notice(it) if it.subject == notice.subject && record.seq - first == u32::from(it.part) => {
            Some((it.part, &*it.text))
        }
        _ => None,
    }));
    Ok((parts.len() == usize::from(notice.parts)).then(|| parts.into_values().collect()))
}

fn read(row: &Row<'_>) -> Result<Told> {
    Ok(Told {
        boot: row.get(0)?,
        seq: row.get(1)?,
        time_ms: row.get(2)?,
        release: row.get(3)?,
        stage: code(row.get(4)?)?,
        text: row.get(5)?,
    })
}

fn code<T: DeserializeOwned>(name: &str) -> Result<T> {
    Ok(serde_json::from_value(name.into())?)
}
