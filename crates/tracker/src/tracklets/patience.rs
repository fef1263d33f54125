//! How long a figure is worth seeking. This saves work, and decides nothing about who counts.

use super::observation::Support;
use crate::Fx;
use crate::tuning::Tuning;

#[derive(Default)]
pub struct Patience {
    /// Enough has been seen of the figure to wait for it when it is hidden.
    pub is_established: bool,
    /// Since the last detection.
    pub undetected_s: Fx,
    /// Like `undetected_s`, but time behind someone else counts for less, and weak detections count too.
    doubt_s: Fx,
    /// The part of `undetected_s` in which the chain did not have the figure and no hint covered it.
    lost_s: Fx,
    /// The evidence of a figure that is not yet established, in log-odds times seconds.
    score: Fx,
    fruitless_s: Fx,
}

impl Patience {
    /// Counts a frame in which the chain did not have the figure.
    pub fn miss(&mut self, is_hinted: bool, elapsed_s: Fx) {
        self.lost_s += elapsed_s * i32::from(!is_hinted);
        self.undetected_s = self.undetected_s.saturating_add(elapsed_s);
    }

    /// Counts a frame in which it did. `shared` is the share of the box that another figure explains.
    pub fn update(
        &mut self,
        support: &Support<'_>,
        shared: Fx,
        is_hinted: bool,
        elapsed_s: Fx,
        tuning: &Tuning,
    ) {
        let foreground = support.seen.foreground;
        if !self.is_established {
            let own = foreground.clamp(Fx::ZERO, Fx::ONE) * (Fx::ONE - shared);
            let gain = support.strength + own * tuning.establish_foreground_weight - tuning.establish_decay;
            self.score = (self.score + gain * elapsed_s).max(Fx::ZERO);
            self.fruitless_s = if self.score > 0 { Fx::ZERO } else { self.fruitless_s + elapsed_s };
            self.is_established = self.score >= tuning.establish_score;
        }
        if !support.is_detected() {
            self.undetected_s = self.undetected_s.saturating_add(elapsed_s);
            self.doubt_s += elapsed_s * (Fx::ONE + support.seen.body_visible) / 2 * i32::from(!is_hinted);
            return;
        }
        (self.undetected_s, self.lost_s) = (Fx::ZERO, Fx::ZERO);
        self.doubt_s = if support.strength > 0 || foreground > tuning.supporting_foreground {
            (self.doubt_s - elapsed_s * tuning.doubt_recovery).max(Fx::ZERO)
        } else {
            self.doubt_s + elapsed_s / 2
        };
    }

    /// The prior log-odds that the figure is in the coming frame, given whether it was `present` in the last.
    pub fn log_odds(&self, present: bool, tuning: &Tuning) -> Fx {
        match (present, self.is_established) {
            (true, true) => tuning.survival_log_odds - self.doubt_s * tuning.doubt_cost_per_s,
            (true, false) => tuning.trial_survival_log_odds,
            (false, _) => tuning.rebirth_log_odds,
        }
    }

    pub fn is_spent(&self, tuning: &Tuning) -> bool {
        if self.is_established {
            self.lost_s > tuning.max_lost_s || self.doubt_s > tuning.max_doubt_s
        } else {
            self.undetected_s.max(self.fruitless_s) > tuning.trial_max_undetected_s
        }
    }
}
