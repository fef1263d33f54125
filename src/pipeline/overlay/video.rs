//! Writes the overlay: Y4M and MJPEG itself, and any other format through ffmpeg.

use std::io::{self, BufWriter, Write};
use std::os::unix::process::CommandExt;
use std::path::{self, Path};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::Person;

use super::{Canvas, Screen};
use crate::device::files;

pub struct Video {
    name: String,
    out: BufWriter<Box<dyn Write + Send>>,
    is_mjpeg: bool,
    fps: f64,
    /// Known from the first picture on.
    size: Option<(usize, usize)>,
    encoder: Option<Child>,
}

impl Video {
    pub fn new(path: &Path, fps: f64) -> Result<Self> {
        let ending = path.extension().map(|ending| ending.to_string_lossy().to_lowercase());
        let is_mjpeg = matches!(ending.as_deref(), Some("mjpeg" | "mjpg"));
        let (out, encoder): (Box<dyn Write + Send>, _) =
            if is_mjpeg || ending.is_none_or(|ending| ending == "y4m") {
                (files::create(path)?, None)
            } else {
                let mut encoder = start_ffmpeg(path).with_context(|| {
                    format!("cannot run ffmpeg to write {}; .y4m and .mjpeg need none", path.display())
                })?;
                (Box::new(encoder.stdin.take().context("ffmpeg has no input")?), Some(encoder))
            };
        Ok(Self {
            name: path.display().to_string(),
            out: BufWriter::new(out),
            is_mjpeg,
            fps,
            size: None,
            encoder,
        })
    }

    fn write(&mut self, picture: &Canvas) -> Result<()> {
        if self.is_mjpeg {
            return Ok(self.out.write_all(&picture.to_jpeg()?)?);
        }
        let (width, height) = picture.size();
        match self.size.replace((width, height)) {
            Some(before) => {
                ensure!(before == (width, height), "the frame size changed, which only .mjpeg allows")
            }
            None => writeln!(
                self.out,
                "YUV4MPEG2 W{width} H{height} F{:.0}:1000 Ip A1:1 C420jpeg",
                self.fps * 1000.0
            )?,
        }
        self.out.write_all(b"FRAME\n")?;
        Ok(picture.planes().iter().try_for_each(|plane| self.out.write_all(plane))?)
    }

    fn wait_for_ffmpeg(&mut self) -> Result<()> {
        let Some(mut encoder) = self.encoder.take() else { return Ok(()) };
        // Closing its input tells it that the video has ended.
        self.out = BufWriter::new(Box::new(io::sink()));
        ensure!(encoder.wait()?.success(), "ffmpeg could not write {}", self.name);
        Ok(())
    }
}

impl Screen for Video {
    fn show(&mut self, picture: &Canvas, _: &[Person]) -> Result<()> {
        let written = self.write(picture).with_context(|| format!("cannot write {}", self.name));
        written.or_else(|error| self.wait_for_ffmpeg().and(Err(error)))
    }

    fn finish(&mut self) -> Result<()> {
        let flushed = self.out.flush().with_context(|| format!("cannot write {}", self.name));
        self.wait_for_ffmpeg().and(flushed)
    }
}

fn start_ffmpeg(path: &Path) -> io::Result<Child> {
    Command::new("ffmpeg")
        .args(["-v", "error", "-y", "-f", "yuv4mpegpipe", "-i", "-"])
        // ffmpeg takes no absolute path for an option or a protocol.
        .arg(path::absolute(path)?)
        // Out of reach of Ctrl-C, it finishes the file when its input ends.
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
}
