//! A tracklet, or a run of them, in a fixed size: where it went, what it wore, and its signs of being a person.

use bytemuck::{Pod, Zeroable, cast};

use crate::Fx;
use crate::math::{blend, fx, seconds};
use crate::state::figure::Shape;
use crate::state::place::USUAL_STATURE;
use crate::tracklets::clothes::Clothes;
use crate::tracklets::sample::Sample;
use crate::tracklets::signs::{SIGNS, Signs};

const TRAIL: usize = 6;
/// A velocity is measured over up to this long.
const VELOCITY_MS: u64 = 1000;
/// The seconds of signs and clothes that someone's past keeps.
pub const MEMORY_S: Fx = fx!(4);

/// A figure at one end of a tracklet. Its sizes are the tracklet's means.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Point {
    pub time_ms: u64,
    pub follower: u32,
    pub run_s: Fx,
    /// The head's centre and height.
    pub x: Fx,
    pub y: Fx,
    pub head: Fx,
    pub height: Fx,
    pub cover: Fx,
    /// The length of its frame.
    pub frame_s: Fx,
}

impl Point {
    /// The length in which distances are measured: a head's height, as head and body together give it.
    pub fn unit(&self) -> Fx {
        (self.head + self.height / USUAL_STATURE) / 2
    }

    pub fn spot(&self) -> [Fx; 2] {
        [self.x, self.y]
    }

