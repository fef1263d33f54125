//! `tune`: fits the tracker's table of tuned numbers to clips, and to changed copies of them.

mod fit;

use std::path::PathBuf;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use lookcam_tracker::internals::Tuning;
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::progress;
use crate::replay::clip::Clip;
use crate::replay::copies::ClipCopy;
use crate::replay::take::Take;
use crate::replay::{self, Numbers, NumbersOptions};
use crate::score::Counts;

/// Figures on these say how the tracker does on what it was not fitted to.
const FOR_REPORTING_ONLY: [&str; 5] = ["venice-2", "room-lights", "webcam-turns", "face-covered", "highway"];
/// How much more often a real clip is drawn than a rendered one.
const REAL_WEIGHT: usize = 3;

#[derive(clap::Args)]
pub struct Options {
    /// Folders with clip.mp4, site.toml, clip.json and truth.csv. The clips kept for reporting are left out of a fit
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    /// Pairs of replays
    #[arg(long, default_value_t = 800)]
    rounds: usize,
    /// Write the result into this source file, which is crates/tracker/src/tuning.rs
    #[arg(long, value_name = "FILE")]
    write: Option<PathBuf>,
    /// Seeds the fit
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    numbers: NumbersOptions,
}

/// Points lost, over the measures that a clip has. A wrong count costs as much as a tenth of the boxes.
fn loss(counts: &Counts) -> f64 {
    let lost = |name: &str, weight: f64| counts.measure(name).map_or(0.0, |value| weight * (100.0 - value));
    let miscount = counts.miscount().map_or(0.0, |(off, people)| 30.0 * off / (people + 3.0));
    lost("mota", 0.6)
        + lost("idf1", 0.6)
        + lost("visit_f1", 0.3)
        + lost("frame_acc", 1.0)
        + lost("look_f1", 0.15)
        + miscount
}

fn fitted(start: &Numbers, clips: &[Clip], options: &Options) -> Result<Tuning> {
    let usable = clips.iter().filter(|clip| !FOR_REPORTING_ONLY.contains(&clip.name.as_str()));
    let urn =
        Vec::from_iter(usable.flat_map(|clip| vec![clip; if clip.is_rendered { 1 } else { REAL_WEIGHT }]));
    ensure!(!urn.is_empty(), "these clips are all kept for reporting");
    let (bar, copies) = (progress::bar("rounds", options.rounds), ClipCopy::value_variants());
    fit::fit(
        &start.tuning,
        options.rounds,
        &mut Pcg64::new(options.seed.into(), 1),
        |[first, second], random| {
            let (clip, copy) =
                (urn[random.random_range(0..urn.len())], copies[random.random_range(0..copies.len())]);
            let (take, film) = (Take { copy, ..Take::plain(random.random()) }, clip.decode()?);
            let replay = |tuning: &Tuning| {
                let numbers = Numbers { tuning: tuning.clone(), ..*start };
                replay::track(clip, &film, &take, &numbers)
                    .map(|(counts, _)| counts)
                    .with_context(|| clip.name.clone())
            };
            bar.inc(1);
            thread::scope(|scope| {
                let other = scope.spawn(|| replay(&second));
                Ok(loss(&replay(&first)?) - loss(&other.join().expect("a replay panicked")?))
            })
        },
    )
}

/// The table's source with each number that differs from the firmware's written anew.
fn rewritten(source: &str, tuning: &Tuning) -> String {
    let line = |line: &str| {
        let name = line.trim_start().split(" = ").next().unwrap_or_default();
        match tuning.get(name).filter(|&value| Some(value) != Tuning::DEFAULT.get(name)) {
            Some(value) => format!("    {name} = {},\n", (value.to_num::<f64>() * 1e4).round() / 1e4),
            None => format!("{line}\n"),
        }
    };
    source.lines().map(line).collect()
}

pub fn run(options: &Options) -> Result<()> {
    let clips = options.clips.iter().map(|folder| Clip::open(folder)).collect::<Result<Vec<_>>>()?;
    let tuning = fitted(&options.numbers.load()?, &clips, options)?;
    let changed = Tuning::NAMES.iter().filter(|name| tuning.get(name) != Tuning::DEFAULT.get(name));
    println!(
        "{}",
        Vec::from_iter(changed.filter_map(|name| Some(format!("{name}={:.3}", tuning.get(name)?)))).join(",")
    );
    if let Some(path) = &options.write {
        let write = || fs::write(path, rewritten(&fs::read_to_string(path)?, &tuning));
        write().with_context(|| format!("cannot rewrite {}", path.display()))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use lookcam_tracker::Fx;

    use super::*;

    #[test]
    fn rewriting_changes_one_line_of_the_real_table() {
        let (source, mut tuning) = (include_str!("../../../tracker/src/tuning.rs"), Tuning::DEFAULT);
        assert_eq!(rewritten(source, &tuning), source);
        tuning.birth_log_odds = Fx::from_num(-12.345);
        let text = rewritten(source, &tuning);
        let changed = Vec::from_iter(text.lines().zip(source.lines()).filter(|(new, old)| new != old));
        assert_eq!(Vec::from_iter(changed.iter().map(|(new, _)| *new)), ["    birth_log_odds = -12.345,"]);
    }
}
