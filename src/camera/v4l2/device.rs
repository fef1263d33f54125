//! The V4L2 calls that capture needs, as safe methods.
//!
//! They go through the `v4l` crate's bindings but not its `Device` and stream, which panic on a
//! name that is not UTF-8 or on an error while closing, and cannot skip to the newest frame.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::mem::zeroed;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use memmap2::{Mmap, MmapOptions};
use v4l::v4l_sys::*;
use v4l::v4l2::vidioc::*;

const CAPTURE: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE;
const CAPTURE_MPLANE: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
const MMAP: u32 = v4l2_memory_V4L2_MEMORY_MMAP;

/// No format that lookcam reads has more.
pub const MAX_PLANES: usize = 3;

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
    /// Only where chroma has a buffer of its own.
    pub chroma_stride: Option<u32>,
}

/// A buffer that the driver has handed over.
pub struct Filled {
    pub index: u32,
    /// Where the data lies in each plane.
    pub extents: [Range<usize>; MAX_PLANES],
    pub sequence: u32,
    pub stamp: Duration,
    pub is_flagged_bad: bool,
}

/// Closing it stops the stream and frees the buffers.
pub struct Device {
    file: File,
    /// `CAPTURE` or `CAPTURE_MPLANE`.
    type_: u32,
}

/// Whether a node with these capabilities captures only through the multi-planar calls.
pub fn is_multi_planar(capabilities: u32) -> bool {
    capabilities & (V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE) == V4L2_CAP_VIDEO_CAPTURE_MPLANE
}

