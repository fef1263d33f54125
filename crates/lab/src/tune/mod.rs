//! `tune`: fits the tracker's table of tuned numbers to clips, and to changed copies of them.

mod fit;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use lookcam_tracker::internals::{Tuning, by_chain};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::parallel::in_parallel;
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
/// How many of the runs that figures are judged over come before those that samples are kept of, and how many those are.
const JUDGED_RUNS: usize = 20;
const SAMPLED_RUNS: usize = 2;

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
    /// Fit the numbers of the stages that read no pixels, in place of the others. The samples are kept in this folder
    #[arg(long, value_name = "DIR")]
    samples: Option<PathBuf>,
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

/// The first tuning's loss less the second's, on a changed copy of a clip.
fn difference_in_sight(clip: &Clip, pair: &[Numbers; 2], random: &mut Pcg64) -> Result<f64> {
    let copies = ClipCopy::value_variants();
    let (copy, film) = (copies[random.random_range(0..copies.len())], clip.decode()?);
    let take = Take { copy, ..Take::plain(random.random()) };
    let losses = in_parallel(pair, |_, numbers| Ok(loss(&replay::track(clip, &film, &take, numbers)?.0)))?;
    Ok(losses[0] - losses[1])
}

/// The same on a clip's samples.
fn difference_in_report(
    clip: &Clip,
    pair: &[Numbers; 2],
    kept: (&Numbers, &Path),
    random: &mut Pcg64,
) -> Result<f64> {
    let take = Take::judged(JUDGED_RUNS + random.random_range(0..SAMPLED_RUNS));
    let differences = replay::record(clip, &[take], (kept.0, Some(kept.1)), |take, recording| {
        let replay = |numbers| replay::regroup((clip, take, recording), numbers, &mut by_chain);
        Ok(loss(&replay(&pair[0])?) - loss(&replay(&pair[1])?))
    })?;
    Ok(differences[0])
}

fn fitted(start: &Numbers, clips: &[Clip], options: &Options) -> Result<Tuning> {
    let usable = clips.iter().filter(|clip| !FOR_REPORTING_ONLY.contains(&clip.name.as_str()));
    let urn =
        Vec::from_iter(usable.flat_map(|clip| vec![clip; if clip.is_rendered { 1 } else { REAL_WEIGHT }]));
    ensure!(!urn.is_empty(), "these clips are all kept for reporting");
    let (bar, random) = (progress::bar("rounds", options.rounds), &mut Pcg64::new(options.seed.into(), 1));
    let steps = if options.samples.is_some() { fit::OF_REPORT } else { fit::OF_SIGHT };
    fit::fit((&start.tuning, steps), options.rounds, random, |pair, random| {
        let (clip, pair) =
            (urn[random.random_range(0..urn.len())], pair.map(|tuning| Numbers { tuning, ..*start }));
        bar.inc(1);
        match &options.samples {
            Some(folder) => difference_in_report(clip, &pair, (start, folder), random),
            None => difference_in_sight(clip, &pair, random).with_context(|| clip.name.clone()),
        }
    })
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
