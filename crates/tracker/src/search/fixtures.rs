//! Things that look like people and never move: posters, mannequins and chance patterns.

use heapless::Vec;

use crate::Fx;
use crate::capacity::MAX_FIXTURES;
use crate::math::fx;
use crate::picture::edges::{EDGES_SIDE, Edges};
use crate::picture::pyramid::Pyramid;
use crate::state::figure::Shape;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::tuning::Tuning;

struct Fixture {
    shape: Shape,
    /// The edges of its head when it was given up.
    edges: Edges,
    unmet_s: Fx,
}

fn edges_at(head: HeadPlace, pyramid: &Pyramid<'_>) -> Edges {
    Edges::at(pyramid, head.x, head.y, (head.size / EDGES_SIDE as i32).max(fx!(1.7)))
}

#[derive(Default)]
pub struct Fixtures(Vec<Fixture, MAX_FIXTURES>);

impl Fixtures {
    pub fn add(&mut self, shape: Shape, pyramid: &Pyramid<'_>) {
        if self.0.is_full() {
            let stalest = (0..self.0.len()).max_by_key(|&index| self.0[index].unmet_s);
            self.0.swap_remove(stalest.unwrap_or(0));
        }
        let _ = self.0.push(Fixture { shape, edges: edges_at(shape.head, pyramid), unmet_s: Fx::ZERO });
    }

    /// Lets go of a fixture at a sure head if its edges have changed: someone who stood very still has stirred.
    pub fn release_if_stirred(&mut self, head: HeadPlace, pyramid: &Pyramid<'_>, tuning: &Tuning) {
        self.0.retain(|Fixture { shape, edges, .. }| {
            shape.head.distance(&head) > tuning.fixture_clear_distance
                || edges_at(shape.head, pyramid).change_from(edges) < tuning.fixture_min_change
        });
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

    fn with_head(&self, place: &HeadPlace, tuning: &Tuning) -> Option<usize> {
        self.0.iter().position(|fixture| fixture.shape.head.is_within(place, tuning.fixture_head_gate))
    }

    fn with_body(&self, place: &BodyPlace, tuning: &Tuning) -> Option<usize> {
        self.0
            .iter()
            .position(|fixture| fixture.shape.body_place().is_within(place, tuning.fixture_body_gate))
    }

    pub fn has_head(&self, place: &HeadPlace, tuning: &Tuning) -> bool {
        self.with_head(place, tuning).is_some()
    }

    pub fn has_body(&self, place: &BodyPlace, tuning: &Tuning) -> bool {
        self.with_body(place, tuning).is_some()
    }

    /// Whether a head is a fixture's, which is then still there.
    pub fn claim_head(&mut self, place: &HeadPlace, tuning: &Tuning) -> bool {
        self.with_head(place, tuning).map(|index| self.0[index].unmet_s = Fx::ZERO).is_some()
    }

    pub fn claim_body(&mut self, place: &BodyPlace, tuning: &Tuning) -> bool {
        self.with_body(place, tuning).map(|index| self.0[index].unmet_s = Fx::ZERO).is_some()
    }
}
