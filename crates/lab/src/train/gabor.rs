//! Learns the baseline texture model: each exemplar's mean filter responses and their deviations.

use std::f32::consts::TAU;

use bytemuck::Zeroable;
use lookcam_tracker::internals::*;

use super::augment::View;
use super::dice::{Dice, Urn};
use super::places::{head_place, nose};
use crate::data::{Head, PoseLabel, TrainingSet};
use crate::progress;

const DRAWS: usize = 40_000;
/// Neighbouring responses are far from independent: together they count as about this many.
const INDEPENDENT_RESPONSES: f32 = 60.0;

/// A Gaussian, then two isotropic Gabor filters without a response to flat grey.
fn filters() -> Filters {
    [(2.5f32, None), (1.3, Some(4.0)), (2.4, Some(8.0))].map(|(width, wavelength): (f32, Option<f32>)| {
        let radius = |tap: usize| ((tap % FILTER_SIDE) as f32 - 4.0).hypot((tap / FILTER_SIDE) as f32 - 4.0);
        let taps = 0..FILTER_SIDE * FILTER_SIDE;
        let envelope = |tap: usize| (-0.5 * (radius(tap) / width).powi(2)).exp();
        let wave = |tap: usize| wavelength.map_or(1.0, |length| (TAU * radius(tap) / length).cos());
        let total: f32 = taps.clone().map(envelope).sum();
        let level =
            wavelength.map_or(0.0, |_| taps.map(|tap| envelope(tap) * wave(tap)).sum::<f32>() / total);
        let gain = (1 << GABOR_BITS) as f32 / total * if wavelength.is_some() { 6.0 } else { 1.0 };
        let value = |tap: usize| (gain * envelope(tap) * (wave(tap) - level)).round() as i16;
        std::array::from_fn(|y| std::array::from_fn(|x| value(y * FILTER_SIDE + x)))
    })
}

/// The weight with which a head teaches each exemplar.
pub fn exemplar_shares(pan: f32, tilt: f32, spread_deg: f32) -> impl Iterator<Item = (usize, f32)> {
    let own = nose(pan, tilt);
    let shares = (0..EXEMPLARS).map(exemplar_direction).map(move |Direction { pan, tilt }| {
        let cosine: f32 = nose(pan.to_num(), tilt.to_num()).iter().zip(own).map(|(a, b)| a * b).sum();
        ((cosine - 1.0) / spread_deg.to_radians().powi(2)).exp()
    });
    shares.enumerate().filter(|(_, share)| *share > 0.02)
}

pub fn train(set: &TrainingSet, seed: u64) -> Vec<i16> {
    let (dice, filters) = (&mut Dice::new(seed, "gabor"), filters());
    let heads = Urn::new(&[(50.0, &set.faces), (40.0, &set.rendered_heads), (10.0, &set.studio_heads)]);
    // Each exemplar starts with one broad pseudo-sample, for those that few heads come near.
    let mut sums = vec![(1.0, [[0.0, 1600.0]; RESPONSES]); EXEMPLARS];
    let bar = progress::bar("gabor", DRAWS);
    for _ in bar.wrap_iter(0..DRAWS) {
        let example = heads.draw(dice);
        let Head { x, y, size, pose: Some(PoseLabel { pan, tilt: Some(tilt), .. }) } = example.label else {
            continue;
        };
        let place =
            head_place(x + size * dice.bell(0.03), y + size * dice.bell(0.03), size * dice.bell(0.04).exp());
        let view = View::upright(example.picture, place.window(), dice);
        let mut patch = [0; HEAD_PATCH * HEAD_PATCH];
        view.window.sample(view.picture, &mut patch);
        if view.mirrored {
            patch.chunks_mut(HEAD_PATCH).for_each(<[u8]>::reverse);
        }
        let responses = filter_responses(&filters, &patch).map(f32::from);
        for (exemplar, share) in exemplar_shares(if view.mirrored { -pan } else { pan }, tilt, 8.0) {
            let (weight, moments) = &mut sums[exemplar];
            *weight += share;
            for ([sum, squares], response) in moments.iter_mut().zip(responses) {
                (*sum, *squares) = (*sum + share * response, *squares + share * response * response);
            }
        }
    }
    bar.finish();

    let mut table: Vec<i16> = filters.as_flattened().as_flattened().to_vec();
    for (weight, moments) in sums {
        let mut exemplar =
            TextureExemplar { sharpness: (128.0 * INDEPENDENT_RESPONSES) as i16, ..Zeroable::zeroed() };
        let mut log_deviation = 0.0;
        for (entry, [sum, squares]) in exemplar.responses.as_flattened_mut().iter_mut().zip(moments) {
            let deviation = (squares / weight - (sum / weight).powi(2)).max(4.0).sqrt();
            *entry = [sum / weight, (1 << GABOR_BITS) as f32 / deviation].map(|value| value.round() as i16);
            log_deviation += (deviation / 40.0).ln() / RESPONSES as f32;
        }
        exemplar.log_normaliser = (256.0 * INDEPENDENT_RESPONSES * log_deviation) as i16;
        table.extend(bytemuck::cast_slice::<_, i16>(&[exemplar]));
    }
    table
}
