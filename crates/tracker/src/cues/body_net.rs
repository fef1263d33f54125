//! The body network: is someone standing here, in what box, and facing which way?

use super::network::{Network, Scratch, output_value};
use crate::math::{exp, fx};
use crate::picture::patch::{Side, Window};
use crate::picture::pyramid::Pyramid;
use crate::state::place::BodyPlace;
use crate::{Error, Fx};

pub const BODY_COLUMNS: usize = 28;
pub const BODY_ROWS: usize = 52;
/// The height of the body within the patch.
pub const BODY_IN_PATCH: i32 = 44;
/// Log-odds, shift right, shift down, log-scale and log-aspect; then the directions.
pub const BODY_OUTPUTS: usize = 16;
pub const FIRST_DIRECTION_OUTPUT: usize = 8;
/// Direction `k` is a body pan of `45 k` degrees.
pub const BODY_DIRECTIONS: usize = 8;
/// Shifts, in body heights, are learned this many times larger.
pub const BODY_SHIFT_GAIN: i32 = 16;
/// The log-scale and log-aspect are learned this many times larger.
pub const BODY_SCALE_GAIN: i32 = 5;
/// Width over height when the log-aspect is zero.
pub const USUAL_ASPECT: Fx = fx!(0.3);

impl BodyPlace {
    /// What the body network sees of a body here.
    pub fn window(&self) -> Window {
        let step = self.height / BODY_IN_PATCH;
        Window { x: self.x, y: self.top + self.height / 2, step, columns: BODY_COLUMNS, rows: BODY_ROWS }
    }
}

#[derive(Clone, Copy)]
pub struct BodyReading {
    pub log_odds: Fx,
    pub place: BodyPlace,
    pub width: Fx,
    /// Log-likelihoods, up to a constant.
    pub directions: [Fx; BODY_DIRECTIONS],
}

#[cfg(feature = "internals")]
impl BodyReading {
    /// As if the network were sure of a box in the source's pixels.
    pub(crate) fn sure(crate::Rect { x, y, width, height }: crate::Rect, halvings: u32) -> Self {
        let [x, top, width, height] = [x + width / 2, y, width, height].map(|length| length >> halvings);
        Self { log_odds: fx!(10), place: BodyPlace { x, top, height }, width, directions: [Fx::ZERO; _] }
    }
}

#[derive(Clone, Copy)]
pub struct BodyNet<'a>(pub(super) Network<'a>);

impl<'a> BodyNet<'a> {
    pub fn parse(table: &'a [i16]) -> Result<Self, Error> {
        Network::parse(table, BODY_COLUMNS, BODY_ROWS, BODY_OUTPUTS).map(Self)
    }

    /// Reads the body nearest to `guess`, which may be off by an eighth of its height.
    pub fn read(
        &self,
        pyramid: &Pyramid<'_>,
        guess: BodyPlace,
        side: Side,
        scratch: &mut Scratch,
    ) -> BodyReading {
        let mut luma = [0; BODY_COLUMNS * BODY_ROWS];
        let outputs = self.0.run(side.cut(pyramid, guess.window(), &mut luma), scratch);
        let shift =
            |index: usize| (output_value(outputs[index]) / BODY_SHIFT_GAIN).clamp(fx!(-0.25), fx!(0.25));
        let scale =
            |index: usize| exp((output_value(outputs[index]) / BODY_SCALE_GAIN).clamp(fx!(-0.7), fx!(0.7)));
        let seen_as =
            |k: usize| if side == Side::Mirrored { (BODY_DIRECTIONS - k) % BODY_DIRECTIONS } else { k };
        let height = guess.height * scale(3);
        BodyReading {
            log_odds: output_value(outputs[0]),
            place: BodyPlace {
                x: guess.x + guess.height * side.restore(shift(1)),
                top: guess.top + guess.height * shift(2),
                height,
            },
            width: height * USUAL_ASPECT * scale(4),
            directions: core::array::from_fn(|k| output_value(outputs[FIRST_DIRECTION_OUTPUT + seen_as(k)])),
        }
    }
}
