//! Second-order dynamics (Smith 2008, eq. 6), stepped by the time that really passed.
//!
//! The paper carries the last frame's samples forward. Here they are summarised as a Gaussian over
//! position and velocity, whose prediction can be evaluated exactly in every acceptance ratio.

use crate::Fx;
use crate::figure::axis::{LOG_SIZE, ROLL, X, Y};
use crate::figure::{BUILD_DEVIATION, Coordinates, Shape, USUAL_BUILD};
use crate::math::{blend, fx, sqrt};
use crate::sampler::candidate::Gaussian;

/// How one of x, y and log-size wanders. Lengths are head heights and times seconds.
struct Noise {
    /// Variance gained in a second by the velocity, and by the position as a head bobs and sways.
    push: Fx,
    jitter: Fx,
    /// The share of the velocity that is lost in a second.
    drag: Fx,
    first_speed_variance: Fx,
    most_variance: Fx,
}

const SIDEWAYS_PUSH: Fx = fx!(9);
const SIDEWAYS_JITTER: Fx = fx!(0.2);
const UPWARD_PUSH: Fx = fx!(1);
const UPWARD_JITTER: Fx = fx!(0.2);
const GROWTH_PUSH: Fx = fx!(0.03);
const GROWTH_JITTER: Fx = fx!(0.015);

fn noise(axis: usize) -> Noise {
    let [push, jitter, drag, first_speed_variance, most_variance] = match axis {
        X => [SIDEWAYS_PUSH, SIDEWAYS_JITTER, fx!(0.1), fx!(20), fx!(6)],
        Y => [UPWARD_PUSH, UPWARD_JITTER, fx!(0.8), fx!(2), fx!(1)],
        _ => [GROWTH_PUSH, GROWTH_JITTER, fx!(1.6), fx!(0.06), fx!(0.05)],
    };
    Noise { push, jitter, drag, first_speed_variance, most_variance }
}

/// How long roll, lean, width and stature take to forget their last value.
const BUILD_MEMORY_S: [Fx; 4] = [fx!(0.6), fx!(1), fx!(1), fx!(4)];
/// A stride changes the box faster than a person's build is forgotten.
const BUILD_RESTLESSNESS: Fx = fx!(6);
/// The share of the chain's correction that is taken when nothing was sighted: it is mostly sampling noise.
const BLIND_TRUST: Fx = fx!(0.25);

/// Half a body's width, squared.
const HIDDEN_VARIANCE: Fx = fx!(1);

#[derive(Clone, Copy)]
struct Spread {
    position: Fx,
    joint: Fx,
    speed: Fx,
}

#[derive(Clone, Copy)]
pub struct Motion {
    pub at: Coordinates,
    pub velocity: [Fx; 3],
    spreads: [Spread; 3],
    build_deviation: [Fx; 4],
}

impl Motion {
    pub fn new(at: Coordinates) -> Self {
        let spread = |axis: usize| {
            let Noise { jitter, first_speed_variance, .. } = noise(axis);
            Spread { position: jitter / 10, joint: Fx::ZERO, speed: first_speed_variance }
        };
        Self {
            at,
            velocity: [Fx::ZERO; 3],
            spreads: [X, Y, LOG_SIZE].map(spread),
            build_deviation: BUILD_DEVIATION,
        }
    }

    fn units(&self) -> [Fx; 3] {
        let size = Shape::of(&self.at).head.size;
        [size, size, Fx::ONE]
    }

    pub fn advance(&mut self, elapsed_s: Fx) {
        for (axis, unit) in self.units().into_iter().enumerate() {
            let (noise, Spread { position, joint, speed }) = (noise(axis), &mut self.spreads[axis]);
            self.at[axis] =
                (self.at[axis] + self.velocity[axis] * elapsed_s * unit).clamp(fx!(-3000), fx!(4000));
            self.velocity[axis] *= Fx::ONE - (noise.drag * elapsed_s).min(Fx::ONE);
            if *position < noise.most_variance {
                let pushed = noise.push * elapsed_s;
                *position += (*joint * 2 + (*speed + pushed / 3) * elapsed_s + noise.jitter) * elapsed_s;
                *joint += (*speed + pushed / 2) * elapsed_s;
                *speed += pushed;
            }
        }
        for (part, memory_s) in BUILD_MEMORY_S.into_iter().enumerate() {
            let forgotten = (elapsed_s / memory_s).min(Fx::ONE);
            self.at[ROLL + part] = blend(self.at[ROLL + part], USUAL_BUILD[part], forgotten);
            self.build_deviation[part] =
                BUILD_DEVIATION[part] * sqrt(forgotten * BUILD_RESTLESSNESS + fx!(0.05)).min(Fx::ONE);
        }
    }

    /// Advances someone who is known to be hidden, and so cannot have gone far.
    pub fn hold(&mut self, elapsed_s: Fx) {
        let spreads = self.spreads;
        self.advance(elapsed_s);
        self.velocity = self.velocity.map(|speed| speed * (Fx::ONE - elapsed_s.min(Fx::ONE)));
        if spreads[X].position > HIDDEN_VARIANCE {
            self.spreads = spreads;
        }
    }

    pub fn prediction(&self) -> Gaussian {
        let units = self.units();
        let deviation = |axis: usize| match axis.checked_sub(ROLL) {
            None => sqrt(self.spreads[axis].position) * units[axis],
            Some(part) => self.build_deviation[part],
        };
        Gaussian::new(self.at, core::array::from_fn(deviation))
    }

    /// Takes the chain's estimate. `errors` are those of the best sighting, in the axes' own units.
    pub fn correct(&mut self, estimate: &Coordinates, errors: Option<[Fx; 3]>, body_seen: bool) {
        let trust = if errors.is_some() { Fx::ONE } else { BLIND_TRUST };
        for (axis, unit) in self.units().into_iter().enumerate() {
            let Spread { position, joint, speed } = &mut self.spreads[axis];
            let coupling = *joint / (*position).max(fx!(0.0002));
            let surprise = ((estimate[axis] - self.at[axis]) / unit * trust * trust).clamp(fx!(-20), fx!(20));
            let top_speed = sqrt(noise(axis).first_speed_variance) * 4;
            self.velocity[axis] = (self.velocity[axis] + coupling * surprise).clamp(-top_speed, top_speed);

            let error = errors.map(|errors| (errors[axis] / unit).min(fx!(10)));
            let variance = error.map_or(noise(axis).most_variance * 2, |error| error * error);
            let learned = *position / (*position + variance).max(Fx::DELTA);
            *speed = (*speed - learned * coupling * *joint).max(Fx::ZERO);
            *joint -= learned * *joint;
            *position -= learned * *position;
        }
        let trust = |axis: usize| if axis > ROLL && !body_seen { BLIND_TRUST } else { trust };
        self.at = core::array::from_fn(|axis| blend(self.at[axis], estimate[axis], trust(axis)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_walk_is_predicted_at_any_frame_rate() {
        for fps in [7, 30] {
            let mut at = [fx!(0), fx!(100), fx!(3.4), fx!(0), fx!(0), fx!(2.2), fx!(7.2)];
            let (mut motion, step) = (Motion::new(at), Fx::ONE / fps);
            for _ in 0..2 * fps {
                at[X] += step * 120;
                motion.advance(step);
                motion.correct(&at, Some([fx!(2), fx!(2), fx!(0.06)]), true);
            }
            (0..fps).for_each(|_| motion.advance(step));
            assert!(motion.at[X].dist(fx!(360)) < 15, "{fps} fps: {}", motion.at[X]);
        }
    }
}
