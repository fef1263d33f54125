//! Fixed-point functions that give the same bits on every CPU, the vector kernels, and working memory.

mod angle;
pub mod crew;
mod elementary;
pub mod kernels;
mod random;
pub mod workspace;

pub use angle::{atan2, cos, sin, wrap};
pub use elementary::{exp, hypot, ln, ln_ratio, ln_sum, sqrt};
pub use random::{Random, Stage};

use crate::Fx;

/// A constant, parsed at compile time.
macro_rules! fx {
    ($value:literal) => {
        const { $crate::Fx::lit(stringify!($value)) }
    };
}
pub(crate) use fx;

/// `top / bottom`, saturating; zero when `bottom` is zero.
pub fn ratio(top: i64, bottom: i64) -> Fx {
    let bits = (top << 16).checked_div(bottom).unwrap_or(0);
    Fx::from_bits(bits.clamp(i32::MIN.into(), i32::MAX.into()) as i32)
}

/// Milliseconds as seconds, saturating.
pub fn seconds(milliseconds: u64) -> Fx {
    ratio(milliseconds.min(1 << 32) as i64, 1000)
}

/// The point `share` of the way from `from` to `to`.
pub fn blend(from: Fx, to: Fx, share: Fx) -> Fx {
    from + (to - from) * share
}

/// Half the square of `z`, capped so that sums of many cannot overflow.
pub fn half_square(z: Fx) -> Fx {
    let z = z.saturating_abs().min(fx!(32));
    z * z / 2
}

/// [`half_square`] of a gap in standard deviations, whose reciprocal is `precision`.
pub fn gaussian_cost(gap: Fx, precision: Fx) -> Fx {
    let z = ((i64::from(gap.to_bits()) * i64::from(precision.to_bits())) >> 16).abs().min(32 << 16);
    Fx::from_bits(((z * z) >> 17) as i32)
}
