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

/// A head this sure, and this many times larger than another that lies on it, is the whole of the other.
const WHOLE_HEAD: Fx = fx!(4);
const PART_SMALLER: Fx = fx!(1.8);
/// Unless the smaller is this much surer: then it is someone in front.
const PART_SURER: Fx = fx!(2);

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

    /// Drops the heads that are only a part of a larger one, such as a bun or an ear.
    pub fn drop_parts_of_heads(&mut self) {
        let sure = self.heads.iter().filter(|head| head.log_odds > WHOLE_HEAD);
        let wholes: Vec<_, { MAX_SIGHTINGS / 2 }> = sure.map(|head| (head.place, head.log_odds)).collect();
        self.heads.retain(|part| {
            !wholes.iter().any(|(whole, log_odds)| {
                *log_odds > part.log_odds - PART_SURER && is_part_of(&part.place, whole)
            })
        });
    }

    pub fn add_body(&mut self, reading: BodyReading) {
        match self.bodies.iter_mut().find(|body| body.place.distance(&reading.place) < SAME_BODY) {
            Some(body) if body.log_odds < reading.log_odds => *body = reading,
            Some(_) => {}
            None => drop(self.bodies.push(reading)),
        }
    }
}

fn is_part_of(part: &HeadPlace, whole: &HeadPlace) -> bool {
    whole.size > part.size * PART_SMALLER
        && part.x.dist(whole.x) < whole.size * fx!(0.4)
        && part.y.dist(whole.y) < whole.size * fx!(0.62)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pose::PoseWeights;

    /// Whether a head, given by its x, size and log-odds, outlasts a sure one of 100 px at x = 200.
    fn survives(head: [i32; 3]) -> bool {
        let mut sightings = Sightings::default();
        for [x, size, log_odds] in [[200, 100, 6], head].map(|values| values.map(Fx::from_num)) {
            let place = HeadPlace { x, y: fx!(150), size };
            sightings.add_head(HeadReading { log_odds, place, roll: Fx::ZERO, pose: PoseWeights::UNIFORM });
        }
        sightings.drop_parts_of_heads();
        assert_eq!(sightings.heads[0].place.size, 100);
        sightings.heads.len() == 2
    }

    #[test]
    fn an_ear_is_no_head() {
        assert!(!survives([230, 30, 3]));
    }

    #[test]
    fn a_far_head_beside_a_near_one_stays() {
        assert!(survives([260, 30, 3]));
    }

    #[test]
    fn a_much_surer_head_on_a_larger_one_stays() {
        assert!(survives([230, 30, 9]));
    }
}
