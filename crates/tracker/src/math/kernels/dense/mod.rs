//! The multiply-accumulate at the heart of the networks: 16 outputs for several positions at once.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
mod vnni;

/// Outputs computed together.
pub const LANES: usize = 16;
/// Inputs consumed together.
pub const DEPTH: usize = 8;
/// Fractional bits of a normalised pixel, and of every activation after it.
pub const ACTIVATION_BITS: u32 = 8;
/// Fractional bits of a weight.
pub const WEIGHT_BITS: i32 = 11;

/// Where one position's inputs lie: `count` runs of `length`, `stride` apart.
#[derive(Clone, Copy)]
pub struct Runs {
    pub count: usize,
    pub length: usize,
    pub stride: usize,
}

/// Where the inputs of several positions begin. The farthest is found once, for every block's check.
#[derive(Clone, Copy)]
pub struct Starts<'a> {
    all: &'a [u16],
    last: u16,
}

impl<'a> Starts<'a> {
    pub fn new(all: &'a [u16]) -> Self {
        Self { all, last: all.iter().copied().max().expect("a layer has a position") }
    }
}

/// One group of [`LANES`] outputs.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    /// Ordered by pair of inputs, then by output, then by input within the pair.
    pub weights: &'a [i16],
    pub bias: &'a [i16; LANES],
    /// The least result: zero makes a rectifier.
    pub floor: i16,
}

/// Weighted sums of the inputs that begin at each of `starts`, written `stride` apart into `output`.
/// Sums wrap and results saturate.
#[inline]
pub fn dense(
    input: &[i16],
    starts: Starts<'_>,
    runs: Runs,
    block: Block<'_>,
    output: &mut [i16],
    stride: usize,
) {
    let Starts { all: starts, last } = starts;
    let span = (runs.count - 1) * runs.stride + runs.length;
    assert!(runs.length.is_multiple_of(DEPTH) && block.weights.len() == runs.count * runs.length * LANES);
    assert!(!block.weights.is_empty());
    assert!(usize::from(last) + span <= input.len() && (starts.len() - 1) * stride + LANES <= output.len());

    #[cfg(target_arch = "x86_64")]
    if vnni::is_present() {
        // SAFETY: the CPU has AVX-512 with VNNI, and the assertions above bound every read and write.
        return unsafe { vnni::dense(input, starts, runs, block, output, stride) };
    }
    #[cfg(target_arch = "x86_64")]
    if avx2::is_present() {
        // SAFETY: the CPU has AVX2, and the assertions above bound every read and write.
        return unsafe { avx2::dense(input, starts, runs, block, output, stride) };
    }
    #[cfg(target_arch = "aarch64")]
    if cfg!(target_feature = "neon") {
        // SAFETY: the CPU has NEON, and the assertions above bound every read and write.
        return unsafe { neon::dense(input, starts, runs, block, output, stride) };
    }
    for (&start, output) in starts.iter().zip(output.chunks_mut(stride)) {
        output[..LANES].copy_from_slice(&dense_scalar(&input[start.into()..], runs, block));
    }
}

/// Defines `dense` for one kind of CPU, from its `positions`. Several at once share each load of a weight.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! dense_in_groups {
    ($feature:literal) => {
        /// # Safety
        /// The CPU must have the feature, and the arguments must pass the checks of [`super::dense`].
        #[target_feature(enable = $feature)]
        pub unsafe fn dense(
            input: &[i16],
            starts: &[u16],
            runs: Runs,
            block: Block<'_>,
            output: &mut [i16],
            stride: usize,
        ) {
            // Fives take up what fours would leave over, since a position alone costs a third more.
            let (fives, rest) = starts.split_at(5 * (starts.len() % 4).min(starts.len() / 5));
            let ((fours, ones), mut output) = (rest.as_chunks::<4>(), output.as_mut_ptr());
            // SAFETY: the caller has checked that `output` has room for every position.
            unsafe {
                for five in fives.as_chunks::<5>().0 {
                    positions(input, five, runs, block, output, stride);
                    output = output.wrapping_add(5 * stride);
                }
                for four in fours {
                    positions(input, four, runs, block, output, stride);
                    output = output.wrapping_add(4 * stride);
                }
                for one in ones {
                    positions(input, core::array::from_ref(one), runs, block, output, stride);
                    output = output.wrapping_add(stride);
                }
            }
        }
    };
}
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use dense_in_groups;

fn dense_scalar(input: &[i16], runs: Runs, block: Block<'_>) -> [i16; LANES] {
    let mut sums = block.bias.map(|bias| i32::from(bias) << WEIGHT_BITS);
    let pairs = (0..runs.count).flat_map(|run| input[run * runs.stride..][..runs.length].as_chunks::<2>().0);
    for (pair, weights) in pairs.zip(block.weights.as_chunks::<{ 2 * LANES }>().0) {
        for (index, &weight) in weights.iter().enumerate() {
            sums[index / 2] = sums[index / 2].wrapping_add(i32::from(weight) * i32::from(pair[index % 2]));
        }
    }
    sums.map(|sum| (sum >> WEIGHT_BITS).clamp(block.floor.into(), i16::MAX.into()) as i16)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Random;

    #[test]
    fn vector_and_scalar_agree_even_when_sums_overflow() {
        let mut random = Random::new(2);
        for (range, floor) in [(600, 0), (600, i16::MIN), (65_536, 0), (65_536, i16::MIN)] {
            let mut draw = |_| (random.below(range) as i32 - range as i32 / 2) as i16;
            let input: [i16; 200] = core::array::from_fn(&mut draw);
            let weights: [i16; 3 * 24 * LANES] = core::array::from_fn(&mut draw);
            let block = Block { weights: &weights, bias: &core::array::from_fn(&mut draw), floor };
            let (runs, starts) = (Runs { count: 3, length: 24, stride: 50 }, [0, 7, 33, 76, 12, 9, 70, 1, 2]);
            let expected =
                starts.map(|start| [dense_scalar(&input[start as usize..], runs, block), [-1; LANES]]);
            for count in 1..=starts.len() {
                let mut found = [[[-1; LANES]; 2]; 9];
                dense(
                    &input,
                    Starts::new(&starts[..count]),
                    runs,
                    block,
                    found.as_flattened_mut().as_flattened_mut(),
                    2 * LANES,
                );
                assert_eq!(found[..count], expected[..count]);
                #[cfg(target_arch = "x86_64")]
                if avx2::is_present() {
                    let (mut older, starts) = ([[[-1; LANES]; 2]; 9], &starts[..count]);
                    let output = older.as_flattened_mut().as_flattened_mut();
                    // SAFETY: the CPU has AVX2, and `dense` has just checked the same arguments.
                    unsafe { avx2::dense(&input, starts, runs, block, output, 2 * LANES) };
                    assert_eq!(older, found);
                }
            }
        }
    }
}
