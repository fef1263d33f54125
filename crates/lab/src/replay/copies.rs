//! Changed copies of a clip, so that the numbers fit its kind of scene and not its pixels.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum ClipCopy {
    Plain,
    Mirrored,
    /// At four fifths of the size
    Smaller,
    /// Mirrored, half as bright, and noisy
    Dim,
}

impl ClipCopy {
    /// -1 if left and right are exchanged.
    pub fn side(self) -> f64 {
        if matches!(self, Self::Mirrored | Self::Dim) { -1.0 } else { 1.0 }
    }

    pub fn size(self, original: [usize; 2]) -> [usize; 2] {
        original.map(|side| if self == Self::Smaller { side * 2 / 5 * 2 } else { side })
    }

    /// A box of the copy, given as left, top, width and height, in the original's pixels.
    pub fn restore(self, [x, y, width, height]: [f64; 4], original: [usize; 2]) -> [f64; 4] {
        let [across, down] = [0, 1].map(|axis| original[axis] as f64 / self.size(original)[axis] as f64);
        let left = if self.side() < 0.0 { original[0] as f64 - x - width } else { x };
        [left * across, y * down, width * across, height * down]
    }

    /// Fills `out` with the copy's frame of this index, from the three planes of a 4:2:0 one.
    pub fn make(self, planes: [&[u8]; 3], original: [usize; 2], index: usize, out: &mut [Vec<u8>; 3]) {
        for (plane, (source, out)) in planes.into_iter().zip(out).enumerate() {
            let [from, to] =
                [original, self.size(original)].map(|size| size.map(|side| side >> plane.min(1)));
            out.clear();
            if from == to {
                out.extend_from_slice(source);
            } else {
                resample(source, from, to, out);
            }
            if self.side() < 0.0 {
                out.chunks_exact_mut(to[0]).for_each(<[u8]>::reverse);
            }
            if self == Self::Dim {
                let black = if plane == 0 { 16 } else { 128 };
                for (value, at) in out.iter_mut().zip((index as u32).wrapping_mul(7_919_113)..) {
                    let hash = at.wrapping_mul(0x9e37_79b9);
                    let noise = ((hash ^ hash >> 15).wrapping_mul(0x85eb_ca6b) >> 29) as u8;
                    *value = (*value / 2 + black / 2 + noise).saturating_sub(4);
                }
            }
        }
    }
}

/// Bilinear, which is enough for a mild shrinking.
fn resample(source: &[u8], from: [usize; 2], to: [usize; 2], out: &mut Vec<u8>) {
    let taps = |axis: usize| {
        (0..to[axis]).map(move |at| {
            let position = ((2 * at + 1) * from[axis] * 128 / to[axis] - 128).min((from[axis] - 1) * 256 - 1);
            (position >> 8, position as u32 & 255)
        })
    };
    let (columns, mut blended) = (Vec::from_iter(taps(0)), vec![0; from[0]]);
    for (y, down) in taps(1) {
        let rows = source[y * from[0]..].iter().zip(&source[(y + 1) * from[0]..]);
        for (blend, (&upper, &lower)) in blended.iter_mut().zip(rows) {
            *blend = u32::from(upper) * (256 - down) + u32::from(lower) * down;
        }
        out.extend(
            columns
                .iter()
                .map(|&(x, across)| ((blended[x] * (256 - across) + blended[x + 1] * across) >> 16) as u8),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_box_found_in_any_copy_is_restored_to_where_it_was_drawn() {
        let luma = Vec::from_iter(
            (0..100 * 60).map(|at| 250 * u8::from((10..30).contains(&(at % 100)) && at / 100 >= 20)),
        );
        let (chroma, mut planes) = (vec![128; 50 * 30], Default::default());
        for &copy in ClipCopy::value_variants() {
            copy.make([&luma, &chroma, &chroma], [100, 60], 0, &mut planes);
            let [width, height] = copy.size([100, 60]);
            let lit = || (0..width * height).filter(|&at| planes[0][at] > 70);
            let (first, last) = (lit().min().unwrap(), lit().max().unwrap());
            let found =
                [first % width, first / width, (last - first) % width + 1, (last - first) / width + 1];
            assert_eq!(
                copy.restore(found.map(|side| side as f64), [100, 60]),
                [10.0, 20.0, 20.0, 40.0],
                "{copy:?}"
            );
        }
    }
}
