//! Measures the fine detail of the picture from whole rows of pixels, one or two in a frame.
//!
//! The bend of a row over `k` pixels is `L(x - k) - 2 L(x) + L(x + k)`, which even shading does not have.
//! At a sharp edge its energy grows as `k`, and at a blurred one as up to `k^4`. So the ratio of two
//! energies tells the blur, whatever the scene and its contrast.

use lookcam_tracker::MIN_FRAME_SIDE;

use super::super::Plane;
use super::grid::{REGIONS, Regions, SIDE, is_in_margin, quantile};

const ROWS: usize = 64;
const ROWS_PER_REGION: usize = ROWS / SIDE;
const ROW_EVERY_MS: u64 = 25;
/// It shares no factor with `ROWS`, and spreads the visits over the picture.
const ROW_STRIDE: usize = 25;
/// Larger pictures are judged at about this size, since their people are larger too.
const USUAL_SIDE: usize = 640;
/// The two reaches, in pixels at that size.
const FINE: usize = 3;
const COARSE: usize = 12;
/// An edge is a change over this many pixels. It is soft if no two pixels hold a quarter of the change.
const EDGE_WIDTH: usize = 16;
/// The share of the picture's contrast that makes an edge, and that makes a region worth judging.
const EDGE_CONTRAST: f32 = 1.0 / 7.0;
const DETAIL_CONTRAST: f32 = 1.0 / 20.0;
const LEAST_DETAILED_REGIONS: usize = 6;

#[derive(Clone, Copy, Default)]
struct Row {
    /// The mean squares of the two bends, in each region.
    fine: [f32; SIDE],
    coarse: [f32; SIDE],
    /// The shares of the row that are edges, and that are soft edges.
    edges: f32,
    soft_edges: f32,
}

#[derive(Clone, Copy, Debug)]
pub struct Findings {
    /// The deviation of noise that would explain the fine bends of the smoothest regions.
    pub roughness: f32,
    /// Fine energy over coarse, in the sharper regions: a quarter or more in focus. `None` without detail.
    pub sharpness: Option<f32>,
    pub edges: f32,
    pub soft_edges: f32,
}

pub struct Detail {
    rows: [Row; ROWS],
    /// How many have been scanned, and when the next is due.
    scanned: usize,
    due_ms: u64,
}

impl Detail {
    pub fn new() -> Self {
        Self { rows: [Row::default(); ROWS], scanned: 0, due_ms: 0 }
    }

    /// Soft edges count only in regions that are `steady`, since whatever moves fast has them.
    pub fn observe(&mut self, luma: &Plane<'_>, contrast: f32, steady: impl Fn(usize) -> bool, time_ms: u64) {
        self.due_ms = self.due_ms.max(time_ms.saturating_sub(ROW_EVERY_MS * ROWS as u64 / 2));
        while self.due_ms <= time_ms {
            let index = self.scanned % ROWS * ROW_STRIDE % ROWS;
            let pixels = luma.row((2 * index + 1) * luma.height / (2 * ROWS));
            let mut reduced = [0; 2 * USUAL_SIDE];
            let working = match (luma.width.max(luma.height) + USUAL_SIDE / 2) / USUAL_SIDE {
                // A very narrow picture has no pixels to spare.
                _ if luma.width < 4 * MIN_FRAME_SIDE => pixels,
                0 | 1 => pixels,
                2 => reduce::<2>(pixels, &mut reduced),
                _ => reduce::<3>(pixels, &mut reduced),
            };
            let is_steady = |x: usize| steady(index / ROWS_PER_REGION * SIDE + x * SIDE / working.len());
            let [edges, soft_edges] = edges(working, contrast * EDGE_CONTRAST, is_steady);
            let (fine, coarse) = (bends(working, FINE), bends(working, COARSE));
            self.rows[index] = Row { fine, coarse, edges, soft_edges };
            (self.scanned, self.due_ms) = (self.scanned.wrapping_add(1), self.due_ms + ROW_EVERY_MS);
        }
    }

