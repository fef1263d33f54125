//! The second chain's state: which node follows which, and which groups are people.

use heapless::Vec;

use crate::capacity::{MAX_DELAY_FRAMES, MAX_TRACKLETS};

/// A node's place in the window. A node is a tracklet, or an anchor: a group's past, which is fixed.
pub type Slot = usize;
/// The nodes of one figure, in order of time. After an anchor, each begins in another of the frames that are held.
pub type Group = Vec<Slot, { MAX_DELAY_FRAMES + 1 }>;

#[derive(Clone, Copy, Default)]
struct Ties {
    next: Option<u16>,
    previous: Option<u16>,
    /// It speaks for the group that this node heads, and means nothing in any other node.
    is_person: bool,
}

#[derive(Clone)]
pub struct Grouping([Ties; MAX_TRACKLETS]);

impl Default for Grouping {
    #[inline(never)]
    fn default() -> Self {
        Self([Ties::default(); _])
    }
}

impl Grouping {
    pub fn next(&self, slot: Slot) -> Option<Slot> {
        self.0[slot].next.map(Slot::from)
    }

    pub fn previous(&self, slot: Slot) -> Option<Slot> {
        self.0[slot].previous.map(Slot::from)
    }

    pub fn head(&self, slot: Slot) -> Slot {
        core::iter::successors(Some(slot), |&slot| self.previous(slot)).last().unwrap_or(slot)
    }

    /// A node and those after it.
    pub fn from(&self, slot: Slot) -> Group {
        core::iter::successors(Some(slot), |&slot| self.next(slot)).collect()
    }

    pub fn is_person(&self, head: Slot) -> bool {
        self.0[head].is_person
    }

    pub fn set_person(&mut self, head: Slot, is_person: bool) {
        self.0[head].is_person = is_person;
    }

    /// Takes a node's ties from another grouping, as all of its group must.
    pub fn copy_ties(&mut self, slot: Slot, other: &Self) {
        self.0[slot] = other.0[slot];
    }

    /// Parts a node from the next, if it has one.
    pub fn cut_after(&mut self, slot: Slot) {
        if let Some(next) = self.0[slot].next.take() {
            self.0[usize::from(next)].previous = None;
        }
    }

    /// Makes one node follow another. Whatever was tied to those two ends comes loose.
    pub fn join(&mut self, from: Slot, to: Slot) {
        self.cut_after(from);
        if let Some(previous) = self.previous(to) {
            self.cut_after(previous);
        }
        (self.0[from].next, self.0[to].previous) = (Some(to as u16), Some(from as u16));
    }

    /// Takes a node out, and joins its neighbours.
    pub fn remove(&mut self, slot: Slot) {
        let (previous, next) = (self.previous(slot), self.next(slot));
        self.cut_after(slot);
        match (previous, next) {
            (Some(previous), Some(next)) => self.join(previous, next),
            (Some(previous), None) => self.cut_after(previous),
            (None, Some(next)) => self.set_person(next, false),
            (None, None) => {}
        }
        self.0[slot] = Ties::default();
    }
}
