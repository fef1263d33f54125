//! `tune`: fits the tracker's table of tuned numbers to clips, and to changed copies of them.

mod copies;
mod fit;
mod take;

use std::path::PathBuf;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use lookcam_tracker::internals::Tuning;
use lookcam_tracker::{Fx, Tables};
use rand::RngExt;
use rand_pcg::Pcg64;

use self::copies::ClipCopy;
use self::take::Clip;
use crate::progress;
use crate::score::Counts;
use crate::tables::TablesOption;

/// Figures on these say how the tracker does on what it was not fitted to.
const FOR_REPORTING_ONLY: [&str; 5] = ["venice-2", "room-lights", "webcam-turns", "face-covered", "highway"];
/// How much more often a real clip is drawn than a rendered one.
const REAL_WEIGHT: usize = 3;
const SHOWN: [&str; 9] =
    ["people", "visits", "mota", "false_pos", "false_neg", "idf1", "look_f1", "frame_acc", "time_err"];

#[derive(clap::Args)]
pub struct Options {
    /// Folders with clip.mp4, site.toml, clip.json and truth.csv. The clips kept for reporting are left out of a fit
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    /// Pairs of replays. With 0, it only prints how the numbers do
    #[arg(long, default_value_t = 800)]
    rounds: usize,
    /// Start from this number instead of the firmware's
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parse_number)]
    set: Vec<(String, Fx)>,
    /// The copies on which the result is printed
    #[arg(long, value_delimiter = ',', default_value = "plain")]
    show: Vec<ClipCopy>,
    /// Write the result into this source file, which is crates/tracker/src/tuning.rs
    #[arg(long, value_name = "FILE")]
    write: Option<PathBuf>,
    /// Where decoded clips are kept between runs
    #[arg(long, default_value = "target/tuning")]
    cache: PathBuf,
    /// Seeds the fit, and the tracker when the result is printed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    tables: TablesOption,
}

fn parse_number(text: &str) -> Result<(String, Fx)> {
    let (name, value) = text.split_once('=').context("it has no =")?;
    ensure!(Tuning::DEFAULT.get(name).is_some(), "the table has no number named {name}");
    Ok((
        name.to_owned(),
        value.parse().ok().with_context(|| format!("{value} is not a number within 32767"))?,
    ))
}

/// Points lost, over the measures that a clip has. A wrong count costs as much as a tenth of the boxes.
fn loss(counts: &Counts) -> f64 {
    let lost = |name: &str, weight: f64| counts.measure(name).map_or(0.0, |value| weight * (100.0 - value));
    let miscount = counts.miscount().map_or(0.0, |(off, people)| 30.0 * off / (people + 3.0));
    lost("mota", 1.0) + lost("idf1", 0.4) + lost("frame_acc", 1.0) + lost("look_f1", 0.15) + miscount
}

fn fitted(start: &Tuning, clips: &[Clip], tables: Tables<'_>, options: &Options) -> Result<Tuning> {
    let usable = clips.iter().filter(|clip| !FOR_REPORTING_ONLY.contains(&clip.name.as_str()));
    let urn =
        Vec::from_iter(usable.flat_map(|clip| vec![clip; if clip.is_rendered { 1 } else { REAL_WEIGHT }]));
    ensure!(!urn.is_empty(), "these clips are all kept for reporting");
    let (bar, copies) = (progress::bar("rounds", options.rounds), ClipCopy::value_variants());
    fit::fit(start, options.rounds, &mut Pcg64::new(options.seed.into(), 1), |[first, second], random| {
        let (clip, copy) =
            (urn[random.random_range(0..urn.len())], copies[random.random_range(0..copies.len())]);
        let seed = random.random();
        let replay = |tuning| clip.replay(copy, seed, tuning, tables).with_context(|| clip.name.clone());
        bar.inc(1);
        thread::scope(|scope| {
            let other = scope.spawn(|| replay(&second));
            Ok(loss(&replay(&first)?) - loss(&other.join().expect("a replay panicked")?))
        })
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
    fs::create_dir_all(&options.cache)
        .with_context(|| format!("cannot create {}", options.cache.display()))?;
    let open =
        |folder: &PathBuf| Clip::open(folder, &options.cache).with_context(|| folder.display().to_string());
    let (clips, tables) =
        (options.clips.iter().map(open).collect::<Result<Vec<_>>>()?, options.tables.load()?);
    let mut tuning = Tuning::DEFAULT;
    options.set.iter().for_each(|(name, value)| _ = tuning.set(name, *value));
    if options.rounds > 0 {
        tuning = fitted(&tuning, &clips, tables, options)?;
        let changed = Tuning::NAMES.iter().filter(|name| tuning.get(name) != Tuning::DEFAULT.get(name));
        println!(
            "{}",
            Vec::from_iter(changed.filter_map(|name| Some(format!("{name}={:.3}", tuning.get(name)?))))
                .join(",")
        );
    }
    if let Some(path) = &options.write {
        let write = || fs::write(path, rewritten(&fs::read_to_string(path)?, &tuning));
        write().with_context(|| format!("cannot rewrite {}", path.display()))?;
    }

    println!("{:26}{}{:>10}", "", SHOWN.map(|name| format!("{name:>10}")).concat(), "loss");
    let mut total = 0.0;
    for (clip, &copy) in clips.iter().flat_map(|clip| options.show.iter().map(move |copy| (clip, copy))) {
        let counts = clip.replay(copy, options.seed, &tuning, tables).with_context(|| clip.name.clone())?;
        let cell =
            |name| counts.measure(name).map_or(format!("{:>10}", "-"), |value| format!("{value:10.1}"));
        println!(
            "{:17}{:9}{}{:10.1}",
            clip.name,
            format!("{copy:?}"),
            SHOWN.map(cell).concat(),
            loss(&counts)
        );
        total += loss(&counts);
    }
    println!("The mean loss is {:.2}.", total / (clips.len() * options.show.len()) as f64);
    Ok(())
}

#[cfg(test)]
mod tests {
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

    #[test]
    fn a_misspelt_name_or_value_is_refused() {
        assert_eq!(parse_number("overlap_cost=2.5").unwrap(), ("overlap_cost".into(), Fx::from_num(2.5)));
        assert!(
            ["overlap=1", "overlap_cost", "overlap_cost=much"].iter().all(|text| parse_number(text).is_err())
        );
    }
}
