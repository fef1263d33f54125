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
use std::sync::{Arc, Condvar, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::{Context, Result, bail};

use super::live::Camera;
use super::process::Producer;
use super::raw::{Layout, Unpacker};
use super::request::Request;
use super::{CaptureCounters, Picture};
use sensor::Sensor;

/// libcamera takes some seconds to load on the smallest board.
const START_UP: Duration = Duration::from_secs(10);

/// Where the draining thread leaves the newest frame.
struct Mailbox {
    frame: Vec<u8>,
    /// When the frame came, until it is taken.
    stamp: Option<Duration>,
    overwritten: u64,
    has_ended: bool,
}

type Shared = Arc<(Mutex<Mailbox>, Condvar)>;

pub struct Rpicam {
    program: Producer,
    shared: Shared,
    frame: Vec<u8>,
    unpacker: Unpacker,
    description: String,
}

impl Rpicam {
    pub fn open(program: &Path, request: &Request, row_alignment: usize) -> Result<Self> {
        let sensor =
            Sensor::first_in(&list_cameras(program)?).context("rpicam-vid finds no ribbon camera")?;
        let mode = request.sensor_mode.or_else(|| Some(sensor.full_view(request.fps)?.size));
        let [mode_width, mode_height] = mode
            .with_context(|| format!("{} lists no mode with its full view: set sensor_mode", sensor.name))?;
        let [width, height] = request.size.map(u64::from);
        // A picture of another shape than the mode would be cropped from it.
        let height = if request.is_size_stated {
            height
        } else {
            width * u64::from(mode_height) / u64::from(mode_width)
        };
        let [width, height] = [width, height].map(|side| side as usize & !1);
        let unpacker = Unpacker::new(Layout::Yu12, width, height, width.next_multiple_of(row_alignment))?;

        let fps = request.fps;
        let options = format!(
            "--timeout 0 --nopreview --verbose 0 --codec yuv420 --flush --output - \
             --width {width} --height {height} --framerate {fps} --mode {mode_width}:{mode_height}"
        );
        let (program, pipe) = Producer::spawn(Command::new(program).args(options.split(' ')))?;
        let frame = vec![0; unpacker.frame_bytes()];
        let mailbox = Mailbox { frame: frame.clone(), stamp: None, overwritten: 0, has_ended: false };
        let shared = Shared::new((Mutex::new(mailbox), Condvar::new()));
        let (theirs, spare) = (Arc::clone(&shared), frame.clone());
        thread::Builder::new().name("rpicam".into()).spawn(move || drain(pipe, spare, &theirs))?;
        let description = format!(
            "{} (rpicam-vid, mode {mode_width}:{mode_height}), {width}x{height} at {fps:.0} fps",
            sensor.name
        );
        Ok(Self { program, shared, frame, unpacker, description })
    }
}

fn list_cameras(program: &Path) -> Result<String> {
    let (_lister, output) = match Producer::spawn(Command::new(program).arg("--list-cameras")) {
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
fn drain(mut pipe: ChildStdout, mut spare: Vec<u8>, shared: &Shared) {
    let (mailbox, arrival) = &**shared;
    let lock = || mailbox.lock().unwrap_or_else(PoisonError::into_inner);
    let start = Instant::now();
    while pipe.read_exact(&mut spare).is_ok() {
        let mut mailbox = lock();
        mem::swap(&mut mailbox.frame, &mut spare);
        mailbox.overwritten += u64::from(mailbox.stamp.replace(start.elapsed()).is_some());
        arrival.notify_one();
    }
    lock().has_ended = true;
    arrival.notify_one();
}

impl Camera for Rpicam {
    fn wait(&mut self, timeout: Duration, counters: &mut CaptureCounters) -> Result<Option<Duration>> {
        let (mailbox, arrival) = &*self.shared;
        let mailbox = mailbox.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = arrival
            .wait_timeout_while(mailbox, timeout, |mailbox| mailbox.stamp.is_none() && !mailbox.has_ended);
        let (mut mailbox, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let stamp = mailbox.stamp.take();
        if stamp.is_some() {
            mem::swap(&mut mailbox.frame, &mut self.frame);
            counters.dropped += mem::take(&mut mailbox.overwritten);
            self.unpacker.unpack(&self.frame)?;
        } else if mailbox.has_ended {
            self.program.stop();
            bail!("rpicam-vid has exited: {}", self.program.last_words());
        }
        Ok(stamp)
    }

    fn picture(&self) -> Picture<'_> {
        self.unpacker.picture(&self.frame)
    }

    fn warm_up(&self) -> Duration {
        START_UP
    }

    fn description(&self) -> &str {
        &self.description
    }
}
