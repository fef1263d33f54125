//! Reads a steady figure less often. Between readings it moves as predicted, and keeps what it last showed.

use crate::Fx;
use crate::picture::patch::Side;

/// Steady figures are read in turns of this length.
const TURN_MS: u64 = 40;

#[derive(Default)]
pub struct Rest {
    /// This frame does not read the figure.
    pub is_resting: bool,
    /// Since the last frame before this one that did.
    pub unread_s: Fx,
    /// The sides from which its head and its body are shown next. Each reading takes the other.
    pub sides: [Side; 2],
    period: u64,
}

impl Rest {
    /// Decides for a new frame. A steady figure is read in one of so many `turns`, which evens out the frames' cost.
    pub fn advance(&mut self, is_steady: bool, (key, turns): (u32, u64), time_ms: u64, elapsed_s: Fx) {
        let period = (time_ms / TURN_MS + u64::from(key) % turns) / turns;
        self.unread_s = if self.is_resting { self.unread_s + elapsed_s } else { elapsed_s };
        self.is_resting = core::mem::replace(&mut self.period, period) == period && is_steady;
    }

    /// The sides for this frame's readings. A body that is not due keeps its turn.
    pub fn take_sides(&mut self, is_body_due: bool) -> [Side; 2] {
        let [head, body] = self.sides;
        self.sides = [head.other(), if is_body_due { body.other() } else { body }];
        [head, body]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::seconds;

    /// How many frames of two seconds read a figure, and the time that those readings stand for.
    fn readings(frame_ms: u64, is_steady: bool) -> (usize, u64) {
        let (mut rest, mut read) = (Rest::default(), (0, Fx::ZERO));
        for time_ms in (frame_ms..=2000).step_by(frame_ms as usize) {
            rest.advance(is_steady, (0, 2), time_ms, seconds(frame_ms));
            if !rest.is_resting {
                read = (read.0 + 1, read.1 + rest.unread_s);
            }
        }
        (read.0, (read.1 * 100).round().to_num())
    }

    #[test]
    fn only_a_steady_figure_rests_and_no_time_is_lost() {
        assert_eq!([20, 40, 100].map(|frame_ms| readings(frame_ms, true)), [(25, 200), (25, 200), (20, 200)]);
        assert_eq!(readings(40, false), (50, 200));
    }
}
