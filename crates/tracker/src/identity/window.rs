//! The nodes that the second chain groups: the tracklets of the frames that are held, and the anchors before them.

use heapless::Vec;

use super::grouping::Slot;
use super::summary::Summary;
use crate::capacity::MAX_TRACKLETS;
use crate::math::workspace::{Workspace, words};
use crate::{Error, Fx};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It can still join any group.
    Tracklet,
    /// A past of which nothing has been reported.
    Anchor,
    /// A past that has been reported as a person's.
    Counted,
}

/// What the latest round made of a group.
#[derive(Clone, Copy, Default)]
pub struct Verdict {
    pub person_log_odds: Fx,
    pub likeness_log_odds: Fx,
    /// It may yet turn out to go on from an earlier group.
    pub is_contested: bool,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub standing: Standing,
    /// Its follower's count of its last tracklet.
    pub tracklet: u32,
    /// A group's number is that of its first node that has one.
    pub number: Option<u32>,
    /// It speaks for the group that this node heads.
    pub verdict: Verdict,
}

pub struct Window<'a> {
    nodes: Vec<Option<Node>, MAX_TRACKLETS>,
    summaries: &'a mut [Summary],
}

impl<'a> Window<'a> {
    pub fn words() -> usize {
        words::<Summary>(MAX_TRACKLETS)
    }

    pub fn new(workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self { nodes: Vec::new(), summaries: workspace.take(MAX_TRACKLETS)? })
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> + Clone + '_ {
        (0..self.nodes.len()).filter(|&slot| self.nodes[slot].is_some())
    }

    pub fn node(&self, slot: Slot) -> &Node {
        self.nodes[slot].as_ref().expect("only the slots of nodes are handed out")
    }

    pub fn node_mut(&mut self, slot: Slot) -> &mut Node {
        self.nodes[slot].as_mut().expect("only the slots of nodes are handed out")
    }

    pub fn summary(&self, slot: Slot) -> &Summary {
        &self.summaries[slot]
    }

    pub fn summary_mut(&mut self, slot: Slot) -> &mut Summary {
        &mut self.summaries[slot]
    }

    /// Of one node or more, in order of time.
    pub fn fold(&self, run: &[Slot]) -> Summary {
        let mut whole = self.summaries[run[0]];
        run[1..].iter().for_each(|&slot| whole.append(&self.summaries[slot]));
        whole
    }

    /// `None` if the window is full.
    pub fn insert(&mut self, tracklet: u32, summary: &Summary) -> Option<Slot> {
        let free = self.nodes.iter().position(Option::is_none);
        let slot = free.or_else(|| self.nodes.push(None).ok().map(|()| self.nodes.len() - 1))?;
        self.nodes[slot] =
            Some(Node { standing: Standing::Tracklet, tracklet, number: None, verdict: Verdict::default() });
        self.summaries[slot] = *summary;
        Some(slot)
    }

    /// Wipes the summary too, since the look of someone's clothes must end with their visit.
    pub fn remove(&mut self, slot: Slot) {
        (self.nodes[slot], self.summaries[slot]) = (None, bytemuck::Zeroable::zeroed());
        self.nodes.truncate(self.nodes.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
    }
}
