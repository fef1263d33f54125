//! A small convolutional network in 16-bit integers.
//!
//! Its table is the number of layers, then `kernel width, kernel height, stride, outputs` for
//! each, then each layer's biases and weights. Channels are innermost. The first layer reads one channel, with
//! a kernel of 4x4 or one that is 8 wide. All but the last are rectified: to their magnitudes if `outputs` is
//! written negative, and otherwise by dropping what is below zero. If `stride` is written negative, the patch's
//! tints take the place of that layer's last two outputs.

mod layer;
mod shape;
mod winograd;

pub use self::layer::{Layer, Rectifier};
pub use self::shape::{LayerShape, Volume};
pub use self::winograd::Products;
use crate::math::kernels::dense::ACTIVATION_BITS;
use crate::picture::patch::{Patch, normalise};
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
        for (index, &[kernel @ .., stride, outputs]) in shapes.as_chunks::<4>().0.iter().enumerate() {
            let rectifier = match (index + 1 == count, outputs < 0) {
                (true, true) => return Err(Self::MISFIT),
                (true, false) => Rectifier::None,
                (false, true) => Rectifier::FullWave,
                (false, false) => Rectifier::HalfWave,
            };
            let [kernel_width, kernel_height] = kernel.map(|word| usize::from(word as u16));
            let is_tinted = stride < 0;
            let [stride, outputs] = [stride, outputs].map(|word| usize::from(word.unsigned_abs()));
            let padded = input.padded([kernel_width, kernel_height].map(|side| margin(side, stride)));
            let shape = LayerShape { input: padded, kernel_width, kernel_height, stride, outputs };
            if !shape.is_runnable(max_activations) {
                return Err(Self::MISFIT);
            }
            let (own, later) = values.split_at_checked((shape.fan_in() + 1) * outputs).ok_or(Self::MISFIT)?;
            let (biases, weights) = own.split_at(outputs);
            layers.layers[index] = Layer { shape, biases, weights, transformed: None, rectifier, is_tinted };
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
    outputs: usize,
}

impl<'a> Network<'a> {
    /// Reads a network that turns a patch of `columns` by `rows` into `outputs` values.
    pub fn parse(table: &'a [i16], columns: usize, rows: usize, outputs: usize) -> Result<Self, Error> {
        let patch = Volume { columns, rows, channels: 1 };
        let (layers, output) = Layers::parse(table, patch, |_, _| 0, MAX_ACTIVATIONS)?;
        let fits = output == Volume { columns: 1, rows: 1, channels: outputs };
        if fits { Ok(Self { layers, outputs }) } else { Err(Layers::MISFIT) }
    }

    pub fn run<'s>(&self, patch: Patch<'_>, scratch: &'s mut Scratch) -> &'s [i16] {
        let [mut input, mut output] = scratch.0.each_mut();
        normalise(patch.luma, patch.columns, &patch.inside, input);
        for layer in self.layers.iter() {
            layer.run(input, output, &mut scratch.1);
            layer.tint(output, &patch.tints);
            core::mem::swap(&mut input, &mut output);
        }
        &input[..self.outputs]
    }
}

/// An output as a number.
pub fn output_value(activation: i16) -> Fx {
    Fx::from_bits(i32::from(activation) << (16 - ACTIVATION_BITS))
}

#[cfg(test)]
mod tests {
    use std::vec;

    use bytemuck::Zeroable;

    use super::*;
    use crate::Plane;
    use crate::math::fx;
    use crate::picture::patch::{Side, Window};
    use crate::picture::pyramid::Pyramid;
    use crate::picture::tints::Chroma;

    #[test]
    fn only_a_layer_with_a_negative_stride_passes_on_the_colours() {
        let (luma, mut storage) = ([90; 64 * 64], [0; 2000]);
        let mut pyramid = Pyramid::build(Plane::new(&luma, 64, 64, 64).unwrap(), &mut storage);
        let planes = [&[144; 256], &[136; 256]].map(|cells| Plane::new(cells, 16, 16, 16).unwrap());
        pyramid.chroma = Some(Chroma { planes, cell_bits: 2 });
        let window = Window { x: fx!(32), y: fx!(32), step: fx!(1), columns: 12, rows: 12 };
        let answer = |stride: i16| {
            // Two layers that give nothing, and one that adds up its inputs.
            let header = vec![3, 4, 4, 2, 16, 3, 3, stride, 16, 2, 2, 1, 16];
            let table = [header, vec![0; 17 * 16 + 145 * 16 + 16], vec![1 << 11; 64 * 16]].concat();
            let (network, mut luma) = (Network::parse(&table, 12, 12, 16).unwrap(), [0; 144]);
            output_value(network.run(Side::Plain.cut(&pyramid, window, &mut luma), &mut Scratch::zeroed())[0])
        };
        assert_eq!([answer(2), answer(-2)], [fx!(0), fx!(6)]);
    }
}
