//! Measures of the action records: sitting, standing and the crossing of zones.

use std::path::Path;

use anyhow::Result;
use serde::Deserialize;

use super::Record;
use super::counts::{Count::*, Counts};
use super::rows::assign;
use crate::table::read_csv;

const SLACK_S: f64 = 1.0;
/// Entering and leaving are scored as visits.
const SCORED: [&str; 4] = ["sit", "stand", "zone_enter", "zone_leave"];

#[derive(Deserialize)]
struct Truth {
    frame: f64,
    action: String,
}

/// A record matches one true action of its kind that is at most a second away.
pub fn count(truth: &Path, records: &[Record], fps: f64, counts: &mut Counts) -> Result<()> {
    let mut real = read_csv::<Truth>(truth)?;
    real.retain(|row| SCORED.contains(&row.action.as_str()));
    let reported: Vec<&Record> =
        records.iter().filter(|record| SCORED.contains(&record.action.as_str())).collect();
    let agree = |real: &Truth, record: &&Record| {
        f64::from(
            real.action == record.action
                && (real.frame / fps - record.at_ms as f64 / 1000.0).abs() <= SLACK_S,
        )
    };
    let matched = assign(&real, &reported, 1.0, agree).len();
    counts.tally(Actions, real.len());
    counts.tally(ActionsMissed, real.len() - matched);
    counts.tally(ActionsFalse, reported.len() - matched);
    Ok(())
}
