//! Uncompressed frames as cameras lay them out, padded rows included.

use anyhow::{Result, ensure};
use lookcam_tracker::check_frame_size;

use super::picture::{Picture, PictureBuffer, Plane};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(feature = "v4l2"), allow(dead_code))]
pub enum Layout {
    /// Luma, then Cb, then Cr, whose rows take half the stride.
    Yu12,
    /// Luma, then rows of Cb and Cr in turn.
    Nv12,
    /// Y Cb Y Cr for each pair of pixels.
    Yuyv,
    Grey,
}

/// Shows planes where they lie, and copies only those that are interleaved.
pub struct Unpacker {
    layout: Layout,
    width: usize,
    height: usize,
    stride: usize,
    copied: PictureBuffer,
}

impl Unpacker {
    /// A `stride` of 0 means rows without padding.
    pub fn new(layout: Layout, width: usize, height: usize, stride: usize) -> Result<Self> {
        check_frame_size(width, height)?;
        let unpadded = if layout == Layout::Yuyv { 2 * width } else { width };
        ensure!(stride == 0 || stride >= unpadded, "rows of {stride} bytes cannot hold {width} pixels");
        Ok(Self { layout, width, height, stride: stride.max(unpadded), copied: PictureBuffer::default() })
    }

    pub fn frame_bytes(&self) -> usize {
        match self.layout {
            Layout::Yu12 | Layout::Nv12 => self.stride * (self.height + self.height.div_ceil(2)),
            Layout::Yuyv | Layout::Grey => self.stride * self.height,
        }
    }

    /// Prepares [`Self::picture`] for this frame.
    pub fn unpack(&mut self, frame: &[u8]) -> Result<()> {
        let Self { width, height, stride, .. } = *self;
        ensure!(frame.len() >= self.frame_bytes(), "it has {} of {} bytes", frame.len(), self.frame_bytes());
        let half = [width / 2, height / 2];
        let [cb, cr] = &mut self.copied.chroma;
        match self.layout {
            Layout::Yu12 | Layout::Grey => {}
            Layout::Nv12 => {
                cb.gather::<2>(&frame[stride * height..], stride, 0, half);
                cr.gather::<2>(&frame[stride * height..], stride, 1, half);
            }
            Layout::Yuyv => {
                self.copied.luma.gather::<2>(frame, stride, 0, [width, height]);
                cb.gather::<4>(frame, 2 * stride, 1, half);
                cr.gather::<4>(frame, 2 * stride, 3, half);
            }
        }
        Ok(())
    }

    /// The picture in the frame that was last unpacked.
    pub fn picture<'a>(&'a self, frame: &'a [u8]) -> Picture<'a> {
        let Self { width, height, stride, .. } = *self;
        let luma = Plane { data: frame, width, height, stride };
        match self.layout {
            Layout::Yu12 => {
                let starts = [0, stride / 2 * height.div_ceil(2)].map(|offset| stride * height + offset);
                let plane = |start| Plane {
                    data: &frame[start..],
                    width: width / 2,
                    height: height / 2,
                    stride: stride / 2,
                };
                Picture { luma, chroma: Some(starts.map(plane)) }
            }
            Layout::Nv12 => Picture { luma, chroma: Some(self.copied.chroma_planes()) },
            Layout::Yuyv => self.copied.picture(true),
            Layout::Grey => Picture { luma, chroma: None },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{pattern, planes_of, rows};
    use super::*;

    #[test]
    fn every_layout_gives_the_same_planes_with_or_without_padding() {
        let (width, height) = (70, 66);
        let plane = |seed, stride, height| rows(stride, height, |x, y| pattern(seed, x, y));
        let expected =
            [plane(0, width, height), plane(1, width / 2, height / 2), plane(2, width / 2, height / 2)];
        for padded in [width, 128] {
            let luma = plane(0, padded, height);
            let yu12 = [luma.clone(), plane(1, padded / 2, height / 2), plane(2, padded / 2, height / 2)];
            let nv12 = [luma.clone(), rows(padded, height / 2, |x, y| pattern(1 + x % 2, x / 2, y))];
            let yuyv = rows(2 * padded, height, |x, y| match x % 4 {
                0 | 2 => pattern(0, x / 2, y),
                odd => pattern(1 + odd / 2, x / 4, y / 2),
            });
            for (layout, stride, frame, planes) in [
                (Layout::Yu12, padded, yu12.concat(), 3),
                (Layout::Nv12, padded, nv12.concat(), 3),
                (Layout::Yuyv, 2 * padded, yuyv, 3),
                (Layout::Grey, padded, luma, 1),
            ] {
                let mut unpacker = Unpacker::new(layout, width, height, stride).unwrap();
                assert!(unpacker.unpack(&frame[1..]).is_err(), "a short {layout:?} frame was taken");
                unpacker.unpack(&frame).unwrap();
                assert_eq!(planes_of(&unpacker.picture(&frame)), expected[..planes], "{layout:?} {stride}");
            }
        }
    }

    #[test]
    fn a_stride_narrower_than_the_row_is_refused() {
        assert!(Unpacker::new(Layout::Yuyv, 640, 360, 640).is_err());
        assert_eq!(Unpacker::new(Layout::Yuyv, 640, 360, 0).unwrap().frame_bytes(), 2 * 640 * 360);
    }
}
