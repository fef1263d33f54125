//! Sorts cells into the bins of a hue and value histogram, with greys apart (Smith 2008, III-C).

use super::{all, narrow, widen};

/// Eight greys, then eight hues at three values.
pub const COLOUR_BINS: usize = 32;
const GREY_EDGES: [i16; 7] = [28, 44, 64, 88, 118, 152, 194];
const VALUE_EDGES: [i16; 2] = [64, 128];
const LEAST_CHROMA: i16 = 5;

/// The bins of eight cells of luma, blue chroma and red chroma.
#[inline]
pub fn colour_bins(cells: [&[u8]; 3]) -> [u8; 8] {
    let (luma, blue, red) = (widen(cells[0]), widen(cells[1]) - all(128), widen(cells[2]) - all(128));
    let rank = |edges: &[i16]| edges.iter().fold(all(0), |rank, &edge| rank - luma.simd_gt(all(edge)));
    let hue =
        (blue.simd_lt(all(0)) & all(4)) + (red.simd_lt(all(0)) & all(2)) - blue.abs().simd_lt(red.abs());
    let grey = (blue.abs() + red.abs()).simd_lt(all(LEAST_CHROMA) + (luma >> 4_i32));
    narrow(grey.select(rank(&GREY_EDGES), ((rank(&VALUE_EDGES) + all(1)) << 3_i32) + hue))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn colour_bin_scalar(luma: i16, blue: i16, red: i16) -> u8 {
        let rank = |edges: &[i16]| edges.iter().filter(|&&edge| luma > edge).count() as u8;
        if blue.abs() + red.abs() < LEAST_CHROMA + luma / 16 {
            return rank(&GREY_EDGES);
        }
        8 * (1 + rank(&VALUE_EDGES))
            + 4 * u8::from(blue < 0)
            + 2 * u8::from(red < 0)
            + u8::from(blue.abs() < red.abs())
    }

    #[test]
    fn vector_and_scalar_agree_for_every_colour() {
        let ramp: [u8; 256] = core::array::from_fn(|value| value as u8);
        for (blue, red) in ramp.iter().flat_map(|&blue| ramp.map(|red| (blue, red))) {
            for lumas in ramp.as_chunks::<8>().0 {
                let expected =
                    lumas.map(|y| colour_bin_scalar(y.into(), i16::from(blue) - 128, i16::from(red) - 128));
                assert_eq!(colour_bins([lumas, &[blue; 8], &[red; 8]]), expected);
                assert!(expected.iter().all(|&bin| usize::from(bin) < COLOUR_BINS));
            }
        }
    }
}
