//! Where frames come from: files, pipes and cameras, all as planar 4:2:0 or grey.
//!
//! A [`Source`] wraps one [`Reader`], makes its pixels square, turns its pictures upright and
//! judges whether they are usable.

mod arguments;
pub mod demo;
mod ffmpeg;
mod jpeg;
mod judge;
mod live;
pub mod lock;
mod mailbox;
mod mjpeg;
mod orient;
mod picture;
mod process;
mod raw;
mod request;
mod reshape;
mod rpicam;
mod select;
pub mod shared;
mod shared_read;
#[cfg(test)]
mod testing;
mod timing;
#[cfg(feature = "v4l2")]
mod v4l2;
mod y4m;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context, Result, bail};

use crate::config::{Address, CameraConfig, Config, SourceName};
pub use judge::{PictureFault, Verdict};
pub use picture::{Picture, PictureBuffer, Plane};
pub use request::Request;
use shared_read::SharedRead;

/// The width and height of the latest frame when upright, but before it was stretched or reduced.
pub type SourceSize = Rc<Cell<[usize; 2]>>;

/// What one call of [`Source::capture`] brought.
pub enum Capture<'a> {
    Frame(CapturedFrame<'a>),
    /// A live camera is missing or silent. It is being reopened: call again.
    NoCamera {
        /// On the frames' clock, so 0 until there has been a frame.
        time_ms: u64,
    },
    /// A file or pipe has ended. A camera never does.
    End,
}

/// A frame and what is known about it. A camera's size may change when it is reopened.
pub struct CapturedFrame<'a> {
    pub picture: Picture<'a>,
    /// Milliseconds from the first frame. It rises with every frame.
    pub time_ms: u64,
    /// Mean luma.
    pub brightness: u8,
    /// Whether it can be counted from.
    pub verdict: Verdict,
}

/// Running counts of a live camera's mishaps. A file has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CaptureCounters {
    /// Frames passed over because a newer one was ready.
    pub dropped: u64,
    /// Frames that were cut short or could not be decoded.
    pub damaged: u64,
    /// Times that a working camera stalled or vanished.
    pub losses: u64,
}

enum Step {
    Frame { time_ms: u64 },
    NoCamera { time_ms: u64 },
    End,
}

/// One kind of input. Reading is in two steps so that a picture can borrow from its reader.
trait Reader {
    fn advance(&mut self) -> Result<Step>;

    /// The picture of the latest [`Step::Frame`].
    fn picture(&self) -> Picture<'_>;

    /// A frame before this time may keep the last picture, where its own is costly to decode.
    fn rest_until(&mut self, _time_ms: u64) {}

    /// Whether the latest frame has done so.
    fn is_resting(&self) -> bool {
        false
    }

    /// What the input states or was asked for.
    fn fps(&self) -> f64;

    /// A pixel's width over its height, as the input states it.
    fn pixel_aspect(&self) -> f64;

    fn is_live(&self) -> bool {
        false
    }

    fn counters(&self) -> CaptureCounters {
        CaptureCounters::default()
    }

    fn camera(&self) -> Result<&str, &str> {
        Ok("a recording")
    }
}

pub struct Source {
    name: String,
    reader: Box<dyn Reader>,
    /// The config's, which overrides the reader's.
    pixel_aspect: Option<f64>,
    size: SourceSize,
    reshaper: reshape::Reshaper,
    orienter: orient::Orienter,
    judge: judge::Judge,
    /// The brightness and the verdict of the latest picture.
    assessment: (u8, Verdict),
}

impl Source {
    /// Opens what `--source` names or, without it, what the config names.
    pub fn open(name: Option<&Path>, config: &Config) -> Result<Self> {
        let camera = &config.camera;
        let path = name.unwrap_or(Path::new(&camera.source));
        if path == Path::new("-") {
            let input = SharedRead::new(io::stdin().as_fd().try_clone_to_owned()?.into())?;
            return Self::from_stream("standard input", input, config);
        }
        let name = SourceName(path.display().to_string()).to_string();
        let reader = match select::Cameras::named(path, camera)? {
            Some(cameras) => {
                let fps = cameras.request.fps;
                Box::new(live::Live::new(cameras, fps))
            }
            None => open_file(path, camera).with_context(|| name.clone())?,
        };
        Ok(Self::new(name, reader, camera))
    }

    /// Whether [`Source::open`] would give a live camera.
    pub fn is_camera(name: Option<&Path>, config: &Config) -> bool {
        let path = name.unwrap_or(Path::new(&config.camera.source));
        matches!(select::Cameras::named(path, &config.camera), Ok(Some(_)))
    }

