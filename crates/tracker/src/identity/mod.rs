//! Who is who, and who is real: a second chain groups tracklets into people and false tracks. It reads no pixels.
//!
//! Only the tracklets of the frames that are held can be regrouped. When its first frame is due, a tracklet is
//! committed: it is folded into its group's anchor, which no later round changes.

pub mod chain;
pub mod edges;
#[cfg(test)]
mod exact;
pub mod grouping;
pub mod link;
mod moves;
mod parts;
pub mod posterior;
pub mod realness;
pub mod summary;
pub mod terms;
pub mod window;

use heapless::Vec;

use self::chain::Chain;
use self::edges::{Edge, Edges};
use self::grouping::{Grouping, Slot};
use self::posterior::{Posterior, Remembered};
use self::summary::Summary;
use self::terms::Terms;
use self::window::{Standing, Verdict, Window};
use crate::capacity::{MAX_FOLLOWERS, MAX_LINKS, MAX_TRACKLETS};
use crate::math::crew::Crew;
use crate::math::workspace::Workspace;
use crate::math::{Random, Stage, fx};
use crate::site::occluders::Occluders;
use crate::state::area::Area;
use crate::tracklets::sample::Sample;
use crate::tuning::Tuning;
use crate::{Error, Fx};

/// A link that weighs less is never worth a move.
const LEAST_WEIGHT: Fx = fx!(-7);
/// A gap of this many seconds, with nobody in the way at either end, was behind something fixed.
const OCCLUDED_S: Fx = fx!(0.4);
const MOST_OCCLUDED_COVER: Fx = fx!(0.2);
/// The most nodes that one tracklet may choose to follow.
const MAX_PASTS: usize = 16;
const SWEEPS: usize = 8;

/// One round of regrouping. The firmware runs its chain, and the lab may group in another way.
pub type Round<'a> = Chain<'a, Remembered<'a>>;

/// How the firmware regroups.
pub fn by_chains(round: &mut Round<'_>, crew: Crew<'_>) {
    round.run_in_parts(SWEEPS, crew);
}

/// The same on one thread.
#[cfg(feature = "internals")]
pub fn by_chain(round: &mut Round<'_>) {
    by_chains(round, Crew::ALONE);
}

pub struct Identity<'a> {
    pub window: Window<'a>,
    pub grouping: Grouping,
    pub occluders: Occluders,
    /// The latest node of each follower that has lately given a sample.
    latest: Vec<(u32, Slot), { 2 * MAX_FOLLOWERS }>,
    terms: &'a Terms,
    tuning: &'a Tuning,
    frame: Area,
    random: Random,
}

impl<'a> Identity<'a> {
    pub fn new(
        (terms, tuning): (&'a Terms, &'a Tuning),
        frame: Area,
        seed: u64,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let (window, random) = (Window::new(workspace)?, Random::for_stage(seed, Stage::Identity));
        let (grouping, occluders) = (Grouping::default(), Occluders::new(frame));
        Ok(Self { window, grouping, occluders, latest: Vec::new(), terms, tuning, frame, random })
    }

    /// Files a sample under its tracklet, unless the window is full. Until the next round, a tracklet that was cut
    /// only by the beat goes on from the one before.
    pub fn add(&mut self, sample: &Sample, time_ms: u64, frame_s: Fx) -> Option<Slot> {
        let frame = Summary::of(sample, time_ms, frame_s);
        let known = self.latest.iter().position(|&(follower, _)| follower == sample.follower);
        let before = known.map(|index| self.latest.swap_remove(index).1).filter(|_| sample.run_s > 0);
        let is_last = |slot: &Slot| self.grouping.next(*slot).is_none();
        let open = before.filter(is_last).filter(|&slot| {
            let node = self.window.node(slot);
            node.standing == Standing::Tracklet && node.tracklet == sample.tracklet
        });
        let slot = match open {
            Some(slot) => {
                self.window.summary_mut(slot).extend(&frame);
                slot
            }
            None => {
                let slot = self.window.insert(sample.tracklet, &frame)?;
                before.inspect(|&before| self.window.summary_mut(before).mark_going_on());
                if let Some(before) = before.filter(is_last) {
                    self.grouping.join(before, slot);
                }
                slot
            }
        };
        if self.latest.is_full() {
            let age = |&index: &usize| self.window.summary(self.latest[index].1).last().time_ms;
            self.latest.swap_remove((0..self.latest.len()).min_by_key(age).unwrap_or(0));
        }
        let _ = self.latest.push((sample.follower, slot));
        Some(slot)
    }

