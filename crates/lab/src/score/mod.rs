//! `score`: compares a replay's tracks and records with a clip's truth.

mod actions;
mod attention;
mod counts;
mod rows;
mod tracking;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::{Action, Look};
use serde::Deserialize;

use self::actions::TrueAction;
use self::counts::Count;
pub use self::counts::Counts;
use self::rows::read_frames;
pub use self::rows::{Frames, Gaze, Rect, Row, assign, overlap};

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
    /// Judge real looks by the labels of the heads, and not of the eyes
    #[arg(long)]
    heads: bool,
}

#[derive(Clone, Deserialize)]
struct Facts {
    fps: f64,
    scored: Vec<String>,
    people: Option<f64>,
    /// The public boxes leave out most people who are smaller.
    least_body_px: Option<f64>,
    /// Where screens and posters are.
    #[serde(default)]
    likenesses: Vec<Rect>,
    /// Only some of its people are in the truth.
    #[serde(default)]
    partial: bool,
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

    pub fn action(action: Action, at_ms: u64) -> Self {
        let name = match action {
            Action::Sit => "sit",
            Action::Stand => "stand",
            Action::ZoneEnter(_) => "zone_enter",
            Action::ZoneLeave(_) => "zone_leave",
            _ => "",
        };
        Self { kind: "action".into(), action: name.into(), at_ms, ..Self::default() }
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

/// What is known of a clip.
pub struct Truth {
    facts: Facts,
    pub frames: Frames,
    actions: Vec<TrueAction>,
}

impl Truth {
    pub fn read(clip: &Path, by_eyes: bool) -> Result<Self> {
        let facts: Facts = read_json(&clip.join("clip.json"))?.pop().context("clip.json is empty")?;
        ensure!((0.1..=1000.0).contains(&facts.fps), "fps in clip.json must be 0.1 to 1000");
        let [rows, actions] =
            ["truth.csv", "actions.csv"].map(|name| Some(clip.join(name)).filter(|file| file.exists()));
        Ok(Self {
            facts,
            frames: rows.map(|file| read_frames(&file, by_eyes)).transpose()?.unwrap_or_default(),
            actions: actions.map(|file| actions::read(&file)).transpose()?.unwrap_or_default(),
        })
    }

    /// For a replay that starts at frame `first`, and has one frame in `every`.
    pub fn thinned(&self, first: usize, every: usize) -> Self {
        let (first, every) = (first as i64, every as i64);
        let kept = self.frames.range(first..).filter(|(frame, _)| (*frame - first) % every == 0);
        Self {
            facts: Facts { fps: self.facts.fps / every as f64, ..self.facts.clone() },
            frames: kept.map(|(frame, rows)| ((frame - first) / every, rows.clone())).collect(),
            actions: self.actions.iter().map(|action| action.thinned(first as f64, every as f64)).collect(),
        }
    }

    pub fn fps(&self) -> f64 {
        self.facts.fps
    }

    pub fn is_partial(&self) -> bool {
        self.facts.partial
    }

    pub fn likenesses(&self) -> &[Rect] {
        &self.facts.likenesses
    }

    pub fn count(mut self, mut found: Frames, records: &[Record]) -> Counts {
        let (facts, mut counts) = (&self.facts, Counts::default());
        let (people, visits) =
            match facts.least_body_px.map(|px| tracking::excuse_far(&mut self.frames, &mut found, px)) {
                Some([people, visits]) => (Some(people as f64), visits),
                None => (facts.people, records.iter().filter(|record| record.kind == "visit").count()),
            };
        if let Some(people) = people {
            counts.tally(Count::Visits, visits);
            counts.compare(Count::People, Count::PeopleMissed, people, visits as f64);
        }
        if facts.scored.iter().any(|part| part == "bodies") {
            tracking::count(&self.frames, &found, &mut counts);
        }
        if facts.scored.iter().any(|part| part == "looks") {
            attention::count(&self.frames, &found, records, facts.fps, &mut counts);
        }
        actions::count(&self.actions, records, facts.fps, &mut counts);
        counts
    }
}

/// The replay had one frame in `every` of the clip.
pub fn count_clip(clip: &Path, output: &Path, every: u8, by_eyes: bool) -> Result<Counts> {
    let (truth, found) = (Truth::read(clip, by_eyes)?, read_frames(&output.join("tracks.csv"), false)?);
    let records: Vec<Record> = read_json(&output.join("records.jsonl"))?;
    ensure!(
        records.iter().all(|record| record.start_ms.max(record.duration_ms) <= LONGEST_MS),
        "a record is beyond 24 hours"
    );
    Ok(truth.thinned(0, every.into()).count(found, &records))
}

pub fn run(options: &Options) -> Result<()> {
    let (mut columns, mut pooled) = (Vec::new(), Counts::default());
    for clip in &options.clips {
        let name = clip.file_name().with_context(|| format!("{} has no name", clip.display()))?;
        let counts = count_clip(clip, &options.output.join(name), 1, !options.heads)?;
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