// SAFETY, for all of this block: every V4L2 structure is plain data for which zero is a valid
// value, each request is given the structure that it is defined with, and each union is read as
// the member that the device's buffer type and the memory type `MMAP` select.
impl Device {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(path)?;
        let device = Self { file, type_: CAPTURE };
        let node: v4l2_capability = unsafe { device.call(VIDIOC_QUERYCAP, zeroed())? };
        Ok(if is_multi_planar(node.device_caps) { Self { type_: CAPTURE_MPLANE, ..device } } else { device })
    }

    unsafe fn call<T>(&self, request: _IOC_TYPE, mut argument: T) -> io::Result<T> {
        loop {
            match unsafe { v4l::v4l2::ioctl(self.file.as_raw_fd(), request, (&raw mut argument).cast()) } {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result.map(|()| argument),
            }
        }
    }

    pub fn identity(&self) -> io::Result<Identity> {
        let node: v4l2_capability = unsafe { self.call(VIDIOC_QUERYCAP, zeroed())? };
        let text =
            |bytes: &[u8]| String::from_utf8_lossy(bytes).split('\0').next().unwrap_or_default().to_owned();
        let format = |index| unsafe {
            self.call(VIDIOC_ENUM_FMT, v4l2_fmtdesc { index, type_: self.type_, ..zeroed() })
        };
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
        let pixelformat = u32::from_le_bytes(code);
        let mut format = v4l2_format { type_: self.type_, ..unsafe { zeroed() } };
        if self.type_ == CAPTURE {
            format.fmt.pix = v4l2_pix_format { width, height, pixelformat, ..unsafe { zeroed() } };
            let got = unsafe { self.call(VIDIOC_S_FMT, format)?.fmt.pix };
            let (code, size) = (got.pixelformat.to_le_bytes(), [got.width, got.height]);
            return Ok(Format { code, size, stride: got.bytesperline, chroma_stride: None });
        }
        format.fmt.pix_mp = v4l2_pix_format_mplane { width, height, pixelformat, ..unsafe { zeroed() } };
        let got = unsafe { self.call(VIDIOC_S_FMT, format)?.fmt.pix_mp };
        Ok(Format {
            code: got.pixelformat.to_le_bytes(),
            size: [got.width, got.height],
            stride: got.plane_fmt[0].bytesperline,
            chroma_stride: Some(got.plane_fmt[1].bytesperline)
                .filter(|&stride| got.num_planes > 1 && stride > 0),
        })
    }

    /// A pixel's width over its height in frames of this size, if the driver tells.
    pub fn pixel_aspect(&self, [width, height]: [u32; 2]) -> Option<f64> {
        // Both calls take the single-planar type for either kind of device.
        let limits =
            unsafe { self.call(VIDIOC_CROPCAP, v4l2_cropcap { type_: CAPTURE, ..zeroed() }) }.ok()?;
        let crop = unsafe { self.call(VIDIOC_G_CROP, v4l2_crop { type_: CAPTURE, ..zeroed() }) };
        // V4L2 gives height over width, and before the cropped part is scaled to the frame.
        let unscaled = f64::from(limits.pixelaspect.denominator) / f64::from(limits.pixelaspect.numerator);
        let squeeze = crop.map_or(1.0, |crop| {
            f64::from(crop.c.width) * f64::from(height) / (f64::from(crop.c.height) * f64::from(width))
        });
        Some(unscaled * squeeze).filter(|aspect| aspect.is_normal())
    }

    /// Asks for a frame rate, and returns the one granted if the driver tells.
    pub fn set_fps(&self, fps: f64) -> Option<f64> {
        let period = unsafe {
            let mut parameters = v4l2_streamparm { type_: self.type_, ..zeroed() };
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

    /// Makes a request about one buffer. A single-planar answer is given as one plane.
    fn call_on_buffer(
        &self,
        request: _IOC_TYPE,
        index: u32,
    ) -> io::Result<(v4l2_buffer, [v4l2_plane; MAX_PLANES])> {
        let mut planes: [v4l2_plane; MAX_PLANES] = unsafe { zeroed() };
        let mut buffer = v4l2_buffer { index, type_: self.type_, memory: MMAP, ..unsafe { zeroed() } };
        if self.type_ == CAPTURE_MPLANE {
            (buffer.m.planes, buffer.length) = (planes.as_mut_ptr(), MAX_PLANES as u32);
        }
        let buffer = unsafe { self.call(request, buffer)? };
        if self.type_ == CAPTURE {
            (planes[0].bytesused, planes[0].length) = (buffer.bytesused, buffer.length);
            planes[0].m.mem_offset = unsafe { buffer.m.offset };
        }
        Ok((buffer, planes))
    }

    /// Maps the planes of about `count` buffers and starts the stream.
    /// Read one only between `take` and `give_back`.
    pub fn start(&self, count: u32) -> io::Result<Vec<Vec<Mmap>>> {
        let request = v4l2_requestbuffers { count, type_: self.type_, memory: MMAP, ..unsafe { zeroed() } };
        let granted = unsafe { self.call(VIDIOC_REQBUFS, request)? }.count;
        let map_plane = |plane: &v4l2_plane| unsafe {
            MmapOptions::new().offset(plane.m.mem_offset.into()).len(plane.length as usize).map(&self.file)
        };
        let map = |index| {
            let (_, planes) = self.call_on_buffer(VIDIOC_QUERYBUF, index)?;
            let mapped = planes
                .iter()
                .take_while(|plane| plane.length > 0)
                .map(map_plane)
                .collect::<io::Result<Vec<_>>>()?;
            self.give_back(index).map(|()| mapped)
        };
        let buffers = (0..granted).map(map).collect::<io::Result<_>>()?;
        unsafe { self.call(VIDIOC_STREAMON, self.type_)? };
        Ok(buffers)
    }

    /// Whether there is a frame or an error to take. A signal ends the wait early.
    pub fn poll(&self, timeout: Duration) -> bool {
        crate::device::files::is_ready_within(&self.file, timeout)
    }

    /// The oldest filled buffer, if there is one.
    pub fn take(&self) -> io::Result<Option<Filled>> {
        let (buffer, planes) = match self.call_on_buffer(VIDIOC_DQBUF, 0) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
            taken => taken?,
        };
        let (seconds, micros) =
            (buffer.timestamp.tv_sec.max(0) as u64, buffer.timestamp.tv_usec.max(0) as u64);
        Ok(Some(Filled {
            index: buffer.index,
            extents: planes.map(|plane| plane.data_offset as usize..plane.bytesused as usize),
            sequence: buffer.sequence,
            stamp: Duration::from_secs(seconds) + Duration::from_micros(micros),
            is_flagged_bad: buffer.flags & V4L2_BUF_FLAG_ERROR != 0,
        }))
    }

    pub fn give_back(&self, index: u32) -> io::Result<()> {
        self.call_on_buffer(VIDIOC_QBUF, index).map(drop)
    }
}
