//! Cuts a follower's samples into tracklets, each of which holds one figure beyond doubt.
//!
//! A break in the samples is a cut. A follower can also slide from one person to the next with no break and no sign,
//! so every follower is cut on a common beat as well. At a beat, any two can be exchanged.

use crate::Fx;
use crate::math::fx;

pub const BEAT_MS: u64 = 300;
/// A longer time without a sample is a break.
const LONGEST_LAPSE_S: Fx = fx!(0.13);

#[derive(Default)]
pub struct Cutter {
    pub tracklet: u32,
    /// Since the last break.
    pub run_s: Fx,
    beat: Option<u64>,
    lapse_s: Fx,
}

impl Cutter {
    /// Takes a frame that gave no sample.
    pub fn skip(&mut self, elapsed_s: Fx) {
        self.lapse_s = self.lapse_s.saturating_add(elapsed_s);
    }

    /// Takes a frame that gave one.
    pub fn take(&mut self, time_ms: u64, elapsed_s: Fx) {
        let (lapse_s, beat) = (core::mem::take(&mut self.lapse_s), self.beat.replace(time_ms / BEAT_MS));
        let is_broken = beat.is_none() || lapse_s > LONGEST_LAPSE_S;
        self.run_s = if is_broken { Fx::ZERO } else { self.run_s.saturating_add(lapse_s + elapsed_s) };
        self.tracklet = self.tracklet.wrapping_add(u32::from(is_broken || beat != self.beat));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tracklet_ends_at_a_beat_or_a_break_and_outlasts_one_missed_frame() {
        let mut cutter = Cutter::default();
        let mut take = |frame: u64, missed: i32| {
            cutter.skip(fx!(0.04) * missed);
            cutter.take(40 * frame, fx!(0.04));
            (cutter.tracklet, cutter.run_s > 0)
        };
        let taken = [(6, 0), (7, 0), (8, 0), (10, 1), (14, 4)].map(|(frame, missed)| take(frame, missed));
        assert_eq!(taken, [(1, false), (1, true), (2, true), (2, true), (3, false)]);
    }
}
