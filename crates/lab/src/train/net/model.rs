//! The firmware's network in floats, with its gradients and the AdamW update.

use lookcam_tracker::internals::{ACTIVATION_BITS, LANES, LayerShape, Volume, WEIGHT_BITS};

use super::product::{Strided, TILE_ROWS, add_product};
use crate::train::dice::Dice;

/// Patches that pass through together: few enough to stay in cache.
pub const GROUP: usize = TILE_ROWS;

/// Values with their gradient and Adam's two running moments.
struct Parameters {
    values: Vec<f32>,
    gradient: Vec<f32>,
    moments: Vec<[f32; 2]>,
}

impl Parameters {
    fn new(values: Vec<f32>) -> Self {
        Self { gradient: vec![0.0; values.len()], moments: vec![[0.0; 2]; values.len()], values }
    }

    fn step(&mut self, rate: f32, decay: f32) {
        for ((value, gradient), [mean, square]) in
            self.values.iter_mut().zip(&mut self.gradient).zip(&mut self.moments)
        {
            // The tiny terms keep the moments of an idle unit from becoming slow subnormal numbers.
            *mean = 0.9 * *mean + 0.1 * *gradient + 1e-20;
            *square = 0.99 * *square + 0.01 * *gradient * *gradient + 1e-20;
            *value -= rate * (*mean / (square.sqrt() + 1e-6) + decay * *value);
            *gradient = 0.0;
        }
    }
}

struct Layer {
    shape: LayerShape,
    /// A row for each input.
    weights: Parameters,
    biases: Parameters,
    transposed: Vec<f32>,
    /// A row of inputs for each output position; on the way back, their gradients.
    unrolled: Vec<f32>,
    output: Vec<f32>,
    output_gradient: Vec<f32>,
}

impl Layer {
    /// Visits every run of `unrolled` with the index of the input that it mirrors.
    fn each_run(&mut self, mut visit: impl FnMut(&mut [f32], usize)) {
        let (output, runs) = (self.shape.output(), self.shape.runs());
        let mut chunks = self.unrolled.chunks_exact_mut(runs.length);
        for patch in 0..GROUP {
            for row in 0..output.rows {
                for column in 0..output.columns {
                    let start = patch * self.shape.input.values() + self.shape.start(column, row);
                    for (run, chunk) in chunks.by_ref().take(runs.count).enumerate() {
                        visit(chunk, start + run * runs.stride);
                    }
                }
            }
        }
    }

    fn forward(&mut self, input: &[f32], rectified: bool) {
        self.each_run(|run, at| {
            let source = input[at..][..run.len()].as_chunks::<4>().0;
            run.as_chunks_mut::<4>().0.iter_mut().zip(source).for_each(|(to, from)| *to = *from);
        });
        self.output
            .chunks_exact_mut(self.shape.outputs)
            .for_each(|row| row.copy_from_slice(&self.biases.values));
        let inputs = Strided { values: &self.unrolled, down: self.shape.fan_in(), across: 1 };
        add_product(&mut self.output, inputs, &self.weights.values, self.shape.outputs);
        if rectified {
            self.output.iter_mut().for_each(|value| *value = value.max(0.0));
        }
    }

    fn backward(&mut self, earlier: Option<&mut Layer>) {
        let (fan_in, outputs) = (self.shape.fan_in(), self.shape.outputs);
        for row in self.output_gradient.chunks_exact(outputs) {
            self.biases.gradient.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        let inputs = Strided { values: &self.unrolled, down: 1, across: fan_in };
        add_product(&mut self.weights.gradient, inputs, &self.output_gradient, outputs);
        let Some(earlier) = earlier else { return };
        self.unrolled.fill(0.0);
        let gradient = Strided { values: &self.output_gradient, down: outputs, across: 1 };
        add_product(&mut self.unrolled, gradient, &self.transposed, fan_in);
        let sums = &mut earlier.output_gradient;
        sums.fill(0.0);
        self.each_run(|run, at| sums[at..].iter_mut().zip(run).for_each(|(sum, value)| *sum += *value));
        sums.iter_mut()
            .zip(&earlier.output)
            .for_each(|(sum, &output)| *sum = if output > 0.0 { *sum } else { 0.0 });
    }

    fn transpose(&mut self) {
        let (fan_in, outputs) = (self.shape.fan_in(), self.shape.outputs);
        for (band, rows) in self.weights.values.chunks_exact(16 * outputs).enumerate() {
            for output in 0..outputs {
                let column = &mut self.transposed[output * fan_in + 16 * band..][..16];
                column
                    .iter_mut()
                    .enumerate()
                    .for_each(|(input, value)| *value = rows[input * outputs + output]);
            }
        }
    }
}

pub struct Model {
    layers: Vec<Layer>,
}

impl Model {
    /// Each entry of `plan` is a layer's kernel width, kernel height, stride and outputs.
    pub fn new(columns: usize, rows: usize, plan: &[[usize; 4]], dice: &mut Dice) -> Self {
        let mut input = Volume { columns, rows, channels: 1 };
        let mut layers = Vec::new();
        for (index, &[kernel_width, kernel_height, stride, outputs]) in plan.iter().enumerate() {
            let shape = LayerShape { input, kernel_width, kernel_height, stride, outputs };
            input = shape.output();
            let gain = if index + 1 == plan.len() { 0.05 } else { 2.0 };
            let deviation = (gain / shape.fan_in() as f32).sqrt();
            let mut layer = Layer {
                shape,
                weights: Parameters::new(
                    (0..shape.fan_in() * outputs).map(|_| dice.bell(deviation)).collect(),
                ),
                biases: Parameters::new(vec![0.0; outputs]),
                transposed: vec![0.0; shape.fan_in() * outputs],
                unrolled: vec![0.0; GROUP * input.columns * input.rows * shape.fan_in()],
                output: vec![0.0; GROUP * input.values()],
                output_gradient: vec![0.0; GROUP * input.values()],
            };
            layer.transpose();
            layers.push(layer);
        }
        Self { layers }
    }

