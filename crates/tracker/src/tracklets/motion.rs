//! Second-order dynamics (Smith 2008, eq. 6), stepped by the time that really passed.
//!
//! The paper carries the last frame's samples forward. Here they are summarised as a Gaussian over
//! position and velocity, whose prediction can be evaluated exactly in every acceptance ratio.

use crate::Fx;
use crate::math::{blend, fx, sqrt};
use crate::state::figure::axis::{LOG_SIZE, ROLL, STATURE, X, Y};
use crate::state::figure::{Coordinates, Shape, USUAL_BUILD};
use crate::state::gaussian::Gaussian;
use crate::tuning::Tuning;

/// How one of x, y and log-size wanders. Lengths are head heights and times seconds.
struct Noise {
    /// Variance gained in a second by the velocity, and by the position as a head bobs and sways.
    velocity_noise: Fx,
    position_noise: Fx,
    /// The share of the velocity that is lost in a second.
    drag: Fx,
    initial_velocity_variance: Fx,
    max_variance: Fx,
}

fn noise(axis: usize, tuning: &Tuning) -> Noise {
    match axis {
        X => Noise {
            velocity_noise: tuning.x_velocity_noise,
            position_noise: tuning.x_position_noise,
            drag: tuning.x_drag,
            initial_velocity_variance: tuning.x_initial_velocity_variance,
            max_variance: tuning.x_max_variance,
        },
        Y => Noise {
            velocity_noise: tuning.y_velocity_noise,
            position_noise: tuning.y_position_noise,
            drag: tuning.y_drag,
            initial_velocity_variance: tuning.y_initial_velocity_variance,
            max_variance: tuning.y_max_variance,
        },
        _ => Noise {
            velocity_noise: tuning.size_velocity_noise,
            position_noise: tuning.size_position_noise,
            drag: tuning.size_drag,
            initial_velocity_variance: tuning.size_initial_velocity_variance,
            max_variance: tuning.size_max_variance,
        },
    }
}

/// How much the axes from [`ROLL`] on differ between people.
pub fn build_deviation(tuning: &Tuning) -> [Fx; 4] {
    [tuning.roll_deviation, tuning.lean_deviation, tuning.width_deviation, tuning.stature_deviation]
}

#[derive(Clone, Copy)]
struct Covariance {
    position: Fx,
    joint: Fx,
    speed: Fx,
}

#[derive(Clone, Copy)]
pub struct Motion {
    pub at: Coordinates,
    pub velocity: [Fx; 3],
    covariances: [Covariance; 3],
    build_deviation: [Fx; 4],
}

impl Motion {
    pub fn new(at: Coordinates, tuning: &Tuning) -> Self {
        let covariance = |axis: usize| {
            let Noise { position_noise, initial_velocity_variance, .. } = noise(axis, tuning);
            Covariance { position: position_noise / 10, joint: Fx::ZERO, speed: initial_velocity_variance }
        };
        Self {
            at,
            velocity: [Fx::ZERO; 3],
            covariances: [X, Y, LOG_SIZE].map(covariance),
            build_deviation: build_deviation(tuning),
        }
    }

    fn units(&self) -> [Fx; 3] {
        let size = Shape::of(&self.at).head.size;
        [size, size, Fx::ONE]
    }

    pub fn advance(&mut self, elapsed_s: Fx, tuning: &Tuning) {
        for (axis, unit) in self.units().into_iter().enumerate() {
            let (noise, Covariance { position, joint, speed }) =
                (noise(axis, tuning), &mut self.covariances[axis]);
            self.at[axis] =
                (self.at[axis] + self.velocity[axis] * elapsed_s * unit).clamp(fx!(-3000), fx!(4000));
            self.velocity[axis] *= Fx::ONE - (noise.drag * elapsed_s).min(Fx::ONE);
            if *position < noise.max_variance {
                let added = noise.velocity_noise * elapsed_s;
                *position +=
                    (*joint * 2 + (*speed + added / 3) * elapsed_s + noise.position_noise) * elapsed_s;
                *joint += (*speed + added / 2) * elapsed_s;
                *speed += added;
            }
        }
        let memories_s =
            [tuning.roll_memory_s, tuning.lean_memory_s, tuning.width_memory_s, tuning.stature_memory_s];
        for (part, memory_s) in memories_s.into_iter().enumerate() {
            let forgotten = (elapsed_s / memory_s).min(Fx::ONE);
            self.at[ROLL + part] = blend(self.at[ROLL + part], USUAL_BUILD[part], forgotten);
            self.build_deviation[part] = build_deviation(tuning)[part]
                * sqrt(forgotten * tuning.build_noise_gain + tuning.build_min_variance_share).min(Fx::ONE);
        }
    }

