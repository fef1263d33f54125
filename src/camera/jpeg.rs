//! One JPEG frame: finding where it ends, and decoding it to planes.

use std::io::{BufRead, ErrorKind};

use anyhow::{Context, Result, anyhow, bail, ensure};
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;
use zune_jpeg::{JpegDecoder, PlaneInfo};

use super::picture::{Picture, Plane, PlaneBuffer};
use super::reshape::check_source_size;

pub const START: [u8; 2] = [0xff, 0xd8];
const END: u8 = 0xd9;
const JFIF: u8 = 0xe0;
const MAX_FRAME_BYTES: u64 = 8 << 20;

/// Webcams leave out the Huffman tables. The decoder supplies the standard ones for those that
/// are missing, but only after this segment, which many webcams leave out too.
const AVI1_SEGMENT: &[u8] = b"\xff\xe0\x00\x08AVI1\0\0";

#[derive(Default)]
pub struct Jpeg {
    coded: Vec<u8>,
    /// Luma and chroma as they are coded, whatever their sampling.
    components: [Vec<u8>; 3],
    luma: PlaneInfo,
    chroma: [PlaneBuffer; 2],
    has_colour: bool,
    pixel_aspect: Option<f64>,
}

impl Jpeg {
    /// Reads and decodes a frame whose start marker has been read, and stops after its end marker.
    pub fn read(&mut self, input: impl BufRead) -> Result<()> {
        self.pass_over(input)?;
        self.decode()
    }

    /// Reads such a frame, and keeps the last picture.
    pub fn pass_over(&mut self, input: impl BufRead) -> Result<()> {
        let mut input = input.take(MAX_FRAME_BYTES);
        let copied = self.copy_segments(&mut input);
        ensure!(input.limit() > 0, "it is larger than {} MiB", MAX_FRAME_BYTES >> 20);
        match copied {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => bail!("it is cut short"),
            copied => Ok(copied?),
        }
    }

    pub fn picture(&self) -> Picture<'_> {
        let PlaneInfo { width, height, stride, .. } = self.luma;
        let chroma = self.has_colour.then(|| self.chroma.each_ref().map(PlaneBuffer::plane));
        Picture { luma: Plane { data: &self.components[0], width, height, stride }, chroma }
    }

    pub fn pixel_aspect(&self) -> f64 {
        self.pixel_aspect.unwrap_or(1.0)
    }

    /// Follows the segments' lengths, since an end marker inside one belongs to a thumbnail.
    fn copy_segments(&mut self, input: &mut impl BufRead) -> std::io::Result<()> {
        self.coded.clear();
        self.pixel_aspect = None;
        self.coded.extend(START.iter().chain(AVI1_SEGMENT));
        loop {
            input.read_until(0xff, &mut self.coded)?;
            let mut marker = [0xff];
            while marker == [0xff] {
                input.read_exact(&mut marker)?;
            }
            self.coded.extend(marker);
            match marker[0] {
                END => return Ok(()),
                // The next frame has begun.
                0xd8 => return Err(ErrorKind::UnexpectedEof.into()),
                // A stuffed byte or a restart marker, in the coded pixels.
                0x00 | 0xd0..=0xd7 => {}
                segment => {
                    let mut length = [0; 2];
                    input.read_exact(&mut length)?;
                    self.coded.extend(length);
                    let start = self.coded.len();
                    self.coded.resize(start + usize::from(u16::from_be_bytes(length).saturating_sub(2)), 0);
                    input.read_exact(&mut self.coded[start..])?;
                    if segment == JFIF {
                        self.pixel_aspect = self.pixel_aspect.or(stated_aspect(&self.coded[start..]));
                    }
                }
            }
        }
    }

    fn decode(&mut self) -> Result<()> {
        let undecodable = |error: zune_jpeg::errors::DecodeErrors| {
            anyhow!("it cannot be decoded ({})", error.to_string().trim())
        };
        // Strict, or the missing part of a frame would come out grey and look like movement.
        let options =
            DecoderOptions::default().set_strict_mode(true).set_max_width(1 << 16).set_max_height(1 << 16);
        let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&self.coded), options);
        decoder.decode_headers().map_err(undecodable)?;
        let (width, height) = decoder.dimensions().context("it states no size")?;
        check_source_size(width, height)?;
        let colours = decoder.input_colorspace().context("it states no colour space")?;
        ensure!(
            matches!(colours, ColorSpace::YCbCr | ColorSpace::Luma),
            "its colours are {colours:?}, not YCbCr or grey"
        );

        // The planes as they are coded save the work of enlarging and interleaving the chroma.
        let mut raw = decoder.raw_output();
        raw.set_input_complete();
        let (layout, count) = raw.layout().zip(raw.num_components()).context("it is not a lossy JPEG")?;
        ensure!(count == colours.num_components(), "it has {count} planes");
        ensure!(
            [layout[0].width, layout[0].height] == [width, height],
            "its luma is coarser than its colour"
        );
        for (component, plane) in self.components.iter_mut().zip(&layout).take(count) {
            component.resize(plane.byte_size, 0);
        }
        (self.luma, self.has_colour) = (layout[0], false);
        raw.decode_into_planes(&mut self.components.each_mut().map(Vec::as_mut_slice)[..count])
            .map_err(undecodable)?;
        self.has_colour = colours == ColorSpace::YCbCr;
        let coded = self.components.iter().zip(&layout).take(count).skip(1);
        coded
            .zip(&mut self.chroma)
            .for_each(|((bytes, plane), half)| to_half_size(bytes, plane, &layout[0], half));
        Ok(())
    }
}

/// Picks the samples of a chroma plane that make it half as wide and high as the luma.
fn to_half_size(bytes: &[u8], plane: &PlaneInfo, luma: &PlaneInfo, half: &mut PlaneBuffer) {
    let across = (2 * plane.horizontal_sampling_factor, luma.horizontal_sampling_factor);
    let down = (2 * plane.vertical_sampling_factor, luma.vertical_sampling_factor);
    for (y, row) in half.rows_mut(luma.width / 2, luma.height / 2).enumerate() {
        let source = &bytes[y * down.0 / down.1 * plane.stride..];
        if across.0 == across.1 {
            row.copy_from_slice(&source[..row.len()]);
        } else {
            row.iter_mut().enumerate().for_each(|(x, sample)| *sample = source[x * across.0 / across.1]);
        }
    }
}

/// The two densities of a JFIF segment, which ffmpeg writes and reads as a pixel's width and height.
fn stated_aspect(segment: &[u8]) -> Option<f64> {
    let densities = segment.strip_prefix(b"JFIF\0")?.get(3..7)?;
    let [across, down] = [0, 2].map(|at| f64::from(u16::from_be_bytes([densities[at], densities[at + 1]])));
    Some(across / down).filter(|aspect| aspect.is_normal())
}
