//! The moves of the second chain (after Oh, Russell and Sastry 2009, and Benfold and Reid 2011).
//!
//! A move on links is named by one edge, drawn evenly from the round's list, and its reverse by as many edges of the
//! same list. So the proposal is symmetric, but for the label that a new group draws: a factor of two.

use super::edges::Edges;
use super::grouping::{Grouping, Slot};
use crate::Fx;

pub type Link = [Slot; 2];

/// The links that a move takes away and adds.
#[derive(Clone, Copy)]
pub struct Move {
    removed: [Option<Link>; 2],
    added: [Option<Link>; 2],
    /// The node that comes to head a group, and the one that stops.
    pub new_head: Option<Slot>,
    pub old_head: Option<Slot>,
}

impl Move {
    /// The move that an edge names, unless it would need a link that is not on the list.
    pub fn of([from, to]: Link, grouping: &Grouping, edges: &Edges) -> Option<Self> {
        let link = Some([from, to]);
        let (removed, added, new_head, old_head) = match (grouping.next(from), grouping.previous(to)) {
            // A split. It reduces a group if only one tracklet follows.
            (Some(next), _) if next == to => ([link, None], [None; 2], Some(to), None),
            // A merge. It extends a group if the other is only one tracklet.
            (None, None) => ([None; 2], [link, None], None, Some(to)),
            // A group takes another future, or a future takes another past.
            (Some(next), None) => ([Some([from, next]), None], [link, None], Some(next), Some(to)),
            (None, Some(previous)) => ([Some([previous, to]), None], [link, None], None, None),
            // A switch: two groups exchange their futures.
            (Some(next), Some(previous)) => {
                edges.weight(previous, next)?;
                ([Some([from, next]), Some([previous, to])], [link, Some([previous, next])], None, None)
            }
        };
        Some(Self { removed, added, new_head, old_head })
    }

    pub fn reverse(&self) -> Self {
        Self { removed: self.added, added: self.removed, new_head: self.old_head, old_head: self.new_head }
    }

    pub fn apply(&self, grouping: &mut Grouping) {
        self.removed.iter().flatten().for_each(|&[from, _]| grouping.cut_after(from));
        self.added.iter().flatten().for_each(|&[from, to]| grouping.join(from, to));
    }

    /// What the edges' weights foresee that it gains.
    pub fn foreseen(&self, edges: &Edges) -> Fx {
        let sum = |links: &[Option<Link>]| -> Fx {
            links.iter().flatten().filter_map(|&[from, to]| edges.weight(from, to)).sum()
        };
        sum(&self.added) - sum(&self.removed)
    }

    /// The heads of the one or two groups that it touches.
    pub fn heads(&self, grouping: &Grouping) -> impl Iterator<Item = Slot> + use<> {
        let ends = self.removed.iter().chain(&self.added).flatten().flatten();
        let mut heads = ends.map(|&slot| grouping.head(slot));
        let first = heads.next();
        [first, heads.find(|&head| Some(head) != first)].into_iter().flatten()
    }
}
