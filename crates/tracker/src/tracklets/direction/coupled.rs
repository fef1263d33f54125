//! The particle filter that ties the body to the walk and the head to the body (Chen 2011, eqs. 8 to 10).
//!
//! ```text
//! p(body | last body, velocity) = V(body; last body, k0) V(body; heading, k1 (speed - tau)^2)
//! p(head | last head, body)     = V(head; last head)     V(head; body, k2)
//! ```
//!
//! `V` is the von Mises density. Particles carry the body's heading. The head is summed over its
//! exemplars for each of them, so that none is wasted on a head direction that the frame rules out.

use super::ground::Ground;
use crate::Fx;
use crate::capacity::MAX_PARTICLES;
use crate::cues::body_net::BODY_DIRECTIONS;
use crate::math::{Random, atan2, blend, cos, exp, fx, ln_ratio, sin, sqrt, wrap};
use crate::state::pose::{PANS, PoseWeights, STEP_DEG, TILTS, exemplar_direction};
use crate::tuning::Tuning;

/// One particle in this many starts afresh, so that a body first read back to front can recover.
const WILD_ONE_IN: usize = 48;

pub struct Observation<'a> {
    /// The heading of the ray to the camera.
    pub ray: Fx,
    pub classes: Option<[Fx; BODY_DIRECTIONS]>,
    pub coupling: Option<(&'a Ground, Option<&'a PoseWeights>)>,
}

pub struct BodyParticles {
    headings: [Fx; MAX_PARTICLES],
    fresh: bool,
}

impl Default for BodyParticles {
    fn default() -> Self {
        Self {
            headings: core::array::from_fn(|index| fx!(360) / MAX_PARTICLES as i32 * index as i32),
            fresh: true,
        }
    }
}

/// Reads values spaced evenly round the circle from zero.
fn round_the_circle(values: &[Fx], degrees: Fx) -> Fx {
    let position = degrees.rem_euclid(fx!(360)) * values.len() as i32 / 360;
    let index = position.to_num::<usize>();
    blend(values[index % values.len()], values[(index + 1) % values.len()], position.frac())
}

fn circular_mean(weighted: impl Iterator<Item = (Fx, Fx)>) -> Fx {
    let add =
        |(y, x): (Fx, Fx), (angle, weight): (Fx, Fx)| (y + sin(angle) * weight, x + cos(angle) * weight);
    let (y, x) = weighted.fold((Fx::ZERO, Fx::ZERO), add);
    atan2(y, x)
}

/// The body pan that one frame's classes suggest.
pub fn likeliest_pan(classes: [Fx; BODY_DIRECTIONS]) -> Fx {
    let best = classes.into_iter().max().unwrap_or(Fx::ZERO);
    circular_mean((0..).step_by(45).zip(classes).map(|(pan, score)| (Fx::from_num(pan), exp(score - best))))
}

/// Blurs weights over the exemplars' pans by the neck's von Mises term.
fn through_neck(weights: [u32; PANS], tuning: &Tuning) -> [u64; PANS] {
    let kernel: [u64; PANS] = core::array::from_fn(|steps| {
        exp(tuning.neck_coupling * (cos(Fx::from_num(steps as i32 * STEP_DEG)) - Fx::ONE)).to_bits() as u64
    });
    let mut blurred = [0; PANS];
    for (from, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0) {
        blurred
            .iter_mut()
            .enumerate()
            .for_each(|(to, sum)| *sum += u64::from(weight) * kernel[from.abs_diff(to)]);
    }
    blurred
}

impl BodyParticles {
    pub fn step(&mut self, seen: &Observation<'_>, elapsed_s: Fx, random: &mut Random, tuning: &Tuning) {
        let walk = seen.coupling.map(|(ground, _)| {
            let excess = (ground.speed() - tuning.walk_min_m_per_s).max(Fx::ZERO);
            (ground.heading(), (tuning.walk_coupling * excess * excess).min(tuning.walk_max_coupling))
        });
        let neck = seen.coupling.and_then(|(_, pose)| pose).map(|pose| {
            let by_pan =
                core::array::from_fn(|pan| (0..TILTS).map(|tilt| u32::from(pose.0[tilt * PANS + pan])).sum());
            through_neck(by_pan, tuning).map(|weight| ln_ratio(weight, 1 << 32))
        });
        let weight = if core::mem::take(&mut self.fresh) {
            Fx::ONE
        } else {
            (elapsed_s * tuning.direction_evidence_per_s).min(Fx::ONE)
        };
        let reach = tuning.body_turn_deg_per_root_s * sqrt(elapsed_s * 3);
        let scores = self.headings.each_mut().map(|heading| {
            let reach = if random.below(WILD_ONE_IN) == 0 { fx!(180) } else { reach };
            *heading = wrap(*heading + random.within(reach));
            let pan = *heading - seen.ray;
            let body = seen.classes.map_or(Fx::ZERO, |classes| round_the_circle(&classes, pan));
            let head = neck.map_or(Fx::ZERO, |neck| round_the_circle(&neck, pan - exemplar_direction(0).pan));
            (body + head + walk.map_or(Fx::ZERO, |(toward, coupling)| coupling * cos(*heading - toward)))
                * weight
        });
        let best = scores.into_iter().max().unwrap_or(Fx::ZERO);
        self.headings =
            random.resample(&scores.map(|score| exp(score - best))).map(|index| self.headings[index]);
    }

    pub fn mean(&self) -> Fx {
        circular_mean(self.headings.iter().map(|&heading| (heading, Fx::ONE)))
    }

    /// A head's pose, given the body that it sits on.
    pub fn constrain(&self, pose: &PoseWeights, ray: Fx, tuning: &Tuning) -> PoseWeights {
        let mut bodies = [0; PANS];
        for heading in self.headings {
            bodies[((wrap(heading - ray) - exemplar_direction(0).pan) / STEP_DEG)
                .round()
                .to_num::<usize>()
                % PANS] += 1;
        }
        let allowed = through_neck(bodies, tuning).map(|weight| (weight / MAX_PARTICLES as u64) as u32 / 2);
        PoseWeights::scaled(&core::array::from_fn(|exemplar| {
            u32::from(pose.0[exemplar]) * allowed[exemplar % PANS]
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The body's heading after two seconds at a speed to the right, when it looks the same from both sides.
    fn heading_at(speed: Fx, seed: u64) -> Fx {
        let (mut ground, mut body, mut random) =
            (Ground::default(), BodyParticles::default(), Random::new(seed));
        let classes = Some([0, 0, 3, 0, 0, 0, 2, 0].map(Fx::from_num));
        for frame in 0..50 {
            ground.update([speed * frame / 25, fx!(3)], fx!(0.04), &Tuning::DEFAULT);
            body.step(
                &Observation { ray: Fx::ZERO, classes, coupling: Some((&ground, None)) },
                fx!(0.04),
                &mut random,
                &Tuning::DEFAULT,
            );
        }
        body.mean()
    }

    #[test]
    fn the_walk_decides_the_body_until_the_person_slows() {
        for seed in 0..5 {
            assert!(heading_at(fx!(1.2), seed).dist(fx!(-90)) < 15);
            assert!(heading_at(fx!(0.2), seed).dist(fx!(90)) < 20);
        }
    }
}
