//! The times of a recording's frames.

use std::mem;
use std::ops::RangeInclusive;

use anyhow::{Result, ensure};

pub const FPS: RangeInclusive<f64> = 1.0..=240.0;
pub const MAX_GAP_MS: u64 = 24 * 3600 * 1000;
/// What ffmpeg makes up for a video that states no frame rate.
pub const USUAL_FPS: f64 = 25.0;
/// Stamps that are further behind than this have started again, as in two files joined together.
const RESTART_US: i64 = 1_000_000;

/// The pace of frames that have no times of their own, if it is known.
#[derive(Clone, Copy)]
pub struct Rate(pub Option<f64>);

impl Rate {
    /// No figure rests on this.
    pub fn nominal_fps(self) -> f64 {
        self.0.unwrap_or(USUAL_FPS)
    }

    /// When frame `index` is due. IEEE division gives the same on every CPU.
    pub fn time_ms(self, index: u64) -> Result<u64> {
        ensure!(
            index == 0 || self.0.is_some(),
            "its frames have no times, and every duration depends on them: \
             give its frame rate as fps under [camera]"
        );
        Ok((index as f64 * 1000.0 / self.nominal_fps()).round() as u64)
    }
}

/// Turns a file's stamps into times that start at 0 and always rise.
#[derive(Default)]
pub struct Timeline {
    offset_us: i64,
    last_stamp_us: Option<i64>,
    last_us: Option<i64>,
    has_warned: bool,
}

impl Timeline {
    /// A frame whose stamp cannot be right is put one period of `fps` after the one before.
    pub fn place(&mut self, stamp_us: Option<i64>, fps: f64) -> u64 {
        let is_repeated = mem::replace(&mut self.last_stamp_us, stamp_us) == stamp_us;
        let stated_us = stamp_us.map(|stamp| stamp.saturating_add(self.offset_us));
        let time_us = match self.last_us {
            None => self.restart(stamp_us, 0),
            Some(last_us) => {
                let next_us = last_us + (1e6 / fps) as i64;
                let step_us = stated_us.filter(|_| !is_repeated).map(|time| time.saturating_sub(last_us));
                let is_sound = step_us.is_some_and(|step| (1..=1000 * MAX_GAP_MS as i64).contains(&step));
                if !is_sound && !mem::replace(&mut self.has_warned, true) {
                    log::warn!(
                        "the video's times repeat, go back or leap after {:.1} s, so some are estimated",
                        last_us as f64 / 1e6
                    );
                }
                match step_us {
                    None => next_us,
                    Some(step) if is_sound || (-RESTART_US..=0).contains(&step) => last_us + step.max(1000),
                    Some(_) => self.restart(stamp_us, next_us),
                }
            }
        };
        self.last_us = Some(time_us);
        (time_us as u64 + 500) / 1000
    }

    fn restart(&mut self, stamp_us: Option<i64>, time_us: i64) -> i64 {
        self.offset_us = time_us.saturating_sub(stamp_us.unwrap_or(0));
        time_us
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_stamps_are_kept_and_the_rest_are_estimated_with_a_warning() {
        for (stamps_ms, expected, warns) in [
            ([5000, 5040, 5165, 65_165], [0, 40, 165, 60_165], false),
            ([9000, 9040, 0, 100], [0, 40, 80, 180], true),
            ([0, 0, 0, 1000], [0, 40, 80, 1000], true),
            ([0, 80, 40, 120], [0, 80, 81, 120], true),
            ([0, 1 << 40, (1 << 40) + 50, -(1 << 50)], [0, 40, 90, 130], true),
        ] {
            let mut timeline = Timeline::default();
            let times = stamps_ms.map(|stamp: i64| timeline.place(Some(1000 * stamp), 25.0));
            assert_eq!((times, timeline.has_warned), (expected, warns));
        }
    }
}
