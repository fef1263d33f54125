//! Proposals that the head and body networks turned down, or that came to nothing, where the picture has not changed.
//!
//! The same few patterns in a scene are proposed each time that their tile is scanned. Remembering them
//! leaves the readings to what is new.

use heapless::Vec;

use crate::Fx;
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

const MAX_LETDOWNS: usize = 64;

/// Each place, and the log-odds that it has lost.
#[derive(Default)]
pub struct Letdowns(Vec<(HeadPlace, Fx), MAX_LETDOWNS>);

impl Letdowns {
    fn find(&self, head: &HeadPlace, tuning: &Tuning) -> Option<usize> {
        let is_near = |other: &HeadPlace| {
            other.x.dist(head.x) < head.size && other.distance(head) < tuning.letdown_distance
        };
        self.0.iter().position(|(other, _)| is_near(other))
    }

    /// The log-odds that a proposal here has lost.
    pub fn cost(&self, head: &HeadPlace, tuning: &Tuning) -> Fx {
        self.find(head, tuning).map_or(Fx::ZERO, |index| self.0[index].1)
    }

    pub fn add(&mut self, head: HeadPlace, tuning: &Tuning) {
        if let Some(index) = self.find(&head, tuning) {
            self.0[index].1 += tuning.letdown_cost;
        } else if let Err(new) = self.0.push((head, tuning.letdown_cost))
            && let Some(faintest) = self.0.iter_mut().min_by_key(|(_, cost)| *cost)
        {
            *faintest = new;
        }
    }

    /// Costs fade, so that someone who was missed at first is tried again.
    pub fn age(&mut self, elapsed_s: Fx, tuning: &Tuning) {
        self.0.retain_mut(|(_, cost)| {
            *cost -= elapsed_s * tuning.letdown_fading_per_s;
            *cost > 0
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fx;

    #[test]
    fn a_place_costs_more_each_time_and_is_forgiven_in_the_end() {
        let (mut letdowns, tuning) = (Letdowns::default(), &Tuning::DEFAULT);
        let [here, near, far] =
            [100, 102, 130].map(|x| HeadPlace { x: Fx::from_num(x), y: fx!(50), size: fx!(20) });
        letdowns.add(here, tuning);
        letdowns.add(near, tuning);
        assert_eq!([here, far].map(|head| letdowns.cost(&head, tuning)), [tuning.letdown_cost * 2, Fx::ZERO]);
        letdowns.age(tuning.letdown_cost * 3 / tuning.letdown_fading_per_s, tuning);
        assert_eq!(letdowns.cost(&here, tuning), 0);
    }
}
