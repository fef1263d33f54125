//! Reads JPEG and PNG files in the tracker's own forms.

use std::{fs, io::Cursor, path::Path};

use anyhow::{Context, Result, ensure};
use lookcam_tracker::internals::{Chroma, Pyramid, StillFind, find_in_still, still_workspace_words};
use lookcam_tracker::{Plane, Settings, Tables};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::{bytestream::ZCursor, colorspace::ColorSpace, options::DecoderOptions};

const SIDES: std::ops::RangeInclusive<usize> = 32..=4000;
const CELL_BITS: u32 = 2;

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
        decoder.decode_headers()?;
        if decoder.input_colorspace() == Some(ColorSpace::Luma) {
            decoder.set_options(options.jpeg_set_out_colorspace(ColorSpace::Luma));
        }
        let data = decoder.decode()?;
        let (width, height) = decoder.dimensions().context("no size")?;
        check_size(width, height)?;
        Ok(Pixels { data, width, height })
    };
    read().with_context(|| format!("cannot read the JPEG file {}", path.display()))
}

fn png_colour(file: &[u8]) -> Result<Pixels> {
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info()?;
    let (width, height) = (reader.info().width as usize, reader.info().height as usize);
    check_size(width, height)?;
    let channels = reader.output_color_type().0.samples();
    let mut samples = vec![0; width * height * channels];
    reader.next_frame(&mut samples)?;
    let converted = |pixel: &[u8]| match *pixel {
        [red, green, blue, ..] => {
            let [red, green, blue] = [red, green, blue].map(f32::from);
            let luma = 0.299 * red + 0.587 * green + 0.114 * blue;
            [luma, 128.0 + 0.564 * (blue - luma), 128.0 + 0.713 * (red - luma)]
                .map(|level| level.round() as u8)
        }
        _ => [pixel[0], 128, 128],
    };
    Ok(Pixels { data: samples.chunks_exact(channels).flat_map(converted).collect(), width, height })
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
    /// Luma and the two chromas, or luma alone for a JPEG file that is stored in grey.
    pub fn open(path: &Path) -> Result<Self> {
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")) {
            let read = || png_colour(&fs::read(path)?);
            return read().with_context(|| format!("cannot read the PNG file {}", path.display()));
        }
        decode(path, ColorSpace::YCbCr)
    }

    pub fn is_grey(&self) -> bool {
        self.data.len() == self.width * self.height
    }

    fn channel(&self, index: usize) -> Self {
        Self { data: self.data.iter().skip(index).step_by(3).copied().collect(), ..*self }
    }

    fn plane(&self) -> Result<Plane<'_>> {
        Ok(Plane::new(&self.data, self.width, self.height, self.width)?)
    }

    /// One channel as a coarser sensor would see it, padded to the least size if need be.
    fn shrunk(&self, scale: f32) -> Self {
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
}

/// A photograph, as the networks read it.
pub struct Still {
    pub luma: Pixels,
    /// The red and blue chroma of each cell.
    cells: Option<[Pixels; 2]>,
}

impl Still {
    pub fn open(path: &Path) -> Result<Self> {
        let pixels = Pixels::open(path)?;
        if pixels.is_grey() {
            return Ok(Self { luma: pixels, cells: None });
        }
        let cells = [2, 1].map(|index| pixels.channel(index).shrunk(1.0 / (1 << CELL_BITS) as f32));
        Ok(Self { luma: pixels.channel(0), cells: Some(cells) })
    }

    pub fn shrunk(&self, scale: f32) -> Self {
        let cells = self.cells.as_ref().map(|planes| planes.each_ref().map(|plane| plane.shrunk(scale)));
        Self { luma: self.luma.shrunk(scale), cells }
    }

    /// All that the firmware's search and networks make of it.
    pub fn find_people(&self, tables: Tables<'_>, settings: &Settings) -> Result<Vec<StillFind>> {
        let (mut storage, mut workspace, mut finds) =
            (Vec::new(), vec![0; still_workspace_words()], Vec::new());
        find_in_still(&self.pyramid(&mut storage)?, tables, settings, &mut workspace, &mut |find| {
            finds.push(find)
        })?;
        Ok(finds)
    }

    pub fn pyramid<'a>(&'a self, storage: &'a mut Vec<u8>) -> Result<Pyramid<'a>> {
        storage.resize(Pyramid::bytes(self.luma.width, self.luma.height), 0);
        let mut pyramid = Pyramid::build(self.luma.plane()?, storage);
        if let Some([red, blue]) = &self.cells {
            pyramid.chroma = Some(Chroma { planes: [red.plane()?, blue.plane()?], cell_bits: CELL_BITS });
        }
        Ok(pyramid)
    }
}

/// The luma of a JPEG file that stays in memory until the program ends, as the training set does.
pub fn load_for_good(path: &Path) -> Result<&'static Pyramid<'static>> {
    let still = Box::leak(Box::new(Still { luma: decode(path, ColorSpace::Luma)?, cells: None }));
    Ok(Box::leak(Box::new(still.pyramid(Box::leak(Box::default()))?)))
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
    fn every_kind_of_png_gives_its_colour() {
        let kinds: [(_, &[u8], [u8; 3]); 4] = [
            (ColorType::Grayscale, &[149], [149, 128, 128]),
            (ColorType::GrayscaleAlpha, &[149, 255], [149, 128, 128]),
            (ColorType::Rgb, &[0, 255, 0], [150, 44, 21]),
            (ColorType::Rgba, &[0, 255, 0, 255], [150, 44, 21]),
        ];
        for (colour, pixel, wanted) in kinds {
            assert_eq!(
                png_colour(&plain_png(32, colour, pixel)).unwrap().data,
                wanted.repeat(32 * 32),
                "{colour:?}"
            );
        }
    }

    #[test]
    fn a_tiny_or_truncated_png_is_refused() {
        let tiny = png_colour(&plain_png(8, ColorType::Grayscale, &[0])).err().unwrap();
        assert_eq!(tiny.to_string(), "8x8 is not 32 to 4000 pixels on a side");
        let whole = plain_png(32, ColorType::Grayscale, &[9]);
        assert!((0..whole.len() / 2).all(|length| png_colour(&whole[..length]).is_err()));
    }
}
