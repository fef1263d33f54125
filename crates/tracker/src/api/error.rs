//! The ways in which a call can fail.

use core::fmt;

use super::MIN_FRAME_SIDE;
use crate::capacity::MAX_FRAME_SIDE;

/// Why the tracker refused its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A side of the frame is outside the supported range.
    FrameSize { width: usize, height: usize },
    /// The frame is not of the size that the tracker was started with.
    FrameSizeChanged,
    /// A plane holds fewer bytes than its size and stride need.
    ShortPlane,
    /// The workspace is smaller than [`Tracker::workspace_words`](crate::Tracker::workspace_words).
    ShortWorkspace,
    /// The named setting is out of range.
    Setting(&'static str),
    /// The tables are damaged or of another format, for the reason given.
    Tables(&'static str),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FrameSize { width, height } => write!(
                f,
                "a frame of {width}x{height} is not supported: each side must be \
                 {MIN_FRAME_SIDE} to {MAX_FRAME_SIDE} pixels"
            ),
            Self::FrameSizeChanged => f.write_str("the frame size changed"),
            Self::ShortPlane => f.write_str("a plane of the frame is shorter than its size and stride need"),
            Self::ShortWorkspace => f.write_str("the workspace is too small for this frame size"),
            Self::Setting(name) => write!(f, "the setting {name} is out of range"),
            Self::Tables(reason) => write!(f, "the tables cannot be used: {reason}"),
        }
    }
}

impl core::error::Error for Error {}
