//! The latest frames, held back so that later ones can correct them.
//!
//! The delay lets tracklets be regrouped, lets the frames before someone counted be reported after all, bridges
//! the frames in which they were hidden, and is Viterbi's lag.

use bytemuck::{Pod, Zeroable};
use heapless::{Deque, Vec};

use super::attention::Emissions;
use super::frame_time::FrameTime;
use crate::capacity::{MAX_DELAY_FRAMES, MAX_FOLLOWERS, MAX_TRACKLETS};
use crate::identity::grouping::Slot;
use crate::math::workspace::{Workspace, words};
use crate::site::lens::Point;
use crate::state::figure::Coordinates;
use crate::tracklets::sample::{Bearing, Walk};
use crate::{DELAY_MS, Error};

const _: () = assert!(MAX_DELAY_FRAMES <= u32::BITS as usize);

/// What is kept of a sample.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Sighting {
    /// The slot of its node, or [`NOBODY`].
    pub node: u32,
    pub follower: u32,
    pub at: Coordinates,
    /// Where `at` is in the room.
    pub place: Point,
    pub walk: Walk,
    pub bearing: Bearing,
    pub emissions: Emissions,
}

/// Stands for a node that has been forgotten.
const NOBODY: u32 = u32::MAX;

impl Sighting {
    pub fn slot(&self) -> Option<Slot> {
        (self.node != NOBODY).then_some(self.node as Slot)
    }
}

/// One group in each of the frames that are held, oldest first.
pub type Trail<'a> = Vec<(FrameTime, Option<&'a Sighting>), MAX_DELAY_FRAMES>;

pub struct Delay<'a> {
    /// Each frame's time, and how many sightings it has.
    frames: Deque<(FrameTime, usize), MAX_DELAY_FRAMES>,
    /// A ring of blocks, one for each frame, and the oldest frame's place in it.
    blocks: &'a mut [[Sighting; MAX_FOLLOWERS]],
    oldest: usize,
    /// For each node, a bit for each block that has it.
    places: [u32; MAX_TRACKLETS],
}

impl<'a> Delay<'a> {
    pub fn words() -> usize {
        words::<[Sighting; MAX_FOLLOWERS]>(MAX_DELAY_FRAMES)
    }

    pub fn new(workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            frames: Deque::new(),
            blocks: workspace.take(MAX_DELAY_FRAMES)?,
            oldest: 0,
            places: [0; _],
        })
    }

    pub fn push(&mut self, time: FrameTime, sightings: impl Iterator<Item = Sighting>) {
        let index = (self.oldest + self.frames.len()) % MAX_DELAY_FRAMES;
        let block = &mut self.blocks[index];
        let count = block.iter_mut().zip(sightings).map(|(place, sighting)| *place = sighting).count();
        block[..count].iter().filter_map(Sighting::slot).for_each(|slot| self.places[slot] |= 1 << index);
        let _ = self.frames.push_back((time, count));
    }

    pub fn pop(&mut self) {
        self.frames.pop_front();
        self.places.iter_mut().for_each(|places| *places &= !(1 << self.oldest));
        self.oldest = (self.oldest + 1) % MAX_DELAY_FRAMES;
    }

    /// Oldest first.
    pub fn frames(&self) -> impl Iterator<Item = (FrameTime, &[Sighting])> {
        let blocks = (self.oldest..).map(|index| &self.blocks[index % MAX_DELAY_FRAMES]);
        self.frames.iter().zip(blocks).map(|(&(time, count), block)| (time, &block[..count]))
    }

    /// Whether the oldest frame must go now. The next is expected as long after the latest as that was after its last.
    pub fn is_due(&self) -> bool {
        let ends = self.frames.front().zip(self.frames.back());
        self.frames.is_full()
            || ends.is_some_and(|((oldest, _), (latest, _))| {
                latest.time_ms - oldest.time_ms + latest.elapsed_ms > DELAY_MS
            })
    }

    pub fn trail<'s>(&'s self, group: &[Slot]) -> Trail<'s> {
        let places = group.iter().fold(0, |places, &slot| places | self.places[slot]);
        let is_in = |index: usize| places >> (index % MAX_DELAY_FRAMES) & 1 == 1;
        let mut is_member = [false; MAX_TRACKLETS];
        group.iter().for_each(|&slot| is_member[slot] = true);
        let is_theirs = |sighting: &Sighting| is_member.get(sighting.node as Slot) == Some(&true);
        // Figures keep their order from frame to frame, so the last place is tried first.
        let mut place = 0;
        let mut find = |sightings: &'s [Sighting]| {
            if !sightings.get(place).is_some_and(is_theirs) {
                place = sightings.iter().position(is_theirs)?;
            }
            Some(&sightings[place])
        };
        let frames = self.frames().zip(self.oldest..);
        frames
            .map(|((time, sightings), index)| (time, is_in(index).then(|| find(sightings)).flatten()))
            .collect()
    }

    /// Hands one node's sightings to another, or to nobody.
    pub fn reassign(&mut self, from: Slot, to: Option<Slot>) {
        let places = core::mem::take(&mut self.places[from]);
        to.inspect(|&to| self.places[to] |= places);
        let frames = (self.oldest..).zip(&self.frames);
        for (index, &(_, count)) in frames.filter(|(index, _)| places >> (index % MAX_DELAY_FRAMES) & 1 == 1)
        {
            let own = self.blocks[index % MAX_DELAY_FRAMES][..count]
                .iter_mut()
                .filter(|seen| seen.node == from as u32);
            own.for_each(|sighting| sighting.node = to.map_or(NOBODY, |slot| slot as u32));
        }
    }
}
