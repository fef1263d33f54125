//! Guesses where others are from those who are followed.
//!
//! People walk in groups, and whoever is half behind another, or stood there at start-up, makes no blob of
//! their own. But they share a floor, so their size tells how high in the picture to look.

use crate::Fx;
use crate::cues::silhouette::silhouette_fit;
use crate::math::{Random, exp, fx};
use crate::picture::foreground::map::ForegroundMap;
use crate::site::perspective::Perspective;
use crate::state::area::Area;
use crate::state::figure::Shape;
use crate::state::occlusion::{body_visibility, head_visibility};
use crate::state::place::{BodyPlace, HeadPlace};

/// Draws are cheap and readings are not, so a guess is the best of this many.
const HEAD_DRAWS: usize = 24;
const BODY_DRAWS: usize = 8;
/// The middle and half-width of a guess's log-size against the followed person's. The hidden are farther off.
const HEAD_SIZES: [Fx; 2] = [fx!(-0.2), fx!(0.45)];
const BODY_SIZES: [Fx; 2] = [fx!(-0.1), fx!(0.35)];
/// How far to the side and how far up or down a head is sought, in head heights.
const HEAD_REACH: [Fx; 2] = [fx!(3), fx!(0.7)];
/// The shares of a guess that must be foreground, and that nobody may hide.
const HEAD_LEAST_SHARES: [Fx; 2] = [fx!(0.4), fx!(0.7)];
const BODY_LEAST_SHARES: [Fx; 2] = [fx!(0.25), fx!(0.6)];
/// Keeps the largest patch of foreground from taking every guess.
const BODY_JITTER: Fx = fx!(0.5);

pub struct Companions<'a> {
    pub followed: &'a [Shape],
    pub map: &'a ForegroundMap<'a>,
    pub perspective: &'a Perspective<'a>,
}

fn best_of<Place>(draws: usize, mut draw: impl FnMut() -> Option<(Fx, Place)>) -> Option<Place> {
    (0..draws).filter_map(|_| draw()).max_by_key(|(score, _)| *score).map(|(_, place)| place)
}

impl Companions<'_> {
    /// A followed head, and one of another size that is as far above the floor.
    fn draw_level(&self, [middle, range]: [Fx; 2], random: &mut Random) -> Option<[HeadPlace; 2]> {
        let known = self.followed.get(random.below(self.followed.len()))?.head;
        let size = known.size * exp(middle + random.within(range));
        Some([known, HeadPlace { x: known.x, y: self.perspective.level_with(known, size), size }])
    }

    /// The shares of change, in all and unexplained, in a box below a head. Lengths are head heights.
    fn change_below(&self, head: HeadPlace, down: Fx, [width, height]: [Fx; 2]) -> [Fx; 2] {
        let area = Area::centred(head.x, head.y + head.size * down, head.size * width, head.size * height);
        self.map.changed_shares(self.map.layout.cells_in(area))
    }

    /// A head close beside someone.
    pub fn guess_head(&self, is_new: impl Fn(&HeadPlace) -> bool, random: &mut Random) -> Option<HeadPlace> {
        let (layout, [least_changed, least_open]) = (self.map.layout, HEAD_LEAST_SHARES);
        best_of(HEAD_DRAWS, || {
            let [known, mut head] = self.draw_level(HEAD_SIZES, random)?;
            head.y += head.size * random.within(HEAD_REACH[1]);
            head.x += known.size * random.within(HEAD_REACH[0]);
            let [changed, _] = self.change_below(head, fx!(0.3), [fx!(0.8), fx!(1.6)]);
            let is_open = || head_visibility(head, self.followed, layout.width, layout.height) >= least_open;
            (changed >= least_changed && is_new(&head) && is_open())
                .then(|| (changed / 2 + silhouette_fit(head, self.followed, self.map), head))
        })
    }

    /// A body anywhere across the picture. While the background is `young`, it need not be foreground.
    pub fn guess_body(
        &self,
        young: bool,
        is_new: impl Fn(&BodyPlace) -> bool,
        random: &mut Random,
    ) -> Option<BodyPlace> {
        let [least_changed, least_open] = BODY_LEAST_SHARES;
        best_of(BODY_DRAWS, || {
            let [_, mut head] = self.draw_level(BODY_SIZES, random)?;
            head.x = Fx::from_num(random.below(self.map.layout.width));
            let [changed, unexplained] = self.change_below(head, fx!(2), [fx!(1.2), fx!(5)]);
            let body = BodyPlace::under(head);
            let is_open = || body_visibility(&Shape::usual(head), self.followed) >= least_open;
            ((young || changed >= least_changed) && is_new(&body) && is_open())
                .then(|| (changed + unexplained + random.within(BODY_JITTER), body))
        })
    }
}
