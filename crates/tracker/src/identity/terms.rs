//! The two learned terms. Each is a small network with one hidden layer, which `lookcam-lab learn` fits.

use bytemuck::{Pod, Zeroable};

use crate::Fx;

pub const HIDDEN: usize = 32;
/// Fractional bits of a weight, and of an input or a hidden value.
pub const TERM_WEIGHT_BITS: u32 = 11;
const VALUE_BITS: u32 = 8;
/// Inputs and hidden values count up to here, which keeps every sum within 32 bits.
pub const MOST_INPUT: i32 = 3;
pub const MOST_HIDDEN: i32 = 7;

pub const LINK_FEATURES: usize = 64;
pub const REALNESS_FEATURES: usize = 40;
/// A person, clutter, a reflection and a likeness.
pub const KINDS: usize = 4;

/// The first feature is always one, and so is the first hidden value. They carry the biases.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Terms {
    pub link_hidden: [[i16; LINK_FEATURES]; HIDDEN],
    pub link_output: [[i16; HIDDEN]; 1],
    pub realness_hidden: [[i16; REALNESS_FEATURES]; HIDDEN],
    pub realness_output: [[i16; HIDDEN]; KINDS],
}

fn run<const INPUTS: usize, const OUTPUTS: usize>(
    (hidden, output): (&[[i16; INPUTS]; HIDDEN], &[[i16; HIDDEN]; OUTPUTS]),
    features: &[Fx; INPUTS],
) -> [Fx; OUTPUTS] {
    let most = MOST_INPUT << VALUE_BITS;
    let inputs = features.map(|feature| (feature.to_bits() >> (16 - VALUE_BITS)).clamp(-most, most) as i16);
    let mut values = layer(hidden, &inputs).map(|sum| sum.clamp(0, MOST_HIDDEN << VALUE_BITS) as i16);
    values[0] = 1 << VALUE_BITS;
    layer(output, &values).map(|sum| Fx::from_bits(sum << (16 - VALUE_BITS)))
}

fn layer<const INPUTS: usize, const OUTPUTS: usize>(
    weights: &[[i16; INPUTS]; OUTPUTS],
    inputs: &[i16; INPUTS],
) -> [i32; OUTPUTS] {
    let product =
        |row: &[i16; INPUTS]| row.iter().zip(inputs).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum::<i32>();
    weights.each_ref().map(|row| product(row) >> TERM_WEIGHT_BITS)
}

impl Terms {
    pub fn built_in() -> &'static Self {
        static BUILT_IN: Terms = bytemuck::must_cast(*include_bytes!("../../../../models/identity.bin"));
        &BUILT_IN
    }

    /// The log-odds that two runs of tracklets are one figure.
    pub fn link(&self, features: &[Fx; LINK_FEATURES]) -> Fx {
        run((&self.link_hidden, &self.link_output), features)[0]
    }

    /// The log-probability of each kind, but for a constant.
    pub fn kinds(&self, features: &[Fx; REALNESS_FEATURES]) -> [Fx; KINDS] {
        run((&self.realness_hidden, &self.realness_output), features)
    }
}
