//! What all programs that share a database must agree on.

use anyhow::{Context, Result};
use lookcam_reader::report::Sites;

use crate::database::Connection;
use crate::values;

/// The sites file that was loaded last, as it was written.
pub const SITES: &str = "sites";
/// A sites file with all that has been in force, and when. The figures go by this.
pub const SITES_HISTORY: &str = "sites_history";
/// What is unclear in the hours of a file that an older hub accepted.
pub const SITES_DOUBTS: &str = "sites_doubts";
/// It is set once any record has been deleted.
pub const PRUNED: &str = "pruned";
/// When a server last judged the cameras.
pub(super) const CHECKED: &str = "checked_ms";
/// Why alerts cannot be posted, or nothing.
pub const WEBHOOK_TROUBLE: &str = "webhook_trouble";
pub(super) const SET_ASIDE: &str = "set_aside";
const IDENTITY: &str = "identity";

pub fn get(db: &mut Connection, name: &str) -> Result<Option<String>> {
    Ok(db.query("SELECT value FROM settings WHERE name = $1", &values![name], |row| row.get(0))?.pop())
}

pub fn set(db: &mut Connection, name: &str, value: &str) -> Result<()> {
    db.upsert("settings", "name", "value", &[values![name, value]])
}

/// `zone` names a time zone for the cameras whose site gives none.
pub fn sites(db: &mut Connection, zone: Option<&str>) -> Result<Sites> {
    Sites::parse(&get(db, SITES_HISTORY)?.unwrap_or_default(), zone)
}

/// Random text that tells this database from any other, wherever it is moved.
pub fn identity(db: &mut Connection) -> Result<String> {
    if let Some(identity) = get(db, IDENTITY)? {
        return Ok(identity);
    }
    let new = format!("{:016x}", getrandom::u64().context("the system gives no random numbers")?);
    // Another hub may have had its turn first.
    db.write(|db| get(db, IDENTITY)?.map_or_else(|| set(db, IDENTITY, &new).map(|()| new), Ok))
}