    /// `None` until the whole picture has been scanned. `noise` is its deviation from frame to frame.
    pub fn findings(&self, contrast: f32, noise: f32) -> Option<Findings> {
        if self.scanned < ROWS {
            return None;
        }
        let mean = |of: fn(&Row) -> &[f32; SIDE]| -> Regions<f32> {
            let mut means = [0.0; REGIONS];
            for (index, row) in self.rows.iter().enumerate() {
                let sums = means[index / ROWS_PER_REGION * SIDE..].iter_mut();
                sums.zip(of(row)).for_each(|(sum, energy)| *sum += energy / ROWS_PER_REGION as f32);
            }
            means
        };
        let (fine, coarse) = (mean(|row| &row.fine), mean(|row| &row.coarse));
        // Noise adds six times its variance to a bend of any reach. Rounding is noise too.
        let roughness = (quantile(&mut fine.clone(), 0.2) / 6.0).sqrt();
        let floor = 6.0 * noise.max(0.3).min(roughness).powi(2);
        let least = (contrast * DETAIL_CONTRAST).powi(2).max(4.0 * floor);
        let mut ratios: heapless::Vec<f32, REGIONS> = (0..REGIONS)
            .filter(|&region| !is_in_margin(region) && coarse[region] > least)
            .map(|region| (fine[region] - floor) / (coarse[region] - floor))
            .collect();
        let (mut edges, mut soft_edges) = (0.0, 0.0);
        for row in &self.rows {
            edges += row.edges / ROWS as f32;
            soft_edges += row.soft_edges / ROWS as f32;
        }
        Some(Findings {
            roughness,
            sharpness: (ratios.len() >= LEAST_DETAILED_REGIONS).then(|| quantile(&mut ratios, 0.8)),
            edges,
            soft_edges,
        })
    }
}

/// The mean of every `N` pixels.
fn reduce<'a, const N: usize>(pixels: &[u8], means: &'a mut [u8]) -> &'a [u8] {
    for (mean, group) in means.iter_mut().zip(pixels.as_chunks::<N>().0) {
        *mean = (group.iter().map(|&luma| u16::from(luma)).sum::<u16>() / N as u16) as u8;
    }
    &means[..(pixels.len() / N).min(means.len())]
}

fn bends(pixels: &[u8], reach: usize) -> [f32; SIDE] {
    let length = (pixels.len() - 2 * COARSE) / SIDE;
    std::array::from_fn(|region| {
        let middle = COARSE + region * length;
        let [left, centre, right] =
            [middle - reach, middle, middle + reach].map(|at| &pixels[at..][..length]);
        let bends = left.iter().zip(centre).zip(right).map(|((&left, &centre), &right)| {
            i32::from(i16::from(left) + i16::from(right) - 2 * i16::from(centre))
        });
        bends.map(|bend| bend * bend).sum::<i32>() as f32 / length as f32
    })
}

fn edges(pixels: &[u8], least_change: f32, is_steady: impl Fn(usize) -> bool) -> [f32; 2] {
    let (mut edges, mut soft, least_change) = (0, 0, least_change as u8);
    let windows = pixels.windows(EDGE_WIDTH + 2).step_by(EDGE_WIDTH);
    let count = windows.len() as f32;
    for (index, window) in windows.enumerate() {
        let change = window[0].abs_diff(window[EDGE_WIDTH]);
        if change > least_change {
            let steepest = (0..EDGE_WIDTH).map(|at| window[at].abs_diff(window[at + 2])).fold(0, u8::max);
            edges += 1;
            soft += u16::from(4 * u16::from(steepest) < u16::from(change) && is_steady(index * EDGE_WIDTH));
        }
    }
    [edges, soft].map(|windows: u16| f32::from(windows) / count)
}
