//! Any other video file, which `ffmpeg` turns into Y4M.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::process::{ChildStdout, Command};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::process::Producer;
use super::y4m::Y4m;
use super::{Picture, Reader, Step};
use crate::device::files;

/// A playlist may name other files but never the network. 4096x4096 bounds the decoder's memory.
const INPUT: &str = "-v error -nostdin -protocol_whitelist file -max_pixels 16777216 -i";
/// Each stored frame comes out once, and is converted alike on every CPU.
const OUTPUT: &str =
    "-map 0:v:0 -fps_mode passthrough -sws_flags +accurate_rnd+bitexact -pix_fmt yuv420p -f yuv4mpegpipe -";

/// ffmpeg would search all of a huge file that holds no frame.
const FIRST_FRAME_WITHIN: Duration = Duration::from_secs(10);
/// No video begins with this many zeros.
const BLANK_BYTES: u64 = 64 * 1024;

pub struct Ffmpeg {
    frames: Y4m<BufReader<ChildStdout>>,
    ffmpeg: Producer,
}

impl Ffmpeg {
    pub fn open(path: &Path, assumed_fps: f64) -> Result<Self> {
        let mut opening = Vec::new();
        File::open(path)?.take(BLANK_BYTES).read_to_end(&mut opening)?;
        ensure!(
            opening.iter().any(|&byte| byte != 0),
            "it begins with nothing but zeros, as an unfinished copy does"
        );
        // The prefix keeps a name such as `-y` or `http:x` a name.
        let mut url = OsString::from("file:");
        url.push(path);
        let mut command = Command::new("ffmpeg");
        command.args(INPUT.split(' ')).arg(url).args(OUTPUT.split(' '));
        let (mut ffmpeg, output) = match Producer::spawn(&mut command) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!(
                    "this is neither Y4M nor MJPEG video, and other kinds need ffmpeg, which is not on the path"
                )
            }
            spawned => spawned.context("cannot start ffmpeg")?,
        };
        ensure!(
            files::is_ready_within(output.as_raw_fd(), FIRST_FRAME_WITHIN),
            "ffmpeg has found no frame in it after {} s",
            FIRST_FRAME_WITHIN.as_secs()
        );
        let mut output = BufReader::new(output);
        if output.fill_buf()?.is_empty() {
            ffmpeg.wait()?;
            bail!("ffmpeg finds no video in it: {}", ffmpeg.last_words());
        }
        Ok(Self { frames: Y4m::open(output, assumed_fps)?, ffmpeg })
    }
}

impl Reader for Ffmpeg {
    fn advance(&mut self) -> Result<Step> {
        let step = self.frames.advance()?;
        if let Step::End = step {
            let status = self.ffmpeg.wait()?;
            let complaint = self.ffmpeg.last_words();
            ensure!(status.success(), "ffmpeg stopped early ({status}): {complaint}");
            if !complaint.is_empty() {
                log::warn!(
                    "the video is damaged or cut short, so frames may be missing; ffmpeg says: {complaint}"
                );
            }
        }
        Ok(step)
    }

    fn picture(&self) -> Picture<'_> {
        self.frames.picture()
    }

    fn fps(&self) -> f64 {
        self.frames.fps()
    }
}
