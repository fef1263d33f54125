//! USB and other V4L2 cameras, read from the driver's own memory.

mod device;
mod find;
mod negotiate;

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use memmap2::Mmap;

use super::jpeg::{self, Jpeg};
use super::live::Camera;
use super::raw::{Layout, Unpacker};
use super::request::Request;
use super::{CaptureCounters, Picture};
use crate::config::PixelFormat;
use device::{Device, Filled, MAX_PLANES, is_multi_planar};
pub use find::{Finder, Found};
use negotiate::Mode;

/// One is read, one is filled, and two can wait.
const BUFFERS: u32 = 4;

enum Decoder {
    Raw(Unpacker),
    Jpeg(Jpeg),
}

pub struct V4l2 {
    buffers: Vec<Vec<Mmap>>,
    device: Device,
    decoder: Decoder,
    /// Kept from the driver while its picture is in use.
    held: Option<Filled>,
    /// The stamp of the latest frame, if it was sound, and for how long after it none need be decoded.
    rest: Option<(Duration, Duration)>,
    is_resting: bool,
    pixel_aspect: f64,
    description: String,
}

impl V4l2 {
    pub fn open(node: &find::Node, request: &Request) -> Result<Self> {
        let name = format!("{} ({})", node.identity.card, node.path.display());
        Self::start(node, request, &name).context(name)
    }

    fn start(node: &find::Node, request: &Request, name: &str) -> Result<Self> {
        let device = Device::open(&node.path)?;
        let (format, mode) = negotiate::negotiate(&node.identity.formats, request, |code| {
            Ok(Mode { format: device.set_format(code, request.size)?, fps: device.set_fps(request.fps) })
        })?;
        if let Err(error) = device.hold_frame_rate() {
            log::debug!("{name} cannot be held to its frame rate: {error}");
        }
        let [width, height] = mode.format.size.map(|side| side as usize);
        let raw = |layout| {
            let unpacker = Unpacker::new(layout, width, height, mode.format.stride as usize)?;
            match mode.format.chroma_stride {
                Some(stride) => unpacker.with_chroma_stride(stride as usize).map(Decoder::Raw),
                None => Ok(Decoder::Raw(unpacker)),
            }
        };
        let decoder = match format {
            PixelFormat::Yu12 | PixelFormat::Ym12 => raw(Layout::Yu12)?,
            PixelFormat::Nv12 | PixelFormat::Nm12 => raw(Layout::Nv12)?,
            PixelFormat::Yuyv => raw(Layout::Yuyv)?,
            PixelFormat::Uyvy => raw(Layout::Uyvy)?,
            PixelFormat::Grey => raw(Layout::Grey)?,
            PixelFormat::Mjpeg => Decoder::Jpeg(Jpeg::default()),
        };
        let buffers = device.start(BUFFERS).context("cannot start its stream")?;
        let rate = mode.fps.map(|fps| format!(" at {fps:.0} fps")).unwrap_or_default();
        let pixel_aspect = device.pixel_aspect(mode.format.size).unwrap_or(1.0);
        let kind = if is_multi_planar(node.identity.capabilities) { ", multi-planar" } else { "" };
        let description = format!("{name}, {width}x{height} {}{rate}{kind}", mode.format.code.escape_ascii());
        Ok(Self {
            buffers,
            device,
            decoder,
            held: None,
            rest: None,
            is_resting: false,
            pixel_aspect,
            description,
        })
    }

    /// Takes all that has queued up, and gives back all but the newest.
    fn take_newest(&mut self, counters: &mut CaptureCounters) -> Result<Option<Filled>> {
        let mut newest: Option<Filled> = None;
        for _ in 0..self.buffers.len() {
            let Some(filled) = self.device.take()? else { break };
            ensure!((filled.index as usize) < self.buffers.len(), "its driver gave an unknown buffer");
            if filled.is_flagged_bad {
                counters.damaged += 1;
                self.device.give_back(filled.index)?;
            } else if let Some(older) = newest.replace(filled) {
                self.device.give_back(older.index)?;
            }
        }
        Ok(newest)
    }

    fn decode(&mut self) -> Result<()> {
        let (planes, count) = planes(&self.buffers, self.held.as_ref());
        match &mut self.decoder {
            Decoder::Raw(unpacker) => unpacker.unpack(&planes[..count]),
            Decoder::Jpeg(jpeg) => {
                jpeg.read(planes[0].strip_prefix(&jpeg::START).context("it has no start marker")?)
            }
        }
    }

    fn next_frame(&mut self, timeout: Duration, counters: &mut CaptureCounters) -> Result<Option<Duration>> {
        if !self.device.poll(timeout) {
            return Ok(None);
        }
        let damaged_before = counters.damaged;
        let Some(filled) = self.take_newest(counters)? else { return Ok(None) };
        let Filled { sequence, stamp, .. } = filled;
        if let Some(previous) = self.held.replace(filled) {
            self.device.give_back(previous.index)?;
            // The numbers also count the frames for which the driver had no buffer.
            let skipped = sequence.saturating_sub(previous.sequence).saturating_sub(1);
            counters.dropped += u64::from(skipped).saturating_sub(counters.damaged - damaged_before);
        }
        let is_in_rest = |(latest, rest)| stamp > latest && stamp - latest < rest;
        self.is_resting =
            self.rest.take().is_some_and(is_in_rest) && matches!(self.decoder, Decoder::Jpeg(_));
        if !self.is_resting
            && let Err(error) = self.decode()
        {
            log::debug!("a frame is damaged: {error:#}");
            counters.damaged += 1;
            return Ok(None);
        }
        self.rest = Some((stamp, Duration::ZERO));
        Ok(Some(stamp))
    }
}

/// The data in each plane of a filled buffer, and how many planes it has.
fn planes<'a>(buffers: &'a [Vec<Mmap>], filled: Option<&Filled>) -> ([&'a [u8]; MAX_PLANES], usize) {
    let mut planes = [&[][..]; MAX_PLANES];
    let Some(filled) = filled else { return (planes, 0) };
    let mapped = &buffers[filled.index as usize];
    for ((plane, memory), extent) in planes.iter_mut().zip(mapped).zip(&filled.extents) {
        *plane = memory.get(extent.start..extent.end.min(memory.len())).unwrap_or_default();
    }
    (planes, mapped.len())
}

impl Camera for V4l2 {
    fn wait(&mut self, timeout: Duration, counters: &mut CaptureCounters) -> Result<Option<Duration>> {
        self.next_frame(timeout, counters).with_context(|| format!("{} has failed", self.description))
    }

    fn picture(&self) -> Picture<'_> {
        match &self.decoder {
            Decoder::Raw(unpacker) => {
                let (planes, count) = planes(&self.buffers, self.held.as_ref());
                unpacker.picture(&planes[..count])
            }
            Decoder::Jpeg(jpeg) => jpeg.picture(),
        }
    }

    fn rest_for(&mut self, rest: Duration) {
        self.rest = self.rest.map(|(stamp, _)| (stamp, rest));
    }

    fn is_resting(&self) -> bool {
        self.is_resting
    }

    fn pixel_aspect(&self) -> f64 {
        self.pixel_aspect
    }

    fn warm_up(&self) -> Duration {
        Duration::from_secs(4)
    }

    fn description(&self) -> &str {
        &self.description
    }
}
