//! A small convolutional network in 16-bit integers.
//!
//! Its table is the number of layers, then `kernel width, kernel height, stride, outputs` for
//! each, then each layer's biases and weights. Channels are innermost. The first layer reads one channel, with
//! a kernel of 4x4 or one that is 8 wide. All but the last are rectified: to their magnitudes if `outputs` is
//! written negative, and otherwise by dropping what is below zero.

mod layer;
mod shape;
mod winograd;

pub use self::layer::{Layer, Rectifier};
pub use self::shape::{LayerShape, Volume};
pub use self::winograd::Products;
use crate::picture::patch::{ACTIVATION_BITS, Inside, normalise};
use crate::{Error, Fx};

/// The most values between two layers.
const MAX_ACTIVATIONS: usize = 5248;
const MAX_LAYERS: usize = 8;

#[derive(Clone, Copy)]
pub struct Layers<'a> {
    layers: [Layer<'a>; MAX_LAYERS],
    count: usize,
}

impl<'a> Layers<'a> {
    pub const MISFIT: Error = Error::Tables("a network's layers do not fit together");

    /// Also returns the last layer's output. `margin` gives the padding for a kernel's side and stride.
    pub fn parse(
        table: &'a [i16],
        mut input: Volume,
        margin: fn(usize, usize) -> usize,
        max_activations: usize,
    ) -> Result<(Self, Volume), Error> {
        let (&count, rest) = table.split_first().ok_or(Self::MISFIT)?;
        let count = usize::from(count as u16);
        let (shapes, mut values) =
            rest.split_at_checked(4 * count).filter(|_| count <= MAX_LAYERS).ok_or(Self::MISFIT)?;
        let mut layers = Self { layers: Default::default(), count };
        for (index, &[window @ .., outputs]) in shapes.as_chunks::<4>().0.iter().enumerate() {
            let rectifier = match (index + 1 == count, outputs < 0) {
                (true, true) => return Err(Self::MISFIT),
                (true, false) => Rectifier::None,
                (false, true) => Rectifier::FullWave,
                (false, false) => Rectifier::HalfWave,
            };
            let [kernel_width, kernel_height, stride] = window.map(|word| usize::from(word as u16));
            let outputs = usize::from(outputs.unsigned_abs());
            let padded = input.padded([kernel_width, kernel_height].map(|side| margin(side, stride)));
            let shape = LayerShape { input: padded, kernel_width, kernel_height, stride, outputs };
            if !shape.is_runnable(max_activations) {
                return Err(Self::MISFIT);
            }
            let (own, later) = values.split_at_checked((shape.fan_in() + 1) * outputs).ok_or(Self::MISFIT)?;
            let (biases, weights) = own.split_at(outputs);
            layers.layers[index] = Layer { shape, biases, weights, transformed: None, rectifier };
            (values, input) = (later, shape.output());
        }
        if values.is_empty() { Ok((layers, input)) } else { Err(Self::MISFIT) }
    }

    pub fn iter(&self) -> impl Iterator<Item = Layer<'a>> + '_ {
        self.layers[..self.count].iter().copied()
    }

    /// Gives each layer that can use it its faster form, for as long as `room` lasts.
    pub fn speed_up(&mut self, room: &mut &'a mut [i16]) {
        for layer in self.layers[..self.count].iter_mut().filter(|layer| layer.transformed.is_none()) {
            layer.transformed = winograd::transform_weights(&layer.shape, layer.weights, room);
        }
    }
}

/// Room for a layer's input and output, and for its work.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Scratch([[i16; MAX_ACTIVATIONS]; 2], Products);

/// A network without padding, which gives one answer for a whole patch.
#[derive(Clone, Copy)]
pub struct Network<'a> {
    pub layers: Layers<'a>,
    columns: usize,
    outputs: usize,
}

impl<'a> Network<'a> {
    /// Reads a network that turns a patch of `columns` by `rows` into `outputs` values.
    pub fn parse(table: &'a [i16], columns: usize, rows: usize, outputs: usize) -> Result<Self, Error> {
        let patch = Volume { columns, rows, channels: 1 };
        let (layers, output) = Layers::parse(table, patch, |_, _| 0, MAX_ACTIVATIONS)?;
        let fits = output == Volume { columns: 1, rows: 1, channels: outputs };
        if fits { Ok(Self { layers, columns, outputs }) } else { Err(Layers::MISFIT) }
    }

    pub fn run<'s>(&self, patch: &[u8], inside: &Inside, scratch: &'s mut Scratch) -> &'s [i16] {
        let [mut input, mut output] = scratch.0.each_mut();
        normalise(patch, self.columns, inside, input);
        for layer in self.layers.iter() {
            layer.run(input, output, &mut scratch.1);
            core::mem::swap(&mut input, &mut output);
        }
        &input[..self.outputs]
    }
}

/// An output as a number.
pub fn output_value(activation: i16) -> Fx {
    Fx::from_bits(i32::from(activation) << (16 - ACTIVATION_BITS))
}
