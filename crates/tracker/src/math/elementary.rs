//! Exponential, logarithm and root, from interpolated tables that are built in integers.

use super::fx;
use crate::Fx;

const STEPS: usize = 256;
/// The tables hold 30 fractional bits.
const ONE: i64 = 1 << 30;
const LN_2: i64 = 744_261_118;

/// `2^(i / STEPS)`, by the power series.
static POWERS: [u32; STEPS + 1] = {
    let mut table = [0; STEPS + 1];
    let mut i = 0;
    while i <= STEPS {
        let x = LN_2 * i as i64 / STEPS as i64;
        let (mut sum, mut term, mut n) = (0, ONE, 1);
        while term != 0 {
            sum += term;
            term = term * x / ONE / n;
            n += 1;
        }
        table[i] = sum as u32;
        i += 1;
    }
    table
};

/// `ln(1 + i / STEPS)`, by the series of the inverse hyperbolic tangent.
static LOGARITHMS: [u32; STEPS + 1] = {
    let mut table = [0; STEPS + 1];
    let mut i = 0;
    while i <= STEPS {
        let z = ONE * i as i64 / (2 * STEPS + i) as i64;
        let (mut sum, mut power, mut n) = (0, z, 1);
        while power != 0 {
            sum += 2 * power / n;
            power = power * z / ONE * z / ONE;
            n += 2;
        }
        table[i] = sum as u32;
        i += 1;
    }
    table
};

/// Reads a table at a 32-bit fraction of its length.
fn interpolate(table: &[u32; STEPS + 1], fraction: u32) -> i64 {
    let index = (fraction >> 24) as usize;
    let (low, high) = (i64::from(table[index]), i64::from(table[index + 1]));
    low + (((high - low) * i64::from(fraction & 0xff_ffff)) >> 24)
}

/// `e^x`, saturating.
pub fn exp(x: Fx) -> Fx {
    const LOG2_E: i64 = 1_549_082_005;
    let exponent = (i64::from(x.to_bits()) * LOG2_E) >> 14;
    match 14 - (exponent >> 32) {
        ..0 => Fx::MAX,
        33.. => Fx::ZERO,
        shift => {
            let rounded = (interpolate(&POWERS, exponent as u32) + ((1 << shift) >> 1)) >> shift;
            Fx::from_bits(rounded.min(i32::MAX.into()) as i32)
        }
    }
}

/// The logarithm of a whole number, with 30 fractional bits. Zero is read as one.
fn ln_whole(value: u64) -> i64 {
    let value = value.max(1);
    let fraction = ((value << value.leading_zeros()) >> 31) as u32;
    i64::from(value.ilog2()) * LN_2 + interpolate(&LOGARITHMS, fraction)
}

/// `ln(top / bottom)`. Zero is read as one.
pub fn ln_ratio(top: u64, bottom: u64) -> Fx {
    Fx::from_bits(((ln_whole(top) - ln_whole(bottom) + (1 << 13)) >> 14) as i32)
}

/// The natural logarithm. Values that are not positive are read as the least positive one.
pub fn ln(x: Fx) -> Fx {
    Fx::from_bits(((ln_whole(x.to_bits().max(1) as u64) - 16 * LN_2 + (1 << 13)) >> 14) as i32)
}

/// `ln(e^a + e^b)`.
pub fn ln_sum(a: Fx, b: Fx) -> Fx {
    let gap = a.saturating_dist(b);
    if gap > fx!(12) { a.max(b) } else { a.max(b) + ln(Fx::ONE + exp(-gap)) }
}

/// The square root, rounded down; zero for negative values.
pub fn sqrt(x: Fx) -> Fx {
    Fx::from_bits(((x.to_bits().max(0) as u64) << 16).isqrt() as i32)
}

/// The length of `(x, y)`, saturating.
pub fn hypot(x: Fx, y: Fx) -> Fx {
    let square = |value: Fx| u64::from(value.to_bits().unsigned_abs()).pow(2);
    Fx::from_bits((square(x) + square(y)).isqrt().min(i32::MAX as u64) as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sweep(low: f64, high: f64) -> impl Iterator<Item = (Fx, f64)> {
        (0..=200_000).map(move |i| {
            let x = Fx::from_num(low + (high - low) * f64::from(i) / 200_000.0);
            (x, x.to_num())
        })
    }

    #[test]
    fn exp_matches_floats_and_saturates() {
        for (x, real) in sweep(-14.0, 10.3) {
            assert!((exp(x).to_num::<f64>() - real.exp()).abs() <= 1e-5 + 2e-6 * real.exp(), "exp({x})");
        }
        assert_eq!([exp(fx!(10.4)), exp(Fx::MAX), exp(Fx::MIN)], [Fx::MAX, Fx::MAX, Fx::ZERO]);
    }

    #[test]
    fn ln_matches_floats_below_and_above_one() {
        for (x, real) in sweep(0.0001, 2.0).chain(sweep(2.0, 32_000.0)) {
            assert!((ln(x).to_num::<f64>() - real.ln()).abs() < 2e-5, "ln({x})");
        }
        assert!((ln_ratio(3, u64::MAX).to_num::<f64>() - (3.0 / u64::MAX as f64).ln()).abs() < 2e-5);
    }

    #[test]
    fn roots_match_floats() {
        for (x, real) in sweep(0.0, 2.0).chain(sweep(2.0, 20_000.0)) {
            assert!((sqrt(x).to_num::<f64>() - real.sqrt()).abs() < 2e-5, "sqrt({x})");
            assert!((hypot(x, fx!(-700)).to_num::<f64>() - real.hypot(700.0)).abs() < 2e-5);
        }
    }

    #[test]
    fn ln_sum_matches_floats() {
        for (x, real) in sweep(-20.0, 20.0) {
            assert!((ln_sum(x, fx!(1)).to_num::<f64>() - (real.exp() + 1f64.exp()).ln()).abs() < 5e-5);
        }
    }
}