    /// Runs a group forward, lets `judge` fill in each patch's gradient from its outputs, and runs back.
    pub fn learn(&mut self, inputs: &[f32], mut judge: impl FnMut(usize, &[f32], &mut [f32])) {
        let (count, mut input) = (self.layers.len(), inputs);
        for (index, layer) in self.layers.iter_mut().enumerate() {
            layer.forward(input, index + 1 < count);
            input = &layer.output;
        }
        let last = &mut self.layers[count - 1];
        last.output_gradient.fill(0.0);
        let gradients = last.output_gradient.chunks_exact_mut(last.shape.outputs);
        for (patch, (outputs, gradient)) in
            last.output.chunks_exact(last.shape.outputs).zip(gradients).enumerate()
        {
            judge(patch, outputs, gradient);
        }
        for index in (0..count).rev() {
            let (earlier, rest) = self.layers.split_at_mut(index);
            rest[0].backward(earlier.last_mut());
        }
    }

    /// Applies and clears the gradients gathered so far.
    pub fn step(&mut self, rate: f32, decay: f32) {
        for layer in &mut self.layers {
            layer.weights.step(rate, decay);
            layer.biases.step(rate, 0.0);
            layer.transpose();
        }
    }

    /// The table that the firmware's `Network` reads.
    pub fn table(&self) -> Vec<i16> {
        let mut table = vec![self.layers.len() as i16];
        for LayerShape { kernel_width, kernel_height, stride, outputs, .. } in
            self.layers.iter().map(|l| l.shape)
        {
            table.extend([kernel_width, kernel_height, stride, outputs].map(|size| size as i16));
        }
        for Layer { shape, weights, biases, .. } in &self.layers {
            // Half a unit more turns the kernel's truncation into rounding, on average.
            table.extend(
                biases.values.iter().map(|bias| (bias * (1 << ACTIVATION_BITS) as f32 + 0.5).round() as i16),
            );
            for first in (0..shape.outputs).step_by(LANES) {
                for pair in weights.values.chunks_exact(2 * shape.outputs) {
                    let both = (first..first + LANES)
                        .flat_map(|output| [pair[output], pair[shape.outputs + output]]);
                    table.extend(both.map(|weight| (weight * (1 << WEIGHT_BITS) as f32).round() as i16));
                }
            }
        }
        table
    }
}

#[cfg(test)]
mod tests {
    use lookcam_tracker::internals::{Inside, Network, Scratch, normalise, output_value};

    use super::*;

    const PLAN: [[usize; 4]; 3] = [[4, 4, 2, 16], [3, 3, 2, 48], [2, 2, 1, 16]];

    fn first_outputs(model: &mut Model, inputs: &[f32]) -> Vec<f32> {
        let mut first = Vec::new();
        model.learn(inputs, |patch, outputs, gradient| {
            if patch == 0 {
                (first, gradient[3]) = (outputs.to_vec(), 1.0);
            }
        });
        first
    }

    #[test]
    fn gradients_match_finite_differences() {
        let mut dice = Dice::new(1, "test");
        let mut model = Model::new(12, 12, &PLAN, &mut dice);
        let inputs: Vec<f32> = (0..GROUP * 144).map(|_| dice.bell(1.0)).collect();
        let before = first_outputs(&mut model, &inputs)[3];
        let gradients: Vec<_> = model.layers.iter().map(|layer| layer.weights.gradient.clone()).collect();
        for (layer, gradient) in gradients.iter().enumerate() {
            let steepest = (0..gradient.len()).max_by(|&a, &b| gradient[a].total_cmp(&gradient[b])).unwrap();
            model.layers[layer].weights.values[steepest] += 1e-3;
            let slope = (first_outputs(&mut model, &inputs)[3] - before) / 1e-3;
            model.layers[layer].weights.values[steepest] -= 1e-3;
            assert!((slope / gradient[steepest] - 1.0).abs() < 0.03, "layer {layer}");
        }
    }

    #[test]
    fn the_integer_network_follows_the_float_one() {
        let mut dice = Dice::new(2, "test");
        let mut model = Model::new(12, 12, &PLAN, &mut dice);
        let patch: Vec<u8> = (0..144).map(|_| dice.below(256) as u8).collect();
        let (inside, mut levels) = (Inside { columns: 0..12, rows: 0..12 }, [0; 144]);
        normalise(&patch, 12, &inside, &mut levels);
        let inputs = levels.map(|level| output_value(level).to_num::<f32>()).repeat(GROUP);
        let (table, mut scratch) = (model.table(), Scratch::default());
        let integers = Network::parse(&table, 12, 12, 16).unwrap().run(&patch, &inside, &mut scratch);
        for (&integer, float) in integers.iter().zip(first_outputs(&mut model, &inputs)) {
            assert!((output_value(integer).to_num::<f32>() - float).abs() < 0.02);
        }
    }
}
