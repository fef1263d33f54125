//! Reads JPEG files in the tracker's own forms.

use std::{fs, path::Path};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::Plane;
use lookcam_tracker::internals::Pyramid;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::{bytestream::ZCursor, colorspace::ColorSpace, options::DecoderOptions};

const SIDES: std::ops::RangeInclusive<usize> = 32..=4000;

/// Interleaved samples.
pub struct Pixels {
    pub data: Vec<u8>,
    pub width: usize,
    pub height: usize,
}

fn decode(path: &Path, space: ColorSpace) -> Result<Pixels> {
    let read = || -> Result<Pixels> {
        let options = DecoderOptions::default()
            .jpeg_set_out_colorspace(space)
            .set_max_width(*SIDES.end())
            .set_max_height(*SIDES.end());
        let mut decoder = JpegDecoder::new_with_options(ZCursor::new(fs::read(path)?), options);
        let data = decoder.decode()?;
        let (width, height) = decoder.dimensions().context("no size")?;
        ensure!(SIDES.contains(&width.min(height)), "{width}x{height} is under {} pixels", SIDES.start());
        Ok(Pixels { data, width, height })
    };
    read().with_context(|| format!("cannot read the JPEG file {}", path.display()))
}

impl Pixels {
    pub fn luma(path: &Path) -> Result<Self> {
        decode(path, ColorSpace::Luma)
    }

    /// Luma and the two chromas, or `None` for a picture stored in grey.
    pub fn colour(path: &Path) -> Result<Option<Self>> {
        let pixels = decode(path, ColorSpace::YCbCr)?;
        Ok((pixels.data.len() == 3 * pixels.width * pixels.height).then_some(pixels))
    }

    /// A luma picture as a coarser sensor would see it, padded to the least size if need be.
    pub fn shrunk(&self, scale: f32) -> Self {
        let [width, height] =
            [self.width, self.height].map(|side| ((side as f32 * scale) as usize).max(*SIDES.start()));
        let fine = |index: usize, part: usize, side: usize| {
            (((index as f32 + (part as f32 + 0.5) / 8.0) / scale) as usize).min(side - 1)
        };
        let mean = |at: usize| {
            let parts = (0..64).map(|part| {
                fine(at / width, part / 8, self.height) * self.width + fine(at % width, part % 8, self.width)
            });
            (parts.map(|at| u32::from(self.data[at])).sum::<u32>() / 64) as u8
        };
        Self { data: (0..width * height).map(mean).collect(), width, height }
    }

    /// The pyramid of a luma picture.
    pub fn pyramid<'a>(&'a self, storage: &'a mut Vec<u8>) -> Result<Pyramid<'a>> {
        storage.resize(Pyramid::bytes(self.width, self.height), 0);
        Ok(Pyramid::build(Plane::new(&self.data, self.width, self.height, self.width)?, storage))
    }
}

/// A picture that stays in memory until the program ends, as the training set does.
pub fn load_for_good(path: &Path) -> Result<&'static Pyramid<'static>> {
    let pixels = Box::leak(Box::new(Pixels::luma(path)?));
    Ok(Box::leak(Box::new(pixels.pyramid(Box::leak(Box::default()))?)))
}
