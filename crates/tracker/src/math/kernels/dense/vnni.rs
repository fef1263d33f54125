use core::arch::x86_64::*;

use super::{Block, DEPTH, Runs, WEIGHT_BITS};

cpufeatures::new!(detected, "avx512f", "avx512vnni");

pub fn is_present() -> bool {
    detected::get()
}

super::dense_in_groups!("avx512f,avx512vnni");

#[inline]
#[target_feature(enable = "avx512f,avx512vnni")]
unsafe fn positions<const N: usize>(
    input: &[i16],
    starts: &[u16; N],
    runs: Runs,
    block: Block<'_>,
    output: *mut i16,
    stride: usize,
) {
    // SAFETY: the caller has checked that every run and every weight lies within its slice.
    unsafe {
        let bias = _mm512_cvtepi16_epi32(_mm256_loadu_si256(block.bias.as_ptr().cast()));
        // Each of four pairs of inputs has sums of its own, so that no product waits for the last.
        let mut sums = [[_mm512_setzero_si512(); 4]; N];
        let mut weights = block.weights.as_ptr().cast::<[__m512i; 4]>();
        for run in 0..runs.count {
            for at in (run * runs.stride..).step_by(DEPTH).take(runs.length / DEPTH) {
                let four = weights.read_unaligned();
                weights = weights.add(1);
                for (sums, &start) in sums.iter_mut().zip(starts) {
                    let pairs = input.as_ptr().add(at + usize::from(start)).cast::<i32>();
                    for (pair, (sum, weights)) in sums.iter_mut().zip(four).enumerate() {
                        let both = _mm512_set1_epi32(pairs.add(pair).read_unaligned());
                        *sum = _mm512_dpwssd_epi32(*sum, weights, both);
                    }
                }
            }
        }
        let bias = _mm512_slli_epi32::<{ WEIGHT_BITS as u32 }>(bias);
        for (position, sums) in sums.into_iter().enumerate() {
            let sum = sums.into_iter().fold(bias, |sum, part| _mm512_add_epi32(sum, part));
            let narrow = _mm512_cvtsepi32_epi16(_mm512_srai_epi32::<{ WEIGHT_BITS as u32 }>(sum));
            let rectified = _mm256_max_epi16(narrow, _mm256_set1_epi16(block.floor));
            _mm256_storeu_si256(output.add(position * stride).cast(), rectified);
        }
    }
}
