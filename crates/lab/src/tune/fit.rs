//! Simultaneous perturbation (Spall's SPSA): all numbers are nudged at once, both ways, on one replay.
//!
//! A replay's loss is noisy and has no gradient. This needs only two replays for each round, however
//! many numbers there are, and what it finds is a broad optimum and not a lucky one.

use lookcam_tracker::Fx;
use lookcam_tracker::internals::Tuning;
use rand::{Rng, RngExt};

/// Numbers to fit, each with a change that should matter but not ruin. Those of neither list set the
/// cost of a frame, or are facts of the world, or are not tested by any clip.
pub type Steps = &'static [(&'static str, f64)];

/// Those of the stages that read pixels.
pub const OF_SIGHT: Steps = &[
    ("detection_threshold", 0.4),
    ("same_head_distance", 0.04),
    ("same_body_distance", 0.04),
    ("min_head_px", 1.0),
    ("sure_log_odds", 0.5),
    ("head_peak_gain", 0.5),
    ("body_peak_gain", 0.5),
    ("head_scale_error", 0.01),
    ("body_shift_error", 0.025),
    ("body_scale_error", 0.01),
    ("error_growth", 0.06),
    ("foreground_weight", 0.8),
    ("colour_weight", 0.05),
    ("head_miss_cost", 0.3),
    ("body_miss_cost", 0.4),
    ("seen_through_cost", 1.0),
    ("occluded_detection_cost", 1.5),
    ("occluded_below_share", 0.05),
    ("overlap_cost", 1.0),
    ("overlap_free_size_share", 0.03),
    ("depth_feet_weight", 0.1),
    ("occluder_margin", 0.015),
    ("birth_threshold", 0.35),
    ("birth_log_odds", 0.6),
    ("foreground_floor_strict", 0.8),
    ("x_velocity_noise", 1.5),
    ("x_position_noise", 0.03),
    ("size_position_noise", 0.002),
    ("stature_deviation", 0.08),
    ("width_deviation", 0.07),
    ("clutter_log_odds", 0.35),
    ("supporting_foreground", 0.06),
    ("pose_min_log_odds", 0.35),
    ("clear_face_log_odds", 0.6),
    ("lenient_head_log_odds", 0.5),
    ("lenient_body_log_odds", 0.5),
    ("cover_min_background", 0.1),
    ("survival_log_odds", 0.6),
    ("trial_survival_log_odds", 0.5),
    ("rebirth_log_odds", 0.5),
    ("doubt_cost_per_s", 0.3),
    ("max_lost_s", 0.3),
    ("trial_max_undetected_s", 0.06),
    ("establish_score", 0.2),
    ("establish_decay", 0.3),
    ("establish_foreground_weight", 0.5),
];
/// Those of the later stages, which can be fitted from samples.
pub const OF_REPORT: Steps = &[
    ("link_log_odds", 0.4),
    ("false_past_log_odds", 0.8),
    ("turnabout_log_odds", 0.8),
    ("crowd_log_odds", 0.009),
    ("newcomer_max_log_odds", 0.4),
    ("min_seen_s", 0.03),
    ("shown_log_odds", 1.5),
    ("min_visit_s", 0.06),
    ("visit_s_per_head", 0.012),
    ("behind_max_s", 0.3),
    ("smoothing_s", 0.04),
    ("trace_back_s", 0.08),
    ("newcomer_log_odds", 0.4),
    ("counted_log_odds", 0.4),
    ("behind_min_share", 0.05),
    ("behind_max_shown", 0.04),
    ("trace_back_log_odds", 0.4),
    ("focus_pan_spread_deg", 0.5),
    ("focus_tilt_spread_deg", 0.5),
    ("focus_target_share", 0.03),
    ("focus_peak", 0.2),
    ("focus_floor", 0.3),
    ("focus_hidden", 0.04),
    ("focus_short_turn", 0.02),
    ("attention_switch_cost", 0.4),
];
/// In steps: how far one round can move a number, and how far all of them can.
const PACE: f64 = 0.05;
const REACH: f64 = 4.0;
/// A difference of loss counts up to this many points, so that one ruined replay does not decide.
const MOST_DIFFERENCE: f64 = 4.0;

/// `offsets` says how many steps each number is from its start.
fn moved(start: &Tuning, steps: Steps, offsets: impl Iterator<Item = f64>) -> Tuning {
    let mut tuning = start.clone();
    for (&(name, step), offset) in steps.iter().zip(offsets) {
        // Three decimals are what the table is written with.
        let value = start.get(name).expect("a test checks the names").to_num::<f64>() + step * offset;
        let _ = tuning.set(name, Fx::from_num((value * 1000.0).round() / 1000.0));
    }
    tuning
}

/// `difference` gives the first tuning's loss less the second's. Returns the mean of the later half of the rounds.
pub fn fit<R: Rng, E>(
    (start, steps): (&Tuning, Steps),
    rounds: usize,
    random: &mut R,
    mut difference: impl FnMut([Tuning; 2], &mut R) -> Result<f64, E>,
) -> Result<Tuning, E> {
    let (mut offsets, mut mean) = (vec![0.0; steps.len()], vec![0.0; steps.len()]);
    for round in 0..rounds {
        let signs = Vec::from_iter(steps.iter().map(|_| if random.random() { 1.0 } else { -1.0 }));
        let pair = [1.0, -1.0]
            .map(|side| moved(start, steps, offsets.iter().zip(&signs).map(|(at, sign)| at + side * sign)));
        let slope = (difference(pair, random)? / MOST_DIFFERENCE).clamp(-1.0, 1.0);
        for ((offset, mean), sign) in offsets.iter_mut().zip(&mut mean).zip(signs) {
            *offset = (*offset - PACE * slope * sign).clamp(-REACH, REACH);
            *mean += (*offset - *mean) / (round.saturating_sub(rounds / 2) + 1) as f64;
        }
    }
    Ok(moved(start, steps, mean.into_iter()))
}

#[cfg(test)]
mod tests {
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn every_fitted_number_is_in_the_table() {
        assert_eq!(
            OF_SIGHT.iter().chain(OF_REPORT).find(|(name, _)| Tuning::DEFAULT.get(name).is_none()),
            None
        );
    }

    #[test]
    fn a_number_that_matters_finds_its_best_through_noise_and_the_others_stay_near() {
        let best = Tuning::DEFAULT.overlap_cost.to_num::<f64>() + 2.5;
        let loss = |tuning: &Tuning| (tuning.overlap_cost.to_num::<f64>() - best).powi(2) / 3.0;
        let difference = |[a, b]: [Tuning; 2], random: &mut Pcg64| {
            Ok::<_, ()>(loss(&a) - loss(&b) + random.random_range(-2.0..2.0))
        };
        let fitted = fit((&Tuning::DEFAULT, OF_SIGHT), 600, &mut Pcg64::new(1, 1), difference).unwrap();
        assert!((fitted.overlap_cost.to_num::<f64>() - best).abs() < 0.5, "{}", fitted.overlap_cost);
        assert!(fitted.foreground_weight.dist(Tuning::DEFAULT.foreground_weight) < 1.2);
    }
}
