//! The matrix product that training spends its time in.
//!
//! It is written for 16 to 64 columns, where repacking the larger operand would not pay.
//! Sums are fused and in a fixed order, so every CPU gives the same bits.

/// A matrix whose element `(i, j)` is at `i * down + j * across`, so that a transpose is free.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    pub values: &'a [f32],
    pub down: usize,
    pub across: usize,
}

/// Rows of the result come in multiples of this, and columns in multiples of 16.
pub const TILE_ROWS: usize = 8;

/// `result += left * right`, where `right` and `result` have `columns` to a row.
pub fn add_product(result: &mut [f32], left: Strided<'_>, right: &[f32], columns: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,fma")]
        fn widest(result: &mut [f32], left: Strided<'_>, right: &[f32], columns: usize) {
            tiles::<8>(result, left, right, columns);
        }
        #[target_feature(enable = "avx2,fma")]
        fn wide(result: &mut [f32], left: Strided<'_>, right: &[f32], columns: usize) {
            tiles::<2>(result, left, right, columns);
        }
        if is_x86_feature_detected!("avx512f") {
            // SAFETY: the CPU has the features.
            return unsafe { widest(result, left, right, columns) };
        }
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            // SAFETY: the CPU has the features.
            return unsafe { wide(result, left, right, columns) };
        }
    }
    tiles::<2>(result, left, right, columns);
}

/// Rows of `right` that are held in the first-level cache together.
const DEPTH: usize = 96;

#[repr(align(64))]
struct Panel<const WIDTH: usize>([[f32; WIDTH]; DEPTH]);

#[inline(always)]
fn tiles<const ROWS: usize>(result: &mut [f32], left: Strided<'_>, right: &[f32], columns: usize) {
    assert!(columns.is_multiple_of(16) && result.len().is_multiple_of(TILE_ROWS * columns));
    let (mut wide, mut narrow) = (Panel([[0.0; 32]; DEPTH]), Panel([[0.0; 16]; DEPTH]));
    for (slab, right) in right.chunks(DEPTH * columns).enumerate() {
        let left = Strided { values: &left.values[slab * DEPTH * left.across..], ..left };
        for first in (0..columns / 32 * 32).step_by(32) {
            strip::<ROWS, 32>(&mut result[first..], left, &right[first..], columns, &mut wide);
        }
        if !columns.is_multiple_of(32) {
            strip::<ROWS, 16>(
                &mut result[columns - 16..],
                left,
                &right[columns - 16..],
                columns,
                &mut narrow,
            );
        }
    }
}

/// The first `WIDTH` columns of the product.
#[inline(always)]
fn strip<const ROWS: usize, const WIDTH: usize>(
    result: &mut [f32],
    left: Strided<'_>,
    right: &[f32],
    columns: usize,
    panel: &mut Panel<WIDTH>,
) {
    let panel = &mut panel.0[..right.len().div_ceil(columns)];
    for (to, from) in panel.iter_mut().zip(right.chunks(columns)) {
        to.copy_from_slice(&from[..WIDTH]);
    }
    for (band, result) in result.chunks_mut(ROWS * columns).enumerate() {
        let values = &left.values[band * ROWS * left.down..];
        assert!((ROWS - 1) * left.down + (panel.len() - 1) * left.across < values.len());
        let mut sums = [[0.0; WIDTH]; ROWS];
        for (step, factors) in panel.iter().enumerate() {
            for (row, sum) in sums.iter_mut().enumerate() {
                // SAFETY: the assertion above covers the last row and step.
                let scalar = unsafe { *values.get_unchecked(row * left.down + step * left.across) };
                for lane in 0..WIDTH {
                    sum[lane] = scalar.mul_add(factors[lane], sum[lane]);
                }
            }
        }
        for (row, sum) in sums.iter().enumerate() {
            result[row * columns..][..WIDTH].iter_mut().zip(sum).for_each(|(to, value)| *to += value);
        }
    }
}