    pub fn seconds_since(&self, earlier: &Self) -> Fx {
        seconds(self.time_ms.saturating_sub(earlier.time_ms))
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Summary {
    pub first: Point,
    /// The last point of each of the latest tracklets, newest first, and then the first point of all.
    trail: [Point; TRAIL],
    /// Sums, weighted by time.
    signs: [Fx; SIGNS],
    pub clothes: Clothes,
    /// The time that the sums hold.
    pub seen_s: Fx,
    /// Not zero if its last follower went on without a break.
    goes_on: u64,
    /// The end of the last frame in which it had just moved, or zero.
    moved_ms: u64,
}

/// How far a figure's size and colours are its person's, up to one. A faint reading is often of the sliver that shows
/// beside a pillar, and would otherwise wipe out what they were known by.
fn trust(signs: &Signs) -> Fx {
    let odds = (signs.head_odds + signs.body_odds).clamp(fx!(0.2), Fx::ONE);
    odds * odds
}

impl Summary {
    pub fn of(sample: &Sample, time_ms: u64, frame_s: Fx) -> Self {
        let (Shape { head, body }, &Sample { follower, run_s, cover, mut clothes, .. }) =
            (Shape::of(&sample.at), sample);
        let (x, y, height) = (head.x, head.y, body.height());
        let point = Point { time_ms, follower, run_s, x, y, head: head.size, height, cover, frame_s };
        clothes.fade(trust(&sample.signs));
        // One frame is no more evidence for being long.
        let seen_s = frame_s.min(fx!(0.2));
        let signs = cast::<_, [Fx; SIGNS]>(sample.signs).map(|sign| sign * seen_s);
        let moved_ms = if sample.signs.has_moved > 0 && sample.signs.still < 1 { time_ms + 1 } else { 0 };
        Self { moved_ms, first: point, trail: [point; TRAIL], signs, clothes, seen_s, goes_on: 0 }
    }

    pub fn last(&self) -> &Point {
        &self.trail[0]
    }

    /// For how long it has been still, if it has ever moved.
    pub fn still_s(&self) -> Option<Fx> {
        (self.moved_ms > 0).then(|| seconds(self.last().time_ms.saturating_sub(self.moved_ms)))
    }

    /// How far across the picture it has come, in head heights.
    pub fn travel(&self) -> Fx {
        self.last().x.dist(self.first.x) * 2 / (self.first.unit() + self.last().unit())
    }

    pub fn goes_on(&self) -> bool {
        self.goes_on > 0
    }

    pub fn mark_going_on(&mut self) {
        self.goes_on = 1;
    }

    fn add_sums(&mut self, later: &Self) {
        self.signs.iter_mut().zip(later.signs).for_each(|(sum, more)| *sum += more);
        self.clothes.add(&later.clothes);
        self.seen_s += later.seen_s;
        self.moved_ms = self.moved_ms.max(later.moved_ms);
    }

    /// Adds the next frame of the same tracklet.
    pub fn extend(&mut self, frame: &Self) {
        self.add_sums(frame);
        let share = frame.seen_s / self.seen_s;
        self.first.head = blend(self.first.head, frame.first.head, share);
        self.first.height = blend(self.first.height, frame.first.height, share);
        self.trail = [self.first; TRAIL];
        self.trail[0] = Point { head: self.first.head, height: self.first.height, ..frame.first };
    }

    /// Adds a later run of tracklets.
    pub fn append(&mut self, later: &Self) {
        let (before, trust) = (*self.last(), trust(&later.mean_signs()));
        self.add_sums(later);
        let own = later.trail.iter().take_while(|point| point.time_ms > later.first.time_ms).count().max(1);
        self.trail.copy_within(..TRAIL - own, own);
        self.trail[..own].copy_from_slice(&later.trail[..own]);
        for point in &mut self.trail[..own] {
            (point.head, point.height) =
                (blend(before.head, point.head, trust), blend(before.height, point.height, trust));
        }
        self.goes_on = later.goes_on;
    }

    /// As if it had ended at another time, for the lab to make lessons of.
    #[cfg(feature = "internals")]
    pub fn ending_at(mut self, time_ms: u64) -> Self {
        let end_ms = self.last().time_ms;
        let points = self.trail.iter_mut().chain([&mut self.first]);
        points.for_each(|point| point.time_ms = (point.time_ms + time_ms).saturating_sub(end_ms));
        self
    }

    /// Lets what is older than [`MEMORY_S`] fade.
    pub fn fade(&mut self) {
        let kept = MEMORY_S / self.seen_s.max(MEMORY_S);
        self.signs.iter_mut().for_each(|sum| *sum *= kept);
        self.clothes.fade(kept);
        self.seen_s *= kept;
    }

    pub fn mean_signs(&self) -> Signs {
        let weight = self.seen_s.max(fx!(0.001)).recip();
        cast(self.signs.map(|sum| sum * weight))
    }

    /// Of a sign that is one or zero, this is the seconds for which it has held.
    pub fn sums(&self) -> Signs {
        cast(self.signs)
    }

    /// The point `back` tracklets before the last, and the velocity with which it was reached, in pixels a second.
    pub fn motion(&self, back: usize) -> (&Point, [Fx; 2]) {
        let (to, earlier) = (&self.trail[back], &self.trail[back + 1..]);
        let from =
            earlier.iter().rfind(|point| to.time_ms - point.time_ms <= VELOCITY_MS).unwrap_or(&earlier[0]);
        // Over a few frames it is mostly noise, so it is scaled down.
        let span_s = to.seconds_since(from).max(fx!(0.15));
        (to, [to.x - from.x, to.y - from.y].map(|way| way.clamp(fx!(-2000), fx!(2000)) / span_s))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample_at(x: i32) -> Sample {
        Sample {
            at: [Fx::from_num(x), fx!(100), fx!(3.4), fx!(0), fx!(0), fx!(2.2), fx!(7.2)],
            ..Sample::zeroed()
        }
    }

    #[test]
    fn a_faint_sliver_barely_changes_the_size_that_someone_is_known_by() {
        let head_after = |odds: Fx| {
            let mut half_size = sample_at(100);
            (half_size.at[2], half_size.signs.body_odds) = (fx!(2.7), odds);
            let mut past = Summary::of(&sample_at(100), 0, fx!(0.04));
            past.append(&Summary::of(&half_size, 40, fx!(0.04)));
            past.last().head.round().to_num::<i32>()
        };
        assert_eq!([fx!(0.1), fx!(1.5)].map(head_after), [29, 15]);
    }

    #[test]
    fn a_walk_keeps_its_ends_and_its_speed_however_it_is_folded() {
        let tracklet = |index: u64| {
            let frame = |frame: u64| Summary::of(&sample_at(4 * frame as i32), 40 * frame, fx!(0.04));
            let mut tracklet = frame(8 * index);
            (1..8).for_each(|later| tracklet.extend(&frame(8 * index + later)));
            tracklet
        };
        for split in 1..12 {
            let [mut walk, rest] = [0..split, split..12]
                .map(|part| part.map(tracklet).reduce(|mut run, later| (run.append(&later), run).1).unwrap());
            walk.append(&rest);
            assert_eq!((walk.first.x, walk.last().x), (fx!(0), fx!(380)));
            assert!(
                [0, 2].iter().all(|&back| walk.motion(back).1[0].dist(fx!(100)) < 0.1),
                "split at {split}"
            );
        }
    }
}
