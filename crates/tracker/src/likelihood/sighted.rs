//! What a sighting says about a figure.
//!
//! The networks cost too much to run for every sample. Each reading is a peak of their response, so
//! the likelihood round it is taken as Gaussian, with the reading's log-odds as its height.

use crate::Fx;
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::figure::Coordinates;
use crate::figure::Shape;
use crate::figure::axis::{LEAN, ROLL, STATURE};
use crate::math::{fx, half_square, ln};

/// Log-odds count up to here: a network can be sure and wrong.
const SUREST: Fx = fx!(10);
/// A reading's odds hold for its whole window, and the peak is narrower and so higher.
const HEAD_PEAK: Fx = fx!(3);
const BODY_PEAK: Fx = fx!(3.5);
/// The errors of a sure reading, in head heights or logarithms.
const HEAD_SHIFT_ERROR: Fx = fx!(0.055);
const HEAD_SCALE_ERROR: Fx = fx!(0.06);
const BODY_SHIFT_ERROR: Fx = fx!(0.16);
const BODY_SCALE_ERROR: Fx = fx!(0.06);
const BODY_WIDTH_ERROR: Fx = fx!(0.13);
const ROLL_ERROR: Fx = fx!(8);
/// How fast they grow as the log-odds fall below three.
const VAGUENESS: Fx = fx!(0.35);

/// How many times larger the errors of a reading with these log-odds are.
fn vagueness(log_odds: Fx) -> Fx {
    Fx::ONE + (fx!(3) - log_odds).max(Fx::ZERO) * VAGUENESS
}

#[derive(Clone, Copy)]
pub struct HeadPeak {
    pub height: Fx,
    /// Of x, y, log-size and roll.
    pub mean: [Fx; 4],
    pub deviation: [Fx; 4],
    precision: [Fx; 4],
}

impl HeadPeak {
    pub fn of(reading: &HeadReading) -> Self {
        let (place, vagueness) = (reading.place, vagueness(reading.log_odds));
        let shift = (place.size * HEAD_SHIFT_ERROR + fx!(0.3)) * vagueness;
        let deviation = [shift, shift, HEAD_SCALE_ERROR * vagueness, ROLL_ERROR * vagueness];
        Self {
            height: reading.log_odds.min(SUREST) + HEAD_PEAK,
            mean: [place.x, place.y, ln(place.size), reading.roll],
            deviation,
            precision: deviation.map(Fx::saturating_recip),
        }
    }

    /// `None` when the figure is nowhere near.
    #[inline]
    pub fn log_likelihood(&self, at: &Coordinates) -> Option<Fx> {
        let cost =
            |axis: usize| half_square((at[axis] - self.mean[axis]).saturating_mul(self.precision[axis]));
        (at[0].dist(self.mean[0]) < self.deviation[0] * 6)
            .then(|| self.height - (0..=ROLL).map(cost).sum::<Fx>())
    }
}

#[derive(Clone, Copy)]
pub struct BodyPeak {
    pub height: Fx,
    /// Of centre, top, height and width, in pixels.
    pub mean: [Fx; 4],
    pub deviation: [Fx; 4],
    precision: [Fx; 4],
}

impl BodyPeak {
    pub fn of(reading: &BodyReading, frame_height: usize) -> Self {
        let (place, vagueness) = (reading.place, vagueness(reading.log_odds));
        let shift = (place.head().size * BODY_SHIFT_ERROR + fx!(0.3)) * vagueness;
        // The height of a body without its feet is a guess.
        let cut = ((place.top + place.height - Fx::from_num(frame_height)) / place.height).max(Fx::ZERO);
        let scale = BODY_SCALE_ERROR * vagueness + cut / 8;
        let deviation = [shift, shift, place.height * scale, reading.width * BODY_WIDTH_ERROR * vagueness];
        Self {
            height: reading.log_odds.min(SUREST) + BODY_PEAK,
            mean: [place.x, place.top, place.height, reading.width],
            deviation,
            precision: deviation.map(Fx::saturating_recip),
        }
    }

    /// The means and deviations of x, y and log-size that follow for someone of this build.
    pub fn for_head(&self, build: &Coordinates) -> ([Fx; 3], [Fx; 3]) {
        let ([x, top, height, _], [shift, _, height_error, _]) = (self.mean, self.deviation);
        let size = height / build[STATURE].max(fx!(3));
        let deviation = [shift * 3 / 2, shift, height_error / height + fx!(0.02)];
        ([x - size * build[LEAN], top + size / 2, ln(size)], deviation)
    }

    #[inline]
    pub fn log_likelihood(&self, shape: &Shape) -> Option<Fx> {
        let place = shape.body_place();
        let own = [place.x, place.top, place.height, shape.body.width()];
        let cost =
            |axis: usize| half_square((own[axis] - self.mean[axis]).saturating_mul(self.precision[axis]));
        (place.x.dist(self.mean[0]) < self.deviation[0] * 6)
            .then(|| self.height - (0..4).map(cost).sum::<Fx>())
    }
}
