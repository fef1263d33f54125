//! The parts of the picture in which people have turned out to be shown on a screen.

use heapless::Vec;

use crate::capacity::MAX_SCREENS;
use crate::math::fx;
use crate::state::area::Area;
use crate::state::place::HeadPlace;
use crate::{Fx, Screen};

/// How long a screen is remembered with nobody shown on it. It may be off at weekends.
const SCREEN_MS: u64 = 4 * 24 * 3600 * 1000;

struct Place {
    area: Area,
    unmet_ms: u64,
}

pub struct Screens {
    places: Vec<Place, MAX_SCREENS>,
    frame: Area,
}

impl Screens {
    pub fn new(known: &[Screen], frame: Area) -> Self {
        let place = |Screen { x, y }: &Screen| {
            let ([left, right], [top, bottom]) =
                (x.map(|x| x * frame.width()), y.map(|y| y * frame.height()));
            Place { area: Area { left, top, right, bottom }, unmet_ms: 0 }
        };
        Self { places: known.iter().map(place).collect(), frame }
    }

    /// As callers keep them.
    pub fn known(&self) -> impl Iterator<Item = Screen> + '_ {
        let shown = self.places.iter().map(|place| place.area.within(self.frame));
        shown.filter(|area| area.width() >= 1 && area.height() >= 1).map(|area| Screen {
            x: [area.left, area.right].map(|x| x / self.frame.width()),
            y: [area.top, area.bottom].map(|y| y / self.frame.height()),
        })
    }

    fn holding(&self, head: HeadPlace) -> Option<usize> {
        self.places.iter().position(|place| place.area.holds(head.x, head.y))
    }

    pub fn holds(&self, head: HeadPlace) -> bool {
        self.holding(head).is_some()
    }

    /// Whether a head is on a screen, which is then still in use.
    pub fn claim(&mut self, head: HeadPlace) -> bool {
        self.holding(head).map(|index| self.places[index].unmet_ms = 0).is_some()
    }

    /// Takes the head of someone who was surely on a screen.
    pub fn add(&mut self, head: HeadPlace) {
        // A face that fills a screen has little of it round them, and a small one has much.
        let reach = (head.size * 3).min(head.size / 2 + self.frame.width() * fx!(0.12));
        let area = Area::centred(head.x, head.y + reach / 8, reach * 2, reach);
        if let Some(place) = self.places.iter_mut().find(|place| place.area.touches(&area)) {
            // Only a head outside it makes a screen grow, or it would creep over the whole picture.
            if !place.area.holds(head.x, head.y) {
                place.area = place.area.joined(area);
            }
            place.unmet_ms = 0;
            return;
        }
        if self.places.is_full() {
            let stalest = (0..self.places.len()).max_by_key(|&index| self.places[index].unmet_ms);
            self.places.swap_remove(stalest.unwrap_or(0));
        }
        let _ = self.places.push(Place { area, unmet_ms: 0 });
    }

    pub fn age(&mut self, elapsed_ms: u64) {
        self.places.retain_mut(|place| {
            place.unmet_ms += elapsed_ms;
            place.unmet_ms < SCREEN_MS
        });
    }

    pub fn shift(&mut self, by: [Fx; 2]) {
        self.places.iter_mut().for_each(|place| place.area = place.area.shifted(by));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: Area = Area { left: fx!(0), top: fx!(0), right: fx!(640), bottom: fx!(360) };
    const HEAD: HeadPlace = HeadPlace { x: fx!(400), y: fx!(80), size: fx!(24) };

    #[test]
    fn a_screen_is_kept_at_another_size_and_forgotten_only_when_it_shows_nobody() {
        let mut first = Screens::new(&[], FRAME);
        first.add(HEAD);
        let half = Area { right: fx!(320), bottom: fx!(180), ..FRAME };
        let mut second = Screens::new(&first.known().collect::<Vec<_, MAX_SCREENS>>(), half);
        let head = HeadPlace { x: HEAD.x / 2, y: HEAD.y / 2, size: HEAD.size / 2 };
        for _ in 0..3 {
            second.age(SCREEN_MS - 1);
            assert!(second.claim(head) && !second.holds(HeadPlace { x: fx!(100), ..head }));
        }
        second.age(SCREEN_MS);
        assert_eq!(second.known().count(), 0);
    }
}
