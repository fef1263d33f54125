//! Holds instructions, memory and size to the budgets in `memory/`. Time is never judged.

mod memory;

use std::fs;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::build;
use crate::clip::Clip;
use crate::instructions::Meter;
use crate::workspace::Workspace;

#[derive(clap::Args)]
pub struct Options {
    /// The folder that holds `data/`
    #[arg(long, default_value = "../shared")]
    reference: PathBuf,
    /// Instead, check that cost grows no faster than the people and the pixels
    #[arg(long)]
    growth: bool,
}

/// A clip folder made from another through an ffmpeg filter, with or without its mounting.
fn filtered(workspace: &Workspace, clip: &Clip, filter: &str, keep_site: bool) -> Result<Clip> {
    let (sh, folder) = (&workspace.sh, workspace.scratch("budget-clip")?);
    clip.ffmpeg(workspace)?
        .args(["-vf", filter, "-qp", "0", "-preset", "ultrafast"])
        .arg(folder.join("clip.mp4"))
        .run()?;
    sh.write_file(folder.join("clip.json"), sh.read_file(clip.folder.join("clip.json"))?)?;
    sh.write_file(
        folder.join("site.toml"),
        if keep_site { sh.read_file(&clip.site)? } else { String::new() },
    )?;
    Clip::open(workspace, &folder)
}

fn check_growth(workspace: &Workspace, rendered: &Path) -> Result<()> {
    let meter = Meter::new(workspace)?;
    let (linger, passers) = (
        Clip::open(workspace, &rendered.join("linger-1"))?,
        Clip::open(workspace, &rendered.join("passers-1"))?,
    );
    let people = [1, 2, 4, 8, 16, 32, 64].map(|count| {
        let wall =
            format!("crop=240:360,scale=80:120,fps={},tile=12x6:nb_frames={count}:color=gray", 25 * count);
        (format!("{count} people"), count, format!("trim=4:9,setpts=PTS-STARTPTS,{wall}"))
    });
    let sizes = [1, 2, 3].map(|times| {
        let (width, height) = (640 * times, 360 * times);
        (
            format!("{width}x{height}"),
            times * times,
            format!("trim=9:15,setpts=PTS-STARTPTS,scale={width}:{height}"),
        )
    });
    for (clip, keep_site, steps) in [(&linger, false, &people[..]), (&passers, true, &sizes[..])] {
        let mut first = None;
        for (name, times, filter) in steps {
            let mean = meter.measure(&filtered(workspace, clip, filter, keep_site)?)?.all_threads.mean();
            println!("{name:<12}{:>8.2} million instructions a frame", mean as f64 / 1e6);
            ensure!(
                mean <= *first.get_or_insert(mean) * times,
                "{name} cost more than {times} times the first"
            );
        }
    }
    Ok(())
}

pub fn check(workspace: &Workspace, options: &Options) -> Result<()> {
    let rendered = path::absolute(&options.reference)?.join("data/rendered");
    if options.growth {
        return check_growth(workspace, &rendered);
    }
    let (passers, crowd) = (
        Clip::open(workspace, &rendered.join("passers-1"))?,
        Clip::open(workspace, &rendered.join("crowd-1"))?,
    );
    let large = filtered(workspace, &crowd, "trim=end_frame=250,scale=1920:1080", true)?;
    let large_peaks = memory::peaks(workspace, &large)?;
    let meter = Meter::new(workspace)?;
    let rush_path =
        meter.measure(&Clip::open(workspace, &rendered.join("rush-1"))?)?.longest_path.percentile(99);
    // The clip's two empty seconds, repeated for a minute. The costly search after start-up is included.
    let empty = filtered(workspace, &passers, "trim=end_frame=50,loop=29:50,setpts=N/25/TB", true)?;
    let peaks = memory::peaks(workspace, &crowd)?;
    let figures = [
        ("passers_mean_instructions", meter.measure(&passers)?.all_threads.mean()),
        ("empty_mean_instructions", meter.measure(&empty)?.all_threads.mean()),
        ("crowd_99th_instructions", meter.measure(&crowd)?.all_threads.percentile(99)),
        ("rush_99th_path_instructions", rush_path),
        (
            "kiosk_mean_instructions",
            meter.measure(&Clip::open(workspace, &rendered.join("kiosk-1"))?)?.all_threads.mean(),
        ),
        ("resident_kib", peaks.resident_kib),
        ("resident_1080p_kib", large_peaks.resident_kib),
        ("stack_kib", peaks.stack_kib),
        ("binary_kib", fs::metadata(build::aarch64(workspace)?)?.len().div_ceil(1024)),
    ];

    let profile = workspace.sh.var("LOOKCAM_MEMORY").unwrap_or("standard".into());
    let profile: toml::Table = workspace.sh.read_file(format!("memory/{profile}.toml"))?.parse()?;
    let mut overrun = Vec::new();
    println!("{:<28}{:>12}{:>12}", "", "measured", "budget");
    for (name, measured) in figures {
        let budget = profile
            .get("budget")
            .and_then(|budgets| budgets.get(name)?.as_integer())
            .with_context(|| format!("no budget for {name}"))?;
        println!("{name:<28}{measured:>12}{budget:>12}");
        overrun.extend((measured as i64 > budget).then_some(name));
    }
    ensure!(overrun.is_empty(), "over budget: {}", overrun.join(", "));
    Ok(())
}
