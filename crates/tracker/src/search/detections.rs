//! The heads and bodies recognised in one frame.

use heapless::Vec;

use crate::capacity::MAX_SIGHTINGS;
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::tuning::Tuning;

#[derive(Default)]
pub struct Detections {
    pub heads: Vec<HeadReading, { MAX_SIGHTINGS / 2 }>,
    pub bodies: Vec<BodyReading, { MAX_SIGHTINGS / 2 }>,
}

impl Detections {
    pub fn clear(&mut self) {
        self.heads.clear();
        self.bodies.clear();
    }

    pub fn has_head(&self, place: &HeadPlace, tuning: &Tuning) -> bool {
        self.heads.iter().any(|head| head.place.is_within(place, tuning.same_head_distance))
    }

    /// Whether a reading here would only find a head that is known, since it is of about the same centre.
    pub fn has_sure_head_round(&self, place: &HeadPlace, tuning: &Tuning) -> bool {
        self.heads.iter().any(|head| {
            let reach = head.place.size.max(place.size) * tuning.known_head_reach;
            head.place.x.dist(place.x).max(head.place.y.dist(place.y)) < reach
                && head.log_odds > tuning.sure_log_odds
                && place.size < head.place.size * 2
        })
    }

    pub fn has_body(&self, place: &BodyPlace, tuning: &Tuning) -> bool {
        self.bodies.iter().any(|body| body.place.is_within(place, tuning.same_body_distance))
    }

    /// Keeps the stronger of two readings of one head. Followed people come first, so a full list drops newcomers.
    pub fn add_head(&mut self, reading: HeadReading, tuning: &Tuning) {
        match self
            .heads
            .iter_mut()
            .find(|head| head.place.is_within(&reading.place, tuning.same_head_distance))
        {
            Some(head) if head.log_odds < reading.log_odds => *head = reading,
            Some(_) => {}
            None => drop(self.heads.push(reading)),
        }
    }

    /// Drops the heads that are only a part of a larger one, such as a bun or an ear.
    pub fn drop_parts_of_heads(&mut self, tuning: &Tuning) {
        let sure = self.heads.iter().filter(|head| head.log_odds > tuning.whole_head_log_odds);
        let wholes: Vec<_, { MAX_SIGHTINGS / 2 }> = sure.map(|head| (head.place, head.log_odds)).collect();
        self.heads.retain(|part| {
            !wholes.iter().any(|(whole, log_odds)| {
                *log_odds > part.log_odds - tuning.head_part_margin && is_part_of(&part.place, whole, tuning)
            })
        });
    }

    pub fn add_body(&mut self, reading: BodyReading, tuning: &Tuning) {
        match self
            .bodies
            .iter_mut()
            .find(|body| body.place.is_within(&reading.place, tuning.same_body_distance))
        {
            Some(body) if body.log_odds < reading.log_odds => *body = reading,
            Some(_) => {}
            None => drop(self.bodies.push(reading)),
        }
    }
}

fn is_part_of(part: &HeadPlace, whole: &HeadPlace, tuning: &Tuning) -> bool {
    whole.size > part.size * tuning.head_part_size_ratio
        && part.x.dist(whole.x) < whole.size * tuning.head_part_reach_x
        && part.y.dist(whole.y) < whole.size * tuning.head_part_reach_y
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Fx;
    use crate::math::fx;
    use crate::state::pose::PoseWeights;

    /// Whether a head, given by its x, size and log-odds, outlasts a sure one of 100 px at x = 200.
    fn survives(head: [i32; 3]) -> bool {
        let mut detections = Detections::default();
        for [x, size, log_odds] in [[200, 100, 6], head].map(|values| values.map(Fx::from_num)) {
            let place = HeadPlace { x, y: fx!(150), size };
            detections.add_head(
                HeadReading { log_odds, place, roll: Fx::ZERO, pose: PoseWeights::UNIFORM },
                &Tuning::DEFAULT,
            );
        }
        detections.drop_parts_of_heads(&Tuning::DEFAULT);
        assert_eq!(detections.heads[0].place.size, 100);
        detections.heads.len() == 2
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
