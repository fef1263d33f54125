//! What the hub keeps: each record once, what is known of each boot and camera, and hourly sums.
//!
//! A batch of records and all that follows from it are written in one transaction. So the sums are
//! always those of the records that have come, in whatever order and however often they came.

pub mod alerts;
pub mod audits;
mod block;
pub mod boots;
pub mod cameras;
mod catch_up;
pub mod changes;
pub mod copy;
mod crossings;
pub mod figures;
pub mod intake;
pub mod limit;
pub mod logins;
pub mod notices;
pub mod offsets;
pub mod records;
mod recount;
pub mod retention;
pub mod schema;
pub mod set_aside;
pub mod settings;
pub mod sites;
mod stretches;
mod upgrade;
pub mod verdicts;
pub mod wanted;

use anyhow::{Context, Result};

use crate::database::{Address, Connection};

/// Connects, and brings the tables up to date. Makes an SQLite file that does not exist.
pub fn open(address: &Address) -> Result<Connection> {
    migrated(Connection::open(address), address)
}

/// For a program that is running. A file that has gone may be in the middle of a restore, and records that
/// went into a new one would be lost with it.
pub fn open_existing(address: &Address) -> Result<Connection> {
    migrated(Connection::open_existing(address), address)
}

fn migrated(db: Result<Connection>, address: &Address) -> Result<Connection> {
    let db = db.and_then(|mut db| schema::migrate(&mut db, &schema::MIGRATIONS).map(|()| db));
    db.with_context(|| format!("cannot use the database {address}"))
}
