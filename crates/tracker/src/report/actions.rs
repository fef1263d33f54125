//! Sitting, standing and the crossing of zones, from the head's path (Nait-Charif 2003, 6.4).
//!
//! The paper draws lines across the image. Metres serve any camera and any seat.

use crate::capacity::MAX_ZONES;
use crate::site::Site;
use crate::site::lens::Point;
use crate::tuning::Tuning;
use crate::{Action, Fx};

const _: () = assert!(MAX_ZONES <= 32, "a set of zones is one word");

/// A head's place, and its mean place over the second that followed. A change that is gone by then is noise.
#[derive(Clone, Copy)]
pub struct HeadPath {
    pub now: Point,
    pub later: Point,
}

#[derive(Default)]
pub struct ActionDetector {
    standing_height: Option<Fx>,
    seated: bool,
    zones: u32,
}

impl ActionDetector {
    pub fn follow(
        &mut self,
        path: HeadPath,
        site: &Site,
        elapsed_s: Fx,
        tuning: &Tuning,
        act: &mut dyn FnMut(Action),
    ) {
        // Without the mounting, walking away looks like sitting down.
        if site.lens.is_mounting_stated() {
            self.follow_height([path.now[1], path.later[1]], elapsed_s, tuning, act);
        }
        let [now, later] = [path.now, path.later].map(|place| site.lens.on_floor_plan(place));
        for (index, zone) in site.zones.iter().enumerate() {
            let was_in = self.zones >> index & 1 == 1;
            // A narrow zone is crossed within the second, so entering cannot wait to be confirmed.
            let is_in = if was_in {
                zone.holds(now, tuning.zone_hysteresis_m) || zone.holds(later, tuning.zone_hysteresis_m)
            } else {
                zone.holds(now, Fx::ZERO)
            };
            if is_in != was_in {
                self.zones ^= 1 << index;
                act(if was_in { Action::ZoneLeave(index as u8) } else { Action::ZoneEnter(index as u8) });
            }
        }
    }

    fn follow_height(
        &mut self,
        [height, later]: [Fx; 2],
        elapsed_s: Fx,
        tuning: &Tuning,
        act: &mut dyn FnMut(Action),
    ) {
        let standing = self.standing_height.get_or_insert(height);
        let drop = *standing - height;
        if height.min(later) - *standing > tuning.seated_drop_m {
            // They were seated when first seen.
            *standing = height + tuning.seated_drop_m / 2;
            self.seated = true;
        } else if drop.abs() < tuning.risen_drop_m / 2 {
            *standing -= drop * (elapsed_s / tuning.standing_height_memory_s).min(Fx::ONE);
        }
        let threshold = if self.seated { tuning.risen_drop_m } else { tuning.seated_drop_m };
        if [drop, drop + height - later].iter().all(|&drop| (drop > threshold) != self.seated) {
            self.seated = !self.seated;
            act(if self.seated { Action::Sit } else { Action::Stand });
        }
    }

    /// Whoever goes has left every zone.
    pub fn end(&mut self, act: &mut dyn FnMut(Action)) {
        (0..MAX_ZONES as u8)
            .filter(|zone| self.zones >> zone & 1 == 1)
            .for_each(|zone| act(Action::ZoneLeave(zone)));
        act(Action::Exit);
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;
    use crate::math::fx;

    fn actions(heights_cm: impl Iterator<Item = i32>) -> Vec<Action> {
        let (mut action_detector, mut actions) = (ActionDetector::default(), Vec::new());
        let heights = Vec::from_iter(heights_cm.map(|cm| Fx::from_num(cm) / 100));
        for (frame, &height) in heights.iter().enumerate() {
            let later = heights[(frame + 20).min(heights.len() - 1)];
            action_detector.follow_height([height, later], fx!(0.04), &Tuning::DEFAULT, &mut |action| {
                actions.push(action)
            });
        }
        actions
    }

    #[test]
    fn a_moment_of_error_is_no_action() {
        for wrong in [120, 200] {
            assert_eq!(actions([160; 50].into_iter().chain([wrong; 10]).chain([160; 50])), []);
        }
    }

    #[test]
    fn sitting_and_standing_are_each_told_once_and_a_nod_is_neither() {
        let (down, up) = ((118..160).rev(), 118..160);
        assert_eq!(actions(down.chain([118; 500]).chain(up.clone())), [Action::Sit, Action::Stand]);
        assert_eq!(actions([118; 50].into_iter().chain(up)), [Action::Stand]);
        assert_eq!(actions([160, 150, 146, 162].into_iter().cycle().take(500)), []);
    }
}
