//! Tells people on a screen, who move as the living do, from people in the room.
//!
//! Whoever came in from the side of the picture, or has been seen down to the floor, is in the room.
//! Anyone else is doubted while their head is too high for anyone who stands there, has no body under
//! it, is on a known screen, or has someone smaller pass in front. Missing legs alone prove nothing,
//! since a counter or a wheelchair hides them too. They only make a newcomer wait a few seconds, in
//! which an advert nearly always gives itself away.

use super::observation::Observation;
use crate::Fx;
use crate::RegionKind;
use crate::picture::foreground::map::ForegroundMap;
use crate::site::Site;
use crate::site::screens::Screens;
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

/// What one frame offers for judging someone.
pub struct Surroundings<'a> {
    pub map: &'a ForegroundMap<'a>,
    pub site: &'a Site,
    pub screens: &'a Screens,
    /// The others who are known to be in the room.
    pub real: &'a [Shape],
    pub tuning: &'a Tuning,
}

/// What the foreground says of a part of a body.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    There,
    Missing,
    /// The foreground is someone else's, or the background there has not been learned.
    Unknown,
    /// It is outside the frame.
    Beyond,
}

impl Surroundings<'_> {
    fn judge(&self, part: Option<Area>) -> Part {
        let Some(part) = part else { return Part::Beyond };
        let [changed, _] = self.map.changed_shares(self.map.layout.cells_in(part));
        if changed < self.tuning.likeness_min_foreground {
            if self.map.background_share(part) > self.tuning.likeness_min_background {
                Part::Missing
            } else {
                Part::Unknown
            }
        } else if self.real.iter().any(|other| self.reach_of(other).touches(&part)) {
            Part::Unknown
        } else {
            Part::There
        }
    }

    /// Where someone's stride, arms and shadow may be.
    fn reach_of(&self, Shape { head, body }: &Shape) -> Area {
        let margin = head.size * self.tuning.likeness_stride_margin;
        Area { left: body.left - margin, right: body.right + margin, ..*body }
    }

    /// Whether nobody who stands on the floor has a head of this size so high in the picture.
    fn is_too_high(&self, head: HeadPlace, has_legs: bool) -> bool {
        let (tuning, lens) = (self.tuning, &self.site.lens);
        let (limit_m, slope) = if has_legs {
            (tuning.likeness_max_head_m, tuning.likeness_max_head_slope)
        } else {
            (tuning.likeness_max_legless_head_m, tuning.likeness_max_legless_head_slope)
        };
        lens.height_above_floor(head)
            .is_some_and(|height_m| height_m > limit_m + slope * lens.locate(head)[2])
    }

    /// Whether someone who seems much farther off is seen in front of their face.
    fn is_crossed(&self, shape: &Shape) -> bool {
        let is_smaller =
            |other: HeadPlace| other.size < shape.head.size * self.tuning.likeness_passer_size_ratio;
        self.real
            .iter()
            .any(|other| is_smaller(other.head) && shape.head_area().holds(other.head.x, other.head.y))
    }
}

#[derive(Clone, Copy, Default)]
pub struct Likeness {
    /// They came in from the side, or have stood on the floor for long enough.
    pub ruled_out: bool,
    came_in: bool,
    first: HeadPlace,
    /// The size of their head when they last did so. A far figure on a screen can seem to, until it comes near.
    grounded_size: Fx,
    /// Their head when they were last detected, if it was then beyond doubt.
    pub last_sure: Option<HeadPlace>,
    /// The seconds that spoke for a screen, less those that spoke against one.
    doubt_s: Fx,
    /// For how long on end their body has reached the floor.
    grounded_s: Fx,
    /// For how much longer their legs are expected to show.
    legs_expected_s: Fx,
    /// For how much longer the last sure reading of their body holds.
    bodied_s: Fx,
    /// What is left of the wait of someone without legs, and their size when it began.
    probation: Option<(Fx, Fx)>,
}

impl Likeness {
    /// For someone first seen here.
    pub fn new(head: HeadPlace, site: &Site, screens: &Screens, tuning: &Tuning) -> Self {
        let at_side = head.x.min(site.frame.right - head.x) < head.size * tuning.likeness_entry_reach;
        let came_in = (at_side && !screens.holds(head)) || site.is_in(RegionKind::Entry, head);
        Self { ruled_out: came_in, came_in, first: head, ..Self::default() }
    }

