//! Times the tracker on the built-in clip, and says which size and rate this board can hold.

use std::time::{Duration, Instant};

use anyhow::Result;
use lookcam_tracker::{Settings, Tables, Tracker};

use super::{Finding, fail, ok, warn};
use crate::camera::{Capture, Picture, PictureBuffer, Request, demo};
use crate::config::Config;
use crate::device::board::Board;
use crate::pipeline::{Pool, SHED_ABOVE};

/// The clip's own size, and how many times it is enlarged.
const CLIP_PX: [usize; 2] = [640, 360];
const ENLARGEMENTS: [usize; 3] = [1, 2, 3];
const RATES: [u32; 3] = [25, 15, 10];
/// The clip has half of the first rate, so each of its frames is shown twice.
const FRAME_MS: u64 = 40;

struct Timing {
    size_px: [usize; 2],
    mean: Duration,
    /// The 95th percentile of the frames' times.
    busy: Duration,
}

impl Timing {
    fn holds(&self, fps: f64) -> bool {
        self.busy.as_secs_f64() * fps <= SHED_ABOVE
    }

    fn best_rate(&self) -> Option<u32> {
        RATES.into_iter().find(|&fps| self.holds(fps.into()))
    }

    fn describe(&self) -> String {
        let ([width, height], ms) = (self.size_px, |time: Duration| time.as_secs_f64() * 1000.0);
        let verdict =
            self.best_rate().map_or("too slow".into(), |fps| format!("holds {fps} frames a second"));
        format!(
            "{width}x{height}: {:.1} ms a frame, {:.1} when busy: {verdict}",
            ms(self.mean),
            ms(self.busy)
        )
    }
}

pub fn examine(config: &Config) -> Finding {
    let wanted = Request::new(&config.camera, Board::this());
    match time_every_size(config) {
        Ok(timings) => judge(&timings, (wanted.size, wanted.fps)),
        Err(error) => fail(format!("{error:#}"), "Correct the config, or install lookcam again."),
    }
}

/// With the config's own choices of tracker, at the clip's site.
fn time_every_size(config: &Config) -> Result<Vec<Timing>> {
    let (tables, clip) = (config.tracker.load_tables()?, demo::clip()?.0);
    let settings = Config { tracker: config.tracker.clone(), ..clip }.settings()?;
    ENLARGEMENTS.into_iter().map(|times| time_clip(&settings, tables, times)).collect()
}

fn time_clip(settings: &Settings, tables: Tables<'_>, times: usize) -> Result<Timing> {
    let (size_px @ [width, height], mut source) = (CLIP_PX.map(|side| side * times), demo::clip()?.1);
    let (pool, mut workspace) = (Pool::on_every_core()?, vec![0; Tracker::workspace_words(width, height)?]);
    let mut tracker = Tracker::new(settings, tables, width, height, &mut workspace)?;
    tracker.lend_threads(&pool);
    let (mut enlarged, mut spent) = (PictureBuffer::default(), Vec::new());
    while let Capture::Frame(captured) = source.capture()? {
        enlarge(&captured.picture, times, &mut enlarged);
        let frame = enlarged.picture(true).frame()?;
        for time_ms in [captured.time_ms, captured.time_ms + FRAME_MS] {
            let start = Instant::now();
            tracker.process(&frame, time_ms, &mut |_| {})?;
            spent.push(start.elapsed());
        }
    }
    spent.sort_unstable();
    let mean = spent.iter().sum::<Duration>() / spent.len() as u32;
    Ok(Timing { size_px, mean, busy: spent[spent.len() * 95 / 100] })
}

fn enlarge(picture: &Picture<'_>, times: usize, into: &mut PictureBuffer) {
    let planes = [picture.luma].into_iter().chain(picture.chroma.into_iter().flatten());
    for (plane, buffer) in planes.zip([&mut into.luma].into_iter().chain(&mut into.chroma)) {
        let mut line = Vec::new();
        for (y, row) in buffer.rows_mut(plane.width * times, plane.height * times).enumerate() {
            if y % times == 0 {
                line.clear();
                plane.row(y / times).iter().for_each(|&sample| line.resize(line.len() + times, sample));
            }
            row.copy_from_slice(&line);
        }
    }
}

/// `timings` go from small to large. The wanted size is judged by the first that has as many pixels.
fn judge(timings: &[Timing], ([width, height], fps): ([u32; 2], f64)) -> Finding {
    let seen = Vec::from_iter(timings.iter().map(Timing::describe)).join("\n");
    let is_as_large =
        |timing: &&Timing| timing.size_px.iter().product::<usize>() >= (width * height) as usize;
    if timings.iter().find(is_as_large).or(timings.last()).is_some_and(|timing| timing.holds(fps)) {
        return ok(seen);
    }
    let held = timings.iter().filter_map(|timing| Some((timing.best_rate()?, timing.size_px)));
    match held.max() {
        Some((rate, [across, down])) => warn(
            seen,
            format!(
                "{width}x{height} at {fps} is too much. Under [camera], set size_px = [{across}, {down}] and fps = {rate}."
            ),
        ),
        None => fail(seen, "Cool the board and stop other programs, or use a faster one."),
    }
}

#[cfg(test)]
mod tests {
    use super::super::Grade;
    use super::*;

    #[test]
    fn a_slow_board_is_told_the_best_rate_and_then_the_largest_size_that_it_holds() {
        let judged = |busy_ms: [u64; 3], wanted| {
            let timing = |(times, ms)| {
                let busy = Duration::from_millis(ms);
                Timing { size_px: CLIP_PX.map(|side| side * times), mean: busy / 2, busy }
            };
            judge(&Vec::from_iter(ENLARGEMENTS.into_iter().zip(busy_ms).map(timing)), wanted)
        };
        assert_eq!(judged([20, 30, 50], ([1280, 720], 25.0)).grade, Grade::Ok);
        assert_eq!(judged([20, 30, 50], ([1920, 1080], 15.0)).grade, Grade::Ok);
        assert!(judged([20, 30, 50], ([1600, 900], 25.0)).remedy.contains("[1280, 720] and fps = 25"));
        assert!(judged([40, 60, 90], ([640, 360], 25.0)).remedy.contains("[640, 360] and fps = 15"));
        assert_eq!(judged([90, 95, 99], ([640, 360], 25.0)).grade, Grade::Fail);
    }
}
