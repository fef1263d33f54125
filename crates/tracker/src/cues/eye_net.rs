//! The eye reader: one small network finds the eyes in a head, and another reads where they point.
//!
//! The second sees a level band across both eyes and the nose, which also shows it how the head is turned.

use bytemuck::{Pod, Zeroable};

use super::head_net::lift_shadows;
use super::network::{Network, Scratch, output_value};
use crate::math::{blend, cos, exp, fx, sin};
use crate::picture::patch::{Side, Window};
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::state::pose::Direction;
use crate::{Error, Fx};

const FINDER_SIDE: usize = 32;
/// The side of the finder's view, in head heights.
const FINDER_VIEW: Fx = fx!(0.8);
/// Its shifts, in head heights, and its log-scale are learned this many times larger.
const SHIFT_GAIN: i32 = 10;
const SCALE_GAIN: i32 = 5;
/// The usual distance between the eyes, in head heights.
const USUAL_SPAN: Fx = fx!(0.27);
const COLUMNS: usize = 52;
const ROWS: usize = 28;
/// In the band's pixels: the distance between the eyes, and how far its centre is below them.
const SPAN_IN_BAND: i32 = 28;
const BAND_DROP: i32 = 3;
const DEGREES_PER_OUTPUT: i32 = 15;
/// Few of the eyes that were trained on lean by more than this, so the errors are then understated.
const USUAL_MOST_ROLL_DEG: i32 = 22;
const OUTPUTS: usize = 16;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct EyeReading {
    /// Of the eyes being open and in plain view.
    pub log_odds: Fx,
    pub gaze: Direction,
    /// The mean error that is expected of the pan and of the tilt, in degrees.
    pub error_deg: [Fx; 2],
}

impl EyeReading {
    #[must_use]
    pub fn mean_with(&self, other: &Self) -> Self {
        let mean = |own: Fx, other: Fx| blend(own, other, fx!(0.5));
        Self {
            log_odds: mean(self.log_odds, other.log_odds),
            gaze: Direction {
                pan: mean(self.gaze.pan, other.gaze.pan),
                tilt: mean(self.gaze.tilt, other.gaze.tilt),
            },
            error_deg: [0, 1].map(|axis| mean(self.error_deg[axis], other.error_deg[axis])),
        }
    }
}

#[derive(Clone, Copy)]
pub struct EyeNet<'a> {
    finder: Network<'a>,
    pub(super) gaze: Network<'a>,
}

impl<'a> EyeNet<'a> {
    pub fn parse(finder: &'a [i16], gaze: &'a [i16]) -> Result<Self, Error> {
        Ok(Self {
            finder: Network::parse(finder, FINDER_SIDE, FINDER_SIDE, OUTPUTS)?,
            gaze: Network::parse(gaze, COLUMNS, ROWS, OUTPUTS)?,
        })
    }

    /// The band of a head's eyes, and the degrees by which it is turned clockwise.
    fn find(
        &self,
        pyramid: &Pyramid<'_>,
        head: HeadPlace,
        side: Side,
        scratch: &mut Scratch,
    ) -> (Window, Fx) {
        let (mut luma, step) = ([0; FINDER_SIDE * FINDER_SIDE], head.size * FINDER_VIEW / FINDER_SIDE as i32);
        let view = Window { x: head.x, y: head.y, step, columns: FINDER_SIDE, rows: FINDER_SIDE };
        let patch = side.cut(pyramid, view, &mut luma);
        lift_shadows(patch.luma);
        let outputs = self.finder.run(patch, scratch);
        let offset =
            |index: usize, gain: i32| (output_value(outputs[index]) / gain).clamp(fx!(-0.5), fx!(0.5));
        let step = head.size * USUAL_SPAN * exp(offset(2, SCALE_GAIN)) / SPAN_IN_BAND;
        let roll = side.restore(output_value(outputs[3]) * DEGREES_PER_OUTPUT).clamp(fx!(-60), fx!(60));
        let x = head.x + head.size * side.restore(offset(0, SHIFT_GAIN)) - step * BAND_DROP * sin(roll);
        let y = head.y + head.size * offset(1, SHIFT_GAIN) + step * BAND_DROP * cos(roll);
        (Window { x, y, step, columns: COLUMNS, rows: ROWS }, roll)
    }

    pub fn read(
        &self,
        pyramid: &Pyramid<'_>,
        head: HeadPlace,
        side: Side,
        scratch: &mut Scratch,
    ) -> EyeReading {
        let (band, roll) = self.find(pyramid, head, side, scratch);
        let mut luma = [0; COLUMNS * ROWS];
        let inside = band.sample_turned(pyramid, roll, &mut luma);
        let patch = side.show(pyramid, band, &mut luma, inside);
        lift_shadows(patch.luma);
        let outputs = self.gaze.run(patch, scratch);
        let [log_odds, pan, tilt, pan_error, tilt_error] =
            core::array::from_fn(|at| output_value(outputs[at]));
        let (pan, sine, cosine) = (side.restore(pan), sin(roll), cos(roll));
        let degrees = |value: Fx| (value * DEGREES_PER_OUTPUT).clamp(fx!(-90), fx!(90));
        let leaning = (roll.abs() / USUAL_MOST_ROLL_DEG).max(Fx::ONE);
        EyeReading {
            log_odds,
            gaze: Direction {
                pan: degrees(pan * cosine - tilt * sine),
                tilt: degrees(pan * sine + tilt * cosine),
            },
            error_deg: [pan_error, tilt_error].map(|log| degrees(exp(log.min(fx!(2))) * leaning)),
        }
    }
}
