//! The pose exemplars: head directions 15 degrees apart, all the way round.
//!
//! They include the 93 poses of Pointing'04 (Smith 2008, figure 4).

use bytemuck::{Pod, Zeroable};

use crate::Fx;
use crate::math::{atan2, cos, exp, fx, ratio, sin, sqrt, wrap};
use crate::tuning::Tuning;

pub const STEP_DEG: i32 = 15;
pub const PANS: usize = 24;
/// From 60 degrees down to 60 up.
pub const TILTS: usize = 9;
/// The grid, then straight down and straight up.
pub const EXEMPLARS: usize = PANS * TILTS + 2;

/// Degrees from the ray that joins head and camera.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Direction {
    pub pan: Fx,
    pub tilt: Fx,
}

/// Where an exemplar points.
pub fn exemplar_direction(exemplar: usize) -> Direction {
    let (pan, tilt) = match exemplar.checked_sub(PANS * TILTS) {
        None => ((exemplar % PANS) as i32 * STEP_DEG - 180, (exemplar / PANS) as i32 * STEP_DEG - 60),
        Some(pole) => (0, 180 * pole as i32 - 90),
    };
    Direction { pan: Fx::from_num(pan), tilt: Fx::from_num(tilt) }
}

/// A weight for each exemplar, in proportion to its probability.
#[derive(Clone, Copy)]
pub struct PoseWeights(pub [u16; EXEMPLARS]);

impl PoseWeights {
    pub const UNIFORM: Self = Self([u16::MAX; EXEMPLARS]);

    /// From log-likelihoods with 8 fractional bits.
    pub fn from_scores(scores: &[i16]) -> Self {
        let best = i32::from(scores[..EXEMPLARS].iter().copied().max().unwrap_or(0));
        Self(core::array::from_fn(|exemplar| {
            match Fx::from_bits((i32::from(scores[exemplar]) - best) << 8) {
                score if score < fx!(-11) => 0,
                score => exp(score).to_bits().min(0xffff) as u16,
            }
        }))
    }

    pub fn total(&self) -> u32 {
        self.0.iter().map(|&weight| u32::from(weight)).sum()
    }

    /// Rescales any weights so that the greatest fills the range.
    pub fn scaled(weights: &[u32; EXEMPLARS]) -> Self {
        let gain = (u64::from(u16::MAX) << 32) / u64::from(weights.iter().copied().max().unwrap_or(1).max(1));
        Self(weights.map(|weight| ((u64::from(weight) * gain) >> 32) as u16))
    }

    /// With left and right exchanged.
    pub fn mirrored(mut self) -> Self {
        // The first column faces straight away, and is its own mirror image.
        self.0.as_chunks_mut::<PANS>().0.iter_mut().for_each(|row| row[1..].reverse());
        self
    }

    /// The geometric mean: two readings of one picture are no more evidence than one.
    pub fn blended_with(&self, other: &Self) -> Self {
        // No weight counts as zero, so that readings with nothing in common keep both their peaks.
        let product = |at: usize| u32::from(self.0[at].max(1)) * u32::from(other.0[at].max(1));
        Self::scaled(&core::array::from_fn(|at| product(at).isqrt()))
    }

