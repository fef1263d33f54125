//! `lookcam run`: frames in, records out.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::camera::Source;
use crate::config::Config;
use crate::delivery::Output;
use crate::device::led::{Led, Signal};
use crate::device::shutdown::Shutdown;
use crate::device::vitals::SharedVitals;
use crate::device::{board, files};
use crate::pipeline::tally::Tally;
use crate::pipeline::{InSourcePixels, Observer, Pipeline, Tracks, overlay};

#[derive(clap::Args, Default)]
pub struct Args {
    /// The site's settings. Without it, the defaults apply.
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// `auto`, a V4L2 device, `rpicam`, an rtsp:// or http:// camera, a video file, or `-` for Y4M on standard input.
    #[arg(long)]
    pub source: Option<PathBuf>,
    /// Write the bytes that the serial line would carry to a file, a tty or `-`.
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Write a CSV row for each person in each frame.
    #[arg(long, value_name = "FILE")]
    pub tracks: Option<PathBuf>,
    /// Write annotated video: .y4m, .mjpeg, or with ffmpeg any other format.
    #[arg(long, value_name = "FILE")]
    pub overlay: Option<PathBuf>,
    /// Seed the sampler. The same frames and seed give the same records.
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// The service takes a pipe for a camera. Anywhere else it is a replay.
    #[arg(skip)]
    pub is_service: bool,
    #[arg(skip)]
    pub tally: Option<Tally>,
}

pub fn command(args: &Args) -> Result<()> {
    let mut config = Config::load_or_default(args.config.as_deref())?;
    if let Some(path) = args.config.as_deref().filter(|_| Source::is_camera(args.source.as_deref(), &config))
    {
        config = config.with_outbox(path);
    }
    let shutdown = Shutdown::on_signals(config.outbox.drain())?;
    let vitals = SharedVitals::default();
    let _led = Source::is_camera(args.source.as_deref(), &config).then(|| {
        board::announce(config.serial.port.as_deref());
        let vitals = vitals.clone();
        Led::start(config.led.wiring(), move || Signal::of(&vitals.get(), Instant::now()))
    });
    run(args, &config, &vitals, &shutdown, Vec::new())
}

/// Opens what `args` and `config` name, and runs until the input ends or a shutdown is requested.
pub fn run(
    args: &Args,
    config: &Config,
    vitals: &SharedVitals,
    shutdown: &Shutdown,
    mut observers: Vec<Box<dyn Observer>>,
) -> Result<()> {
    check_paths(args, config)?;
    config.check_countable()?;
    let mut settings = config.settings()?;
    settings.seed = args.seed.unwrap_or(settings.seed);
    let tables = config.tracker.load_tables()?;
    let mut source = Source::open(args.source.as_deref(), config)?;
    if let Some(path) = &args.overlay {
        observers.push(Box::new(overlay::Overlay::new(config, overlay::Video::new(path, source.fps())?)));
    }
    if let Some(path) = &args.tracks {
        observers.push(Box::new(InSourcePixels::new(Tracks::create(path)?, &source)));
    }
    let output = Output::open(args.out.as_deref(), config)?;
    let observers = observers.iter_mut().map(|observer| &mut **observer as _).collect();
    let mut links = config.clone();
    let is_from_camera = source.is_live() || (args.is_service && recording(args, config).is_none());
    links.mqtt.is_trial = !is_from_camera;
    let mut pipeline = Pipeline::open(&links, &source, output, vitals, observers)?;
    pipeline.reporter.tally.clone_from(&args.tally);
    if !source.is_live() {
        let recording = recording(args, config);
        if is_from_camera {
            pipeline.reporter.mark_as_live();
        }
        pipeline.reporter.identify_input(format!("{settings:?}").as_bytes(), false);
        // A pipe is told by its first frame.
        if let Some(path) = recording {
            pipeline.reporter.identify_input(&sample(&path)?, true);
        }
    }
    pipeline.run(&mut source, settings, tables, shutdown)
}

/// The file that is replayed, unless it is a pipe.
fn recording(args: &Args, config: &Config) -> Option<PathBuf> {
    let source = args.source.as_deref().unwrap_or(Path::new(&config.camera.source));
    Some(if source == Path::new("-") { Path::new("/dev/stdin") } else { source }.to_owned())
        .filter(|path| path.is_file())
}

/// Its length and pieces from all over it, which tell it from any other recording without reading gigabytes.
fn sample(path: &Path) -> Result<Vec<u8>> {
    const PIECES: u64 = 512;
    const PIECE_BYTES: u64 = 512;
    // Steps of the golden ratio never fall in time with the frames.
    const STEP: u64 = 0x9e37_79b9_7f4a_7c15;
    let read = || {
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        let mut sample = length.to_le_bytes().to_vec();
        for piece in 0..PIECES {
            file.seek(SeekFrom::Start(
                ((u128::from(piece.wrapping_mul(STEP)) * u128::from(length)) >> 64) as u64,
            ))?;
            (&file).take(PIECE_BYTES).read_to_end(&mut sample)?;
        }
        io::Result::Ok(sample)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

fn check_paths(args: &Args, config: &Config) -> Result<()> {
    let source = args.source.as_deref().unwrap_or(Path::new(&config.camera.source));
    let hints = config.hints.path().map(PathBuf::as_path);
    let inputs: Vec<_> = [args.config.as_deref(), Some(source), hints].into_iter().flatten().collect();
    let outputs: Vec<_> =
        [&args.out, &args.tracks, &args.overlay].into_iter().filter_map(Option::as_deref).collect();
    let prints_records = args.out.is_none() && !config.names_a_link();
    ensure!(
        !(prints_records && outputs.contains(&Path::new("-"))),
        "records go to standard output too: name a file for them with --out"
    );
    files::check_distinct(&inputs, &outputs)
}
