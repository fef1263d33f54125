//! Tells when a camera delivers frames in which nobody could be seen.

use std::fmt;

use super::Picture;

/// The picture is judged by the mean luma of this many cells each way, which averages out noise.
const CELLS: usize = 8;
const SAMPLES_PER_CELL_SIDE: usize = 4;
/// Even the brightest cell is below this in the dark. Black is 16 in most cameras.
const DARK_LUMA: u32 = 28;
/// Cells of a covered lens differ from their neighbours by less, though the whole may be shaded.
const COVERED_CONTRAST: u32 = 10;
/// Longer than an exposure takes to settle or a coat to pass the lens.
const FAULT_AFTER_MS: u64 = 3000;
/// Some cameras remove all noise from a still scene, so a short freeze proves nothing.
const FROZEN_AFTER_MS: u64 = 30_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PictureFault {
    Dark,
    Covered,
    Frozen,
}

impl fmt::Display for PictureFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dark => "the picture is dark",
            Self::Covered => "the lens is covered",
            Self::Frozen => "the picture is frozen",
        })
    }
}

pub struct FaultDetector {
    /// Drawn video repeats its frames exactly, so only a camera can be frozen.
    can_freeze: bool,
    fingerprint: u64,
    changed_ms: u64,
    clear_ms: u64,
}

impl FaultDetector {
    pub fn new(can_freeze: bool) -> Self {
        Self { can_freeze, fingerprint: 0, changed_ms: 0, clear_ms: 0 }
    }

    /// The mean luma, and the fault if one has lasted.
    pub fn assess(&mut self, picture: &Picture<'_>, time_ms: u64) -> (u8, Option<PictureFault>) {
        let (cells, fingerprint) = sample(picture);
        let across = cells.iter().flat_map(|row| row.windows(2).map(|pair| pair[0].abs_diff(pair[1])));
        let down =
            cells.windows(2).flat_map(|rows| rows[0].iter().zip(&rows[1]).map(|(a, b)| a.abs_diff(*b)));
        let blocked = if cells.as_flattened().iter().all(|&luma| luma < DARK_LUMA) {
            Some(PictureFault::Dark)
        } else {
            across.chain(down).all(|step| step < COVERED_CONTRAST).then_some(PictureFault::Covered)
        };
        if blocked.is_none() {
            self.clear_ms = time_ms;
        }
        if fingerprint != self.fingerprint {
            (self.fingerprint, self.changed_ms) = (fingerprint, time_ms);
        }
        let is_frozen = self.can_freeze && time_ms - self.changed_ms >= FROZEN_AFTER_MS;
        let fault = blocked.filter(|_| time_ms - self.clear_ms >= FAULT_AFTER_MS);
        let brightness = cells.as_flattened().iter().sum::<u32>() / (CELLS * CELLS) as u32;
        (brightness as u8, fault.or(is_frozen.then_some(PictureFault::Frozen)))
    }
}

/// Each cell's mean luma, and a hash of all the samples.
fn sample(picture: &Picture<'_>) -> ([[u32; CELLS]; CELLS], u64) {
    const SIDE: usize = CELLS * SAMPLES_PER_CELL_SIDE;
    let centre = |index: usize, length: usize| (2 * index + 1) * length / (2 * SIDE);
    let mut sums = [[0; CELLS]; CELLS];
    let mut fingerprint = 0_u64;
    for y in 0..SIDE {
        let row = picture.luma.row(centre(y, picture.height()));
        for x in 0..SIDE {
            let luma = row[centre(x, row.len())];
            sums[y / SAMPLES_PER_CELL_SIDE][x / SAMPLES_PER_CELL_SIDE] += u32::from(luma);
            fingerprint = fingerprint.wrapping_mul(257).wrapping_add(luma.into());
        }
    }
    (sums.map(|row| row.map(|sum| sum / SAMPLES_PER_CELL_SIDE.pow(2) as u32)), fingerprint)
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::super::Plane;
    use super::super::testing::rows;
    use super::*;

    type Scene = fn(usize, usize) -> usize;
    const ROOM: Scene = |x, y| if x < 20 && y > 30 { 50 } else { 140 };
    const TAPE: Scene = |x, y| 90 + (x + y) / 4;
    const NIGHT: Scene = |_, _| 17;

    /// The verdict on the last frame of each stretch, at a frame a second.
    fn arrivals(can_freeze: bool, noise: u32, stretches: &[(Scene, u64)]) -> Vec<Option<PictureFault>> {
        let (mut detector, mut random, mut time_ms) =
            (FaultDetector::new(can_freeze), Pcg32::seed_from_u64(1), 0);
        let mut show = |scene: Scene| {
            let data = rows(64, 64, |x, y| scene(x, y) as u8 + (random.next_u32() % (noise + 1)) as u8);
            let luma = Plane { data: &data, width: 64, height: 64, stride: 64 };
            time_ms += 1000;
            detector.assess(&Picture { luma, chroma: None }, time_ms).1
        };
        stretches.iter().map(|&(scene, seconds)| (0..seconds).fold(None, |_, _| show(scene))).collect()
    }

    #[test]
    fn a_fault_must_last_and_clears_at_once() {
        assert_eq!(
            arrivals(true, 8, &[(ROOM, 60), (TAPE, 2), (TAPE, 1), (ROOM, 1), (NIGHT, 3), (ROOM, 1)]),
            [None, None, Some(PictureFault::Covered), None, Some(PictureFault::Dark), None]
        );
    }

    #[test]
    fn only_a_camera_freezes() {
        assert_eq!(arrivals(true, 0, &[(ROOM, 29), (ROOM, 2)]), [None, Some(PictureFault::Frozen)]);
        assert_eq!(arrivals(false, 0, &[(ROOM, 60)]), [None]);
    }
}
