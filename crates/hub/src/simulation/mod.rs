//! Made-up cameras, for the demo, the tests and the benchmark. They make records of `lookcam-crowd`'s passers.

mod camera;
mod demo;

use anyhow::Result;
use lookcam_reader::input::Received;
use lookcam_record::Record;

pub use camera::{CREATIVES, SimulatedCamera};
pub use demo::DemoFleet;

use crate::database::Connection;
use crate::store::intake::{self, Arrival};

/// Stores records as if they came from a file.
pub fn load(db: &mut Connection, records: &[Record]) -> Result<u64> {
    let batch: Vec<_> = records.iter().cloned().map(Received::from).collect();
    intake::store(db, &batch, Arrival { now_ms: crate::now_ms(), is_live: false })
}
