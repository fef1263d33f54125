//! The V4L2 calls that capture needs, as safe methods.
//!
//! They go through the `v4l` crate's bindings but not its `Device` and stream, which panic on a
//! name that is not UTF-8 or on an error while closing, and cannot skip to the newest frame.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::mem::zeroed;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use memmap2::{Mmap, MmapOptions};
use v4l::v4l_sys::*;
use v4l::v4l2::vidioc::*;

const CAPTURE: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE;
const MMAP: u32 = v4l2_memory_V4L2_MEMORY_MMAP;

pub type FourCc = [u8; 4];

/// What a node says of itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    pub driver: String,
    pub card: String,
    pub bus: String,
    pub capabilities: u32,
    /// These tell apart the colour and infrared nodes of one camera.
    pub formats: Vec<FourCc>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Format {
    pub code: FourCc,
    pub size: [u32; 2],
    pub stride: u32,
}

/// A buffer that the driver has handed over.
#[derive(Clone, Copy)]
pub struct Filled {
    pub index: u32,
    pub bytes: usize,
    pub sequence: u32,
    pub stamp: Duration,
    pub is_flagged_bad: bool,
}

/// Closing it stops the stream and frees the buffers.
pub struct Device(File);

// SAFETY, for all of this block: every V4L2 structure is plain data for which zero is a valid
// value, each request is given the structure that it is defined with, and each union is read as
// the member that the buffer type `CAPTURE` and the memory type `MMAP` select.
impl Device {
    pub fn open(path: &Path) -> io::Result<Self> {
        File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(path).map(Self)
    }

    unsafe fn call<T>(&self, request: _IOC_TYPE, mut argument: T) -> io::Result<T> {
        loop {
            match unsafe { v4l::v4l2::ioctl(self.0.as_raw_fd(), request, (&raw mut argument).cast()) } {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result.map(|()| argument),
            }
        }
    }

    pub fn identity(&self) -> io::Result<Identity> {
        let node: v4l2_capability = unsafe { self.call(VIDIOC_QUERYCAP, zeroed())? };
        let text =
            |bytes: &[u8]| String::from_utf8_lossy(bytes).split('\0').next().unwrap_or_default().to_owned();
        let format =
            |index| unsafe { self.call(VIDIOC_ENUM_FMT, v4l2_fmtdesc { index, type_: CAPTURE, ..zeroed() }) };
        Ok(Identity {
            driver: text(&node.driver),
            card: text(&node.card),
            bus: text(&node.bus_info),
            capabilities: node.device_caps,
            formats: (0..256)
                .map_while(|index| Some(format(index).ok()?.pixelformat.to_le_bytes()))
                .collect(),
        })
    }

    /// Asks for a format, and returns the one that the driver chose instead.
    pub fn set_format(&self, code: FourCc, [width, height]: [u32; 2]) -> io::Result<Format> {
        let got = unsafe {
            let mut format = v4l2_format { type_: CAPTURE, ..zeroed() };
            format.fmt.pix =
                v4l2_pix_format { width, height, pixelformat: u32::from_le_bytes(code), ..zeroed() };
            self.call(VIDIOC_S_FMT, format)?.fmt.pix
        };
        Ok(Format {
            code: got.pixelformat.to_le_bytes(),
            size: [got.width, got.height],
            stride: got.bytesperline,
        })
    }

    /// Asks for a frame rate, and returns the one granted if the driver tells.
    pub fn set_fps(&self, fps: f64) -> Option<f64> {
        let period = unsafe {
            let mut parameters = v4l2_streamparm { type_: CAPTURE, ..zeroed() };
            parameters.parm.capture.timeperframe =
                v4l2_fract { numerator: 1000, denominator: (fps * 1000.0) as u32 };
            self.call(VIDIOC_S_PARM, parameters).ok()?.parm.capture.timeperframe
        };
        Some(f64::from(period.denominator) / f64::from(period.numerator)).filter(|fps| fps.is_normal())
    }

    /// Forbids auto exposure to lower the frame rate in dim light.
    pub fn hold_frame_rate(&self) -> io::Result<()> {
        unsafe {
            self.call(VIDIOC_S_CTRL, v4l2_control { id: V4L2_CID_EXPOSURE_AUTO_PRIORITY, value: 0 }).map(drop)
        }
    }

    fn buffer(index: u32) -> v4l2_buffer {
        v4l2_buffer { index, type_: CAPTURE, memory: MMAP, ..unsafe { zeroed() } }
    }

    /// Maps about `count` buffers and starts the stream. Read one only between `take` and `give_back`.
    pub fn start(&self, count: u32) -> io::Result<Vec<Mmap>> {
        let request = v4l2_requestbuffers { count, type_: CAPTURE, memory: MMAP, ..unsafe { zeroed() } };
        let granted = unsafe { self.call(VIDIOC_REQBUFS, request)? }.count;
        let map = |index| unsafe {
            let buffer = self.call(VIDIOC_QUERYBUF, Self::buffer(index))?;
            let mapped =
                MmapOptions::new().offset(buffer.m.offset.into()).len(buffer.length as usize).map(&self.0)?;
            self.give_back(index).map(|()| mapped)
        };
        let buffers = (0..granted).map(map).collect::<io::Result<_>>()?;
        unsafe { self.call(VIDIOC_STREAMON, CAPTURE)? };
        Ok(buffers)
    }

    /// Whether there is a frame or an error to take. A signal ends the wait early.
    pub fn poll(&self, timeout: Duration) -> bool {
        crate::device::files::is_ready_within(self.0.as_raw_fd(), timeout)
    }

    /// The oldest filled buffer, if there is one.
    pub fn take(&self) -> io::Result<Option<Filled>> {
        let buffer = match unsafe { self.call(VIDIOC_DQBUF, Self::buffer(0)) } {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
            taken => taken?,
        };
        let (seconds, micros) =
            (buffer.timestamp.tv_sec.max(0) as u64, buffer.timestamp.tv_usec.max(0) as u64);
        Ok(Some(Filled {
            index: buffer.index,
            bytes: buffer.bytesused as usize,
            sequence: buffer.sequence,
            stamp: Duration::from_secs(seconds) + Duration::from_micros(micros),
            is_flagged_bad: buffer.flags & V4L2_BUF_FLAG_ERROR != 0,
        }))
    }

    pub fn give_back(&self, index: u32) -> io::Result<()> {
        unsafe { self.call(VIDIOC_QBUF, Self::buffer(index)).map(drop) }
    }
}
