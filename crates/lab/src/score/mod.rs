//! `score`: compares a replay's tracks and records with a clip's truth.

mod actions;
mod attention;
mod counts;
mod rows;
mod tracking;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::Look;
use serde::Deserialize;

use self::counts::Count;
pub use self::counts::Counts;
use self::rows::read_frames;
pub use self::rows::{Frames, Gaze, Row};

/// A longer look would take too long to score frame by frame, and no clip has one.
const LONGEST_MS: u64 = 24 * 3600 * 1000;

#[derive(clap::Args)]
pub struct Options {
    /// Holds CLIP/tracks.csv and CLIP/records.jsonl for each clip
    output: PathBuf,
    /// Folders with clip.json and truth.csv
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(Deserialize)]
struct Facts {
    fps: f64,
    scored: Vec<String>,
    people: Option<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Record {
    kind: String,
    person: i64,
    target: String,
    start_ms: u64,
    duration_ms: u64,
    action: String,
    at_ms: u64,
}

impl Record {
    pub fn visit() -> Self {
        Self { kind: "visit".into(), ..Self::default() }
    }

    pub fn look(look: &Look, target: &str) -> Self {
        let (person, start_ms, duration_ms) = (look.person.into(), look.start_ms, look.duration_ms.into());
        Self { kind: "look".into(), person, target: target.into(), start_ms, duration_ms, ..Self::default() }
    }
}

fn read_json<T: serde::de::DeserializeOwned>(path: &Path) -> Result<Vec<T>> {
    let read = || {
        Ok::<_, anyhow::Error>(
            serde_json::Deserializer::from_slice(&fs::read(path)?).into_iter().collect::<Result<_, _>>()?,
        )
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// What is known of a clip, for a replay that had one frame in `every`.
pub struct Truth {
    facts: Facts,
    frames: Frames,
    every: u8,
}

impl Truth {
    pub fn read(clip: &Path, every: u8) -> Result<Self> {
        let facts: Facts = read_json(&clip.join("clip.json"))?.pop().context("clip.json is empty")?;
        ensure!((0.1..=1000.0).contains(&facts.fps), "fps in clip.json must be 0.1 to 1000");
        let all = if clip.join("truth.csv").exists() {
            read_frames(&clip.join("truth.csv"))?
        } else {
            Frames::new()
        };
        let kept = all.into_iter().filter(|(frame, _)| frame % i64::from(every) == 0);
        Ok(Self {
            facts,
            frames: kept.map(|(frame, rows)| (frame / i64::from(every), rows)).collect(),
            every,
        })
    }

    /// Everything but the actions.
    pub fn count(&self, found: &Frames, records: &[Record]) -> Counts {
        let (facts, mut counts) = (&self.facts, Counts::default());
        let visits = records.iter().filter(|record| record.kind == "visit").count();
        if let Some(people) = facts.people {
            counts.tally(Count::Visits, visits);
            counts.compare(Count::People, Count::PeopleMissed, people, visits as f64);
        }
        if facts.scored.iter().any(|part| part == "bodies") {
            tracking::count(&self.frames, found, &mut counts);
        }
        if facts.scored.iter().any(|part| part == "looks") {
            attention::count(&self.frames, found, records, facts.fps / f64::from(self.every), &mut counts);
        }
        counts
    }
}

/// The replay had one frame in `every` of the clip.
pub fn count_clip(clip: &Path, output: &Path, every: u8) -> Result<Counts> {
    let (truth, found) = (Truth::read(clip, every)?, read_frames(&output.join("tracks.csv"))?);
    let records: Vec<Record> = read_json(&output.join("records.jsonl"))?;
    ensure!(
        records.iter().all(|record| record.start_ms.max(record.duration_ms) <= LONGEST_MS),
        "a record is beyond 24 hours"
    );
    let mut counts = truth.count(&found, &records);
    if clip.join("actions.csv").exists() {
        actions::count(&clip.join("actions.csv"), &records, truth.facts.fps, &mut counts)?;
    }
    Ok(counts)
}

pub fn run(options: &Options) -> Result<()> {
    let (mut columns, mut pooled) = (Vec::new(), Counts::default());
    for clip in &options.clips {
        let name = clip.file_name().with_context(|| format!("{} has no name", clip.display()))?;
        let counts = count_clip(clip, &options.output.join(name), 1)?;
        pooled.pool(&counts);
        columns.push((name.to_string_lossy().into_owned(), counts.measures()));
    }
    columns.push(("all".into(), pooled.measures()));

    let rounded = |value: Option<f64>| value.map(|value| (10.0 * value).round() / 10.0);
    if options.json {
        let object = |measures: Vec<(&str, Option<f64>)>| {
            measures.into_iter().map(|(name, value)| (name, rounded(value))).collect()
        };
        let all: serde_json::Map<_, _> =
            columns.into_iter().map(|(clip, measures)| (clip, object(measures))).collect();
        println!("{}", serde_json::Value::Object(all));
        return Ok(());
    }
    print!("{:14}", "");
    columns.iter().for_each(|(clip, _)| print!(" {clip:>15}"));
    for (row, (name, _)) in pooled.measures().iter().enumerate() {
        print!("\n{name:14}");
        for (_, measures) in &columns {
            print!(" {:>15}", rounded(measures[row].1).map_or("-".into(), |value| value.to_string()));
        }
    }
    println!();
    Ok(())
}
