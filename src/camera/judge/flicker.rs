//! Measures the bands that a flickering lamp rolls through the picture.
//!
//! A band brightens and darkens a whole row by turns. A person changes only part of a row, and a lamp that
//! is switched changes it one way.

use super::grid::{BLACK, Grid, SAMPLES_PER_SIDE};

const PARTS: usize = 4;
const PART: usize = SAMPLES_PER_SIDE / PARTS;
const MEMORY_MS: f32 = 1000.0;
/// Keeps the noise of a black row from counting as a large share of it.
const LEAST_LIGHT: f32 = 24.0;

#[derive(Clone, Copy, Default)]
struct Row {
    /// The running mean of the light in each part.
    usual: [f32; PARTS],
    /// The running means of how far most of the row is above that, and below, as shares of it.
    swings: [f32; 2],
}

#[derive(Default)]
pub struct Flicker {
    rows: [Row; SAMPLES_PER_SIDE],
    is_started: bool,
}

impl Flicker {
    pub fn observe(&mut self, grid: &Grid, elapsed_ms: u64) {
        let rate = elapsed_ms as f32 / (elapsed_ms as f32 + MEMORY_MS);
        for (row, samples) in self.rows.iter_mut().zip(&grid.rows) {
            let light: [f32; PARTS] = std::array::from_fn(|part| {
                let sum = samples[part * PART..][..PART].iter().map(|&luma| u16::from(luma)).sum::<u16>();
                (f32::from(sum) / PART as f32 - BLACK).max(LEAST_LIGHT)
            });
            if !self.is_started {
                row.usual = light;
            }
            let [a, b, c, d] = std::array::from_fn(|part| light[part] / row.usual[part] - 1.0);
            // The two in the middle: three parts of four must agree.
            let (one, other) = (a.min(b).max(c.min(d)), a.max(b).min(c.max(d)));
            let now = [one.min(other).max(0.0), -one.max(other).min(0.0)];
            row.swings.iter_mut().zip(now).for_each(|(swing, now)| *swing += (now - *swing) * rate);
            row.usual.iter_mut().zip(light).for_each(|(usual, light)| *usual += (light - *usual) * rate);
        }
        self.is_started = true;
    }

    /// By what share the light swings each way.
    pub fn depth(&self) -> f32 {
        let sum: f32 = self.rows.iter().map(|row| row.swings[0].min(row.swings[1])).sum();
        // The mean of half of a sine wave, over its whole period, is its height over pi.
        sum / SAMPLES_PER_SIDE as f32 * std::f32::consts::PI
    }
}
