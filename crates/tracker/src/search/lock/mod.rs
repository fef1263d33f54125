//! Regains a head that is not where it was predicted (Nait-Charif 2003, 4; Li 2006, 4).
//!
//! Ellipses drawn from the prediction are weighted by colour, contour and face. Sampling importance
//! resampling does that once. Iterated likelihood weighting then keeps half of a smaller set as it is,
//! and diffuses, weights and resamples the other half again and again, which carries it up the
//! likelihood when the prediction was poor. Both evaluate the likelihood equally often.

pub mod ellipse;
pub mod face;
pub mod spatiogram;

use self::ellipse::Ellipse;
use self::face::FaceField;
use self::spatiogram::{HeadReferences, Spatiogram};
use crate::math::{Random, exp, ln, ratio};
use crate::picture::cells::Cells;
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;
use crate::{Fx, HeadColour};

const EVALUATIONS: usize = 120;
const ITERATIONS: usize = 8;
const ILW_PARTICLES: usize = 2 * EVALUATIONS / (ITERATIONS + 2);
/// The estimate is the mean of this many of the best particles.
const STRONGEST: usize = 4;

pub struct HeadCues<'a> {
    pub pyramid: &'a Pyramid<'a>,
    pub cells: &'a Cells<'a>,
    pub references: &'a HeadReferences,
    pub colour: HeadColour,
    pub tuning: &'a Tuning,
    pub faces: Option<FaceField<'a>>,
}

/// Log-likelihoods of a set of ellipses.
pub trait Weigh {
    fn weigh<const N: usize>(&self, particles: &[Ellipse; N], random: &mut Random) -> [Fx; N];
}

impl Weigh for HeadCues<'_> {
    fn weigh<const N: usize>(&self, particles: &[Ellipse; N], random: &mut Random) -> [Fx; N] {
        let faces = self
            .faces
            .as_ref()
            .map(|field| particles.map(|particle| field.probability(particle.head, random, self.tuning)));
        let faces = faces.filter(|faces| faces.iter().sum::<Fx>() > self.tuning.lock_face_visible * N as i32);
        core::array::from_fn(|index| {
            let particle = &particles[index];
            let colour =
                self.references.similarity(&Spatiogram::of(particle, self.cells), self.colour, self.tuning);
            let face =
                faces.map_or(Fx::ZERO, |faces| ln(Fx::ONE + faces[index] / self.tuning.lock_face_visible));
            colour * self.tuning.lock_colour_weight
                + particle.contour(self.pyramid) * self.tuning.lock_contour_weight
                + face
        })
    }
}

fn strongest<const N: usize>(particles: &[Ellipse; N], scores: &[Fx; N]) -> HeadPlace {
    let mut order: [usize; N] = core::array::from_fn(|index| index);
    order.sort_unstable_by_key(|&index| (-scores[index], index));
    let weight = |index: usize| i64::from(exp(scores[index] - scores[order[0]]).to_bits() >> 4);
    let mean = |part: fn(&HeadPlace) -> Fx| {
        let sum: i64 = order[..STRONGEST]
            .iter()
            .map(|&index| weight(index) * i64::from(part(&particles[index].head).to_bits()))
            .sum();
        ratio(sum >> 16, order[..STRONGEST].iter().map(|&index| weight(index)).sum())
    };
    HeadPlace { x: mean(|head| head.x), y: mean(|head| head.y), size: mean(|head| head.size) }
}

/// `deviation` is that of the prediction's x, y and log-size.
pub fn resample_once(
    cues: &impl Weigh,
    expected: Ellipse,
    deviation: [Fx; 3],
    random: &mut Random,
    tuning: &Tuning,
) -> HeadPlace {
    let particles = [(); EVALUATIONS].map(|()| expected.diffused(deviation, random, tuning));
    strongest(&particles, &cues.weigh(&particles, random))
}

pub fn iterate_weighting(
    cues: &impl Weigh,
    expected: Ellipse,
    deviation: [Fx; 3],
    random: &mut Random,
    tuning: &Tuning,
) -> HeadPlace {
    const HALF: usize = ILW_PARTICLES / 2;
    let mut particles = [(); ILW_PARTICLES].map(|()| expected.diffused(deviation, random, tuning));
    let mut scores = cues.weigh(&particles, random);
    let weights = |scores: &[Fx]| -> heapless::Vec<Fx, ILW_PARTICLES> {
        let best = scores.iter().copied().max().unwrap_or(Fx::ZERO);
        scores.iter().map(|&score| exp(score - best)).collect()
    };
    let kept = random.resample::<ILW_PARTICLES>(&weights(&scores));
    // Resampling leaves them in order, so alternate ones make an even split.
    let split: [usize; ILW_PARTICLES] = core::array::from_fn(|at| kept[at % HALF * 2 + at / HALF]);
    (particles, scores) = (split.map(|index| particles[index]), split.map(|index| scores[index]));
    let step = [
        expected.head.size * tuning.lock_diffusion,
        expected.head.size * tuning.lock_diffusion,
        tuning.lock_diffusion / 6,
    ];
    for _ in 0..ITERATIONS {
        let moved = random
            .resample::<HALF>(&weights(&scores[..HALF]))
            .map(|index| particles[index].diffused(step, random, tuning));
        scores[..HALF].copy_from_slice(&cues.weigh(&moved, random));
        particles[..HALF].copy_from_slice(&moved);
    }
    strongest(&particles, &scores)
}

#[cfg(test)]
mod tests {
    use core::cell::Cell;

    use super::*;
    use crate::math::fx;

    /// A broad hill at x = 160, which counts its evaluations.
    struct Hill(Cell<usize>);

    impl Weigh for Hill {
        fn weigh<const N: usize>(&self, particles: &[Ellipse; N], _: &mut Random) -> [Fx; N] {
            self.0.set(self.0.get() + N);
            particles.map(|particle| -(particle.head.x.dist(fx!(160)) + particle.head.y.dist(fx!(100))) / 3)
        }
    }

    #[test]
    fn iterating_reaches_a_head_far_from_a_poor_prediction_at_equal_cost() {
        let expected = Ellipse::new(HeadPlace { x: fx!(100), y: fx!(100), size: fx!(40) }, Fx::ZERO);
        let (deviation, mut random) = ([fx!(8), fx!(8), fx!(0.03)], Random::new(9));
        let hills = [(); 2].map(|()| Hill(Cell::new(0)));
        assert!(resample_once(&hills[0], expected, deviation, &mut random, &Tuning::DEFAULT).x < 135);
        assert!(
            iterate_weighting(&hills[1], expected, deviation, &mut random, &Tuning::DEFAULT).x.dist(fx!(160))
                < 8
        );
        assert_eq!(hills.map(|hill| hill.0.get()), [EVALUATIONS; 2]);
    }
}
