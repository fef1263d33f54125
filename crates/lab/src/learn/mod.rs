//! `learn`: fits the two terms of the second chain, on made clips and on troubled copies of them.

mod lessons;
mod network;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use lookcam_tracker::internals::realness::Kind;
use lookcam_tracker::internals::{KINDS, Terms};
use rand::RngExt;
use rand_pcg::Pcg64;

use self::lessons::{Choice, Figure, Lessons};
use self::network::{Network, Restraint};
use crate::parallel::in_parallel;
use crate::progress;
use crate::replay::clip::Clip;
use crate::replay::copies::ClipCopy;
use crate::replay::labels::Labels;
use crate::replay::take::{Take, Trouble};
use crate::replay::{self, Numbers, NumbersOptions};

const STEPS: usize = 20_000;

#[derive(clap::Args)]
pub struct Options {
    /// Folders that crates/lab/render/lessons.py has made
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    #[arg(long, default_value = "models/identity.bin")]
    out: PathBuf,
    /// How many ways each clip is shown
    #[arg(long, default_value_t = 6)]
    takes: u64,
    /// Keep the samples in this folder, and replay those that are there. Empty it when an earlier stage changes
    #[arg(long, value_name = "DIR")]
    samples: Option<PathBuf>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The noise that is added to each feature
    #[arg(long, default_value_t = 0.06)]
    noise: f32,
    /// The weight decay
    #[arg(long, default_value_t = 0.00005)]
    decay: f32,
    #[command(flatten)]
    numbers: NumbersOptions,
}

/// A clip's takes depend on its name alone, so their samples can be kept.
fn take(clip: &Clip, index: u64) -> Take {
    let random = &mut Pcg64::new(
        clip.name.bytes().fold(index.into(), |key: u128, byte| key.wrapping_mul(257) + u128::from(byte)),
        1,
    );
    // Windows and pillars are the rarest lessons, so the last two takes always have one.
    let drawn = random.random_range(0..16);
    let trouble = match [drawn, drawn, drawn, drawn, 4, 0][index as usize % 6] {
        _ if index == 0 => Trouble::None,
        0..7 if clip.truth.is_partial() => Trouble::None,
        0..4 => Trouble::Pillar {
            left: random.random_range(0.1..0.7),
            width: random.random_range(0.03..0.22),
            luma: random.random_range(40..200),
        },
        4..7 => Trouble::Glass { strength: random.random_range(0.15..0.35) },
        7 => Trouble::Counter { top: random.random_range(0.65..0.85) },
        8 => Trouble::Grey,
        13 | 14 => Trouble::Lean { slope: random.random_range(-0.9..0.9) },
        9..13 => Trouble::Shade {
            stripes: [random.random_range(0.5..3.0), random.random_range(0.3..2.0)],
            depth: random.random_range(0.3..0.7),
        },
        _ => Trouble::None,
    };
    Take {
        copy: ClipCopy::value_variants()[random.random_range(0..ClipCopy::value_variants().len())],
        first: if index == 0 { 0 } else { random.random_range(0..100) },
        every: if clip.truth.fps() > 20.0 { [1, 1, 2, 2, 3][random.random_range(0..5)] } else { 1 },
        trouble,
        hides_mounting: random.random_bool(0.5),
        ..Take::plain(index + 1)
    }
}

fn gather(clip: &Clip, options: &Options, numbers: &Numbers) -> Result<Lessons> {
    ensure!(clip.is_rendered, "{} is real, and such clips are kept for judging", clip.name);
    let (mut lessons, mut random) = (Lessons::default(), Pcg64::new(options.seed.into(), 2));
    let takes = Vec::from_iter((0..options.takes).map(|index| take(clip, index)));
    replay::record(clip, &takes, (numbers, options.samples.as_deref()), |take, recording| {
        lessons.ends.clear();
        let labels = Labels::of(recording, &clip.truth.thinned(take.first, take.every), take);
        replay::regroup((clip, take, recording), numbers, &mut |round| {
            labels.regroup(round);
            lessons.gather(round, &labels, &mut random);
        })
    })?;
    // Whoever such a clip has no box for may still be a person.
    lessons.figures.retain(|figure| figure.kind == Kind::Person || !clip.truth.is_partial());
    lessons.choices.retain(|_| !clip.truth.is_partial());
    Ok(lessons)
}

fn fit(choices: &[&Choice], figures: &[&Figure], restraint: Restraint, random: &mut Pcg64) -> Result<Terms> {
    let features = |choice: &&Choice| choice.links.iter().map(|&(_, features)| features).collect();
    let link = Network::fit(choices, (STEPS, restraint), random, features, |choice, passes| {
        let lead: f32 = choice.links.iter().zip(passes).map(|((sign, _), pass)| sign * pass.outputs[0]).sum();
        choice.links.iter().map(|(sign, _)| [-choice.weight * sign / (1.0 + lead.min(30.0).exp())]).collect()
    })?;
    let realness = Network::fit(
        figures,
        (STEPS, restraint),
        random,
        |figure| vec![figure.features],
        |figure, passes| {
            let best = passes[0].outputs.into_iter().fold(f32::MIN, f32::max);
            let odds: [f32; KINDS] = passes[0].outputs.map(|score| (score - best).max(-30.0).exp());
            let slope =
                |kind: usize| odds[kind] / odds.iter().sum::<f32>() - f32::from(kind == figure.kind as usize);
            vec![std::array::from_fn(|kind| figure.weight * slope(kind))]
        },
    )?;
    let ((link_hidden, link_output), (realness_hidden, realness_output)) =
        (link.rounded(), realness.rounded());
    Ok(Terms { link_hidden, link_output, realness_hidden, realness_output })
}

pub fn run(options: &Options) -> Result<()> {
    let (numbers, bar) = (options.numbers.load()?, progress::bar("clips", options.clips.len()));
    let lessons = in_parallel(&options.clips, |_, folder| {
        gather(&Clip::open(folder)?, options, &numbers).inspect(|_| bar.inc(1))
    })?;
    let choices = Vec::from_iter(lessons.iter().flat_map(|lessons| &lessons.choices));
    let figures = Vec::from_iter(lessons.iter().flat_map(|lessons| &lessons.figures));
    ensure!(!choices.is_empty() && !figures.is_empty(), "the tracker found nobody in these clips");
    let [people, clutter, reflections, likenesses] =
        std::array::from_fn(|kind| figures.iter().filter(|figure| figure.kind as usize == kind).count());
    println!(
        "{} choices of links; {people} views of people, {clutter} of clutter, {reflections} of reflections and {likenesses} of likenesses",
        choices.len()
    );
    let restraint = Restraint { noise: options.noise, decay: options.decay };
    let terms = fit(&choices, &figures, restraint, &mut Pcg64::new(options.seed.into(), 3))?;
    fs::write(&options.out, bytemuck::bytes_of(&terms))
        .with_context(|| format!("cannot write {}", options.out.display()))
}
