//! The per-pixel loops, vectorised for NEON and x86-64.
//!
//! Each has a scalar reference beside it, and a test that holds the two bit-identical.

pub mod colour_bins;
pub mod dense;
pub mod halve;
pub mod mixture;
pub mod orientation;

use bytemuck::cast;
use wide::{i16x8, u8x16};

/// Eight bytes as 16-bit lanes.
fn widen(bytes: &[u8]) -> i16x8 {
    let low = u64::from_ne_bytes(bytes[..8].try_into().expect("eight bytes were taken"));
    i16x8::from_u8x16_low(cast([low, 0]))
}

/// The lanes as bytes, saturating.
fn narrow(lanes: i16x8) -> [u8; 8] {
    cast::<_, [[u8; 8]; 2]>(u8x16::narrow_i16x8(lanes, lanes))[0]
}

const fn all(value: i16) -> i16x8 {
    i16x8::from_array([value; 8])
}
