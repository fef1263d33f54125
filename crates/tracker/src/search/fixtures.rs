//! Things that look like people and never move: posters, mannequins and chance patterns.

use heapless::Vec;

use crate::Fx;
use crate::capacity::MAX_FIXTURES;
use crate::state::figure::Shape;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::tuning::Tuning;

struct Fixture {
    shape: Shape,
    unmet_s: Fx,
}

#[derive(Default)]
pub struct Fixtures(Vec<Fixture, MAX_FIXTURES>);

impl Fixtures {
    pub fn add(&mut self, shape: Shape) {
        if self.0.is_full() {
            let stalest = (0..self.0.len()).max_by_key(|&index| self.0[index].unmet_s);
            self.0.swap_remove(stalest.unwrap_or(0));
        }
        let _ = self.0.push(Fixture { shape, unmet_s: Fx::ZERO });
    }

    /// Someone who proves to be alive where a fixture was is that fixture.
    pub fn remove_near(&mut self, head: HeadPlace, tuning: &Tuning) {
        self.0.retain(|fixture| fixture.shape.head.distance(&head) > tuning.fixture_clear_distance);
    }

    pub fn age(&mut self, elapsed_s: Fx, tuning: &Tuning) {
        self.0.retain_mut(|fixture| {
            fixture.unmet_s += elapsed_s;
            fixture.unmet_s < tuning.fixture_memory_s
        });
    }

    pub fn shift(&mut self, by: [Fx; 2]) {
        for Shape { head, body } in self.0.iter_mut().map(|fixture| &mut fixture.shape) {
            (head.x, head.y, *body) = (head.x + by[0], head.y + by[1], body.shifted(by));
        }
    }

    fn claim(&mut self, is_it: impl Fn(&Shape) -> bool) -> bool {
        self.0
            .iter_mut()
            .find(|fixture| is_it(&fixture.shape))
            .map(|fixture| fixture.unmet_s = Fx::ZERO)
            .is_some()
    }

    /// Whether a head is a fixture's. The test is tight, so that someone who stood very still is found when they stir.
    pub fn claim_head(&mut self, place: &HeadPlace, tuning: &Tuning) -> bool {
        self.claim(|shape| shape.head.distance(place) < tuning.fixture_head_gate)
    }

    pub fn claim_body(&mut self, place: &BodyPlace, tuning: &Tuning) -> bool {
        self.claim(|shape| shape.body_place().distance(place) < tuning.fixture_body_gate)
    }
}
