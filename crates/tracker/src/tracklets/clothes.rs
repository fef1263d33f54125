//! The look of someone's clothes, as sums that add up over frames. It ends with the visit.

use bytemuck::{Pod, Zeroable};

use crate::Fx;
use crate::math::kernels::colour_bins::{COLOUR_BINS, colour_bins};
use crate::math::kernels::mixture::class;
use crate::math::{fx, ratio};
use crate::picture::cells::Cells;
use crate::picture::foreground::background::Background;
use crate::state::figure::Shape;
use crate::state::occlusion::visible_span;

/// How far down a figure each band lies, in hundredths: the hair, four on the trunk and three on the legs.
const BANDS: [i32; 8] = [4, 21, 29, 37, 45, 58, 70, 83];
/// The bands of the hair, the trunk and the legs.
const PARTS: [core::ops::Range<usize>; 3] = [0..1, 1..5, 5..8];
const ACROSS: usize = 8;
/// A cell that differs from the empty scene weighs this much more than one that may be of it.
const FOREGROUND_WEIGHT: u16 = 4;
/// The weight of a band that was seen whole in about four frames.
const SURE_WEIGHT: i64 = 128;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Clothes {
    /// For each band, the weighted sums of luma and the two chromas, and the weight.
    bands: [[u32; 4]; BANDS.len()],
    /// Colour histograms of the trunk and the legs.
    bins: [[u16; COLOUR_BINS]; 2],
}

/// How two looks compare, for the hair, the trunk and the legs. Each value is scaled by how much was seen.
pub struct Resemblance {
    pub seen: [Fx; 3],
    /// The common share of the histograms of trunk and legs, less a half.
    pub shared: [Fx; 2],
    /// Mean differences of the bands: of brightness as a share of it, and of chroma in grey levels.
    pub brightness: [Fx; 3],
    pub tint: [Fx; 3],
    /// The difference of brightness with its sign, so that bands can cancel.
    pub lighter: [Fx; 3],
}

/// How a figure differs from the scene behind it.
#[derive(Default)]
pub struct Opacity {
    /// The mean difference of brightness, in grey levels.
    pub contrast: Fx,
    /// The share of the scene's own edges that show in the figure.
    pub see_through: Fx,
}

impl Clothes {
    /// Samples the middle of a figure, where the `nearer` ones leave it in view.
    pub fn of(
        shape: &Shape,
        nearer: &[Shape],
        cells: &Cells<'_>,
        background: &Background<'_>,
    ) -> (Self, Opacity) {
        let (mut clothes, layout) = (Self::zeroed(), cells.layout);
        let (mut count, mut contrast, mut common_edges, mut edges) = (0, 0, 0, 0);
        for (band, hundredths) in BANDS.into_iter().enumerate() {
            let y = shape.body.top + shape.body.height() / 100 * hundredths;
            let (left, right) = shape.span_at(y);
            let (from, to) = visible_span(y, (left, right), nearer, layout.width);
            let step = (right - left) * fx!(0.75) / ACROSS as i32;
            let places: [Option<usize>; ACROSS] = core::array::from_fn(|index| {
                let x = (left + right + step * (2 * index as i32 + 1 - ACROSS as i32)) / 2;
                layout.cell_at(x, y).filter(|_| from < x && x < to)
            });
            let colours = cells.planes.map(|plane| places.map(|cell| cell.map_or(0, |cell| plane[cell])));
            let bins = colour_bins(colours.each_ref().map(|plane| plane.as_slice()));
            let mut before = None;
            for (index, cell) in
                places.into_iter().enumerate().filter_map(|(index, cell)| Some((index, cell?)))
            {
                let weight =
                    if background.classes[cell] == class::BACKGROUND { 1 } else { FOREGROUND_WEIGHT };
                let values = [colours[0][index], colours[1][index], colours[2][index], 1];
                for (sum, value) in clothes.bands[band].iter_mut().zip(values) {
                    *sum += u32::from(value) * u32::from(weight);
                }
                if band >= PARTS[1].start {
                    clothes.bins[usize::from(band >= PARTS[2].start)][usize::from(bins[index])] += weight;
                }
                let Some(usual) = background.usual_luma(cell) else { continue };
                let luma = i32::from(values[0]);
                (count, contrast) = (count + 1, contrast + (luma - usual).abs());
                if let Some((last, last_usual)) = before.replace((luma, usual)) {
                    common_edges += (luma - last) * (usual - last_usual);
                    edges += (usual - last_usual) * (usual - last_usual);
                }
            }
        }
        // A plain wall has no edges to show, and says nothing.
        let see_through = ratio(common_edges.into(), i64::from(edges) + 300).clamp(-Fx::ONE, Fx::ONE);
        (clothes, Opacity { contrast: ratio(contrast.into(), count), see_through })
    }

