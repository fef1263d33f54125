use core::arch::aarch64::*;

use super::{Block, DEPTH, LANES, Runs, WEIGHT_BITS};

/// Adds inputs `EVEN` and `ODD` of each position, times their weights.
#[inline]
#[target_feature(enable = "neon")]
fn accumulate<const N: usize, const EVEN: i32, const ODD: i32>(
    sums: &mut [[int32x4_t; 4]; N],
    inputs: &[int16x8_t; N],
    weights: &[i16; 2 * LANES],
) {
    for half in 0..2 {
        // SAFETY: reads 16 of the 32 weights.
        let int16x8x2_t(even, odd) = unsafe { vld2q_s16(weights.as_ptr().add(half * LANES)) };
        for (sum, &input) in sums.iter_mut().zip(inputs) {
            let low = vmlal_laneq_s16::<EVEN>(sum[2 * half], vget_low_s16(even), input);
            let high = vmlal_high_laneq_s16::<EVEN>(sum[2 * half + 1], even, input);
            sum[2 * half] = vmlal_laneq_s16::<ODD>(low, vget_low_s16(odd), input);
            sum[2 * half + 1] = vmlal_high_laneq_s16::<ODD>(high, odd, input);
        }
    }
}

/// # Safety
/// The arguments must pass the checks of [`super::dense`].
#[target_feature(enable = "neon")]
pub unsafe fn dense<const N: usize>(
    input: &[i16],
    starts: [usize; N],
    runs: Runs,
    block: Block<'_>,
) -> [[i16; LANES]; N] {
    // SAFETY: the caller has checked that every run and every weight lies within its slice.
    unsafe {
        let bias = |at: usize| vshll_n_s16::<WEIGHT_BITS>(vld1_s16(block.bias.as_ptr().add(at)));
        let mut sums = [[bias(0), bias(4), bias(8), bias(12)]; N];
        let mut weights = block.weights.as_ptr().cast::<[i16; 2 * LANES]>();
        for run in 0..runs.count {
            let first = input.as_ptr().add(run * runs.stride);
            for step in 0..runs.length / DEPTH {
                let mut inputs = [vdupq_n_s16(0); N];
                for (input, start) in inputs.iter_mut().zip(starts) {
                    *input = vld1q_s16(first.add(start + step * DEPTH));
                }
                accumulate::<N, 0, 1>(&mut sums, &inputs, &*weights);
                accumulate::<N, 2, 3>(&mut sums, &inputs, &*weights.add(1));
                accumulate::<N, 4, 5>(&mut sums, &inputs, &*weights.add(2));
                accumulate::<N, 6, 7>(&mut sums, &inputs, &*weights.add(3));
                weights = weights.add(4);
            }
        }
        let mut out = [[0; LANES]; N];
        for (out, sum) in out.iter_mut().zip(sums) {
            for half in 0..2 {
                let low = vqshrn_n_s32::<WEIGHT_BITS>(sum[2 * half]);
                let both = vqshrn_high_n_s32::<WEIGHT_BITS>(low, sum[2 * half + 1]);
                vst1q_s16(out.as_mut_ptr().add(8 * half), vmaxq_s16(both, vdupq_n_s16(block.floor)));
            }
        }
        out
    }
}
