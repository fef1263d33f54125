//! The second reversible-jump chain, which groups tracklets into people and false tracks.
//!
//! ```text
//! ln pi(grouping) = sum over groups of  score(group, is it a person)
//! ```
//!
//! A group's score weighs each of its links with all that comes before and after it. So it is no sum over pairs,
//! and no assignment can find its best. The chain is cooled as it runs, and ends at a grouping that no move betters.

use super::edges::Edges;
use super::grouping::{Grouping, Slot};
use super::moves::Move;
use crate::Fx;
use crate::math::{Random, fx};

const LN_2: Fx = fx!(0.693147);
/// A move that its edges' weights put further behind than this is not tried once the chain is cold.
const HOPELESS: Fx = fx!(-5);
const MOST_COLD_SWEEPS: usize = 3;
/// How many times colder than its target the chain ends.
const COLDEST: i32 = 4;

pub trait Target {
    /// A group's score as a false track, and as a person.
    fn scores(&mut self, group: &[Slot]) -> [Fx; 2];
}

pub struct Chain<'a, T> {
    pub nodes: &'a [Slot],
    pub edges: &'a Edges,
    pub target: T,
    pub grouping: &'a mut Grouping,
    pub random: &'a mut Random,
}

impl<T: Target> Chain<'_, T> {
    fn scores(&mut self, head: Slot) -> [Fx; 2] {
        self.target.scores(&self.grouping.from(head))
    }

    fn score(&mut self, head: Slot) -> Fx {
        self.scores(head)[usize::from(self.grouping.is_person(head))]
    }

    /// Makes a move, and says by how much it raises the sum of `score` over the groups.
    fn make(&mut self, change: &Move, score: fn(&mut Self, Slot) -> Fx) -> Fx {
        let before: Fx = change.heads(self.grouping).map(|head| score(self, head)).sum();
        change.apply(self.grouping);
        change.heads(self.grouping).map(|head| score(self, head)).sum::<Fx>() - before
    }

    /// One step, with the target raised to the power `coldness`.
    pub fn step(&mut self, coldness: Fx) {
        let choice = self.random.below(self.edges.0.len() + self.nodes.len());
        match self.edges.0.get(choice) {
            Some(edge) => self.relink(edge.ends(), coldness),
            None => self.flip(self.nodes[choice - self.edges.0.len()], coldness),
        }
    }

    /// Turns a false track into a person, which is a birth, or a person into a false track, which is a death.
    fn flip(&mut self, head: Slot, coldness: Fx) {
        if self.grouping.previous(head).is_none() {
            let (scores, was) = (self.scores(head), self.grouping.is_person(head));
            if self.random.ln_uniform() <= (scores[usize::from(!was)] - scores[usize::from(was)]) * coldness {
                self.grouping.set_person(head, !was);
            }
        }
    }

    /// Acceptance is delayed: the edges' weights turn most moves down before any group is scored, and the second
    /// test divides them out again.
    fn relink(&mut self, link: [Slot; 2], coldness: Fx) {
        let Some(change) = Move::of(link, self.grouping, self.edges) else { return };
        let foreseen = change.foreseen(self.edges) * 2 / 3;
        if self.random.ln_uniform() > foreseen {
            return;
        }
        if let Some(head) = change.new_head {
            self.grouping.set_person(head, self.random.below(2) == 0);
        }
        let jump = LN_2 * (i32::from(change.new_head.is_some()) - i32::from(change.old_head.is_some()));
        let gain = self.make(&change, Self::score);
        if self.random.ln_uniform() > gain * coldness + jump - foreseen {
            change.reverse().apply(self.grouping);
        }
    }

    /// Gives each group the label that it scores better with.
    pub fn settle_labels(&mut self) {
        for &head in self.nodes {
            if self.grouping.previous(head).is_none() {
                let [as_false, as_person] = self.scores(head);
                self.grouping.set_person(head, as_person > as_false);
            }
        }
    }

    /// Makes every move that gains, with each group at its better label. Says whether there was any.
    fn climb(&mut self) -> bool {
        let mut has_gained = false;
        for edge in &self.edges.0 {
            let change = Move::of(edge.ends(), self.grouping, self.edges);
            let Some(change) = change.filter(|change| change.foreseen(self.edges) > HOPELESS) else {
                continue;
            };
            if self.make(&change, |chain, head| chain.scores(head).into_iter().max().unwrap_or(Fx::ZERO)) > 0
            {
                has_gained = true;
            } else {
                change.reverse().apply(self.grouping);
            }
        }
        has_gained
    }

    pub fn run(&mut self, sweeps: usize) {
        for sweep in 0..sweeps {
            let coldness = Fx::ONE + Fx::from_num(sweep) * (COLDEST - 1) / sweeps as i32;
            (0..self.edges.0.len() + self.nodes.len()).for_each(|_| self.step(coldness));
        }
        let _ = (0..MOST_COLD_SWEEPS).all(|_| self.climb());
        self.settle_labels();
    }
}
