//! Any video file that is neither Y4M nor MJPEG.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::ChildStdout;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::super::process::Producer;
use super::super::timing::{Rate, Timeline, USUAL_FPS};
use super::super::y4m::Y4m;
use super::super::{Picture, Reader, Step};
use super::{Outputs, Stamps};
use crate::device::files;

/// Bare streams of pictures, for which ffmpeg makes up times. So are all whose names end in `_pipe`.
const UNTIMED_FORMATS: &str = "h261 h263 h264 hevc vvc m4v mjpeg mpjpeg mjpeg_2000 vc1 av1 obu dirac image2";

/// ffmpeg would search all of a huge file that holds no frame.
const FIRST_FRAME_WITHIN: Duration = Duration::from_secs(10);
/// No video begins with this many zeros.
const BLANK_BYTES: u64 = 64 * 1024;

pub struct Recording {
    frames: Y4m<BufReader<ChildStdout>>,
    stamps: Stamps,
    ffmpeg: Producer,
    timeline: Timeline,
    /// Only for a format without times.
    rate: Option<Rate>,
    frames_read: u64,
}

impl Recording {
    pub fn open(path: &Path, configured_fps: Option<f64>) -> Result<Self> {
        let mut opening = Vec::new();
        File::open(path)?.take(BLANK_BYTES).read_to_end(&mut opening)?;
        ensure!(
            opening.iter().any(|&byte| byte != 0),
            "it begins with nothing but zeros, as an unfinished copy does"
        );
        // The prefix keeps a name such as `-y` or `http:x` a name.
        let mut url = OsString::from("file:");
        url.push(path);
        // A playlist may name other files but never the network.
        let started = super::start(|command| {
            command.args(["-protocol_whitelist", "file", "-i"]).arg(url);
        })?;
        let (mut ffmpeg, Outputs { pictures: output, stamps }) = started.context(
            "this is neither Y4M nor MJPEG video, and other kinds need ffmpeg, which is not on the path",
        )?;
        ensure!(
            files::is_ready_within(&output, FIRST_FRAME_WITHIN),
            "ffmpeg has found no frame in it after {} s",
            FIRST_FRAME_WITHIN.as_secs()
        );
        let mut output = BufReader::new(output);
        if output.fill_buf()?.is_empty() {
            ffmpeg.wait()?;
            bail!("ffmpeg finds no video in it: {}", ffmpeg.last_words());
        }
        let (frames, format) = (Y4m::open_untimed(output)?, stamps.input()?.format);
        let is_untimed = format.ends_with("_pipe") || UNTIMED_FORMATS.split(' ').any(|name| name == format);
        // Some such streams state a rate, but 25 may as well be ffmpeg's own guess.
        let stated_fps = Some(frames.fps()).filter(|&fps| fps != USUAL_FPS);
        let rate = is_untimed.then(|| Rate(configured_fps.or(stated_fps)));
        Ok(Self { frames, stamps, ffmpeg, timeline: Timeline::default(), rate, frames_read: 0 })
    }
}

impl Reader for Recording {
    fn advance(&mut self) -> Result<Step> {
        if let Step::End = self.frames.advance()? {
            let status = self.ffmpeg.wait()?;
            let complaint = self.ffmpeg.last_words();
            ensure!(status.success(), "ffmpeg stopped early ({status}): {complaint}");
            if !complaint.is_empty() {
                log::warn!(
                    "the video is damaged or cut short, so frames may be missing; ffmpeg says: {complaint}"
                );
            }
            return Ok(Step::End);
        }
        let stamp_us = self.stamps.next_us()?;
        let time_ms = match self.rate {
            Some(rate) => rate.time_ms(self.frames_read)?,
            None => self.timeline.place(stamp_us, self.frames.fps()),
        };
        self.frames_read += 1;
        Ok(Step::Frame { time_ms })
    }

    fn picture(&self) -> Picture<'_> {
        self.frames.picture()
    }

    fn fps(&self) -> f64 {
        self.rate.map_or(self.frames.fps(), Rate::nominal_fps)
    }

    fn pixel_aspect(&self) -> f64 {
        self.frames.pixel_aspect()
    }
}
