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
        let weight =
            |link: Option<Link>| link.and_then(|[from, to]| edges.weight(from, to)).unwrap_or(Fx::ZERO);
        weight(self.added[0]) + weight(self.added[1]) - weight(self.removed[0]) - weight(self.removed[1])
    }

    /// The heads of the one or two groups that it touches.
    pub fn heads(&self, grouping: &Grouping) -> impl Iterator<Item = Slot> + use<> {
        // Whether or not it has been made, these ends are in both groups.
        let [added, removed] = [self.added[0].or(self.removed[0]), self.removed[0].or(self.added[0])];
        let heads =
            [added, removed].map(Option::unwrap_or_default).map(|link| link.map(|slot| grouping.head(slot)));
        let first = heads[0][0];
        core::iter::once(first).chain(heads.as_flattened().iter().copied().find(|&head| head != first))
    }
}
