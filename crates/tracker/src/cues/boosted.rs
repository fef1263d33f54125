//! Boosted cascades, and the two detectors made of them.
//!
//! A weak classifier weighs one box sum against another and looks the result up in a piecewise
//! table. Over luma that is a Haar feature (Li 2006, 2.1); over two orientations of one block it is a
//! HoG difference (Chen 2011, eq. 1). A window is dropped as soon as its running score is too low.

use bytemuck::{Pod, Zeroable};

use super::tile::{CELL, GRADIENT_STRIDE, LUMA_STRIDE, TileWindow, WINDOW_CELLS};
use crate::math::kernels::orientation::ORIENTATIONS;
use crate::{Error, Fx};

pub const PIECES: usize = 16;
/// Scores have this many fractional bits.
pub const SCORE_BITS: u32 = 8;

/// The branches of the face tree, as pan and roll in degrees.
pub const FACE_VIEWS: [(i32, i32); 7] = [(0, 0), (-40, 0), (40, 0), (-80, 0), (80, 0), (0, -30), (0, 30)];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct WeightedBox {
    /// Offsets in a table of summed areas: two opposite corners, then the other two.
    pub corners: [u16; 4],
    pub weight: i16,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Weak {
    pub boxes: [WeightedBox; 2],
    /// The feature's value at the start of the first piece, and pieces per 4096 of value.
    pub low: i16,
    pub slope: i16,
    pub votes: [i16; PIECES],
    pub least_score: i16,
}

/// A weighted difference of box sums, free of the window's contrast.
#[inline]
pub fn feature(boxes: &[WeightedBox; 2], sums: &[u16], gain: i32) -> i32 {
    let weighted = |part: &WeightedBox| {
        let [a, b, c, d] = part.corners.map(|corner| sums[usize::from(corner)]);
        i64::from(a.wrapping_add(b).wrapping_sub(c).wrapping_sub(d)) * i64::from(part.weight)
    };
    (((weighted(&boxes[0]) + weighted(&boxes[1])) * i64::from(gain)) >> 12) as i32
}

impl Weak {
    #[inline]
    pub fn piece(&self, feature: i32) -> usize {
        (((i64::from(feature) - i64::from(self.low)) * i64::from(self.slope)) >> 12)
            .clamp(0, PIECES as i64 - 1) as usize
    }
}

/// A strong classifier, with the line that turns its score into log-odds (Li 2006, eq. 3).
#[derive(Clone, Copy, Default)]
pub struct Cascade<'a> {
    pub weaks: &'a [Weak],
    /// Slope and intercept, with [`SCORE_BITS`] fractional bits.
    pub calibration: [i16; 2],
}

impl<'a> Cascade<'a> {
    /// Takes `count, slope, intercept, weaks` off the front of a table.
    fn parse(table: &mut &'a [i16], last_corner: usize) -> Result<Self, Error> {
        const BROKEN: Error = Error::Tables("a detector is cut short or reads outside its window");
        let Some(&[count, slope, intercept]) = table.split_off(..3) else { return Err(BROKEN) };
        let words = table.split_off(..usize::from(count as u16) * size_of::<Weak>() / 2).ok_or(BROKEN)?;
        let weaks: &[Weak] = bytemuck::cast_slice(words);
        let mut corners = weaks.iter().flat_map(|weak| weak.boxes).flat_map(|part| part.corners);
        if corners.any(|corner| usize::from(corner) > last_corner) {
            return Err(BROKEN);
        }
        Ok(Self { weaks, calibration: [slope, intercept] })
    }

    /// Adds to `score`, unless the window is rejected.
    #[inline]
    pub fn score(&self, sums: &[u16], gain: i32, mut score: i32) -> Option<i32> {
        for weak in self.weaks {
            score += i32::from(weak.votes[weak.piece(feature(&weak.boxes, sums, gain))]);
            if score < i32::from(weak.least_score) {
                return None;
            }
        }
        Some(score)
    }

    fn log_odds(&self, score: i32) -> Fx {
        let [slope, intercept] = self.calibration.map(i32::from);
        Fx::from_bits(score.saturating_mul(slope).saturating_add(intercept << SCORE_BITS))
    }
}

/// Li's multi-view face detector: a root that all faces pass, then a branch for each view.
#[derive(Clone, Copy)]
pub struct FaceTree<'a> {
    root: Cascade<'a>,
    branches: [Cascade<'a>; FACE_VIEWS.len()],
}

impl<'a> FaceTree<'a> {
    pub fn parse(mut table: &'a [i16]) -> Result<Self, Error> {
        let last_corner = WINDOW_CELLS * CELL * (LUMA_STRIDE + 1);
        let mut tree = Self { root: Cascade::parse(&mut table, last_corner)?, branches: Default::default() };
        for branch in &mut tree.branches {
            *branch = Cascade::parse(&mut table, last_corner)?;
        }
        Ok(tree)
    }

    /// The log-odds of the best view, if any accepts the window.
    pub fn log_odds(&self, window: &TileWindow<'_>) -> Option<Fx> {
        let score = self.root.score(window.luma, window.gain, 0)?;
        let branch =
            |branch: &Cascade<'_>| Some(branch.log_odds(branch.score(window.luma, window.gain, score)?));
        self.branches.iter().filter_map(branch).max()
    }
}

/// Chen's head localiser, which finds heads from every side by their outline.
#[derive(Clone, Copy)]
pub struct HeadLocaliser<'a>(Cascade<'a>);

impl<'a> HeadLocaliser<'a> {
    pub fn parse(mut table: &'a [i16]) -> Result<Self, Error> {
        Cascade::parse(&mut table, WINDOW_CELLS * (GRADIENT_STRIDE + ORIENTATIONS) + ORIENTATIONS - 1)
            .map(Self)
    }

    pub fn log_odds(&self, window: &TileWindow<'_>) -> Option<Fx> {
        self.0.score(window.gradients, window.gain, 0).map(|score| self.0.log_odds(score))
    }
}
