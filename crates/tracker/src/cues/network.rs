//! A small convolutional network in 16-bit integers.
//!
//! Its table is the number of layers, then `kernel width, kernel height, stride, outputs` for
//! each, then each layer's biases and weights. Channels are innermost, and all
//! layers but the last are rectified. The first reads one channel, with a kernel of 4x4 or one that is 8 wide.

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

    /// With these margins on either side, across and down.
    pub fn padded(self, [across, down]: [usize; 2]) -> Self {
        Self { columns: self.columns + 2 * across, rows: self.rows + 2 * down, ..self }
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

    /// Runs of four pixels are too short for the kernel, so such a layer's inputs are gathered first.
    fn is_gathered(&self) -> bool {
        [self.kernel_width, self.kernel_height, self.input.channels] == [FIRST_KERNEL, FIRST_KERNEL, 1]
    }

    fn is_runnable(&self, max_activations: usize) -> bool {
        let kernel_fits = (1..=self.input.columns).contains(&self.kernel_width)
            && (1..=self.input.rows).contains(&self.kernel_height);
        let runs_fit = self.is_gathered() || self.runs().length.is_multiple_of(DEPTH);
        let has_room = |volume: Volume| (1..=max_activations).contains(&volume.values());
        kernel_fits
            && runs_fit
            && self.outputs.is_multiple_of(LANES)
            && self.stride > 0
            && has_room(self.input)
            && has_room(self.output())
    }
}

/// Each layer's shape, and its biases and weights.
#[derive(Clone, Copy)]
pub struct Layers<'a> {
    layers: [(LayerShape, &'a [i16]); MAX_LAYERS],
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
        for (index, words) in shapes.as_chunks::<4>().0.iter().enumerate() {
            let [kernel_width, kernel_height, stride, outputs] = words.map(|word| usize::from(word as u16));
            let padded = input.padded([kernel_width, kernel_height].map(|side| margin(side, stride)));
            let shape = LayerShape { input: padded, kernel_width, kernel_height, stride, outputs };
            if !shape.is_runnable(max_activations) {
                return Err(Self::MISFIT);
            }
            let (own, later) = values.split_at_checked((shape.fan_in() + 1) * outputs).ok_or(Self::MISFIT)?;
            (layers.layers[index], values, input) = ((shape, own), later, shape.output());
        }
        if values.is_empty() { Ok((layers, input)) } else { Err(Self::MISFIT) }
    }

    /// With each layer's least output, which is zero for a rectifier.
    pub fn iter(&self) -> impl Iterator<Item = (LayerShape, &'a [i16], i16)> + '_ {
        let floor = |index: usize| if index + 1 == self.count { i16::MIN } else { 0 };
        self.layers[..self.count]
            .iter()
            .enumerate()
            .map(move |(index, &(shape, values))| (shape, values, floor(index)))
    }
}

/// Room for a layer's input and output.
pub struct Scratch([[i16; MAX_ACTIVATIONS]; 2]);

impl Default for Scratch {
    fn default() -> Self {
        Self([[0; MAX_ACTIVATIONS]; 2])
    }
}

/// A network without padding, which gives one answer for a whole patch.
#[derive(Clone, Copy)]
pub struct Network<'a> {
    layers: Layers<'a>,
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
        for (shape, values, floor) in self.layers.iter() {
            convolve(&shape, values, floor, input, output);
            core::mem::swap(&mut input, &mut output);
        }
        &input[..self.outputs]
    }
}

/// Computes one layer, from its biases and weights in `values`.
pub fn convolve(shape: &LayerShape, values: &[i16], floor: i16, input: &[i16], output: &mut [i16]) {
    let (biases, weights) = values.split_at(shape.outputs);
    let blocks = biases.as_chunks().0.iter().zip(weights.chunks_exact(shape.fan_in() * LANES));
    for (group, (bias, weights)) in blocks.enumerate() {
        convolve_block(shape, Block { weights, bias, floor }, input, &mut output[group * LANES..]);
    }
}

/// Computes one block of channels at every position.
fn convolve_block(shape: &LayerShape, block: Block<'_>, input: &[i16], output: &mut [i16]) {
    const AT_ONCE: usize = 4;
    let Volume { columns, rows, channels } = shape.output();
    let (positions, runs) = (columns * rows, shape.runs());
    if positions == 1 && !shape.is_gathered() {
        return output[..LANES].copy_from_slice(&dense(input, [0], runs, block)[0]);
    }
    for first in (0..positions).step_by(AT_ONCE) {
        let site: [usize; AT_ONCE] = core::array::from_fn(|offset| (first + offset).min(positions - 1));
        let starts = site.map(|place| shape.start(place % columns, place / columns));
        let results = if shape.is_gathered() {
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
