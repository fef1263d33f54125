//! Gives the tracker square pixels, and no more of them than it takes. Other pictures pass untouched.

use anyhow::{Result, ensure};
use lookcam_tracker::capacity::MAX_FRAME_SIDE;
use lookcam_tracker::{MIN_FRAME_SIDE, check_frame_size};

use super::picture::{Picture, PictureBuffer, Plane, PlaneBuffer};
use crate::config::{MAX_SOURCE_SIDE, PIXEL_ASPECT};

/// Encoders state such a small difference from square only to make up for a rounded width.
const NEARLY_SQUARE: f64 = 0.03;
/// The weights of one sample's taps add up to this.
const WHOLE: usize = 256;

/// Refuses a source's size before anything is allocated for it.
pub fn check_source_size(width: usize, height: usize) -> Result<()> {
    ensure!(
        [width, height].iter().all(|side| (MIN_FRAME_SIDE..=MAX_SOURCE_SIDE).contains(side)),
        "a frame of {width}x{height} is not supported: each side must be \
         {MIN_FRAME_SIDE} to {MAX_SOURCE_SIDE} pixels"
    );
    Ok(())
}

#[derive(Default)]
pub struct Reshaper {
    /// The source's size and pixel aspect, for which the rest was worked out.
    planned_for: Option<([usize; 2], f64)>,
    /// Across and down, for luma and then for chroma.
    filters: Option<[[Filter; 2]; 2]>,
    row: Vec<u16>,
    reshaped: PictureBuffer,
}

impl Reshaper {
    /// `pixel_aspect` is a pixel's width over its height.
    pub fn reshape<'a>(&'a mut self, picture: Picture<'a>, pixel_aspect: f64) -> Result<Picture<'a>> {
        let from = [picture.width(), picture.height()];
        if self.planned_for != Some((from, pixel_aspect)) {
            let to = tracked_size(from, pixel_aspect)?;
            let filters = |step| [0, 1].map(|axis| Filter::new(from[axis] / step, to[axis] / step));
            self.filters = (to != from).then(|| [1, 2].map(filters));
            self.planned_for = Some((from, pixel_aspect));
        }
        let Some([luma, chroma]) = &self.filters else { return Ok(picture) };
        resample(picture.luma, luma, &mut self.row, &mut self.reshaped.luma);
        for (plane, reshaped) in picture.chroma.into_iter().flatten().zip(&mut self.reshaped.chroma) {
            resample(plane, chroma, &mut self.row, reshaped);
        }
        Ok(self.reshaped.picture(picture.chroma.is_some()))
    }
}

/// Stretches the squeezed side, which loses nothing, and then reduces by the least whole factor.
fn tracked_size([width, height]: [usize; 2], pixel_aspect: f64) -> Result<[usize; 2]> {
    let is_possible = PIXEL_ASPECT.contains(&pixel_aspect);
    if !is_possible {
        log::warn!(
            "the video says that its pixels are {pixel_aspect:.2} times as wide as high, \
             but they are taken as square: set pixel_aspect under [camera]"
        );
    }
    let aspect = if is_possible && (pixel_aspect - 1.0).abs() > NEARLY_SQUARE { pixel_aspect } else { 1.0 };
    let square = [width as f64 * aspect.max(1.0), height as f64 / aspect.min(1.0)];
    let square = square.map(|side| side.round() as usize);
    let factor = square[0].max(square[1]).div_ceil(MAX_FRAME_SIDE);
    let size @ [to_width, to_height] = square.map(|side| (side / factor).max(MIN_FRAME_SIDE));
    check_frame_size(to_width, to_height)?;
    if square.iter().any(|side| side / factor < MIN_FRAME_SIDE) {
        log::warn!(
            "a frame of {width}x{height} is too narrow to be reduced evenly, so people in it are distorted"
        );
    }
    if size != [width, height] {
        log::info!(
            "frames of {width}x{height} with a pixel aspect of {aspect:.2} are tracked at {to_width}x{to_height}"
        );
    }
    Ok(size)
}

/// Each new sample is the mean over its own area, or over one old sample's if that is larger.
struct Filter {
    taps: usize,
    /// Of each new sample: its first old one, and `taps` weights.
    starts: Vec<usize>,
    weights: Vec<u16>,
}

