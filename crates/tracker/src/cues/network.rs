//! A small convolutional network in 16-bit integers.
//!
//! Its table is the number of layers, then `kernel width, kernel height, stride, outputs` for
//! each, then each layer's biases and weights. Layers have no padding, channels are innermost, and
//! all but the last are rectified. The first has a 4x4 kernel on one channel.

use crate::math::kernels::dense::{Block, DEPTH, LANES, Runs, dense};
use crate::picture::patch::{ACTIVATION_BITS, Inside, normalise};
use crate::{Error, Fx};

/// The most values between two layers.
const MAX_ACTIVATIONS: usize = 5248;
const MAX_LAYERS: usize = 8;
const FIRST_KERNEL: usize = 4;

/// The extent of a layer's input or output.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Volume {
    pub columns: usize,
    pub rows: usize,
    pub channels: usize,
}

impl Volume {
    pub fn values(&self) -> usize {
        self.columns * self.rows * self.channels
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct LayerShape {
    pub input: Volume,
    pub kernel_width: usize,
    pub kernel_height: usize,
    pub stride: usize,
    pub outputs: usize,
}

impl LayerShape {
    pub fn output(&self) -> Volume {
        Volume {
            columns: (self.input.columns - self.kernel_width) / self.stride + 1,
            rows: (self.input.rows - self.kernel_height) / self.stride + 1,
            channels: self.outputs,
        }
    }

    /// The inputs of one output.
    pub fn fan_in(&self) -> usize {
        self.kernel_width * self.kernel_height * self.input.channels
    }

    /// Where the inputs of an output position begin.
    pub fn start(&self, column: usize, row: usize) -> usize {
        (row * self.input.columns + column) * self.stride * self.input.channels
    }

    pub fn runs(&self) -> Runs {
        let Volume { columns, channels, .. } = self.input;
        Runs { count: self.kernel_height, length: self.kernel_width * channels, stride: columns * channels }
    }

    fn is_runnable(&self, first: bool) -> bool {
        let kernel_fits = (1..=self.input.columns).contains(&self.kernel_width)
            && (1..=self.input.rows).contains(&self.kernel_height);
        let runs_fit = if first {
            [self.kernel_width, self.kernel_height] == [FIRST_KERNEL; 2] && self.outputs == LANES
        } else {
            self.runs().length.is_multiple_of(DEPTH) && self.outputs.is_multiple_of(LANES)
        };
        kernel_fits && runs_fit && self.stride > 0 && (1..=MAX_ACTIVATIONS).contains(&self.output().values())
    }
}

/// Room for a layer's input and output.
pub struct Scratch([[i16; MAX_ACTIVATIONS]; 2]);

impl Default for Scratch {
    fn default() -> Self {
        Self([[0; MAX_ACTIVATIONS]; 2])
    }
}

#[derive(Clone, Copy)]
pub struct Network<'a> {
    layers: [(LayerShape, &'a [i16]); MAX_LAYERS],
    count: usize,
}

impl<'a> Network<'a> {
    /// Reads a network that turns a patch of `columns` by `rows` into `outputs` values.
    pub fn parse(table: &'a [i16], columns: usize, rows: usize, outputs: usize) -> Result<Self, Error> {
        const MISFIT: Error = Error::Tables("a network's layers do not fit together");
        let (&count, rest) = table.split_first().ok_or(MISFIT)?;
        let count = usize::from(count as u16);
        let (shapes, mut values) =
            rest.split_at_checked(4 * count).filter(|_| count <= MAX_LAYERS).ok_or(MISFIT)?;
        let mut network = Self { layers: Default::default(), count };
        let mut input = Volume { columns, rows, channels: 1 };
        for (index, words) in shapes.as_chunks::<4>().0.iter().enumerate() {
            let [kernel_width, kernel_height, stride, outputs] = words.map(|word| usize::from(word as u16));
            let shape = LayerShape { input, kernel_width, kernel_height, stride, outputs };
            if !shape.is_runnable(index == 0) {
                return Err(MISFIT);
            }
            let (own, later) = values.split_at_checked((shape.fan_in() + 1) * outputs).ok_or(MISFIT)?;
            (network.layers[index], values, input) = ((shape, own), later, shape.output());
        }
        let complete = values.is_empty() && input == Volume { columns: 1, rows: 1, channels: outputs };
        if complete { Ok(network) } else { Err(MISFIT) }
    }

    pub fn run<'s>(&self, patch: &[u8], inside: &Inside, scratch: &'s mut Scratch) -> &'s [i16] {
        let [mut input, mut output] = scratch.0.each_mut();
        normalise(patch, self.layers[0].0.input.columns, inside, input);
        for (index, (shape, values)) in self.layers[..self.count].iter().enumerate() {
            let floor = if index + 1 == self.count { i16::MIN } else { 0 };
            let (biases, weights) = values.split_at(shape.outputs);
            let blocks = biases.as_chunks().0.iter().zip(weights.chunks_exact(shape.fan_in() * LANES));
            for (group, (bias, weights)) in blocks.enumerate() {
                convolve(shape, Block { weights, bias, floor }, input, &mut output[group * LANES..]);
            }
            core::mem::swap(&mut input, &mut output);
        }
        &input[..self.layers[self.count - 1].0.outputs]
    }
}

/// Computes one block of channels at every position.
fn convolve(shape: &LayerShape, block: Block<'_>, input: &[i16], output: &mut [i16]) {
    const AT_ONCE: usize = 4;
    let Volume { columns, rows, channels } = shape.output();
    let (positions, runs) = (columns * rows, shape.runs());
    if positions == 1 && shape.input.channels > 1 {
        return output[..LANES].copy_from_slice(&dense(input, [0], runs, block)[0]);
    }
    for first in (0..positions).step_by(AT_ONCE) {
        let site: [usize; AT_ONCE] = core::array::from_fn(|offset| (first + offset).min(positions - 1));
        let starts = site.map(|place| shape.start(place % columns, place / columns));
        let results = if shape.input.channels == 1 {
            // Runs of four pixels are too short for the kernel, so they are gathered first.
            let mut gathered = [[[0; FIRST_KERNEL]; FIRST_KERNEL]; AT_ONCE];
            for (square, start) in gathered.iter_mut().zip(starts) {
                for (line, run) in square.iter_mut().enumerate() {
                    run.copy_from_slice(&input[start + line * runs.stride..][..FIRST_KERNEL]);
                }
            }
            let whole = Runs { count: 1, length: FIRST_KERNEL * FIRST_KERNEL, stride: 0 };
            dense(gathered.as_flattened().as_flattened(), [0, 16, 32, 48], whole, block)
        } else {
            dense(input, starts, runs, block)
        };
        for (place, result) in site.iter().zip(&results) {
            output[place * channels..][..LANES].copy_from_slice(result);
        }
    }
}

/// An output as a number.
pub fn output_value(activation: i16) -> Fx {
    Fx::from_bits(i32::from(activation) << (16 - ACTIVATION_BITS))
}
