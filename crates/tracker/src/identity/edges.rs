//! The links that a grouping may use in one round.

use heapless::Vec;

use super::grouping::Slot;
use crate::Fx;
use crate::capacity::MAX_LINKS;

#[derive(Clone, Copy)]
pub struct Edge {
    ends: [u16; 2],
    /// The link's term, with the rest of both groups as they were when the round began.
    pub weight: Fx,
}

impl Edge {
    pub fn new(from: Slot, to: Slot, weight: Fx) -> Self {
        Self { ends: [from as u16, to as u16], weight }
    }

    pub fn ends(&self) -> [Slot; 2] {
        self.ends.map(Slot::from)
    }

    fn key(&self) -> u32 {
        u32::from(self.ends[0]) << 16 | u32::from(self.ends[1])
    }
}

/// In order of their ends.
#[derive(Default)]
pub struct Edges(pub Vec<Edge, MAX_LINKS>);

impl Edges {
    pub fn sort(&mut self) {
        self.0.sort_unstable_by_key(Edge::key);
    }

    pub fn weight(&self, from: Slot, to: Slot) -> Option<Fx> {
        let found = self.0.binary_search_by_key(&Edge::new(from, to, Fx::ZERO).key(), Edge::key);
        found.ok().map(|index| self.0[index].weight)
    }
}
