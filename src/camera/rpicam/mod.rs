//! A Pi's ribbon camera, read from `rpicam-vid` through a pipe.
//!
//! The pipe carries bare buffers with padded rows, and no times. The program tears frames if it
//! is kept waiting, so a thread drains the pipe and keeps only the newest.

mod sensor;
#[cfg(test)]
mod tests;

use std::io::{ErrorKind, Read};
use std::path::Path;
use std::process::{ChildStdout, Command};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::live::Camera;
use super::mailbox::{Mail, Mailbox};
use super::process::Producer;
use super::raw::{Layout, Unpacker};
use super::request::Request;
use super::{CaptureCounters, Picture};
use sensor::Sensor;

/// libcamera takes some seconds to load on the smallest board.
const START_UP: Duration = Duration::from_secs(10);
/// Where Camera Module 3 is focused unless the config says otherwise.
const USUAL_FOCUS_M: f64 = 2.0;
/// Boards with this alignment have the Pi 5's image processor, which reduces a picture at most 12 times.
const PISP_ROW_ALIGNMENT: usize = 128;
const PISP_MAX_REDUCTION: usize = 12;

pub struct Rpicam {
    program: Producer,
    mailbox: Arc<Mailbox<Vec<u8>>>,
    frame: Vec<u8>,
    unpacker: Unpacker,
    description: String,
}

impl Rpicam {
    pub fn open(program: &Path, request: &Request, row_alignment: usize) -> Result<Self> {
        let sensor =
            Sensor::first_in(&list_cameras(program)?).context("rpicam-vid finds no ribbon camera")?;
        let mode = match request.sensor_mode {
            Some(size) => sensor.nearest(size),
            None => sensor.full_view(request.fps, request.size[0]).with_context(|| {
                format!("{} lists no mode with its full view: set sensor_mode", sensor.name)
            })?,
        };
        let [mode_width, mode_height] = mode.size;
        let [asked_width, asked_height] = request.size.map(u64::from);
        // Enlarging adds no detail, and a picture that is taller than the mode's shape would lose its sides.
        let width = asked_width.min(mode_width.into());
        let full_height = width * u64::from(mode_height) / u64::from(mode_width);
        let height = if request.is_size_stated {
            full_height.min(asked_height * width / asked_width)
        } else {
            full_height
        };
        let [width, height] = [width, height].map(|side| side as usize & !1);
        let stride = stride(width, mode_width as usize, row_alignment);
        let unpacker = Unpacker::new(Layout::Yu12, width, height, stride)?;

        // The mode is only a hint. A rate or a depth that it lacks would select another, which may be cropped.
        let (fps, bits) = (request.fps.min(mode.fps), mode.bits);
        let options = format!(
            "--timeout 0 --nopreview --verbose 1 --codec yuv420 --flush --output - \
             --width {width} --height {height} --framerate {fps} --mode {mode_width}:{mode_height}:{bits}"
        );
        let mut command = Command::new(program);
        command
            .args(options.split(' '))
            .env("LIBCAMERA_LOG_LEVELS", "*:WARN")
            .env("LIBCAMERA_LOG_NO_COLOR", "1");
        // Left to itself, a lens with a motor hunts after each passer. Its position is in dioptres.
        if let Some(focus_m) = request.focus_m.or(sensor.name.starts_with("imx708").then_some(USUAL_FOCUS_M))
        {
            command.arg("--lens-position").arg(format!("{:.2}", 1.0 / focus_m));
        }
        let (program, pipe) = Producer::spawn(&mut command, complaint)?;
        let mailbox = Arc::<Mailbox<_>>::default();
        let (theirs, frame_bytes) = (Arc::clone(&mailbox), unpacker.frame_bytes());
        thread::Builder::new().name("rpicam".into()).spawn(move || drain(pipe, frame_bytes, &theirs))?;
        let description = format!(
            "{} (rpicam-vid, mode {mode_width}:{mode_height}), {width}x{height} at {fps:.0} fps",
            sensor.name
        );
        Ok(Self { program, mailbox, frame: Vec::new(), unpacker, description })
    }
}

/// A Pi 5 makes a very small picture at twice its width or more, and halves it within the same rows.
fn stride(mut width: usize, mode_width: usize, row_alignment: usize) -> usize {
    while row_alignment == PISP_ROW_ALIGNMENT && (1..mode_width / PISP_MAX_REDUCTION).contains(&width) {
        width *= 2;
    }
    width.next_multiple_of(row_alignment)
}

/// Only `--verbose 1` lets libcamera give its reasons, but it also reports on each mode and each frame.
fn complaint(line: &str) -> Option<String> {
    let is_routine =
        ["#", "Mode selection", "Stream configuration"].iter().any(|start| line.starts_with(start))
            || line.contains(" - Score: ");
    // libcamera's time and thread would make each repeat look new.
    let text = line.splitn(3, "] ").last().filter(|_| line.starts_with('[')).unwrap_or(line);
    (!is_routine).then(|| text.trim().to_owned())
}

fn list_cameras(program: &Path) -> Result<String> {
    let (_lister, output) = match Producer::spawn(Command::new(program).arg("--list-cameras"), complaint) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("rpicam-vid, which reads ribbon cameras, is not installed")
        }
        spawned => spawned.context("cannot start rpicam-vid")?,
    };
    let (sender, listing) = mpsc::channel();
    thread::Builder::new().spawn(move || sender.send(std::io::read_to_string(output.take(1 << 16))))?;
    Ok(listing.recv_timeout(START_UP).context("rpicam-vid --list-cameras does not answer")??)
}

/// Runs until the program exits or is killed. Half a frame at the end is not delivered.
fn drain(mut pipe: ChildStdout, frame_bytes: usize, mailbox: &Mailbox<Vec<u8>>) {
    let (start, mut spare) = (Instant::now(), vec![0; frame_bytes]);
    while pipe.read_exact(&mut spare).is_ok() {
        spare = mailbox.post(spare, start.elapsed(), 1);
        spare.resize(frame_bytes, 0);
    }
    mailbox.end();
}

impl Camera for Rpicam {
    fn wait(&mut self, timeout: Duration, counters: &mut CaptureCounters) -> Result<Option<Duration>> {
        match self.mailbox.take(&mut self.frame, timeout, counters) {
            Mail::Frame { stamp } => self.unpacker.unpack(&[&self.frame]).map(|()| Some(stamp)),
            Mail::Nothing => Ok(None),
            Mail::Ended => {
                self.program.stop();
                bail!("rpicam-vid has exited: {}", self.program.last_words())
            }
        }
    }

    fn picture(&self) -> Picture<'_> {
        self.unpacker.picture(&[&self.frame])
    }

    fn last_words(&self) -> String {
        self.program.last_words()
    }

    fn warm_up(&self) -> Duration {
        START_UP
    }

    fn description(&self) -> &str {
        &self.description
    }
}
