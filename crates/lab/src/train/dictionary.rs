//! Learns the atoms for sparse coding of body direction: clusters of each direction's descriptors.

use lookcam_tracker::internals::*;

use super::augment::{Augmenter, View};
use super::dice::{Dice, Urn};
use super::places::body_place;
use crate::data::{Body, TrainingSet};
use crate::progress;

const ATOMS_PER_DIRECTION: usize = 16;
const DRAWS: usize = 24_000;
const ROUNDS: usize = 8;

type Vector = [f32; HOG_LENGTH];

fn sum<'a>(vectors: impl Iterator<Item = &'a Vector>) -> Vector {
    vectors.fold([0.0; HOG_LENGTH], |sum, vector| std::array::from_fn(|at| sum[at] + vector[at]))
}

fn product(a: &Vector, b: &Vector) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn unit(vector: &Vector) -> Vector {
    let length = product(vector, vector).sqrt().max(1.0);
    vector.map(|value| value / length)
}

/// Spherical k-means.
fn clusters(vectors: &[Vector]) -> Vec<Vector> {
    let mut atoms: Vec<Vector> = vectors.iter().take(ATOMS_PER_DIRECTION).map(unit).collect();
    for _ in 0..ROUNDS {
        let nearest = |vector: &Vector| {
            atoms.iter().map(|atom| product(atom, vector)).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
        };
        let owners: Vec<_> = vectors.iter().map(|vector| nearest(vector).map(|(atom, _)| atom)).collect();
        let members = |atom: usize| {
            vectors
                .iter()
                .zip(&owners)
                .filter(move |(_, owner)| **owner == Some(atom))
                .map(|(vector, _)| vector)
        };
        atoms = (0..atoms.len()).map(|atom| unit(&sum(members(atom)))).collect();
    }
    atoms
}

pub fn train(set: &TrainingSet, seed: u64) -> Vec<i16> {
    let dice = &mut Dice::new(seed, "body dictionary");
    let augmenter = Augmenter::new(&set.empty_scenes, dice);
    let bodies = Urn::new(&[(70.0, &set.rendered_bodies), (30.0, &set.street_bodies)]);
    let mut by_direction: [Vec<Vector>; BODY_DIRECTIONS] = Default::default();
    let bar = progress::bar("dictionary", DRAWS);
    for _ in bar.wrap_iter(0..DRAWS) {
        let example = bodies.draw(dice);
        let Body { x, top, height, pan: Some(pan), .. } = example.label else { continue };
        let place = body_place(
            x + height * dice.bell(0.015),
            top + height * dice.bell(0.015),
            height * dice.bell(0.03).exp(),
        );
        let view = View::upright(example.picture, hog_window(place), dice);
        let direction =
            (if view.mirrored { -pan } else { pan } / 45.0).round().rem_euclid(BODY_DIRECTIONS as f32);
        by_direction[direction as usize].push(describe_body(&augmenter.patch(&view, dice)).map(f32::from));
    }
    bar.finish();

    let count = by_direction.iter().map(Vec::len).sum::<usize>() as f32;
    let mean = sum(by_direction.iter().flatten()).map(|total| total / count);
    let mut table: Vec<i16> = mean.iter().map(|value| value.round() as i16).collect();
    for vectors in &mut by_direction {
        vectors.iter_mut().for_each(|vector| *vector = std::array::from_fn(|at| vector[at] - mean[at]));
        table
            .extend(clusters(vectors).iter().flatten().map(|value| (value * HOG_UNIT as f32).round() as i16));
    }
    table
}
