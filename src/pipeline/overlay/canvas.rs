//! A 4:2:0 picture to draw on. Whatever falls outside it is left out.

use anyhow::Result;
use font8x8::{BASIC_FONTS, LATIN_FONTS, UnicodeFonts};
use jpeg_encoder::{ColorType, Encoder, SamplingFactor};

use crate::camera::Picture;

const INK: Colour = Colour { luma: 16, cb: 128, cr: 128 };
const JPEG_QUALITY: u8 = 88;

#[derive(Clone, Copy)]
pub struct Colour {
    pub luma: u8,
    pub cb: u8,
    pub cr: u8,
}

#[derive(Clone, Default)]
pub struct Canvas {
    /// Both are even, as most video formats need.
    width: usize,
    height: usize,
    planes: [Vec<u8>; 3],
}

impl Canvas {
    pub fn copy(&mut self, picture: &Picture<'_>) {
        (self.width, self.height) = (picture.width() & !1, picture.height() & !1);
        let [cb, cr] = picture.chroma.map_or([None; 2], |chroma| chroma.map(Some));
        for ((plane, source), shift) in
            self.planes.iter_mut().zip([Some(picture.luma), cb, cr]).zip([0, 1, 1])
        {
            let (width, height) = (self.width >> shift, self.height >> shift);
            plane.clear();
            match source {
                Some(source) => (0..height).for_each(|y| plane.extend_from_slice(&source.row(y)[..width])),
                None => plane.resize(width * height, 128),
            }
        }
    }

    pub fn size(&self) -> (usize, usize) {
        (self.width, self.height)
    }

    /// Luma, Cb and Cr, without padding.
    pub fn planes(&self) -> &[Vec<u8>; 3] {
        &self.planes
    }

    pub fn to_jpeg(&self) -> Result<Vec<u8>> {
        let [luma, cb, cr] = &self.planes;
        let mut pixels = Vec::with_capacity(3 * luma.len());
        for (y, row) in luma.chunks_exact(self.width).enumerate() {
            for (x, &luma) in row.iter().enumerate() {
                let at = self.chroma_index(x, y);
                pixels.extend_from_slice(&[luma, cb[at], cr[at]]);
            }
        }
        let mut jpeg = Vec::new();
        let mut encoder = Encoder::new(&mut jpeg, JPEG_QUALITY);
        encoder.set_sampling_factor(SamplingFactor::R_4_2_0);
        encoder.encode(&pixels, self.width.try_into()?, self.height.try_into()?, ColorType::Ycbcr)?;
        Ok(jpeg)
    }

    pub fn line(&mut self, from: [f32; 2], to: [f32; 2], colour: Colour) {
        let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0);
        let side = self.scale() + 1;
        for step in 0..=steps as usize {
            let [x, y] =
                [0, 1].map(|axis| (from[axis] + (to[axis] - from[axis]) * step as f32 / steps) as i32);
            self.fill([x - side / 2, y - side / 2], [side; 2], colour);
        }
    }

    pub fn outline(&mut self, [left, top, right, bottom]: [f32; 4], colour: Colour) {
        let corners = [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
        corners.windows(2).for_each(|ends| self.line(ends[0], ends[1], colour));
    }

    pub fn dot(&mut self, centre: [f32; 2], colour: Colour) {
        let radius = 2 * self.scale() + 1;
        self.fill(centre.map(|at| at as i32 - radius), [2 * radius; 2], colour);
    }

    /// Dark text on a patch of colour, standing on `foot` but moved to stay in the picture.
    pub fn label(&mut self, foot: [f32; 2], text: &str, colour: Colour) {
        let scale = self.scale();
        let size = [(8 * text.chars().count() as i32 + 4) * scale, 12 * scale];
        let left = (foot[0] as i32 - scale).min(self.width as i32 - size[0]).max(0);
        let top = (foot[1] as i32 - size[1]).max(0);
        self.fill([left, top], size, colour);
        for (column, letter) in (0..).zip(text.chars()) {
            let glyph =
                BASIC_FONTS.get(letter).or_else(|| LATIN_FONTS.get(letter)).or_else(|| BASIC_FONTS.get('?'));
            for (y, bits) in (0..).zip(glyph.unwrap_or_default()) {
                for x in (0..8).filter(|x| bits >> x & 1 == 1) {
                    self.fill([left + (8 * column + x + 2) * scale, top + (y + 2) * scale], [scale; 2], INK);
                }
            }
        }
    }

    /// Pixels to a dot of the font.
    fn scale(&self) -> i32 {
        (self.width.max(self.height) as i32 / 640).max(1)
    }

    fn fill(&mut self, corner: [i32; 2], size: [i32; 2], colour: Colour) {
        let span = |axis: usize, limit: usize| {
            let [from, to] =
                [corner[axis], corner[axis] + size[axis]].map(|at| at.clamp(0, limit as i32) as usize);
            from..to
        };
        for y in span(1, self.height) {
            for x in span(0, self.width) {
                let at = self.chroma_index(x, y);
                self.planes[0][y * self.width + x] = colour.luma;
                (self.planes[1][at], self.planes[2][at]) = (colour.cb, colour.cr);
            }
        }
    }

    fn chroma_index(&self, x: usize, y: usize) -> usize {
        y / 2 * (self.width / 2) + x / 2
    }
}
