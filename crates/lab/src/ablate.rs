//! `ablate`: replays clips through the firmware with one stage exchanged at a time.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};

use crate::progress;
use crate::score::{Counts, count_clip};

const MEASURES: [&str; 6] = ["look_f1", "frame_acc", "pan_err", "body_pan_err", "mota", "idf1"];
/// The low frame rate keeps one frame in this many.
const SPARSE: u8 = 5;

/// One frame in how many, and keys of `[tracker]`. The head locks evaluate their likelihood equally
/// often, and every variant but the last four takes as many steps of the chain.
const VARIANTS: [(u8, &str); 17] = [
    (1, ""),
    (1, "direction = 'per-frame'"),
    (1, "direction = 'separate'"),
    (1, "body_classifier = 'sparse-hog'"),
    (1, "attention = 'gmm'"),
    (1, "texture = 'gabor'"),
    (1, "search = 'cascades'"),
    (1, "search = 'cascades', face_cue = false"),
    (SPARSE, "head_lock = 'off'"),
    (SPARSE, "head_lock = 'sir'"),
    (SPARSE, "head_lock = 'ilw'"),
    (SPARSE, "head_lock = 'ilw', head_colour = 'histogram'"),
    (SPARSE, "head_lock = 'ilw', face_cue = false"),
    (1, "samples_per_person = 20"),
    (1, "samples_per_person = 50"),
    (1, "samples_per_person = 200"),
    (1, "samples_per_person = 1000"),
];

#[derive(clap::Args)]
pub struct Options {
    /// Folders with clip.mp4, site.toml, clip.json and truth.csv
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    #[arg(long, default_value = "target/release/lookcam")]
    lookcam: PathBuf,
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u8).range(2..=50))]
    seeds: u8,
    /// Where the replays are left
    #[arg(long, default_value = "target/ablate")]
    out: PathBuf,
}

fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let output =
        command.output().with_context(|| format!("cannot start {}", command.get_program().display()))?;
    ensure!(output.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(output.stdout)
}

fn decode(clip: &Path, every: u8, video: &Path) -> Result<()> {
    let options = ["-vf", &format!("framestep={every}"), "-pix_fmt", "yuv420p"];
    output_of(
        Command::new("ffmpeg")
            .args(["-v", "error", "-y", "-i"])
            .arg(clip.join("clip.mp4"))
            .args(options)
            .arg(video),
    )
    .map(drop)
}

fn replay(options: &Options, clip: &Path, (every, keys): (u8, &str), seed: u8) -> Result<Counts> {
    let out = options.out.join(seed.to_string());
    fs::create_dir_all(&out)?;
    let mut config: toml::Table = fs::read_to_string(clip.join("site.toml"))?.parse()?;
    config.extend(format!("tracker = {{ {keys} }}").parse::<toml::Table>()?);
    fs::write(out.join("site.toml"), config.to_string())?;
    let mut run = Command::new(&options.lookcam);
    run.args(["run", "--seed", &seed.to_string(), "--source"]).arg(options.out.join(format!("{every}.y4m")));
    for (flag, file) in [("--config", "site.toml"), ("--out", "records.bin"), ("--tracks", "tracks.csv")] {
        run.arg(flag).arg(out.join(file));
    }
    output_of(&mut run)?;
    let records = output_of(
        Command::new(&options.lookcam).args(["decode", "--format", "jsonl"]).arg(out.join("records.bin")),
    )?;
    fs::write(out.join("records.jsonl"), records)?;
    count_clip(clip, &out, every, true)
}

fn mean_and_deviation(seeds: &[Counts], measure: &str) -> String {
    let values: Vec<f64> = seeds.iter().filter_map(|counts| counts.measure(measure)).collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let variance =
        values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len() as f64 - 1.0);
    if values.len() < 2 { "-".into() } else { format!("{mean:.1} ± {:.1}", variance.sqrt()) }
}

pub fn run(options: &Options) -> Result<()> {
    fs::create_dir_all(&options.out).with_context(|| format!("cannot create {}", options.out.display()))?;
    let mut pooled = VARIANTS.map(|_| Vec::from_iter((0..options.seeds).map(|_| Counts::default())));
    let bar = progress::bar("replays", options.clips.len() * VARIANTS.len());
    for clip in &options.clips {
        [1, SPARSE]
            .into_iter()
            .try_for_each(|every| decode(clip, every, &options.out.join(format!("{every}.y4m"))))?;
        for (variant, totals) in bar.wrap_iter(VARIANTS.into_iter().zip(&mut pooled)) {
            thread::scope(|scope| {
                let add = |(seed, total): (u8, _)| {
                    scope.spawn(move || {
                        replay(options, clip, variant, seed).map(|counts| Counts::pool(total, &counts))
                    })
                };
                Vec::from_iter((1..).zip(totals).map(add))
                    .into_iter()
                    .try_for_each(|job| job.join().expect("a replay thread panicked"))
            })
            .with_context(|| clip.display().to_string())?;
        }
    }
    bar.finish();
    println!(
        "| Frames | `[tracker]` | {} |\n|---|---|{}",
        MEASURES.join(" | "),
        "---|".repeat(MEASURES.len())
    );
    for ((every, keys), seeds) in VARIANTS.into_iter().zip(&pooled) {
        let frames = if every == 1 { "all".into() } else { format!("1 in {every}") };
        let name = if keys.is_empty() { "the defaults".into() } else { format!("`{keys}`") };
        println!(
            "| {frames} | {name} | {} |",
            MEASURES.map(|measure| mean_and_deviation(seeds, measure)).join(" | ")
        );
    }
    Ok(())
}
