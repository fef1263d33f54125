//! What an audit shows, for the installer's page and the hub alike.
//!
//! Each tap is paired with a visit at its time, so only the unpaired bear on the camera's error. With `a` taps
//! and `b` visits unpaired among `n` people, the counts differ by `b - a`, whose variance is
//! `a + b - (b - a)^2 / n`. One more of each is assumed, so that a flawless few do not pass for certainty.

use lookcam_record::Audit;

/// By how much of the installer's count the camera's may differ. A look is harder for a person to judge.
const PASSERS_TOLERANCE: f64 = 0.1;
const WATCHERS_TOLERANCE: f64 = 0.2;
/// Errors that cancel are luck, so no more than this many tolerances may be unpaired.
const MOST_UNPAIRED: f64 = 3.0;
/// With fewer passers, even a perfect audit leaves an error of 10 % open.
const ENOUGH_PASSERS: u32 = 30;
/// A post or the edge of a bezel takes less of the picture's width.
const COVERED_PERCENT: u8 = 25;
const Z_95: f64 = 1.96;

/// One count, by the camera and by the installer.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    pub camera: u32,
    pub tapped: u32,
    /// Taps with no visit.
    pub missed: u32,
    tolerance: f64,
}

impl Comparison {
    pub fn of_passers(audit: &Audit) -> Self {
        let Audit { passers: camera, tapped_passers: tapped, missed_passers: missed, .. } = *audit;
        Self { camera, tapped, missed, tolerance: PASSERS_TOLERANCE }
    }

    pub fn of_watchers(audit: &Audit) -> Self {
        let Audit { watchers: camera, tapped_watchers: tapped, missed_watchers: missed, .. } = *audit;
        Self { camera, tapped, missed, tolerance: WATCHERS_TOLERANCE }
    }

    /// Visits with no tap.
    pub fn extra(self) -> u32 {
        self.camera.saturating_sub(self.tapped.saturating_sub(self.missed))
    }

    pub fn agrees(self) -> bool {
        let allowed = self.tolerance * f64::from(self.tapped);
        f64::from(self.camera.abs_diff(self.tapped)) <= allowed
            && f64::from(self.missed) + f64::from(self.extra()) <= MOST_UNPAIRED * allowed
    }

    /// The camera's error as a share of the installer's count, and the ends of its 95 % interval.
    pub fn error(self) -> Option<[f64; 3]> {
        let [tapped, missed, extra] = [self.tapped, self.missed, self.extra()].map(f64::from);
        let difference = f64::from(self.camera) - tapped;
        let variance = missed + extra + 2.0 - difference.powi(2) / (tapped + extra + 2.0);
        // The share's denominator varies too, and the more so the more visits had no tap.
        let margin = Z_95 * (variance.max(0.0) * (1.0 + extra / tapped)).sqrt();
        (self.tapped > 0)
            .then(|| [difference, difference - margin, difference + margin].map(|it| (it / tapped).max(-1.0)))
    }

    /// Such as `+4 % (−9 % to +17 %)`.
    pub fn error_in_words(self) -> Option<String> {
        let percent = |share: f64| format!("{:+}\u{a0}%", (100.0 * share).round() as i64).replace('-', "−");
        self.error()
            .map(|error| error.map(percent))
            .map(|[error, low, high]| format!("{error} ({low} to {high})"))
    }
}

pub fn is_covered(audit: &Audit) -> bool {
    audit.covered_percent >= COVERED_PERCENT
}

/// Whether the audit bears out the camera's figures. `None` if nobody passed.
pub fn agrees(audit: &Audit) -> Option<bool> {
    (audit.passers > 0 || audit.tapped_passers > 0).then(|| {
        !is_covered(audit)
            && Comparison::of_passers(audit).agrees()
            && Comparison::of_watchers(audit).agrees()
    })
}

pub fn verdict(audit: &Audit) -> &'static str {
    match (agrees(audit), audit.tapped_passers >= ENOUGH_PASSERS) {
        (None, _) => "Nobody passed",
        _ if is_covered(audit) => "Part of the view is covered",
        (Some(true), true) => "The counts agree",
        (Some(true), false) => "The counts agree, but on few people",
        (Some(false), true) => "The counts differ",
        (Some(false), false) => "The counts differ, but on few people",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passers(camera: u32, tapped: u32, missed: u32) -> Comparison {
        Comparison { camera, tapped, missed, tolerance: PASSERS_TOLERANCE }
    }

    #[test]
    fn a_tenth_is_allowed_and_errors_that_cancel_are_not() {
        assert!(passers(110, 100, 0).agrees() && passers(90, 100, 12).agrees() && passers(0, 0, 0).agrees());
        assert!(!passers(5, 4, 0).agrees() && !passers(100, 100, 20).agrees() && !passers(1, 0, 0).agrees());
        assert_eq!(passers(25, 25, 0).error_in_words().unwrap().replace('\u{a0}', ""), "+0% (−11% to +11%)");
        assert!(passers(3, 0, 0).error().is_none() && passers(0, u32::MAX, 7).error().is_some());
    }

    /// Over every way in which so many people can fall, each weighed by its chance.
    #[test]
    fn the_interval_holds_the_true_error_19_times_in_20() {
        let ln_factorial = |number: u32| (2..=number).map(|it| f64::from(it).ln()).sum::<f64>();
        for people in [30, 100] {
            for [misses, extras] in [[0.02, 0.02], [0.2, 0.01], [0.01, 0.2], [0.1, 0.1], [0.5, 0.05]] {
                let (truth, mut covered) = ((extras - misses) / (1.0 - extras), 0.0);
                for (a, b) in (0..=people).flat_map(|a| (0..=people - a).map(move |b| (a, b))) {
                    let cells = [(a, misses), (b, extras), (people - a - b, 1.0 - misses - extras)];
                    let ln_cells = cells.map(|(n, chance)| f64::from(n) * f64::ln(chance) - ln_factorial(n));
                    let error = passers(people - a, people - b, a).error();
                    if error.is_some_and(|[_, low, high]| (low..=high).contains(&truth)) {
                        covered += (ln_factorial(people) + ln_cells.iter().sum::<f64>()).exp();
                    }
                }
                assert!(covered >= 0.93, "{covered} for {people}, {misses} and {extras}");
            }
        }
    }
}
