//! What is measured of a run of tracklets, for the odds that it is a person.

use super::link::{at_side, soft};
use super::summary::{MEMORY_S, Summary};
use super::terms::{KINDS, REALNESS_FEATURES};
use crate::Fx;
use crate::math::{fx, ln, ln_sum};
use crate::state::area::Area;
use crate::tracklets::signs::SIGNS;

/// What a figure can be, in the order of the learned term's outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only the lab tells all four apart"))]
pub enum Kind {
    Person,
    Clutter,
    Reflection,
    /// On a screen or a poster.
    Likeness,
}

/// The log-odds of one kind against all the others.
pub fn log_odds(scores: &[Fx; KINDS], kind: Kind) -> Fx {
    let others = scores.iter().enumerate().filter(|(index, _)| *index != kind as usize);
    scores[kind as usize] - others.map(|(_, &score)| score).reduce(ln_sum).unwrap_or(Fx::ZERO)
}

pub fn features(summary: &Summary, frame: Area) -> [Fx; REALNESS_FEATURES] {
    let (first, (last, velocity), signs) = (&summary.first, summary.motion(0), summary.mean_signs());
    let (per_unit, age_s) =
        (((first.unit() + last.unit()) / 2).recip(), last.seconds_since(first).min(MEMORY_S));
    let of_path = [
        Fx::ONE,
        soft(summary.seen_s.min(MEMORY_S) * 4) / 2,
        soft(age_s * 4) / 2,
        (summary.seen_s / (age_s + last.frame_s.min(fx!(0.2)))).min(Fx::ONE),
        soft(((last.x - first.x) * per_unit).abs().min(fx!(8))),
        soft(((last.y - first.y) * per_unit).abs().min(fx!(3))),
        soft(velocity[0] * per_unit) / 2,
        soft(velocity[1] * per_unit),
        (ln(last.unit()) - ln(first.unit())).abs().min(fx!(0.7)) * 2,
        at_side(first, frame),
        at_side(last, frame),
        first.cover,
        // One plain crossing is proof, however long the figure stood there.
        (summary.sums().crossed * 5).min(Fx::ONE),
    ];
    let signs: [Fx; SIGNS] = bytemuck::cast(signs);
    const { assert!(REALNESS_FEATURES == 13 + SIGNS) };
    core::array::from_fn(|index| of_path.get(index).copied().unwrap_or_else(|| signs[index - of_path.len()]))
}
