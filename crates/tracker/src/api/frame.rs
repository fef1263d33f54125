//! A camera frame, borrowed from whoever captured it.

use super::MIN_FRAME_SIDE;
use super::error::Error;
use crate::capacity::MAX_FRAME_SIDE;

/// Rows of 8-bit samples, `stride` bytes apart.
#[derive(Clone, Copy, Debug)]
pub struct Plane<'a> {
    pub(crate) data: &'a [u8],
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) stride: usize,
}

impl<'a> Plane<'a> {
    /// Checks that `data` holds `height` rows. The last needs no padding.
    pub fn new(data: &'a [u8], width: usize, height: usize, stride: usize) -> Result<Self, Error> {
        let needed = height.checked_sub(1).and_then(|rows| rows.checked_mul(stride)?.checked_add(width));
        match needed {
            Some(needed) if width > 0 && stride >= width && data.len() >= needed => {
                Ok(Self { data, width, height, stride })
            }
            _ => Err(Error::ShortPlane),
        }
    }

    pub(crate) fn row(&self, y: usize) -> &'a [u8] {
        &self.data[y * self.stride..][..self.width]
    }
}

/// Luma, with or without chroma at half its width and height (4:2:0).
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub(crate) luma: Plane<'a>,
    pub(crate) chroma: Option<[Plane<'a>; 2]>,
}

impl<'a> Frame<'a> {
    /// A grey or infrared frame.
    pub fn grey(luma: Plane<'a>) -> Result<Self, Error> {
        check_frame_size(luma.width, luma.height)?;
        Ok(Self { luma, chroma: None })
    }

    /// A colour frame. `cb` and `cr` are at least half as wide and high as `luma`, rounded down.
    pub fn yuv420(luma: Plane<'a>, cb: Plane<'a>, cr: Plane<'a>) -> Result<Self, Error> {
        if [cb, cr].iter().any(|plane| plane.width < luma.width / 2 || plane.height < luma.height / 2) {
            return Err(Error::ShortPlane);
        }
        Ok(Self { chroma: Some([cb, cr]), ..Self::grey(luma)? })
    }
}

/// Refuses a size that the tracker cannot take, before anything is allocated for it.
pub fn check_frame_size(width: usize, height: usize) -> Result<(), Error> {
    let supported = MIN_FRAME_SIDE..=MAX_FRAME_SIDE;
    if supported.contains(&width) && supported.contains(&height) {
        Ok(())
    } else {
        Err(Error::FrameSize { width, height })
    }
}
