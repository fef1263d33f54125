//! `lookcam calibrate`: learns how heads point at a target, from one person's walk.

mod fit;

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use lookcam_tracker::{FOCUS_REGIONS, Fx, Person};

use super::site::Site;
use crate::config::{CalibratedTarget, Calibration, Config, Geometry};
use crate::pipeline::preview::{Update, follow};
use fit::{Layout, Sample};

/// Time to step away from the keyboard.
const HEAD_START: Duration = Duration::from_secs(5);
/// With company in more of the frames, too much of the walk is lost.
const MOST_CROWDED_SHARE: f64 = 0.4;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    site: Site,
    /// The target that is looked at, if there are several.
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    /// How many seconds the walk lasts.
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u64).range(15..=600))]
    seconds: u64,
}

pub fn command(args: &Args) -> Result<()> {
    let mut config = args.site.load()?;
    let index = target_index(&config, args.target.as_deref())?;
    // Taken out, because the walk is measured against the geometry as entered.
    let path = config.tracker.calibration.take().context(
        "the config names no file for the result: add calibration = \"/var/lib/lookcam/calibration.toml\" under [tracker]",
    )?;
    let earlier = Calibration::load(&path)?;
    let folder = std::path::absolute(&path)?.with_file_name("");
    tempfile::tempfile_in(&folder)
        .with_context(|| format!("cannot write in {}: run this with sudo", folder.display()))?;

    let _pause = args.site.pause_service(&config)?;
    let samples = record_walk(args, &config, index)?;
    let (camera, target) = (&config.camera, &config.targets[index]);
    let layout = Layout::of(camera, target);
    let fit = fit::fit(&samples, layout.as_ref()).context("the walk is refused, and nothing was changed")?;

    let mut out = io::stdout();
    let [pan, tilt] = fit.scatter_deg;
    writeln!(
        out,
        "Fitted {:?} to {} frames. Head directions scatter by {pan:.0} degrees in pan and {tilt:.0} in tilt.",
        target.name, fit.used
    )?;
    let centre_m = layout.map(|layout| layout.on_plan(fit.shift_m));
    if let Some([x, y, z]) = centre_m {
        let moved = fit.shift_m[0].hypot(fit.shift_m[1]);
        writeln!(
            out,
            "Its centre is at x {x:.2}, y {y:.2}, z {z:.2} m, which is {moved:.2} m from where the config puts it."
        )?;
    }
    let (offset_deg, spread_deg, made_for) = (fit.offset_deg, fit.spread_deg, Geometry::of(camera, target));
    earlier.save_with(
        CalibratedTarget { name: target.name.clone(), centre_m, offset_deg, spread_deg, made_for },
        &path,
    )?;
    Ok(writeln!(out, "Saved in {}. It is used from now on.", path.display())?)
}

fn target_index(config: &Config, name: Option<&str>) -> Result<usize> {
    let names: Vec<&str> = config.targets.iter().map(|target| &*target.name).collect();
    let index =
        name.map_or((names.len() == 1).then_some(0), |name| names.iter().position(|known| *known == name));
    index.with_context(|| format!("name one of the targets with --target: {names:?}"))
}

fn record_walk(args: &Args, config: &Config, target: usize) -> Result<Vec<Sample>> {
    let mut source = args.site.open(config)?;
    if source.is_live() {
        log::info!(
            "for {} s, walk slowly from side to side, near and far, alone, and keep looking at {:?}; it begins in {} s",
            args.seconds,
            config.targets[target].name,
            HEAD_START.as_secs()
        );
        thread::sleep(HEAD_START);
    }
    let progress = ProgressBar::new(args.seconds)
        .with_style(ProgressStyle::with_template("{bar:40} {pos}/{len} s  {msg}")?);
    let (mut samples, mut trouble) = (Vec::new(), None);
    let (mut frames_with_people, mut crowded) = (0_u32, 0_u32);
    follow(&mut source, &config.settings()?, config.tracker.load_tables()?, |update| {
        let (captured, settled) = match update {
            Update::Frame { captured, settled, .. } => (captured, settled),
            Update::NoCamera { why } => {
                trouble = Some(why.to_owned());
                return ControlFlow::Break(());
            }
        };
        for people in settled.chunk_by(|a, b| a.0 == b.0) {
            frames_with_people += 1;
            match people {
                [(_, alone)] => {
                    samples.extend(sample(alone, target, captured.picture.width(), captured.picture.height()))
                }
                _ => crowded += 1,
            }
        }
        progress.set_position(captured.time_ms / 1000);
        progress.set_message(format!("face seen in {} frames", samples.len()));
        if captured.time_ms < args.seconds * 1000 {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    })?;
    progress.finish_and_clear();
    if let Some(trouble) = trouble {
        bail!("no camera: {trouble}");
    }
    let is_crowded = f64::from(crowded) > MOST_CROWDED_SHARE * f64::from(frames_with_people);
    ensure!(
        !is_crowded,
        "the walk is refused, and nothing was changed: other people were in view; try again alone"
    );
    Ok(samples)
}

/// `None` unless the whole head is in the picture and its direction is known.
fn sample(person: &Person, target: usize, width: usize, height: usize) -> Option<Sample> {
    let head = person.head?;
    let is_whole = head.x > 0 && head.y > 0 && head.x + head.width < width && head.y + head.height < height;
    let (seen, aim) = ([person.pan?, person.tilt?], person.aim_deg[target]);
    is_whole.then(|| Sample {
        strip: (head.x + head.width / 2).to_num::<usize>() * FOCUS_REGIONS / width,
        head_m: person.head_m.map(Fx::to_num),
        off_aim_deg: [0, 1].map(|axis| (seen[axis] - aim[axis]).to_num()),
    })
}