    /// Whether [`Source::open`] would give a network camera.
    pub fn is_network(name: Option<&Path>, config: &Config) -> bool {
        let path = name.unwrap_or(Path::new(&config.camera.source));
        !matches!(Address::parse(&path.to_string_lossy()), Ok(None))
    }

    /// Reads Y4M or MJPEG from anywhere, such as bytes built into the program.
    pub fn from_stream(name: &str, stream: impl Read + 'static, config: &Config) -> Result<Self> {
        let reader = recognise(stream, &config.camera)
            .and_then(|reader| reader.context("this is neither Y4M nor MJPEG video"))
            .with_context(|| name.to_owned())?;
        Ok(Self::new(name.to_owned(), reader, &config.camera))
    }

    fn new(name: String, reader: Box<dyn Reader>, camera: &CameraConfig) -> Self {
        let judge = judge::Judge::new(reader.is_live());
        Self {
            name,
            reader,
            pixel_aspect: camera.pixel_aspect,
            size: SourceSize::default(),
            reshaper: reshape::Reshaper::default(),
            orienter: orient::Orienter::new(camera),
            judge,
            assessment: (0, Verdict::Clear),
        }
    }

    /// The next frame of a file, or the newest of a camera, for which it waits some seconds at most.
    ///
    /// Only a file fails. The frames before the failure were sound, so close their visits first.
    pub fn capture(&mut self) -> Result<Capture<'_>> {
        Ok(match self.reader.advance().with_context(|| self.name.clone())? {
            Step::Frame { time_ms } => {
                let stored = self.reader.picture();
                self.size.set(self.orienter.upright_size(&stored));
                let aspect = self.pixel_aspect.unwrap_or_else(|| self.reader.pixel_aspect());
                let square = self.reshaper.reshape(stored, aspect).with_context(|| self.name.clone())?;
                let picture = self.orienter.upright(square);
                if !self.reader.is_resting() {
                    self.assessment = self.judge.assess(&picture.luma, time_ms);
                }
                let (brightness, verdict) = self.assessment;
                Capture::Frame(CapturedFrame { picture, time_ms, brightness, verdict })
            }
            Step::NoCamera { time_ms } => Capture::NoCamera { time_ms },
            Step::End => Capture::End,
        })
    }

    /// Says that nobody will read the pixels of frames before this time, so they may show the last picture again.
    pub fn rest_until(&mut self, time_ms: u64) {
        // A fault that may have begun is timed by every frame.
        self.reader.rest_until(if self.assessment.1 == Verdict::Clear { time_ms } else { 0 });
    }

    /// Whether this is a camera. Anything else is a replay, whose output must repeat.
    pub fn is_live(&self) -> bool {
        self.reader.is_live()
    }

    /// The nominal frame rate. Measure by the frames' times, never by this.
    pub fn fps(&self) -> f64 {
        self.reader.fps()
    }

    /// It follows the frames, so that it can be read while one is borrowed.
    pub fn size(&self) -> SourceSize {
        Rc::clone(&self.size)
    }

    pub fn counters(&self) -> CaptureCounters {
        self.reader.counters()
    }

    /// The camera and its mode, or why there is none.
    pub fn camera(&self) -> Result<&str, &str> {
        self.reader.camera()
    }
}

fn open_file(path: &Path, camera: &CameraConfig) -> Result<Box<dyn Reader>> {
    let file = File::open(path).context("cannot open the video")?;
    let can_be_read_again = file.metadata()?.is_file();
    match recognise(SharedRead::new(file)?, camera)? {
        Some(reader) => Ok(reader),
        None if can_be_read_again => Ok(Box::new(ffmpeg::Recording::open(path, camera.fps)?)),
        None => bail!("this is neither Y4M nor MJPEG video"),
    }
}

/// Goes by the first bytes, since a name's ending is often wrong and a pipe has none.
fn recognise(mut stream: impl Read + 'static, camera: &CameraConfig) -> Result<Option<Box<dyn Reader>>> {
    let mut opening = Vec::new();
    stream
        .by_ref()
        .take(y4m::MAGIC.len() as u64)
        .read_to_end(&mut opening)
        .context("cannot read the video")?;
    if opening.is_empty() {
        bail!("the video is empty");
    }
    let (is_y4m, is_mjpeg) = (y4m::MAGIC.starts_with(&opening), mjpeg::begins(&opening));
    let input: Box<dyn BufRead> = Box::new(BufReader::new(Cursor::new(opening).chain(stream)));
    Ok(match (is_y4m, is_mjpeg) {
        (true, _) => Some(Box::new(y4m::Y4m::open(input, camera.fps)?)),
        (_, true) => Some(Box::new(mjpeg::Mjpeg::new(input, camera.fps))),
        _ => None,
    })
}
