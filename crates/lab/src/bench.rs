//! `bench`: the tracker's time for each stage, on one core of this machine.

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::{Frame, Fx, Plane, Settings, Tables, Tracker};

#[derive(clap::Args)]
pub struct Options {
    /// A 4:2:0 Y4M file
    video: PathBuf,
    /// The camera's height in metres and its downward pitch in degrees; learned if left out
    #[arg(long, num_args = 2, value_names = ["HEIGHT", "PITCH"], allow_negative_numbers = true)]
    mounting: Vec<f32>,
}

/// Each stage's total, and each frame's.
#[derive(Default)]
struct Times {
    stages: Vec<(&'static str, Duration)>,
    frames: Vec<Duration>,
}

fn replay(options: &Options) -> Result<Times> {
    let mut video = y4m::decode(BufReader::new(File::open(&options.video)?))?;
    let (width, height, rate) = (video.get_width(), video.get_height(), video.get_framerate());
    ensure!(
        format!("{:?}", video.get_colorspace()).starts_with("C420") && video.get_bit_depth() == 8,
        "it is not 8-bit 4:2:0"
    );
    ensure!(rate.num > 0, "its frame rate is zero");
    let mut settings = Settings::default();
    let stated = |index: usize| options.mounting.get(index).copied().and_then(Fx::checked_from_num);
    (settings.camera.height_m, settings.camera.pitch_down_deg) = (stated(0), stated(1));
    let mut workspace = vec![0; Tracker::workspace_words(width, height)?];
    let mut tracker = Tracker::new(&settings, Tables::built_in()?, width, height, &mut workspace)?;

    let mut times = Times::default();
    loop {
        let picture = match video.read_frame() {
            Err(y4m::Error::EOF) => return Ok(times),
            picture => picture?,
        };
        let chroma = |data| Plane::new(data, width.div_ceil(2), height.div_ceil(2), width.div_ceil(2));
        let luma = Plane::new(picture.get_y_plane(), width, height, width)?;
        let frame = Frame::yuv420(luma, chroma(picture.get_u_plane())?, chroma(picture.get_v_plane())?)?;
        let time_ms = (times.frames.len() * 1000).saturating_mul(rate.den) / rate.num;
        let start = Instant::now();
        let mut last = start;
        tracker.process_in_stages(&frame, time_ms as u64, &mut |_| {}, &mut |stage| {
            let spent = std::mem::replace(&mut last, Instant::now()).elapsed();
            match times.stages.iter_mut().find(|(name, _)| *name == stage) {
                Some((_, total)) => *total += spent,
                None => times.stages.push((stage, spent)),
            }
        })?;
        times.frames.push(start.elapsed());
    }
}

pub fn run(options: &Options) -> Result<()> {
    let mut times = replay(options).with_context(|| format!("cannot replay {}", options.video.display()))?;
    let count = times.frames.len();
    ensure!(count > 0, "{} has no frame", options.video.display());
    times.frames.sort_unstable();
    let means = times
        .stages
        .into_iter()
        .chain([("all", times.frames.iter().sum())])
        .map(|(name, total)| (name, total / count as u32));
    println!("Milliseconds a frame, over {count} frames");
    for (name, time) in means.chain([("99th percentile", times.frames[(99 * count).div_ceil(100) - 1])]) {
        println!("{name:16}{:8.3}", 1000.0 * time.as_secs_f64());
    }
    Ok(())
}
