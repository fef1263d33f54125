//! What one link's readers have asked for again, in the order of their asking.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::queue::{Position, Queue};

/// Past this a request is refused, and its reader asks again later.
const MAX_RANGES: usize = 512;

#[derive(Default)]
pub struct Requests(VecDeque<RangeInclusive<Position>>);

impl Requests {
    /// Ranges that overlap become one, so that asking twice sends nothing twice. Returns whether there was room.
    pub fn add(&mut self, range: RangeInclusive<Position>) -> bool {
        let (mut first, mut last) = range.into_inner();
        self.0.retain(|other| {
            let overlaps = *other.start() <= last && first <= *other.end();
            if overlaps {
                (first, last) = (first.min(*other.start()), last.max(*other.end()));
            }
            !overlaps
        });
        let has_room = self.0.len() < MAX_RANGES;
        self.0.extend(has_room.then_some(first..=last));
        has_room
    }

    /// Copies of up to `most` frames. Those from `unsent` on are left out, since they are on their way anyhow.
    pub fn take(&mut self, queue: &Queue, unsent: Position, most: usize) -> Vec<(Position, Vec<u8>)> {
        let mut frames = Vec::new();
        while let Some(range) = self.0.pop_front() {
            for (position, frame) in queue.frames_from(*range.start()) {
                if position > *range.end() || position >= unsent {
                    break;
                }
                if frames.len() == most {
                    self.0.push_front(position..=*range.end());
                    return frames;
                }
                frames.push((position, frame.to_vec()));
            }
        }
        frames
    }
}