    /// The first node of each group.
    pub fn heads(&self) -> impl Iterator<Item = Slot> + '_ {
        self.window.slots().filter(|&slot| self.grouping.previous(slot).is_none())
    }

    pub fn regroup(&mut self, by: &mut dyn FnMut(&mut Round<'_>, Crew<'_>), crew: Crew<'_>) {
        let (window, Self { terms, tuning, frame, .. }) = (&self.window, &*self);
        let nodes: Vec<Slot, MAX_TRACKLETS> = window.slots().collect();
        if nodes.iter().all(|&slot| window.node(slot).standing != Standing::Tracklet) {
            return;
        }
        // Where many people are, a faint figure is more likely to be one more.
        let people = self.heads().filter(|&head| self.grouping.is_person(head)).count() as i32;
        let newcomer_log_odds =
            (tuning.newcomer_log_odds + tuning.crowd_log_odds * people).min(tuning.newcomer_max_log_odds);
        let posterior =
            Posterior { window, terms, frame: *frame, occluders: &self.occluders, tuning, newcomer_log_odds };
        let edges = &list_edges(&nodes, &posterior, &self.grouping, crew);
        let (grouping, random) = (&mut self.grouping, &mut self.random);
        by(&mut Chain { nodes: &nodes, edges, target: Remembered::new(posterior), grouping, random }, crew);

        let judge = |head: Slot| {
            let whole = self.window.fold(&self.grouping.from(head));
            let [person_log_odds, likeness_log_odds] = posterior.realness(&whole, head);
            let contests = |edge: &Edge| edge.ends()[1] == head && edge.weight > LEAST_WEIGHT / 2;
            Verdict { person_log_odds, likeness_log_odds, is_contested: edges.0.iter().any(contests) }
        };
        let verdicts: Vec<_, MAX_TRACKLETS> = crew.map(self.heads(), |head| judge(*head));
        verdicts.iter().for_each(|&(head, verdict)| self.window.node_mut(head).verdict = verdict);
    }

    /// The number of the group that a node heads, if it has been given one.
    pub fn number(&self, head: Slot) -> Option<u32> {
        self.grouping.from(head).iter().find_map(|&slot| self.window.node(slot).number)
    }

    /// Fixes a tracklet in its group, and gives the slot of that group's anchor. The nodes before it are fixed already.
    pub fn commit(&mut self, slot: Slot) -> Slot {
        let (node, tracklet) = (*self.window.node(slot), *self.window.summary(slot));
        let Some(anchor) = self.grouping.previous(slot) else {
            self.window.node_mut(slot).standing = Standing::Anchor;
            return slot;
        };
        if self.window.node(anchor).standing == Standing::Counted {
            let (from, to) = (*self.window.summary(anchor).last(), &tracklet.first);
            let is_gap = to.seconds_since(&from) - to.frame_s > OCCLUDED_S;
            if !is_gap || from.cover.max(to.cover) < MOST_OCCLUDED_COVER {
                self.occluders.observe(from.spot(), to.spot(), is_gap);
            }
            self.occluders.observe(to.spot(), tracklet.last().spot(), false);
        }
        let past = self.window.summary_mut(anchor);
        past.append(&tracklet);
        past.fade();
        let past = self.window.node_mut(anchor);
        (past.tracklet, past.number) = (node.tracklet, past.number.or(node.number));
        self.latest.retain(|&(_, latest)| latest != anchor);
        self.latest.iter_mut().filter(|(_, latest)| *latest == slot).for_each(|(_, latest)| *latest = anchor);
        self.remove(slot);
        anchor
    }

    /// Forgets a node and all that is known of it.
    pub fn remove(&mut self, slot: Slot) {
        self.latest.retain(|&(_, latest)| latest != slot);
        self.grouping.remove(slot);
        self.window.remove(slot);
    }
}

/// The links in use come first, so that a full list leaves out only other choices.
fn list_edges(nodes: &[Slot], posterior: &Posterior<'_>, grouping: &Grouping, crew: Crew<'_>) -> Edges {
    let window = posterior.window;
    let is_tracklet = |slot: &Slot| window.node(*slot).standing == Standing::Tracklet;
    let pasts: Vec<_, MAX_TRACKLETS> = crew.map(nodes.iter().copied().filter(is_tracklet), |to| {
        let mut edges = Vec::<Edge, MAX_PASTS>::new();
        let (future, previous) = (window.fold(&grouping.from(*to)), grouping.previous(*to));
        let weigh = |from: Slot| {
            let earlier = grouping.from(grouping.head(from));
            let end = earlier.iter().position(|&slot| slot == from).unwrap_or(0);
            Edge::new(from, *to, posterior.link(&window.fold(&earlier[..=end]), &future))
        };
        let is_other = |from: &Slot| {
            previous != Some(*from) && link::is_conceivable(window.summary(*from), window.summary(*to))
        };
        edges.extend(previous.map(weigh));
        for edge in
            nodes.iter().copied().filter(is_other).map(weigh).filter(|edge| edge.weight > LEAST_WEIGHT)
        {
            if let Err(edge) = edges.push(edge)
                && let Some(lightest) = edges[1..].iter_mut().min_by_key(|other| other.weight)
                && lightest.weight < edge.weight
            {
                *lightest = edge;
            }
        }
        edges
    });
    let all = || pasts.iter().flat_map(|(_, edges)| edges).copied();
    let is_in_use = |edge: &Edge| grouping.next(edge.ends()[0]) == Some(edge.ends()[1]);
    let mut edges =
        Edges(all().filter(is_in_use).chain(all().filter(|edge| !is_in_use(edge))).take(MAX_LINKS).collect());
    edges.sort();
    edges
}