    pub fn observe(&mut self, shape: &Shape, seen: &Observation, around: &Surroundings<'_>, elapsed_s: Fx) {
        let (tuning, head, site) = (around.tuning, shape.head, around.site);
        let base = around.judge(shape.base(site.frame));
        self.legs_expected_s = match base {
            Part::There => tuning.likeness_legs_memory_s,
            Part::Missing => (self.legs_expected_s - elapsed_s).max(Fx::ZERO),
            Part::Unknown | Part::Beyond => self.legs_expected_s,
        };
        if self.came_in {
            return;
        }
        let trunk = around.judge(shape.trunk(site.frame));
        let has_legs = base == Part::Beyond || (base == Part::There && trunk != Part::Missing);
        // The legs of someone implausibly tall may be on a screen too, so they prove nothing.
        let is_tall = around.is_too_high(head, false);
        let grounded = has_legs && !is_tall;
        // Someone who was there at start-up is in the background, and near the camera shows no whole body.
        let stated = site.lens.is_mounting_stated();
        let least_room = if stated { tuning.likeness_min_room } else { tuning.likeness_min_room_unstated };
        let has_room = site.frame.bottom - shape.body.top > head.size * least_room;
        let is_hidden =
            around.real.iter().any(|other| other.head.y > head.y && other.body.touches(&shape.body));
        // Someone who has walked has left the background behind, so only until then does a body's shape speak for them.
        let is_unsupported = self.first.distance(&head) > tuning.likeness_travel
            || seen.body_log_odds < Some(tuning.likeness_body_log_odds);
        let is_bodiless = has_room && !is_hidden && trunk == Part::Missing && is_unsupported;
        self.bodied_s = if seen.body_log_odds > Some(tuning.likeness_standing_body_log_odds) {
            tuning.likeness_standing_memory_s
        } else {
            (self.bodied_s - elapsed_s).max(Fx::ZERO)
        };
        // Someone who has stood since start-up is in the background, and shifting their feet changes little.
        let is_in_background = self.bodied_s > 0 && trunk != Part::There;
        let on_screen = !grounded && around.screens.holds(head);
        let is_impossible = around.is_too_high(head, has_legs && !on_screen)
            || (!grounded && !is_in_background && (is_bodiless || around.is_crossed(shape)));

        let step = match (is_impossible, on_screen, base) {
            (true, ..) | (_, true, Part::Missing) => elapsed_s,
            (_, true, _) => Fx::ZERO,
            _ => -elapsed_s,
        };
        self.doubt_s = (self.doubt_s + step).clamp(-tuning.likeness_verdict_s, tuning.likeness_verdict_s * 2);
        // Legs that pass under a screen are someone else's. Their own make a body with the head.
        let is_whole = base == Part::Beyond || seen.body_log_odds > Some(tuning.likeness_body_log_odds);
        self.grounded_s = if grounded && !is_impossible {
            self.grounded_s + elapsed_s * i32::from(is_whole)
        } else {
            Fx::ZERO
        };
        if self.grounded_s > tuning.likeness_grounded_s {
            self.grounded_size = head.size;
        }
        self.ruled_out = head.size < self.grounded_size * tuning.likeness_growth;
        self.last_sure = (seen.sure_head && !is_in_background).then_some(head);

        // Nobody comes much nearer behind a counter, so growing starts the wait again.
        let is_suspect = is_tall || (stated && has_room && base == Part::Missing);
        let is_new = self.probation.is_none_or(|(_, size)| head.size > size * tuning.likeness_growth);
        let is_near = site.frame.bottom - shape.body.top < head.size * tuning.likeness_near_room;
        let whole_log_odds = if is_near { tuning.sure_log_odds } else { tuning.likeness_whole_body_log_odds };
        // The body network makes up legs that a screen cuts off. A trunk that is foreground would have them so too.
        let is_cut_off = stated && has_room && trunk == Part::There && base == Part::Missing;
        if !(on_screen || is_tall || is_cut_off || is_hidden) && seen.body_log_odds > Some(whole_log_odds) {
            self.probation = Some((Fx::ZERO, head.size));
        } else if on_screen || (is_suspect && (is_new || is_impossible)) {
            self.probation = Some((tuning.likeness_probation_s, head.size));
        } else if let Some((left_s, _)) = &mut self.probation {
            let pace = if grounded && is_whole { tuning.likeness_release_pace } else { Fx::ONE };
            *left_s = (*left_s - elapsed_s * pace).max(Fx::ZERO);
        }
    }

    /// Whether their track would slip onto a face on a screen if it went there: the legs would be left behind.
    pub fn would_slip(&self, shape: &Shape, around: &Surroundings<'_>) -> bool {
        self.legs_expected_s > 0
            && around.screens.holds(shape.head)
            && around.judge(shape.base(around.site.frame)) == Part::Missing
    }

    pub fn is_doubted(&self) -> bool {
        !self.ruled_out && (self.doubt_s > 0 || self.probation.is_some_and(|(left_s, _)| left_s > 0))
    }

    pub fn is_proven(&self, tuning: &Tuning) -> bool {
        !self.ruled_out && self.doubt_s > tuning.likeness_verdict_s
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;
    use crate::math::fx;
    use crate::math::workspace::Workspace;
    use crate::picture::Layout;
    use crate::site::lens::Lens;

    /// Whether someone without foreground is taken for a screen, with a far smaller head before their face.
    /// Their body is read in every fourth frame.
    fn is_taken_for_a_screen(body_log_odds: Fx) -> bool {
        let (layout, settings, tuning) = (Layout::new(640, 480), Settings::default(), &Tuning::DEFAULT);
        let mut words = std::vec![0; ForegroundMap::words(layout)];
        let map = &ForegroundMap::new(layout, &mut Workspace(&mut words)).unwrap();
        let site = &Site::new(&settings, Lens::new(settings.camera, layout, tuning), layout.whole());
        let screens = &Screens::new(&[], layout.whole());
        let [own, other] =
            [fx!(40), fx!(15)].map(|size| Shape::usual(HeadPlace { x: fx!(320), y: fx!(100), size }));
        let around = Surroundings { map, site, screens, real: &[other], tuning };
        let mut likeness = Likeness::new(own.head, site, screens, tuning);
        for frame in 0..50 {
            let body_log_odds = (frame % 4 == 0).then_some(body_log_odds);
            likeness.observe(
                &own,
                &Observation { body_log_odds, ..Observation::default() },
                &around,
                fx!(0.04),
            );
        }
        likeness.is_proven(tuning)
    }

    #[test]
    fn a_sure_body_in_the_background_is_someone_who_has_stood_there_and_no_screen() {
        assert_eq!([fx!(3), fx!(9)].map(is_taken_for_a_screen), [true, false]);
    }
}
