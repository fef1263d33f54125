//! Records as `lookcam decode` prints them, and how they are held against a clip's truth.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::Value;
use xshell::cmd;

use crate::workspace::Workspace;

/// A look counts as found if it shares this much of its union with a true one.
const LEAST_OVERLAP: f64 = 0.5;

pub struct Records(pub Vec<Value>);

/// A look or a visit, without what differs between devices.
#[derive(Debug, PartialEq)]
pub struct Span {
    pub person: u64,
    pub time_ms: Range<u64>,
}

/// Replays a video, and leaves `records.bin` and `tracks.csv` in the folder `out`.
pub fn replay(
    mut lookcam: Command,
    config: &Path,
    video: &Path,
    seed: Option<u32>,
    out: &Path,
) -> Result<()> {
    fs::create_dir_all(out)?;
    lookcam.env("LOOKCAM_LOG", "warn").arg("run").args(seed.map(|seed| format!("--seed={seed}")));
    let (records, tracks) = (out.join("records.bin"), out.join("tracks.csv"));
    for (flag, path) in
        [("--config", config), ("--source", video), ("--out", &records), ("--tracks", &tracks)]
    {
        lookcam.arg(flag).arg(path);
    }
    ensure!(lookcam.status()?.success(), "the replay for {} failed", out.display());
    Ok(())
}

impl Records {
    pub fn decode(workspace: &Workspace, lookcam: &Path, file: &Path) -> Result<Self> {
        let lines = cmd!(workspace.sh, "{lookcam} decode {file} --format jsonl").read()?;
        Ok(Self(lines.lines().map(serde_json::from_str).collect::<Result<_, _>>()?))
    }

    /// Replays a video on this machine. The records are left beside the config.
    pub fn replay(
        workspace: &Workspace,
        lookcam: &Path,
        config: &Path,
        video: &Path,
        seed: Option<u32>,
    ) -> Result<Self> {
        let out = config.with_extension("replay");
        replay(Command::new(lookcam), config, video, seed, &out)?;
        Self::decode(workspace, lookcam, &out.join("records.bin"))
    }

    pub fn of_kind(&self, kind: &str) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(move |record| record["kind"] == kind)
    }

    pub fn spans(&self, kind: &str) -> Vec<Span> {
        let span = |record| {
            let start_ms = number(record, "start_ms");
            Span {
                person: number(record, "person"),
                time_ms: start_ms..start_ms + number(record, "duration_ms"),
            }
        };
        self.of_kind(kind).map(span).collect()
    }

    /// How many of the true looks have a record.
    pub fn looks_found(&self, truth: &[Range<u64>]) -> usize {
        let looks = self.spans("look");
        truth
            .iter()
            .filter(|real| looks.iter().any(|look| overlap(&look.time_ms, real) >= LEAST_OVERLAP))
            .count()
    }

    /// Every true look must have a record, and there must be no other.
    pub fn check_looks(&self, truth: &[Range<u64>]) -> Result<()> {
        let looks = self.spans("look");
        ensure!(
            self.looks_found(truth) == truth.len() && looks.len() == truth.len(),
            "the true looks are {truth:?}, not {looks:?}"
        );
        Ok(())
    }
}

/// Panics without the field, since a check that read 0 for it could pass by accident.
pub fn number(record: &Value, field: &str) -> u64 {
    record[field].as_u64().unwrap_or_else(|| panic!("no {field} in {record}"))
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> f64 {
    a.end.min(b.end).saturating_sub(a.start.max(b.start)) as f64
        / (a.end.max(b.end) - a.start.min(b.start)) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missed_misplaced_or_extra_look_fails() {
        let passes = |starts: &[u64]| {
            let look = |start| serde_json::json!({"kind": "look", "person": 1, "start_ms": start, "duration_ms": 900});
            Records(starts.iter().map(look).collect()).check_looks(&[1000..2000, 5000..6000]).is_ok()
        };
        assert!(passes(&[1200, 4900]));
        assert!(!passes(&[1200]) && !passes(&[1200, 5700]) && !passes(&[1200, 3000, 4900]));
    }
}
