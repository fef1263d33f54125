//! The colours of a head and where on it each lies (Li 2006, eq. 4), with a reference for each view.
//!
//! ```text
//! rho = sum over bins of  sqrt(n1 n2) exp(-|mean1 - mean2|^2 / (8 sigma^2))
//! ```
//!
//! A head has too few cells to estimate each bin's covariance, so all share one.

use super::ellipse::Ellipse;
use crate::math::kernels::colour_bins::{COLOUR_BINS, colour_bins};
use crate::math::{blend, exp, fx, sqrt};
use crate::picture::cells::Cells;
use crate::tuning::Tuning;
use crate::{Fx, HeadColour};

/// A 6x6 lattice without its corners.
const POINTS: usize = 32;
/// Frontal, half and full profile to either side, and the back.
const VIEWS: usize = 6;

/// Each bin's share of the points, and the sums of their x and y over all points.
#[derive(Clone, Copy)]
pub struct Spatiogram([[Fx; 3]; COLOUR_BINS]);

impl Spatiogram {
    pub fn of(ellipse: &Ellipse, cells: &Cells<'_>) -> Self {
        let mut lattice = (0..36).filter(|index| ![0, 5, 30, 35].contains(index));
        let points: [[Fx; 2]; POINTS] = core::array::from_fn(|_| {
            let index: i32 = lattice.next().unwrap_or(0);
            [index % 6, index / 6].map(|step| fx!(0.15) * (2 * step - 5))
        });
        let (place, mut bins) = (ellipse.placer(), [[Fx::ZERO; 3]; COLOUR_BINS]);
        for points in points.as_chunks::<8>().0 {
            let under = points.map(&place).map(|(x, y)| cells.layout.cell_at(x, y));
            let colours = cells.planes.map(|plane| under.map(|cell| plane[cell.unwrap_or(0)]));
            let found =
                colour_bins(colours.each_ref().map(|plane| &plane[..])).into_iter().zip(points).zip(under);
            for ((bin, &[u, v]), _) in found.filter(|(_, cell)| cell.is_some()) {
                let sums = &mut bins[usize::from(bin)];
                *sums = [
                    sums[0] + Fx::ONE / POINTS as i32,
                    sums[1] + u / POINTS as i32,
                    sums[2] + v / POINTS as i32,
                ];
            }
        }
        Self(bins)
    }

    fn similarity(&self, other: &Self, model: HeadColour, tuning: &Tuning) -> Fx {
        let shared = self
            .0
            .iter()
            .zip(&other.0)
            .filter(|(own, other)| own[0].min(other[0]) > tuning.spatiogram_min_share);
        let term = |(own, other): (&[Fx; 3], &[Fx; 3])| {
            let [across, down] = [1, 2].map(|axis| own[axis] / own[0] - other[axis] / other[0]);
            let apart =
                if model == HeadColour::Spatiogram { across * across + down * down } else { Fx::ZERO };
            sqrt(own[0] * other[0]) * exp(-apart * tuning.spatiogram_sharpness)
        };
        shared.map(term).sum()
    }
}

#[derive(Default)]
pub struct HeadReferences {
    views: [Option<Spatiogram>; VIEWS],
}

impl HeadReferences {
    pub fn is_empty(&self) -> bool {
        self.views.iter().all(Option::is_none)
    }

    /// A plain histogram has one reference for every view, as in Nait-Charif 2003.
    pub fn learn(&mut self, seen: &Spatiogram, pan: Fx, model: HeadColour, elapsed_s: Fx, tuning: &Tuning) {
        let view = if model == HeadColour::Histogram || pan.abs() > 112 {
            VIEWS - 1
        } else {
            ((pan + fx!(112)) / 45).to_num()
        };
        let (reference, rate) =
            (self.views[view].get_or_insert(*seen), (elapsed_s / tuning.spatiogram_memory_s).min(Fx::ONE));
        let pairs = reference.0.as_flattened_mut().iter_mut().zip(seen.0.as_flattened());
        pairs.for_each(|(own, &seen)| *own = blend(*own, seen, rate));
    }

    /// With the view that fits best, since a lost head may have turned.
    pub fn similarity(&self, seen: &Spatiogram, model: HeadColour, tuning: &Tuning) -> Fx {
        self.views
            .iter()
            .flatten()
            .map(|reference| reference.similarity(seen, model, tuning))
            .max()
            .unwrap_or(Fx::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_spatiogram_tells_a_head_from_one_upside_down() {
        let head = |hair_y: Fx| {
            let mut bins = [[Fx::ZERO; 3]; COLOUR_BINS];
            (bins[1], bins[20]) = ([fx!(0.5), Fx::ZERO, hair_y / 2], [fx!(0.5), Fx::ZERO, -hair_y / 2]);
            Spatiogram(bins)
        };
        let (upright, inverted) = (head(fx!(-0.5)), head(fx!(0.5)));
        assert!(upright.similarity(&inverted, HeadColour::Histogram, &Tuning::DEFAULT) > 0.99);
        assert!(upright.similarity(&inverted, HeadColour::Spatiogram, &Tuning::DEFAULT) < 0.3);
        assert!(upright.similarity(&upright, HeadColour::Spatiogram, &Tuning::DEFAULT) > 0.99);
    }
}
