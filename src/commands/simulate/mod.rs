//! `lookcam simulate`: plausible records with no camera, so that integration can start at a desk.

mod camera;
mod stage;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::{Context, Result, ensure};
use lookcam_link::command::parse_creative;
use lookcam_record::{Creative, Frame};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::config::Config;
use crate::delivery::{Output, Sink};
use crate::device::clock::unix_ms;
use crate::device::files;
use crate::device::mutex::lock;
use crate::device::shutdown::Shutdown;
use camera::Camera;

const STEP_MS: u64 = 100;
const FAST_STEP_MS: u64 = 1000;
const LONGEST_MS: u64 = 366 * 24 * 3_600_000;

/// Spelt out so that clap takes it for one value, not for an optional one.
type MaybeCreative = Option<Creative>;

#[derive(clap::Args)]
pub struct Args {
    /// Take targets, zones, record options and links from this file.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Write the bytes that the serial line would carry to a file, a tty or `-`.
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Publish to this broker instead of the config's.
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,
    /// How many cameras to simulate. Each has its own id and its own connection.
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1000))]
    cameras: u64,
    /// Stop after this much simulated time, such as 90s, 15m, 8h or 7d.
    #[arg(long, value_name = "TIME", value_parser = parse_duration_ms)]
    duration: Option<u64>,
    /// Run flat out, ending at the present, instead of in real time.
    #[arg(long, requires = "duration")]
    fast: bool,
    /// The wall time to begin at, such as 2026-03-01T00:00:00Z.
    #[arg(long, value_name = "TIME")]
    start: Option<jiff::Timestamp>,
    /// How many people pass each camera in an hour, as a mean over the week.
    #[arg(long, value_name = "N", default_value_t = 600, value_parser = clap::value_parser!(u32).range(0..=100_000))]
    passers_per_hour: u32,
    /// Show this creative. Several take turns of 15 s. With none, a real player may name them.
    #[arg(long = "creative", value_name = "NAME", value_parser = |name: &str| parse_creative(name.as_bytes()))]
    creatives: Vec<MaybeCreative>,
    /// Make each camera blind for two and a half hours in every seventeen.
    #[arg(long)]
    outages: bool,
    /// Seed the crowd. Another seed gives other people.
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

pub fn command(args: &Args) -> Result<()> {
    let mut config = Config::load_or_default(args.config.as_deref())?;
    if let Some(url) = &args.mqtt {
        config.mqtt.url = Some(url.parse().map_err(anyhow::Error::msg)?);
        config.mqtt.check().map_err(|invalid| anyhow::anyhow!("{invalid}"))?;
    }
    let shutdown = Shutdown::on_signals(config.outbox.drain())?;
    let mut cameras = open_cameras(args, &config)?;
    let outcome = play(args, &mut cameras, &shutdown);
    // Together, since each may wait for its link.
    let closed = thread::scope(|scope| {
        let closing: Vec<_> = cameras.into_iter().map(|camera| scope.spawn(|| camera.close())).collect();
        closing.into_iter().try_for_each(|camera| camera.join().ok().context("a camera crashed")?)
    });
    outcome.and(closed)
}

fn open_cameras<'a>(args: &'a Args, config: &Config) -> Result<Vec<Camera<'a>>> {
    let boot_unix_ms = match (args.start, args.duration) {
        (Some(start), _) => start.as_millisecond().try_into().ok().context("--start is before 1970")?,
        (None, Some(duration_ms)) if args.fast => unix_ms().saturating_sub(duration_ms),
        (None, _) => unix_ms(),
    };
    files::check_distinct(args.config.as_deref().as_slice(), args.out.as_deref().as_slice())?;
    let output = Output::open(args.out.as_deref(), config)?;
    if args.cameras == 1 {
        return Ok(vec![Camera::open(args, config, 0, boot_unix_ms, output)?]);
    }
    let has_port = matches!(output, Output::Tty(_)) || config.serial.port.is_some();
    ensure!(
        !has_port && config.player.socket.is_none() && config.mqtt.client_id.is_none(),
        "several cameras cannot share a serial port, a player's socket or a client_id"
    );
    raise_open_file_limit();
    let shared = match output {
        Output::Sink { name, sink } => Some((name, SharedSink(Arc::new(Mutex::new(sink))))),
        _ => None,
    };
    let output =
        || shared.clone().map_or(Output::None, |(name, sink)| Output::Sink { name, sink: Box::new(sink) });
    (0..args.cameras).map(|index| Camera::open(args, config, index, boot_unix_ms, output())).collect()
}

fn play(args: &Args, cameras: &mut [Camera<'_>], shutdown: &Shutdown) -> Result<()> {
    let (started, step_ms) = (Instant::now(), if args.fast { FAST_STEP_MS } else { STEP_MS });
    for time_ms in (0..=args.duration.unwrap_or(u64::MAX)).step_by(step_ms as usize) {
        if shutdown.is_requested() || cameras.iter().any(Camera::has_failed) {
            break;
        }
        if args.fast {
            cameras.iter().try_for_each(|camera| camera.wait_for_links(shutdown))?;
        } else {
            thread::sleep(Duration::from_millis(time_ms).saturating_sub(started.elapsed()));
        }
        cameras.iter_mut().for_each(|camera| camera.advance(time_ms));
    }
    Ok(())
}

fn parse_duration_ms(text: &str) -> Result<u64> {
    let units = [("s", 1000), ("m", 60_000), ("h", 3_600_000), ("d", 86_400_000), ("", 1000)];
    let ms =
        units.iter().find_map(|(unit, ms)| text.strip_suffix(unit)?.parse::<u64>().ok()?.checked_mul(*ms));
    ms.filter(|&ms| ms <= LONGEST_MS).context("write a whole number of s, m, h or d, up to 366d")
}

/// Each camera holds several descriptors, and the usual soft limit is 1,024.
fn raise_open_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}

/// Lets many cameras write whole frames to one file.
#[derive(Clone)]
struct SharedSink(Arc<Mutex<Box<dyn Sink>>>);

impl Sink for SharedSink {
    fn put(&mut self, frame: &Frame) -> io::Result<()> {
        lock(&self.0).put(frame)
    }

    fn rest(&mut self) -> io::Result<()> {
        lock(&self.0).rest()
    }
}
