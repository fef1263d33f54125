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

#[derive(Clone, Deserialize)]
pub struct TrueAction {
    frame: f64,
    action: String,
}

impl TrueAction {
    pub fn thinned(&self, first: f64, every: f64) -> Self {
        Self { frame: (self.frame - first) / every, action: self.action.clone() }
    }
}

pub fn read(path: &Path) -> Result<Vec<TrueAction>> {
    Ok(read_csv::<TrueAction>(path)?
        .into_iter()
        .filter(|row| SCORED.contains(&row.action.as_str()))
        .collect())
}

/// A record matches one true action of its kind that is at most a second away.
pub fn count(real: &[TrueAction], records: &[Record], fps: f64, counts: &mut Counts) {
    let reported: Vec<&Record> =
        records.iter().filter(|record| SCORED.contains(&record.action.as_str())).collect();
    let agree = |real: &TrueAction, record: &&Record| {
        f64::from(
            real.action == record.action
                && (real.frame / fps - record.at_ms as f64 / 1000.0).abs() <= SLACK_S,
        )
    };
    let matched = assign(real, &reported, 1.0, agree).len();
    counts.tally(Actions, real.len());
    counts.tally(ActionsMissed, real.len() - matched);
    counts.tally(ActionsFalse, reported.len() - matched);
}