    /// Advances someone who is known to be hidden, and so cannot have gone far.
    pub fn hold(&mut self, elapsed_s: Fx, tuning: &Tuning) {
        let covariances = self.covariances;
        self.advance(elapsed_s, tuning);
        self.velocity = self.velocity.map(|speed| speed * (Fx::ONE - elapsed_s.min(Fx::ONE)));
        if covariances[X].position > tuning.hidden_max_variance {
            self.covariances = covariances;
        }
    }

    pub fn prediction(&self) -> Gaussian {
        let units = self.units();
        let deviation = |axis: usize| match axis.checked_sub(ROLL) {
            None => sqrt(self.covariances[axis].position) * units[axis],
            Some(part) => self.build_deviation[part],
        };
        Gaussian::new(self.at, core::array::from_fn(deviation))
    }

    /// An estimate with its top and size drawn back to the prediction, when a share of the body is `mingled` with a
    /// nearer person or a film. The networks read part of those too, and the figure would grow into them.
    pub fn steadied(&self, mut estimate: Coordinates, mingled: Fx, tuning: &Tuning) -> Coordinates {
        let hold = (mingled / tuning.hidden_hold_share).clamp(Fx::ZERO, Fx::ONE);
        for axis in [Y, LOG_SIZE, STATURE] {
            estimate[axis] = blend(estimate[axis], self.at[axis], hold);
        }
        estimate
    }

    /// Takes the chain's estimate. `errors` are those of the best detection, in the axes' own units.
    pub fn correct(
        &mut self,
        estimate: &Coordinates,
        errors: Option<[Fx; 3]>,
        body_seen: bool,
        tuning: &Tuning,
    ) {
        let trust = if errors.is_some() { Fx::ONE } else { tuning.undetected_gain };
        for (axis, unit) in self.units().into_iter().enumerate() {
            let Covariance { position, joint, speed } = &mut self.covariances[axis];
            let gain = *joint / (*position).max(fx!(0.0002));
            let innovation =
                ((estimate[axis] - self.at[axis]) / unit * trust * trust).clamp(fx!(-20), fx!(20));
            let top_speed = sqrt(noise(axis, tuning).initial_velocity_variance) * 4;
            self.velocity[axis] = (self.velocity[axis] + gain * innovation).clamp(-top_speed, top_speed);

            let error = errors.map(|errors| (errors[axis] / unit).min(fx!(10)));
            let variance = error.map_or(noise(axis, tuning).max_variance * 2, |error| error * error);
            let learned = *position / (*position + variance).max(Fx::DELTA);
            *speed = (*speed - learned * gain * *joint).max(Fx::ZERO);
            *joint -= learned * *joint;
            *position -= learned * *position;
        }
        let trust = |axis: usize| if axis > ROLL && !body_seen { tuning.undetected_gain } else { trust };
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
            let (mut motion, step) = (Motion::new(at, &Tuning::DEFAULT), Fx::ONE / fps);
            for _ in 0..2 * fps {
                at[X] += step * 120;
                motion.advance(step, &Tuning::DEFAULT);
                motion.correct(&at, Some([fx!(2), fx!(2), fx!(0.06)]), true, &Tuning::DEFAULT);
            }
            (0..fps).for_each(|_| motion.advance(step, &Tuning::DEFAULT));
            assert!(motion.at[X].dist(fx!(360)) < 15, "{fps} fps: {}", motion.at[X]);
        }
    }

    #[test]
    fn someone_hidden_moves_across_with_a_reading_but_does_not_grow_with_it() {
        let at = [fx!(50), fx!(100), fx!(2), fx!(0), fx!(0), fx!(2.2), fx!(7.2)];
        let (motion, larger) = (Motion::new(at, &Tuning::DEFAULT), at.map(|value| value + Fx::ONE));
        let [plain, half, hidden] =
            [fx!(0), fx!(0.33), fx!(0.9)].map(|share| motion.steadied(larger, share, &Tuning::DEFAULT));
        assert_eq!((plain, hidden[X], hidden[Y], hidden[LOG_SIZE]), (larger, fx!(51), at[Y], at[LOG_SIZE]));
        assert!(half[LOG_SIZE].dist(fx!(2.5)) < 0.05);
    }
}
