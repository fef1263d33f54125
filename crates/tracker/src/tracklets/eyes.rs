//! Where someone's eyes point: the mean of the latest two readings, which outlasts a blink.

use crate::Fx;
use crate::cues::eye_net::EyeReading;
use crate::tuning::Tuning;

#[derive(Default)]
pub struct Eyes {
    latest: Option<EyeReading>,
    /// The reading before it, if that was only just before.
    earlier: Option<EyeReading>,
    /// Since they were last read well, and since that was last tried.
    unread_s: Fx,
    pub untried_s: Fx,
}

impl Eyes {
    pub fn advance(&mut self, elapsed_s: Fx) {
        self.unread_s = self.unread_s.saturating_add(elapsed_s);
        self.untried_s = self.untried_s.saturating_add(elapsed_s);
    }

    /// Takes a try at reading them, which fails when they are shut or covered.
    pub fn observe(&mut self, reading: Option<EyeReading>, tuning: &Tuning) {
        self.untried_s = Fx::ZERO;
        if reading.is_some() {
            self.earlier = self.latest.filter(|_| self.unread_s <= tuning.eyes_mean_s);
            (self.latest, self.unread_s) = (reading, Fx::ZERO);
        }
    }

    /// The face has turned from the camera, so the latest reading no longer holds.
    pub fn forget(&mut self) {
        self.latest = None;
    }

    pub fn reading(&self, tuning: &Tuning) -> Option<EyeReading> {
        let latest = self.latest.filter(|_| self.unread_s <= tuning.eyes_hold_s)?;
        Some(self.earlier.map_or(latest, |earlier| latest.mean_with(&earlier)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fx;

    #[test]
    fn a_reading_outlasts_a_blink_but_not_dark_glasses() {
        let mut eyes = Eyes::default();
        eyes.observe(Some(EyeReading::default()), &Tuning::DEFAULT);
        let holds: [bool; 25] = core::array::from_fn(|_| {
            eyes.advance(fx!(0.04));
            eyes.observe(None, &Tuning::DEFAULT);
            eyes.reading(&Tuning::DEFAULT).is_some()
        });
        assert!(holds[..7].iter().all(|&holds| holds) && !holds[24]);
    }
}
