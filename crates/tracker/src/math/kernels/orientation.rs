//! The strength and unsigned direction of the luma gradient.

use super::{all, narrow, widen};

pub const ORIENTATIONS: usize = 8;
/// Sixteen times the tangents of the edges between bins, over a quarter turn.
const EDGES: [i16; 4] = [3, 11, 24, 80];
/// Strong edges are cropped, so that one of them cannot drown the rest (Chen 2011, 2.2).
const STRONGEST: i16 = 100;

/// Bins and strengths of eight pixels. Each row starts one pixel before the first and holds ten.
#[inline]
pub fn orientations(above: &[u8], level: &[u8], below: &[u8]) -> ([u8; 8], [u8; 8]) {
    let (across, down) = (widen(&level[2..]) - widen(level), widen(&below[1..]) - widen(&above[1..]));
    let (run, rise) = (across.abs(), down.abs());
    let steepness = EDGES.iter().fold(all(0), |sum, &edge| sum - (rise << 4_i32).simd_gt(run * all(edge)));
    let bins = (across ^ down).simd_lt(all(0)).select(all(0) - steepness, steepness) & all(7);
    (narrow(bins), narrow((run.max(rise) + (run.min(rise) >> 1_i32)).min(all(STRONGEST))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Random;

    fn orientation_scalar(across: i16, down: i16) -> (u8, u8) {
        let (run, rise) = (across.abs(), down.abs());
        let steepness = EDGES.iter().filter(|&&edge| 16 * rise > edge * run).count() as u8;
        let bin = if (across < 0) == (down < 0) { steepness } else { (8 - steepness) % 8 };
        (bin, (run.max(rise) + run.min(rise) / 2).min(STRONGEST) as u8)
    }

    #[test]
    fn vector_and_scalar_agree() {
        let mut random = Random::new(5);
        for range in [4, 40, 256].repeat(3000) {
            let rows: [[u8; 10]; 3] = [(); 3].map(|()| core::array::from_fn(|_| random.below(range) as u8));
            let (bins, strengths) = orientations(&rows[0], &rows[1], &rows[2]);
            let [above, level, below] = rows.map(|row| row.map(i16::from));
            for x in 0..8 {
                let expected = orientation_scalar(level[x + 2] - level[x], below[x + 1] - above[x + 1]);
                assert_eq!((bins[x], strengths[x]), expected);
            }
        }
    }
}
