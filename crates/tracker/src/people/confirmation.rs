//! The evidence that a track is a person: a running score, which must reach a threshold.

use super::observation::Support;
use crate::Fx;
use crate::inference::likelihood::Evidence;
use crate::tuning::Tuning;

#[derive(Default)]
pub struct Confirmation {
    /// In log-odds times seconds.
    score: Fx,
}

impl Confirmation {
    pub fn update(&mut self, support: &Support<'_>, evidence: &Evidence<'_>, elapsed_s: Fx) {
        let (tuning, head) = (evidence.tuning, support.seen.shape.head);
        let foreground = support.seen.foreground.clamp(Fx::ZERO, tuning.confirm_max_foreground);
        // A sleeve can pass for a body. Where a head would be plain to see, one has to be there too.
        let plain = (head.size / tuning.head_miss_full_px).min(Fx::ONE) * support.seen.head_visible;
        let is_headless = support.head.is_none_or(|head| head.log_odds < tuning.confirm_head_log_odds);
        let discount = plain * plain * tuning.confirm_headless_discount * i32::from(is_headless);
        let gain = support.strength * (Fx::ONE - discount) + foreground * tuning.confirm_foreground_weight
            - tuning.confirm_decay
            - evidence.perspective.outlier_penalty(head);
        // What is left in view of someone leaving must not count as someone else.
        let gain = gain * i32::from(head.x.min(evidence.site.frame.right - head.x) > head.size / 4);
        self.score = (self.score + gain * elapsed_s).clamp(Fx::ZERO, tuning.confirm_score * 2);
    }

    pub fn is_enough(&self, tuning: &Tuning) -> bool {
        self.score >= tuning.confirm_score
    }

    pub fn is_exhausted(&self) -> bool {
        self.score == 0
    }
}
