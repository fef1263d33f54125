//! What each tracklet of a recording truly is, and the grouping that follows from that.

use std::collections::{BTreeMap, HashMap};

use lookcam_tracker::internals::realness::Kind;
use lookcam_tracker::internals::{Layout, Round, Sample, Shape, Slot, Standing, is_conceivable};

use super::recording::Recording;
use super::restored;
use super::take::{Take, Trouble};
use crate::score::{Rect, Truth, assign, overlap};

/// A box that is poor is still of its person, so these are looser than the scorer's.
const LEAST_OVERLAP: f64 = 0.4;
const LEAST_OVERLAP_TO_STAY: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Label {
    Person(i64),
    /// With the key of its follower.
    Nobody(Kind, u32),
}

impl Label {
    pub fn kind(self) -> Kind {
        match self {
            Self::Person(_) => Kind::Person,
            Self::Nobody(kind, _) => kind,
        }
    }
}

/// By follower and tracklet.
pub struct Labels(HashMap<(u32, u32), Label>, pub Purity);

/// How many tracklets are of people, and how many of those hold more than one.
#[derive(Clone, Copy, Default)]
pub struct Purity {
    pub tracklets: usize,
    pub mixed: usize,
}

#[derive(Default)]
struct Votes {
    people: BTreeMap<i64, usize>,
    samples: usize,
    on_likeness: usize,
    frames: [u64; 2],
}

fn votes(recording: &Recording, truth: &Truth, take: &Take) -> BTreeMap<(u32, u32), Votes> {
    let [width, height] = take.copy.size(recording.size);
    let layout = Layout::new(width, height);
    let (mut all, mut partners) = (BTreeMap::<_, Votes>::new(), HashMap::new());
    for (time, samples) in &recording.frames {
        let boxes = |sample: &Sample| {
            let shape = Shape::of(&sample.at);
            [shape.body, shape.head_area()]
                .map(|area| layout.to_source(area).map(|rect| restored(rect, take, recording.size)))
        };
        let people = truth.frames.get(&(time.frame as i64)).map_or(&[][..], Vec::as_slice);
        let pairs = assign(samples, people, LEAST_OVERLAP, |sample, person| {
            let [body, head] = boxes(sample);
            let stays = partners.get(&sample.follower) == Some(&person.id);
            overlap(body, person.body)
                + overlap(head, person.head) / if person.body.is_some() { 2.0 } else { 0.7 }
                + f64::from(stays) * (LEAST_OVERLAP - LEAST_OVERLAP_TO_STAY)
        });
        for (index, sample) in samples.iter().enumerate() {
            let votes = all.entry((sample.follower, sample.tracklet)).or_default();
            votes.frames = [if votes.samples == 0 { time.frame } else { votes.frames[0] }, time.frame];
            let holds = |[x, y, across, down]: &Rect, [left, top, width, height]: Rect| {
                (*x..x + across).contains(&(left + width / 2.0))
                    && (*y..y + down).contains(&(top + height / 2.0))
            };
            let is_shown =
                boxes(sample)[1].is_some_and(|head| truth.likenesses().iter().any(|area| holds(area, head)));
            (votes.samples, votes.on_likeness) =
                (votes.samples + 1, votes.on_likeness + usize::from(is_shown));
            if let Some(&(_, person)) = pairs.iter().find(|(own, _)| *own == index) {
                *votes.people.entry(people[person].id).or_default() += 1;
                partners.insert(sample.follower, people[person].id);
            }
        }
    }
    all
}

impl Labels {
    pub fn of(recording: &Recording, truth: &Truth, take: &Take) -> Self {
        let mut tracklets = Vec::from_iter(votes(recording, truth, take));
        tracklets.sort_by_key(|(_, votes)| (votes.frames[0], usize::MAX - votes.samples));
        let (mut labels, mut purity, mut taken_until) = (HashMap::new(), Purity::default(), HashMap::new());
        for (key, votes) in tracklets {
            let leader = votes
                .people
                .iter()
                .max_by_key(|(_, count)| **count)
                .filter(|(_, count)| 2 * **count >= votes.samples);
            purity.tracklets += usize::from(!votes.people.is_empty());
            purity.mixed += usize::from(votes.people.len() > 1);
            // Of two tracklets on one person at once, the later is a double.
            let person = leader
                .map(|(&id, _)| id)
                .filter(|id| taken_until.get(id).is_none_or(|&frame| frame < votes.frames[0]));
            person.inspect(|&id| _ = taken_until.insert(id, votes.frames[1]));
            let kind = match take.trouble {
                _ if 2 * votes.on_likeness > votes.samples && leader.is_none() => Kind::Likeness,
                Trouble::Glass { .. } if leader.is_none() => Kind::Reflection,
                _ => Kind::Clutter,
            };
            labels.insert(key, person.map_or(Label::Nobody(kind, key.0), Label::Person));
        }
        Self(labels, purity)
    }

    /// A node has the label of its last tracklet.
    pub fn get(&self, round: &Round<'_>, slot: Slot) -> Label {
        let window = round.target.posterior.window;
        self.0[&(window.summary(slot).last().follower, window.node(slot).tracklet)]
    }

    /// Groups a round as the truth does, as far as the tracker would ever consider such links.
    pub fn regroup(&self, round: &mut Round<'_>) {
        let window = round.target.posterior.window;
        let mut nodes = Vec::from_iter(round.nodes.iter().map(|&slot| (slot, self.get(round, slot))));
        nodes.sort_by_key(|&(slot, _)| window.summary(slot).first.time_ms);
        nodes.iter().for_each(|&(slot, _)| round.grouping.cut_after(slot));
        for &(to, label) in &nodes {
            round.grouping.set_person(to, label.kind() == Kind::Person);
            let is_open = |&&(from, other): &&(Slot, Label)| {
                other == label
                    && round.grouping.next(from).is_none()
                    && is_conceivable(window.summary(from), window.summary(to))
            };
            let latest =
                nodes.iter().filter(is_open).max_by_key(|(from, _)| window.summary(*from).last().time_ms);
            if let Some(&(from, _)) = latest.filter(|_| window.node(to).standing == Standing::Tracklet) {
                round.grouping.join(from, to);
            }
        }
    }
}
