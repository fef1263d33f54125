//! The heads and bodies recognised in one frame.

use heapless::Vec;

use crate::Fx;
use crate::capacity::MAX_SIGHTINGS;
use crate::cues::body_net::{BodyPlace, BodyReading};
use crate::cues::head_net::{HeadPlace, HeadReading};
use crate::math::fx;

/// A weaker reading is no evidence at all.
pub const LEAST_LOG_ODDS: Fx = fx!(-2);
/// Bodies nearer than this, by [`BodyPlace::distance`], are one.
const SAME_BODY: Fx = fx!(0.33);

#[derive(Default)]
pub struct Sightings {
    pub heads: Vec<HeadReading, { MAX_SIGHTINGS / 2 }>,
    pub bodies: Vec<BodyReading, { MAX_SIGHTINGS / 2 }>,
}

impl Sightings {
    pub fn clear(&mut self) {
        self.heads.clear();
        self.bodies.clear();
    }

    pub fn has_head(&self, place: &HeadPlace) -> bool {
        self.heads.iter().any(|head| head.place.is_same_head(place))
    }

    pub fn has_body(&self, place: &BodyPlace) -> bool {
        self.bodies.iter().any(|body| body.place.distance(place) < SAME_BODY)
    }

    /// Keeps the stronger of two readings of one head. Followed people come first, so a full list drops newcomers.
    pub fn add_head(&mut self, reading: HeadReading) {
        match self.heads.iter_mut().find(|head| head.place.is_same_head(&reading.place)) {
            Some(head) if head.log_odds < reading.log_odds => *head = reading,
            Some(_) => {}
            None => drop(self.heads.push(reading)),
        }
    }

    pub fn add_body(&mut self, reading: BodyReading) {
        match self.bodies.iter_mut().find(|body| body.place.distance(&reading.place) < SAME_BODY) {
            Some(body) if body.log_odds < reading.log_odds => *body = reading,
            Some(_) => {}
            None => drop(self.bodies.push(reading)),
        }
    }
}
