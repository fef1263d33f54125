//! Halves a picture: each output is the rounded mean of a 2x2 block.

use bytemuck::{cast, pod_read_unaligned};
use wide::{u8x16, u16x8};

/// Fills `out` from two rows that are at least twice as long.
pub fn halve_row(upper: &[u8], lower: &[u8], out: &mut [u8]) {
    let pair_sums = |bytes: &[u8]| {
        let pairs: u16x8 = pod_read_unaligned(bytes);
        (pairs & u16x8::splat(0xff)) + (pairs >> 8)
    };
    let done = out.len() / 16 * 16;
    let (blocks, rest) = out.as_chunks_mut::<16>();
    for ((out, upper), lower) in
        blocks.iter_mut().zip(upper.as_chunks::<32>().0).zip(lower.as_chunks::<32>().0)
    {
        let means = |at: usize| -> u16x8 {
            (pair_sums(&upper[at..at + 16]) + pair_sums(&lower[at..at + 16]) + u16x8::splat(2)) >> 2
        };
        *out = u8x16::narrow_i16x8(cast(means(0)), cast(means(16))).to_array();
    }
    halve_row_scalar(&upper[2 * done..], &lower[2 * done..], rest);
}

fn halve_row_scalar(upper: &[u8], lower: &[u8], out: &mut [u8]) {
    for ((out, upper), lower) in out.iter_mut().zip(upper.as_chunks::<2>().0).zip(lower.as_chunks::<2>().0) {
        *out = ((upper.iter().chain(lower).map(|&value| u16::from(value)).sum::<u16>() + 2) / 4) as u8;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Random;

    #[test]
    fn vector_and_scalar_agree_at_every_length() {
        let mut random = Random::new(1);
        for length in 0..70 {
            let rows: [[u8; 141]; 2] = [(); 2].map(|()| core::array::from_fn(|_| random.below(256) as u8));
            let (mut fast, mut plain) = ([0; 70], [0; 70]);
            halve_row(&rows[0], &rows[1], &mut fast[..length]);
            halve_row_scalar(&rows[0], &rows[1], &mut plain[..length]);
            assert_eq!(fast, plain);
        }
    }
}
