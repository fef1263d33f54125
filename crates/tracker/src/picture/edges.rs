//! The edges in a small window, in a form that stays the same in any light.

use super::patch::Window;
use super::pyramid::Pyramid;
use crate::Fx;
use crate::math::ratio;

/// Samples on a side.
pub const EDGES_SIDE: usize = 16;
const SAMPLES: usize = EDGES_SIDE * EDGES_SIDE;

/// The slopes of brightness across and down. The last column of each is zero, and so is the last row.
#[derive(Clone, Copy)]
pub struct Edges([[i16; SAMPLES]; 2]);

impl Edges {
    /// Of the window round `(x, y)` whose samples are `step` pixels apart.
    pub fn at(pyramid: &Pyramid<'_>, x: Fx, y: Fx, step: Fx) -> Self {
        const LAST: usize = EDGES_SIDE - 1;
        // Slopes are relative to brightness, so that light which varies across the window cancels too.
        static LOGARITHMS: [i16; 256] = {
            let (mut table, mut luma, mut sum) = ([0; 256], 0, 0);
            while luma < 256 {
                (table[luma], sum, luma) = ((sum >> 8) as i16, sum + (1 << 16) / (luma + 24), luma + 1);
            }
            table
        };
        let mut pixels = [0; SAMPLES];
        Window { x, y, step, columns: EDGES_SIDE, rows: EDGES_SIDE }.sample(pyramid, &mut pixels);
        let levels = pixels.map(|luma| LOGARITHMS[usize::from(luma)]);
        let [mut across, mut down] = [[0; SAMPLES]; 2];
        for start in (0..LAST).map(|row| row * EDGES_SIDE) {
            for at in start..start + LAST {
                (across[at], down[at]) = (levels[at + 1] - levels[at], levels[at + EDGES_SIDE] - levels[at]);
            }
            // The bands of a flickering lamp are the same all along a row.
            let row = &mut down[start..][..LAST];
            let mean = row.iter().sum::<i16>() / LAST as i16;
            row.iter_mut().for_each(|slope| *slope -= mean);
        }
        Self([across, down])
    }

    /// The product of these slopes with the other's `offset` samples on.
    fn product(&self, other: &Self, offset: usize) -> i64 {
        let pairs = self.0.as_flattened().iter().zip(&other.0.as_flattened()[offset..]);
        pairs.map(|(&a, &b)| i32::from(a) * i32::from(b)).sum::<i32>().into()
    }

    /// One less the correlation.
    pub fn change_from(&self, other: &Self) -> Fx {
        self.change_above(other, Fx::ZERO)
    }

    /// The same, as if both windows also had the same `faint` slopes all over. A plain one then hardly changes.
    pub fn change_above(&self, other: &Self, faint: Fx) -> Fx {
        let shared = (faint * faint).to_num::<i64>() * 2 * (EDGES_SIDE as i64 - 1).pow(2);
        let energy = (self.product(self, 0) + shared + 1) * (other.product(other, 0) + shared + 1);
        Fx::ONE - ratio(self.product(other, 0) + shared, energy.isqrt())
    }

    /// How far the picture has slid along either axis, in samples. It is good up to about one.
    pub fn slide_from(&self, other: &Self) -> Fx {
        let still = self.product(other, 0);
        let peak = |offset: usize| {
            let (ahead, behind) = (self.product(other, offset), other.product(self, offset));
            ratio((ahead - behind).abs(), 2 * (2 * still - ahead - behind).max(still / 4).max(1))
        };
        peak(1).max(peak(EDGES_SIDE))
    }
}

#[cfg(test)]
pub mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;
    use crate::Plane;
    use crate::math::fx;

    /// Calls `read` with a 320x240 picture of smooth blots, moved right and down and lit by `gain(y)`.
    pub fn with_blots<T>(
        [right, down]: [f64; 2],
        gain: impl Fn(f64) -> f64,
        read: impl FnOnce(&Pyramid<'_>) -> T,
    ) -> T {
        let luma = |at: usize| {
            let (x, y) = ((at % 320) as f64 - right, (at / 320) as f64 - down);
            let blots = (x / 5.0 + (y / 11.0).sin()).sin() + (y / 6.0 + (x / 13.0).cos()).sin();
            ((110.0 + 30.0 * blots) * gain((at / 320) as f64)) as u8
        };
        let (pixels, mut storage) =
            (Vec::from_iter((0..320 * 240).map(luma)), vec![0; Pyramid::bytes(320, 240)]);
        read(&Pyramid::build(Plane::new(&pixels, 320, 240, 320).unwrap(), &mut storage))
    }

    #[test]
    fn a_slide_of_a_part_of_a_sample_is_told_from_a_change_of_light() {
        let edges = |pyramid: &Pyramid<'_>| Edges::at(pyramid, fx!(160), fx!(120), fx!(4));
        let first = with_blots([0.0; 2], |_| 1.0, edges);
        for shift in [[1.5, 0.0], [0.0, -1.5]] {
            let slide = with_blots(shift, |_| 1.0, edges).slide_from(&first);
            assert!(slide.dist(fx!(0.375)) < 0.15, "{shift:?}: {slide}");
        }
        let banded = with_blots([0.0; 2], |y| 0.7 + 0.2 * (y / 15.0).sin(), edges);
        assert!(banded.slide_from(&first) < 0.04 && banded.change_from(&first) < 0.03);
    }

    #[test]
    fn a_change_of_faint_edges_counts_for_little() {
        let changes = |gain: f64| {
            let edges = |pyramid: &Pyramid<'_>| Edges::at(pyramid, fx!(160), fx!(120), fx!(4));
            let [first, moved] = [0.0, 16.0].map(|right| with_blots([right, 0.0], |_| gain, edges));
            [moved.change_from(&first), moved.change_above(&first, fx!(16))]
        };
        let ([plain, allowed], [dark, allowed_dark]) = (changes(1.0), changes(0.02));
        assert!(plain > 0.8 && allowed > 0.6, "{plain} {allowed}");
        assert!(dark > 0.6 && allowed_dark < 0.11, "{dark} {allowed_dark}");
    }
}