    pub fn add(&mut self, other: &Self) {
        let sums = self.bands.as_flattened_mut().iter_mut().zip(other.bands.as_flattened());
        sums.for_each(|(sum, more)| *sum += more);
        let counts = self.bins.as_flattened_mut().iter_mut().zip(other.bins.as_flattened());
        counts.for_each(|(count, &more)| *count = count.saturating_add(more));
    }

    /// Keeps a share of all that was seen, so that what follows weighs more.
    pub fn fade(&mut self, kept: Fx) {
        let scaled = |value: u32| ((u64::from(value) * kept.to_bits() as u64) >> 16) as u32;
        for band in &mut self.bands {
            // The weight is rounded, so the sums must follow it exactly for their means to stay.
            let (before, after) = (u64::from(band[3].max(1)), u64::from(scaled(band[3])));
            *band = band.map(|sum| (u64::from(sum) * after / before) as u32);
        }
        self.bins.as_flattened_mut().iter_mut().for_each(|count| *count = scaled((*count).into()) as u16);
    }

    pub fn resemblance(&self, other: &Self) -> Resemblance {
        let parts = PARTS.map(|part| {
            let (mut seen, mut brightness, mut tint, mut lighter) = (0, 0, 0, 0);
            for (own, other) in self.bands[part.clone()].iter().zip(&other.bands[part.clone()]) {
                // Means have four fractional bits.
                let [own_mean, other_mean] =
                    [own, other].map(|band| [0, 1, 2].map(|at| i64::from(band[at] * 16 / band[3].max(1))));
                let gap = |channel: usize| (own_mean[channel] - other_mean[channel]).abs();
                let weight = i64::from(own[3].min(other[3])).min(SURE_WEIGHT);
                seen += weight;
                let step =
                    weight * 256 * (own_mean[0] - other_mean[0]) / (own_mean[0].max(other_mean[0]) + 16 * 20);
                (brightness, lighter) = (brightness + step.abs(), lighter + step);
                tint += weight * (gap(1) + gap(2));
            }
            let whole = SURE_WEIGHT * part.len() as i64;
            [
                ratio(seen, whole),
                ratio(brightness, 256 * whole),
                ratio(tint, 16 * whole),
                ratio(lighter, 256 * whole),
            ]
        });
        let shared = [0, 1].map(|part| {
            let [own, other] = [self, other].map(|clothes| clothes.bins[part].map(u64::from));
            let [own_total, other_total] = [own, other].map(|counts| counts.iter().sum::<u64>());
            let common: u64 = own.iter().zip(other).map(|(a, b)| (a * other_total).min(b * own_total)).sum();
            (ratio(common as i64, (own_total * other_total) as i64) - fx!(0.5)) * parts[part + 1][0]
        });
        let [seen, brightness, tint, lighter] = [0, 1, 2, 3].map(|value| parts.map(|part| part[value]));
        Resemblance { seen, shared, brightness, tint, lighter }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One frame of a figure that is all of one colour.
    fn plain(luma: u8, blue: u8) -> Clothes {
        let bin = colour_bins([&[luma; 8], &[blue; 8], &[128; 8]])[0];
        let mut clothes = Clothes::zeroed();
        clothes.bands.fill([luma, blue, 128, 1].map(|value| 32 * u32::from(value)));
        clothes.bins.iter_mut().for_each(|counts| counts[usize::from(bin)] = 100);
        clothes
    }

    #[test]
    fn a_look_keeps_its_colours_as_it_fades_and_what_was_not_seen_says_nothing() {
        let mut coat = plain(60, 160);
        for _ in 0..1000 {
            coat.add(&plain(60, 160));
            coat.fade(fx!(0.93));
        }
        let [same, other, unseen] =
            [plain(60, 160), plain(180, 110), Clothes::zeroed()].map(|clothes| coat.resemblance(&clothes));
        assert!(same.brightness[1] == 0 && same.tint[1] == 0 && same.shared[0] > 0.1);
        assert!(other.brightness[1] > 0.1 && other.tint[1] > 10 && other.shared[0] < -0.1);
        assert_eq!((unseen.seen, unseen.shared, unseen.tint), ([Fx::ZERO; 3], [Fx::ZERO; 2], [Fx::ZERO; 3]));
    }
}
