//! The likely causes of a difference, each with its fix.

use lookcam_reader::report::audit::{self, Comparison};
use lookcam_reader::report::units::duration;
use lookcam_record::Audit;

use super::pairing::{LATE_MS, Pairing, Track};
use crate::commands::aim::state::Finding;

/// Shares of the picture's width: someone who moves less stays in one place, and one who crosses it covers more.
const STILL_SHARE: f32 = 0.15;
const OPEN_SHARE: f32 = 0.6;
const WORTH_A_MENTION_MS: u64 = 2000;

/// What was known of the view when the audit began.
pub struct Scene {
    pub camera: String,
    pub width_px: f32,
    pub good_head_px: f32,
    pub has_screen: bool,
    pub limits_audience: bool,
}

pub fn explain(audit: &Audit, crowded_ms: u64, pairing: &Pairing<'_>, scene: &Scene) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut find = |cause: &str, fix: &str| findings.push(Finding { cause: cause.into(), fix: fix.into() });
    let (passers, watchers) = (Comparison::of_passers(audit), Comparison::of_watchers(audit));
    let blind_ms = u64::from(audit.duration_ms - audit.observed_ms);
    let everyone = Vec::from_iter(pairing.paired.iter().chain(&pairing.extra).copied());
    let is_mostly = |tracks: &[&Track], holds: &dyn Fn(&Track) -> bool| {
        2 * tracks.iter().filter(|track| holds(track)).count() > tracks.len()
    };
    let are_far =
        is_mostly(&everyone, &|it| it.across_px.is_some() && it.largest_head_px < scene.good_head_px);
    let is_covered = audit::is_covered(audit) && blind_ms < u64::from(audit.duration_ms / 2);
    let (misses_passers, misses_looks) =
        (!passers.agrees() && passers.missed > 0, !watchers.agrees() && watchers.missed > passers.missed);

    if blind_ms >= WORTH_A_MENTION_MS {
        find(
            &format!("For {}, the camera could not see well enough to count.", duration(blind_ms)),
            "Uncover and clean the lens, and light the aisle. The line under the picture names the fault.",
        );
    }
    if crowded_ms >= WORTH_A_MENTION_MS {
        find(
            &format!("For {}, there were more people than the camera can follow.", duration(crowded_ms)),
            "Point it at less of the crowd, or ignore the far part of the picture under Zones.",
        );
    }
    if is_covered {
        find(
            &format!(
                "Something covers about {}\u{a0}% of the picture, so looks and time in view are lost there.",
                audit.covered_percent
            ),
            "Look for a sticker, a bezel or a sign in front of the lens.",
        );
    }
    if (misses_passers || misses_looks) && are_far {
        find(
            "People are too far off: most heads were too small to read well.",
            "Move the camera nearer, or choose a narrower lens or a larger frame.",
        );
    } else if blind_ms < WORTH_A_MENTION_MS {
        if misses_passers && scene.limits_audience {
            find(
                "The camera counts only within the limits set under Zones.",
                "Tap only those who come within them, or widen them.",
            );
        } else if misses_passers {
            find(
                "People were hidden, too far off, or outside the picture.",
                "Walk the aisle while you watch the picture. Clear what covers part of it, or mount the camera higher.",
            );
        }
        if misses_looks && !is_covered {
            find(
                "Looks were missed, so the display may not be where the config says.",
                "Check Mounting and Display, and light people's faces from the front.",
            );
        }
    }
    if !passers.agrees() && !pairing.extra.is_empty() {
        let crosses_less = |it: &Track, share: f32| {
            it.across_px.is_some_and(|[left, right]| right - left < share * scene.width_px)
        };
        let is_still = |it: &Track| crosses_less(it, STILL_SHARE);
        let follows_another = |it: &Track| {
            let gap_ms = |other: &&Track| it.span_ms().start.checked_sub(other.span_ms().end);
            crosses_less(it, OPEN_SHARE) && everyone.iter().filter_map(gap_ms).any(|gap_ms| gap_ms <= LATE_MS)
        };
        if scene.has_screen || is_mostly(&pairing.extra, &is_still) {
            find(
                "A screen, a poster or a mirror in view is taken for people.",
                "Draw a region to ignore over it, under Zones.",
            );
        } else if is_mostly(&pairing.extra, &follows_another) {
            find(
                "People who pass behind something may be counted twice.",
                "Move the camera so that no pillar or sign divides the aisle.",
            );
        }
        find(
            "The camera counted people whom you did not tap, perhaps far off or behind glass.",
            "Tap everyone in the picture. If some are no audience, limit the distance under Zones.",
        );
    }
    if !watchers.agrees() && watchers.extra() > passers.extra() {
        find(
            "Looks at something near the display are taken for looks at it.",
            "Check the display's size and place, and add what is beside it as a display of its own.",
        );
    }
    findings
}
