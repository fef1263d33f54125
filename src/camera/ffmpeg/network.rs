//! An RTSP or HTTP camera. A thread drains ffmpeg, so that a slow tracker drops frames and stays current.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

use super::super::live::Camera;
use super::super::mailbox::{Mail, Mailbox};
use super::super::picture::PictureBuffer;
use super::super::process::{Producer, hand_down};
use super::super::y4m::Y4m;
use super::super::{CaptureCounters, Picture, Reader, Step};
use super::Outputs;
use crate::config::Address;

/// The address comes in a script on a pipe, because any user can read a program's arguments. Only live
/// formats are let through, or a recording on a web server would be counted again at each reconnection.
const INPUT: &str = "-protocol_whitelist pipe,tcp,tls,udp,rtp,http,https \
                     -format_whitelist concat,rtsp,mpjpeg,mjpeg,jpeg_pipe,mpegts,flv,live_flv \
                     -f concat -safe 0 -auto_convert 0 -fpsprobesize 0 -analyzeduration 100000 -i";
/// In microseconds. The short timeout also bounds the wait for a camera that has just come back.
const OPTIONS: &str = "option timeout 3000000\noption analyzeduration 200000\noption fpsprobesize 0\n";
/// A camera's certificate is its own make. ffmpeg 9 would refuse it, and earlier versions do not check.
const TLS_OPTIONS: &str = "option tls_verify 0\n";
const RTSP_OPTIONS: &str = "option rtsp_flags prefer_tcp\noption allowed_media_types video\n";
/// The least that a pipe holds, so that writing the script cannot block.
const MAX_SCRIPT_BYTES: usize = 4096;
/// The first picture needs a key frame, and cameras send those some seconds apart.
const START_UP: Duration = Duration::from_secs(12);
/// A network delivers frames in bunches, so a few may wait, as far as they fit in this many pixels.
const QUEUE_PIXELS: usize = 4 << 20;
const QUEUE_FRAMES: usize = 8;
/// Frames that are timed on arrival are taken at least this far apart, or nobody in a bunch would have time to move.
const LEAST_SPACING: Duration = Duration::from_millis(4);
/// Beyond this, frames are piling up before ffmpeg, and only a new connection clears them.
const MAX_DELAY: Duration = Duration::from_secs(2);
/// A camera's clock may be slower than ours by one part in this many.
const CLOCK_TOLERANCE: u32 = 500;

/// What ffmpeg says, and what that means.
const CAUSES: [(&str, &str); 9] = [
    ("401 Unauthorized", "it refuses the login: correct username and password under [camera]"),
    ("403 Forbidden", "it refuses this user access to the stream"),
    ("404 Not Found", "it has no stream at that path"),
    ("Connection refused", "it refuses the connection: check the port, and that streaming is turned on"),
    ("timed out", "it does not answer"),
    ("No route to host", "it does not answer"),
    ("Failed to resolve", "its host name is not known"),
    ("not on whitelist", "it serves a file or a page there, not a live stream; download a file to replay it"),
    ("Invalid data found", "it does not answer, or its answer is not video"),
];

#[derive(Clone)]
pub struct Stream {
    pub address: Address,
    pub is_timed_on_arrival: bool,
}

struct Facts {
    description: String,
    pixel_aspect: f64,
}

#[derive(Default)]
struct Shared {
    mailbox: Mailbox<PictureBuffer>,
    /// Known from the first picture on.
    facts: OnceLock<Facts>,
}

pub struct NetworkCamera {
    ffmpeg: Producer,
    name: String,
    shared: Arc<Shared>,
    drain: Option<JoinHandle<Result<()>>>,
    frame: PictureBuffer,
}

impl NetworkCamera {
    pub fn open(stream: &Stream) -> Result<Self> {
        let (name, url) = (stream.address.to_string(), stream.address.reveal().0);
        let rtsp_options = if stream.address.is_rtsp() { RTSP_OPTIONS } else { "" };
        let script = format!("ffconcat version 1.0\nfile '{url}'\n{OPTIONS}{TLS_OPTIONS}{rtsp_options}");
        ensure!(script.len() <= MAX_SCRIPT_BYTES, "{name}: its address and login are too long");
        let (theirs, mut ours) = io::pipe()?;
        ours.write_all(script.as_bytes())?;
        drop(ours);
        let started = super::start(|command| {
            command.args(INPUT.split(' ')).arg(format!("pipe:{}", theirs.as_raw_fd()));
            hand_down(command, theirs);
        })?;
        let (ffmpeg, outputs) = started
            .with_context(|| format!("{name}: network cameras need ffmpeg, which is not installed"))?;

        let shared = Arc::<Shared>::default();
        let (theirs, stream) = (Arc::clone(&shared), stream.clone());
        let drain = thread::Builder::new().name("network".into()).spawn(move || {
            let drained = drain(outputs, &stream, &theirs);
            theirs.mailbox.end();
            drained
        })?;
        Ok(Self { ffmpeg, name, shared, drain: Some(drain), frame: PictureBuffer::default() })
    }

