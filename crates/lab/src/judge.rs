//! `judge`: figures pooled over clips, and their spread over runs that differ in seed, starting frame and mirror.

use std::path::PathBuf;

use anyhow::Result;
use lookcam_tracker::Fx;
use lookcam_tracker::internals::{Round, by_chain};

use crate::parallel::in_parallel;
use crate::replay::clip::Clip;
use crate::replay::labels::{Labels, Purity};
use crate::replay::take::Take;
use crate::replay::{self, NumbersOptions};
use crate::score::{Counts, assign};

const SHOWN: [&str; 15] = [
    "people",
    "visits",
    "people_err",
    "visit_f1",
    "idf1",
    "box_f1",
    "recall",
    "mota",
    "splits",
    "merges",
    "false_tracks",
    "look_f1",
    "frame_acc",
    "time_err",
    "lookers_err",
];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Grouper {
    /// The firmware's second chain
    Chain,
    /// The best assignment on the same learned terms, link by link
    Assignment,
    /// The true identities of the tracker's own boxes: the most that grouping could give
    Truth,
}

#[derive(clap::Args)]
pub struct Options {
    /// Folders with clip.mp4, site.toml and clip.json
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u8).range(2..))]
    runs: u8,
    #[arg(long, value_enum, default_value = "chain")]
    group_by: Grouper,
    /// Put the true boxes in place of the detections: the most that sight could give
    #[arg(long, conflicts_with = "samples")]
    true_boxes: bool,
    /// Judge looks by the heads alone, and by the heads' labels
    #[arg(long, conflicts_with = "samples")]
    no_eyes: bool,
    /// An ffmpeg filter to see the clips through
    #[arg(long, default_value = "null", conflicts_with = "samples")]
    filter: String,
    /// Keep the samples in this folder, and replay those that are there. Empty it when an earlier stage changes
    #[arg(long, value_name = "DIR")]
    samples: Option<PathBuf>,
    /// Print one JSON object, with each pooled measure's value in each run
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    numbers: NumbersOptions,
}

fn by_assignment(round: &mut Round<'_>) {
    let (nodes, edges) = (round.nodes, round.edges);
    nodes.iter().for_each(|&slot| round.grouping.cut_after(slot));
    // A link also saves the cost of a newcomer, as it does in the chain.
    let saved = -round.target.posterior.newcomer_log_odds.min(Fx::ZERO);
    let gain = |&from: &_, &to: &_| edges.weight(from, to).map_or(0.0, |weight| (weight + saved).to_num());
    assign(nodes, nodes, 1e-6, gain)
        .into_iter()
        .for_each(|(from, to)| round.grouping.join(nodes[from], nodes[to]));
    round.settle_labels();
}

fn values(runs: &[Counts], measure: &str) -> Vec<f64> {
    runs.iter().filter_map(|counts| counts.measure(measure)).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn standard_error(values: &[f64]) -> f64 {
    let squares = Vec::from_iter(values.iter().map(|value| (value - mean(values)).powi(2)));
    (mean(&squares) / (values.len() as f64 - 1.0)).sqrt()
}

fn print_row(name: &str, runs: &[Counts], figure: impl Fn(&[f64]) -> f64) {
    let cell = |measure: &str| match values(runs, measure) {
        values if values.is_empty() => format!(" {:>1$}", "-", measure.len().max(5)),
        values => format!(" {:1$.1}", figure(&values), measure.len().max(5)),
    };
    println!("{name:16}{}", SHOWN.map(cell).concat());
}

pub fn run(options: &Options) -> Result<()> {
    let take =
        |run| Take { reads_eyes: !options.no_eyes, is_shown_truth: options.true_boxes, ..Take::judged(run) };
    let (numbers, takes) = (options.numbers.load()?, Vec::from_iter((0..options.runs.into()).map(take)));
    let open = |folder: &PathBuf| Clip::open_through(folder, &options.filter, !options.no_eyes);
    let clips = options.clips.iter().map(open).collect::<Result<Vec<_>>>()?;
    let outcomes = in_parallel(&clips, |_, clip| {
        replay::record(clip, &takes, (&numbers, options.samples.as_deref()), |take, recording| {
            let labels = (options.group_by == Grouper::Truth)
                .then(|| Labels::of(recording, &clip.truth.thinned(take.first, take.every), take));
            let counts = replay::regroup((clip, take, recording), &numbers, &mut |round| match &labels {
                Some(labels) => labels.regroup(round),
                None if options.group_by == Grouper::Assignment => by_assignment(round),
                None => by_chain(round),
            })?;
            Ok((counts, labels.map_or(Purity::default(), |labels| labels.1)))
        })
    })?;
    let mut pooled = vec![Counts::default(); takes.len()];
    outcomes
        .iter()
        .for_each(|runs| pooled.iter_mut().zip(runs).for_each(|(total, (counts, _))| total.pool(counts)));
    if options.json {
        let measures = pooled[0].measures().into_iter().map(|(name, _)| (name, values(&pooled, name)));
        println!("{}", serde_json::Value::from_iter(measures));
        return Ok(());
    }
    println!("{:16}{}", "mean", SHOWN.map(|name| format!(" {name:>5}")).concat());
    for (clip, runs) in clips.iter().zip(&outcomes) {
        print_row(&clip.name, &Vec::from_iter(runs.iter().map(|(counts, _)| counts.clone())), mean);
    }
    print_row("pooled", &pooled, mean);
    print_row("  its error", &pooled, standard_error);
    print_row("  lowest run", &pooled, |values| values.iter().copied().fold(f64::MAX, f64::min));
    print_row("  highest run", &pooled, |values| values.iter().copied().fold(f64::MIN, f64::max));
    let sum = |part: fn(&Purity) -> usize| {
        outcomes.iter().flatten().map(|(_, purity)| part(purity)).sum::<usize>() as f64
    };
    if options.group_by == Grouper::Truth {
        let pure = 100.0 - 100.0 * sum(|purity| purity.mixed) / sum(|purity| purity.tracklets);
        println!("{pure:.1} % of the tracklets that are on people hold only one.");
    }
    Ok(())
}
