//! Measures the signs of a figure in one frame.

use super::clothes::Opacity;
use super::follower::Follower;
use super::signs::Signs;
use crate::Fx;
use crate::inference::likelihood::Evidence;
use crate::math::{fx, ln};
use crate::site::screens::Screens;
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::figure::axis::STATURE;
use crate::state::place::{HeadPlace, USUAL_STATURE};

/// What one frame offers for judging a figure.
pub struct Surroundings<'a> {
    pub evidence: &'a Evidence<'a>,
    pub screens: &'a Screens,
    /// The other figures whose boxes touch this one's.
    pub others: &'a [Shape],
    pub young_background: bool,
}

impl Surroundings<'_> {
    /// The shares of a part that have changed and that have not. Change where someone else is proves nothing.
    fn shares(&self, part: Option<Area>) -> [Fx; 2] {
        let map = self.evidence.map;
        part.map_or([Fx::ZERO; 2], |part| {
            let theirs = self.others.iter().map(|other| part.share_in(other.body)).max().unwrap_or(Fx::ZERO);
            [
                map.changed_shares(map.layout.cells_in(part))[0] * (Fx::ONE - theirs),
                map.background_share(part),
            ]
        })
    }

    fn is_crossed(&self, shape: &Shape) -> bool {
        let Evidence { detections, tuning, .. } = self.evidence;
        let core =
            Area::centred(shape.head.x, shape.head.y + shape.head.size, shape.head.size, shape.head.size * 3);
        let is_before =
            |other: HeadPlace| other.size < shape.head.size * fx!(0.65) && core.holds(other.x, other.y);
        detections.heads.iter().any(|head| head.log_odds > tuning.sure_log_odds && is_before(head.place))
            || detections
                .bodies
                .iter()
                .any(|body| body.log_odds > tuning.sure_log_odds && is_before(body.place.head()))
    }

    pub fn signs(&self, follower: &Follower, opacity: &Opacity) -> Signs {
        let Evidence { site, perspective, pyramid, .. } = self.evidence;
        let (shape, seen) = (follower.shape(), &follower.observation);
        let flag = |holds: bool| Fx::from_num(u8::from(holds));
        let odds = |log_odds: Option<Fx>| log_odds.map_or(Fx::ZERO, |log_odds| log_odds.min(fx!(12)) / 6);
        let twinned = |other: &Shape| shape.body.share_in(other.body).min(other.body.share_in(shape.body));
        let height_m = site.lens.height_above_floor(shape.head).unwrap_or(Fx::ZERO);
        let [trunk_changed, trunk_empty] = self.shares(shape.trunk(site.frame));
        let [legs_changed, legs_empty] = self.shares(shape.base(site.frame));
        let beside = |side: i32| {
            let HeadPlace { x, y, size } = shape.head;
            let area = Area::centred(x + size * side * 3 / 2, y - size / 3, size, size).within(site.frame);
            self.shares(Some(area).filter(|area| area.width().min(area.height()) > 1))[0]
        };
        Signs {
            head_found: flag(seen.head_log_odds.is_some()),
            head_odds: odds(seen.head_log_odds),
            body_found: flag(seen.body_log_odds.is_some()),
            body_odds: odds(seen.body_log_odds),
            foreground: seen.foreground.clamp(-Fx::ONE, fx!(1.3)),
            head_visible: follower.visibility.head,
            body_visible: follower.visibility.body,
            shared: follower.visibility.shared,
            twinned: self.others.iter().map(twinned).max().unwrap_or(Fx::ZERO),
            misplaced: perspective.misplacement(shape.head).min(fx!(12)) / 4,
            too_high: (height_m - fx!(1.7)).clamp(Fx::ZERO, fx!(0.7)) * 3,
            trunk_changed,
            trunk_empty,
            legs_changed,
            legs_empty,
            beside_changed: (beside(-1) + beside(1)) / 2,
            in_frame: shape.body.within(site.frame).height() / shape.body.height(),
            crossed: flag(self.is_crossed(&shape)),
            on_screen: flag(self.screens.holds(shape.head)),
            contrast: opacity.contrast.min(fx!(60)) / 40,
            see_through: opacity.see_through,
            has_moved: flag(follower.liveness.has_moved),
            still: follower.liveness.still_s.min(fx!(2)) / 2,
            log_size: ln(pyramid.detail(shape.head.size) / 24).min(fx!(1.5)),
            young: flag(self.young_background),
            mounting_stated: flag(site.lens.is_mounting_stated()),
            stature_off: (follower.motion.at[STATURE] - USUAL_STATURE).clamp(fx!(-2), fx!(2)),
        }
    }
}