impl Filter {
    fn new(from: usize, to: usize) -> Self {
        // In these units an old sample is `2 * to` wide, so every edge is a whole number.
        let (old, reach) = (2 * to, from.max(to));
        let span = |index: usize| {
            let centre = (2 * index + 1) * from;
            (centre.saturating_sub(reach), (centre + reach).min(from * old))
        };
        let taps = (0..to).map(span).map(|(low, high)| high.div_ceil(old) - low / old).max().unwrap_or(1);
        let mut filter = Self { taps, starts: Vec::new(), weights: Vec::new() };
        for (low, high) in (0..to).map(span) {
            let start = (low / old).min(from - taps);
            let before = |sample: usize| ((sample * old).clamp(low, high) - low) * WHOLE / (high - low);
            filter.starts.push(start);
            filter.weights.extend((start..start + taps).map(|at| (before(at + 1) - before(at)) as u16));
        }
        filter
    }

    fn samples(&self) -> impl Iterator<Item = (&usize, &[u16])> {
        self.starts.iter().zip(self.weights.chunks_exact(self.taps))
    }
}

/// In integers, so that every CPU gives the same picture.
fn resample(plane: Plane<'_>, [across, down]: &[Filter; 2], sums: &mut Vec<u16>, into: &mut PlaneBuffer) {
    for (row, (&top, weights)) in into.rows_mut(across.starts.len(), down.starts.len()).zip(down.samples()) {
        sums.clear();
        sums.resize(plane.width, 0);
        for (y, &weight) in (top..).zip(weights) {
            for (sum, &sample) in sums.iter_mut().zip(plane.row(y)) {
                *sum += weight * u16::from(sample);
            }
        }
        for (sample, (&left, weights)) in row.iter_mut().zip(across.samples()) {
            let mut total = WHOLE * WHOLE / 2;
            for (&sum, &weight) in sums[left..].iter().zip(weights) {
                total += usize::from(sum) * usize::from(weight);
            }
            *sample = (total / (WHOLE * WHOLE)) as u8;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::rows;
    use super::*;

    #[test]
    fn only_a_picture_that_is_squeezed_or_too_large_changes_its_size() {
        for (from, aspect, to) in [
            ([1920, 1080], 1.0, [1920, 1080]),
            ([854, 480], 1280.0 / 1281.0, [854, 480]),
            ([640, 360], 100.0, [640, 360]),
            ([960, 1080], 2.0, [1920, 1080]),
            ([704, 288], 6.0 / 11.0, [704, 528]),
            ([2688, 1520], 1.0, [1344, 760]),
            ([2160, 4096], 1.0, [720, 1365]),
            ([1280, 1440], 2.0, [1280, 720]),
        ] {
            assert_eq!(tracked_size(from, aspect).unwrap(), to);
        }
        assert_eq!(tracked_size([4096, 64], 1.0).unwrap(), [1365, 64]);
    }

    #[test]
    fn a_ramp_stays_the_same_ramp_in_every_plane() {
        for (width, height, aspect) in [(101, 67, 2.0), (128, 65, 0.55), (4096, 200, 1.0), (1300, 131, 1.5)] {
            let ramp = |width, height| {
                rows(width, height, |x, y| ((2 * x + 1) * 80 / width + (2 * y + 1) * 40 / height) as u8)
            };
            let (luma, chroma) = (ramp(width, height), ramp(width / 2, height / 2));
            let plane = |data, width, height| Plane { data, width, height, stride: width };
            let chroma = Some([plane(&chroma[..], width / 2, height / 2); 2]);
            let mut reshaper = Reshaper::default();
            let picture = reshaper.reshape(Picture { luma: plane(&luma, width, height), chroma }, aspect);
            let picture = picture.unwrap();
            assert_ne!([picture.width(), picture.height()], [width, height]);
            for plane in [picture.luma].into_iter().chain(picture.chroma.unwrap()) {
                let expected = ramp(plane.width, plane.height);
                assert!(plane.data.iter().zip(expected).all(|(got, due)| got.abs_diff(due) <= 3), "{width}");
            }
        }
    }
}