    /// The prediction `elapsed_s` later (Smith 2008, eq. 6).
    ///
    /// The transition table is a kernel over pan times one over tilt, each falling geometrically with
    /// distance, and a small chance of any jump. It is built for the time that really passed.
    pub fn after(&self, elapsed_s: Fx, tuning: &Tuning) -> Self {
        const REACH: usize = 5;
        const JUMP: u32 = 120;
        let usual_turn = (tuning.head_turn_deg_per_root_s * sqrt(elapsed_s)).max(Fx::ONE);
        let kernel = |turn: Fx| -> [u32; REACH] {
            core::array::from_fn(|steps| {
                exp(-Fx::from_num(STEP_DEG * steps as i32) / turn).to_bits() as u32 >> 8
            })
        };
        let (by_pan, by_tilt) = (kernel(usual_turn), kernel(usual_turn * 2 / 3));
        let mut panned = [[0u32; PANS]; TILTS];
        for (out, row) in panned.iter_mut().zip(self.0.as_chunks::<PANS>().0) {
            let round: [u32; PANS + 2 * REACH] =
                core::array::from_fn(|at| row[(at + PANS - REACH) % PANS].into());
            for offset in 1..2 * REACH {
                let share = by_pan[offset.abs_diff(REACH)];
                out.iter_mut().zip(&round[offset..]).for_each(|(out, weight)| *out += (weight * share) >> 8);
            }
        }
        let mut spread = [JUMP; EXEMPLARS];
        for (row, out) in spread.as_chunks_mut::<PANS>().0.iter_mut().enumerate() {
            for (from, share) in panned
                .iter()
                .enumerate()
                .filter_map(|(at, from)| Some((from, by_tilt.get(at.abs_diff(row))?)))
            {
                out.iter_mut().zip(from).for_each(|(out, weight)| *out += (weight * share) >> 8);
            }
        }
        Self::scaled(&spread)
    }

    /// The share of the weight whose pan is within `reach` of `pan`.
    pub fn share_within(&self, pan: Fx, reach: Fx) -> Fx {
        let near = (0..PANS).filter(|&column| wrap(exemplar_direction(column).pan - pan).abs() <= reach);
        let weight = near
            .flat_map(|column| self.0[..PANS * TILTS].iter().skip(column).step_by(PANS))
            .map(|&weight| i64::from(weight));
        ratio(weight.sum(), self.total().into())
    }

    /// The mean of the Euler angles, taken round the circle for pan.
    pub fn mean(&self) -> Direction {
        let (mut by_pan, mut tilt, mut total) = ([0u32; PANS], 0, 0);
        let mut add = |exemplar: usize, weight: u32| {
            tilt += i64::from(weight) * exemplar_direction(exemplar).tilt.to_num::<i64>();
            total += i64::from(weight);
        };
        let (rows, poles) = self.0.as_chunks::<PANS>();
        for (index, row) in rows.iter().map(|row| row.map(u32::from)).enumerate() {
            by_pan.iter_mut().zip(row).for_each(|(sum, weight)| *sum += weight);
            add(index * PANS, row.iter().sum());
        }
        (PANS * TILTS..).zip(poles).for_each(|(pole, &weight)| add(pole, weight.into()));
        let (mut left, mut toward) = (Fx::ZERO, Fx::ZERO);
        for (column, &weight) in by_pan.iter().enumerate().filter(|(_, weight)| **weight > 0) {
            let (pan, share) = (exemplar_direction(column).pan, ratio(weight.into(), total));
            left += share * sin(pan);
            toward += share * cos(pan);
        }
        Direction { pan: atan2(left, toward), tilt: ratio(tilt, total) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn only(exemplar: usize) -> PoseWeights {
        PoseWeights(core::array::from_fn(|at| u16::MAX * u16::from(at == exemplar)))
    }

    #[test]
    fn a_mirror_turns_every_pan_round_and_keeps_the_tilt() {
        for exemplar in 0..EXEMPLARS {
            let image = only(exemplar).mirrored().0.iter().position(|&weight| weight > 0).unwrap();
            let [own, image] = [exemplar, image].map(exemplar_direction);
            assert_eq!((wrap(own.pan + image.pan), own.tilt), (Fx::ZERO, image.tilt), "{own:?}");
        }
    }

    #[test]
    fn a_blend_lies_between_its_readings_and_is_no_surer() {
        let ahead = PANS * (TILTS / 2) + PANS / 2;
        let [frontal, turned] =
            [ahead, ahead + 2].map(|exemplar| only(exemplar).after(fx!(0.02), &Tuning::DEFAULT));
        let between = frontal.blended_with(&turned).mean().pan;
        assert!(between.dist(fx!(15)) < 1, "{between}");
        assert_eq!(frontal.blended_with(&frontal).0, PoseWeights::scaled(&frontal.0.map(u32::from)).0);
    }
}
