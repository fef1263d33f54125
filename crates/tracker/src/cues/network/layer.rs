//! One convolution, and how it is computed.

use super::shape::{BATCH, FIRST_KERNEL, LayerShape, Volume};
use super::winograd::{self, Products};
use crate::math::kernels::dense::{Block, LANES, Runs, Starts, dense};
use crate::picture::tints::Tints;

/// What becomes of a negative sum.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Rectifier {
    /// It is kept.
    #[default]
    None,
    /// It becomes zero.
    HalfWave,
    /// It loses its sign, so that one filter finds an edge whichever side is the darker.
    FullWave,
}

#[derive(Clone, Copy, Default)]
pub struct Layer<'a> {
    pub shape: LayerShape,
    pub biases: &'a [i16],
    pub weights: &'a [i16],
    /// The weights in Winograd's form, where that was possible.
    pub transformed: Option<&'a [i16]>,
    pub rectifier: Rectifier,
    pub is_tinted: bool,
}

impl Layer<'_> {
    pub fn run(&self, input: &[i16], output: &mut [i16], products: &mut Products) {
        self.convolve(input, output, products);
        if self.rectifier == Rectifier::FullWave {
            output[..self.shape.output().values()].iter_mut().for_each(|sum| *sum = sum.wrapping_abs());
        }
    }

    /// Puts the tints in the layer's output, if it takes them.
    pub fn tint(&self, output: &mut [i16], tints: &Tints<'_>) {
        if self.is_tinted {
            let volume = self.shape.output();
            tints.write(&mut output[..volume.values()], volume.columns, volume.channels);
        }
    }

    /// The least result of the kernels. Under a full wave, that is the least whose magnitude fits.
    fn floor(&self) -> i16 {
        match self.rectifier {
            Rectifier::None => i16::MIN,
            Rectifier::HalfWave => 0,
            Rectifier::FullWave => -i16::MAX,
        }
    }

    fn convolve(&self, input: &[i16], output: &mut [i16], products: &mut Products) {
        let (shape, Volume { columns, rows, channels }) = (&self.shape, self.shape.output());
        if let Some(weights) = self.transformed.filter(|_| winograd::suits(shape)) {
            return winograd::convolve(shape, self.biases, weights, self.floor(), input, output, products);
        }
        let (mut starts, mut count, mut done) = ([0; BATCH], 0, 0);
        let step = shape.start(1, 0) as u16;
        for row in 0..rows {
            if count + columns > BATCH {
                self.run_at(&mut starts[..count], input, &mut output[done * channels..], products);
                (done, count) = (done + count, 0);
            }
            let first = shape.start(0, row) as u16;
            starts[count..][..columns]
                .iter_mut()
                .zip(0..BATCH as u16)
                .for_each(|(start, column)| *start = first + column * step);
            count += columns;
        }
        self.run_at(&mut starts[..count], input, &mut output[done * channels..], products);
    }

    fn run_at(&self, starts: &mut [u16], input: &[i16], output: &mut [i16], products: &mut Products) {
        let (shape, mut runs, mut input) = (&self.shape, self.shape.runs(), input);
        if shape.is_gathered() {
            const SQUARE: usize = FIRST_KERNEL * FIRST_KERNEL;
            let gathered = products.room();
            let squares = gathered.as_chunks_mut::<SQUARE>().0.iter_mut().zip((0..).step_by(SQUARE));
            for (start, (square, at)) in starts.iter_mut().zip(squares) {
                let window = &input[usize::from(*start)..][..(FIRST_KERNEL - 1) * runs.stride + FIRST_KERNEL];
                for (line, run) in square.as_chunks_mut::<FIRST_KERNEL>().0.iter_mut().enumerate() {
                    run.copy_from_slice(&window[line * runs.stride..][..FIRST_KERNEL]);
                }
                *start = at;
            }
            (input, runs) = (gathered, Runs { count: 1, length: SQUARE, stride: 0 });
        }
        let starts = Starts::new(starts);
        let blocks = self.biases.as_chunks().0.iter().zip(self.weights.chunks_exact(shape.fan_in() * LANES));
        for (group, (bias, weights)) in blocks.enumerate() {
            let block = Block { weights, bias, floor: self.floor() };
            dense(input, starts, runs, block, &mut output[group * LANES..], shape.outputs);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use bytemuck::Zeroable;

    use super::*;
    use crate::math::Random;

    fn shape(columns: usize, rows: usize) -> LayerShape {
        let input = Volume { columns, rows, channels: 24 };
        LayerShape { input, kernel_width: 3, kernel_height: 3, stride: 1, outputs: 48 }
    }

    #[test]
    fn winograds_form_differs_from_the_plain_convolution_only_by_rounding() {
        let mut random = Random::new(5);
        let mut draw = |count: usize, least: i16, most: i16| {
            Vec::from_iter((0..count).map(|_| least + random.below((most - least) as usize) as i16))
        };
        for (shape, rectifier) in [
            (shape(4, 4), Rectifier::HalfWave),
            (shape(8, 12), Rectifier::HalfWave),
            (shape(18, 18), Rectifier::None),
        ] {
            let (biases, weights) = (draw(48, -200, 200), draw(48 * shape.fan_in(), -300, 300));
            let (input, mut room) = (draw(shape.input.values(), 0, 600), vec![0; 2 * weights.len()]);
            let plain = Layer { shape, biases: &biases, weights: &weights, rectifier, ..Layer::default() };
            let fast = Layer {
                transformed: Some(winograd::transform_weights(&shape, &weights, &mut &mut room[..]).unwrap()),
                ..plain
            };
            let [expected, found] = [plain, fast].map(|layer| {
                let mut output = vec![0; shape.output().values()];
                layer.run(&input, &mut output, &mut Products::zeroed());
                output
            });
            let errors = Vec::from_iter(found.iter().zip(&expected).map(|(&a, &b)| i32::from(a - b)));
            assert!(expected.iter().any(|&value| value > 400));
            assert!(errors.iter().all(|error| error.abs() <= 5), "{:?}", errors.iter().max());
            assert!(errors.iter().sum::<i32>().abs() < errors.len() as i32 / 2);
        }
    }

    #[test]
    fn each_rectifier_treats_a_negative_sum_in_its_own_way_even_if_it_saturates() {
        let shape = shape(3, 3);
        let (input, biases) = (vec![256; shape.input.values()], [0; 48]);
        let outputs = |weight: i16| {
            let weights = vec![weight; 48 * shape.fan_in()];
            [Rectifier::None, Rectifier::HalfWave, Rectifier::FullWave].map(|rectifier| {
                let layer =
                    Layer { shape, biases: &biases, weights: &weights, rectifier, ..Layer::default() };
                let mut output = [0; 48];
                layer.run(&input, &mut output, &mut Products::zeroed());
                output[47]
            })
        };
        assert_eq!(outputs(8), [216; 3]);
        assert_eq!(outputs(-8), [-216, 0, 216]);
        assert_eq!(outputs(-8000), [i16::MIN, 0, i16::MAX]);
    }

    #[test]
    fn a_layer_stays_plain_if_its_shape_its_weights_or_the_room_do_not_allow() {
        let is_transformed = |shape: LayerShape, weight: i16, room: usize| {
            let weights = vec![weight; 48 * shape.fan_in()];
            winograd::transform_weights(&shape, &weights, &mut &mut vec![0; room][..]).is_some()
        };
        let room = 16 * 24 * 48;
        assert!(is_transformed(shape(6, 6), 7000, room));
        assert!(!is_transformed(shape(6, 7), 7000, room));
        assert!(!is_transformed(shape(6, 6), 7500, room));
        assert!(!is_transformed(shape(6, 6), 7000, room - 1));
    }
}
