//! Reads JPEG and PNG files in the tracker's own forms.

use std::{fs, io::Cursor, path::Path};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::internals::{Pyramid, StillFind, find_in_still, still_workspace_words};
use lookcam_tracker::{Plane, Settings, Tables};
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
        check_size(width, height)?;
        Ok(Pixels { data, width, height })
    };
    read().with_context(|| format!("cannot read the JPEG file {}", path.display()))
}

fn png_luma(file: &[u8]) -> Result<Pixels> {
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info()?;
    let (width, height) = (reader.info().width as usize, reader.info().height as usize);
    check_size(width, height)?;
    let channels = reader.output_color_type().0.samples();
    let mut samples = vec![0; width * height * channels];
    reader.next_frame(&mut samples)?;
    let luma = |pixel: &[u8]| match *pixel {
        [red, green, blue, ..] => {
            ((77 * u32::from(red) + 150 * u32::from(green) + 29 * u32::from(blue) + 128) >> 8) as u8
        }
        _ => pixel[0],
    };
    Ok(Pixels { data: samples.chunks_exact(channels).map(luma).collect(), width, height })
}

fn check_size(width: usize, height: usize) -> Result<()> {
    let (least, most) = (SIDES.start(), SIDES.end());
    ensure!(
        SIDES.contains(&width) && SIDES.contains(&height),
        "{width}x{height} is not {least} to {most} pixels on a side"
    );
    Ok(())
}

impl Pixels {
    pub fn luma(path: &Path) -> Result<Self> {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")) {
            return decode(path, ColorSpace::Luma);
        }
        let read = || png_luma(&fs::read(path)?);
        read().with_context(|| format!("cannot read the PNG file {}", path.display()))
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

    /// All that the firmware's search and networks make of a luma picture.
    pub fn find_people(&self, tables: Tables<'_>, settings: &Settings) -> Result<Vec<StillFind>> {
        let (mut storage, mut workspace, mut finds) =
            (Vec::new(), vec![0; still_workspace_words()], Vec::new());
        find_in_still(&self.pyramid(&mut storage)?, tables, settings, &mut workspace, &mut |find| {
            finds.push(find)
        })?;
        Ok(finds)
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

#[cfg(test)]
mod tests {
    use png::ColorType;

    use super::*;

    fn plain_png(side: u32, colour: ColorType, pixel: &[u8]) -> Vec<u8> {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, side, side);
        encoder.set_color(colour);
        encoder.write_header().unwrap().write_image_data(&pixel.repeat((side * side) as usize)).unwrap();
        file
    }

    #[test]
    fn every_kind_of_png_gives_its_luma() {
        let kinds: [(_, &[u8]); 4] = [
            (ColorType::Grayscale, &[149]),
            (ColorType::GrayscaleAlpha, &[149, 255]),
            (ColorType::Rgb, &[0, 255, 0]),
            (ColorType::Rgba, &[0, 255, 0, 255]),
        ];
        for (colour, pixel) in kinds {
            assert_eq!(png_luma(&plain_png(32, colour, pixel)).unwrap().data, [149; 32 * 32], "{colour:?}");
        }
    }

    #[test]
    fn a_tiny_or_truncated_png_is_refused() {
        let tiny = png_luma(&plain_png(8, ColorType::Grayscale, &[0])).err().unwrap();
        assert_eq!(tiny.to_string(), "8x8 is not 32 to 4000 pixels on a side");
        let whole = plain_png(32, ColorType::Grayscale, &[9]);
        assert!((0..whole.len() / 2).all(|length| png_luma(&whole[..length]).is_err()));
    }
}