    fn why_it_ended(&mut self) -> String {
        self.ffmpeg.stop();
        if let Some(Ok(Err(error))) = self.drain.take().map(JoinHandle::join) {
            return format!("{error:#}");
        }
        let words = self.ffmpeg.last_words();
        match CAUSES.iter().find(|(said, _)| words.contains(said)) {
            _ if self.shared.facts.get().is_some() => "its stream has ended".into(),
            Some((_, cause)) => (*cause).into(),
            None => format!("ffmpeg cannot read it: {words}"),
        }
    }
}

/// Runs until ffmpeg exits or is killed.
fn drain(Outputs { pictures, mut stamps }: Outputs, stream: &Stream, shared: &Shared) -> Result<()> {
    let mut pictures = BufReader::new(pictures);
    if pictures.fill_buf()?.is_empty() {
        return Ok(());
    }
    let (mut pictures, codec) = (Y4m::open_untimed(pictures)?, stamps.input()?.codec);
    // MJPEG over HTTP has no times, and ffmpeg makes some up.
    let is_timed_on_arrival = stream.is_timed_on_arrival || (codec == "mjpeg" && !stream.address.is_rtsp());
    let (start, mut delay, mut spare) = (Instant::now(), Delay::default(), PictureBuffer::default());
    while let Step::Frame { .. } = pictures.advance()? {
        let (picture, arrival) = (pictures.picture(), start.elapsed());
        let (width, height) = (picture.width(), picture.height());
        shared.facts.get_or_init(|| {
            let clock = if is_timed_on_arrival { "on arrival" } else { "by the camera" };
            let description = format!("{}, {width}x{height} {codec}, timed {clock}", stream.address);
            Facts { description, pixel_aspect: pictures.pixel_aspect() }
        });
        let stamp_us = stamps.next_us()?.filter(|_| !is_timed_on_arrival);
        let stamp = stamp_us.map_or(arrival, |stamp_us| Duration::from_micros(stamp_us.max(0) as u64));
        ensure!(
            delay.after(stamp, arrival) <= MAX_DELAY,
            "its frames come ever later: choose a smaller stream, or if its clock is wrong, \
             set time_on_arrival = true under [camera]"
        );
        spare.copy(&picture);
        spare = shared.mailbox.post(spare, stamp, (QUEUE_PIXELS / (width * height)).clamp(1, QUEUE_FRAMES));
        if is_timed_on_arrival {
            thread::sleep((arrival + LEAST_SPACING).saturating_sub(start.elapsed()));
        }
    }
    Ok(())
}

/// How much later frames arrive than they did at their promptest.
#[derive(Default)]
struct Delay {
    last: Option<(Duration, Duration)>,
    behind: Duration,
}

impl Delay {
    fn after(&mut self, stamp: Duration, arrival: Duration) -> Duration {
        if let Some((last_stamp, last_arrival)) = self.last.replace((stamp, arrival))
            && stamp > last_stamp
        {
            let waited = arrival - last_arrival;
            self.behind =
                (self.behind + waited - waited / CLOCK_TOLERANCE).saturating_sub(stamp - last_stamp);
        }
        self.behind
    }
}

impl Camera for NetworkCamera {
    fn wait(&mut self, timeout: Duration, counters: &mut CaptureCounters) -> Result<Option<Duration>> {
        match self.shared.mailbox.take(&mut self.frame, timeout, counters) {
            Mail::Frame { stamp } => Ok(Some(stamp)),
            Mail::Nothing => Ok(None),
            Mail::Ended => {
                let cause = self.why_it_ended();
                Err(anyhow!("{}: {cause}", self.name))
            }
        }
    }

    fn picture(&self) -> Picture<'_> {
        self.frame.picture(true)
    }

    fn pixel_aspect(&self) -> f64 {
        self.shared.facts.get().map_or(1.0, |facts| facts.pixel_aspect)
    }

    fn warm_up(&self) -> Duration {
        START_UP
    }

    fn description(&self) -> &str {
        self.shared.facts.get().map_or(&self.name, |facts| &facts.description)
    }

    fn last_words(&self) -> String {
        self.ffmpeg.last_words()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The worst delay over frames that are stamped 40 ms apart.
    fn worst(frames: u64, arrival_us: impl Fn(u64) -> u64) -> Duration {
        let mut delay = Delay::default();
        let delay_of = |n| delay.after(Duration::from_millis(40 * n), Duration::from_micros(arrival_us(n)));
        (0..frames).map(delay_of).max().unwrap()
    }

    #[test]
    fn a_growing_backlog_is_noticed_but_not_bunches_or_a_slow_clock() {
        assert!(worst(250, |n| 50_000 * n) > MAX_DELAY);
        assert!(worst(10_000, |n| 1_000_000 * (n / 25)) < MAX_DELAY);
        assert_eq!(worst(1_000_000, |n| 40_020 * n), Duration::ZERO);
    }
}
