//! Where a person was in the frame that is being reported, whether or not it showed them.

use heapless::Deque;

use super::delay::{Sighting, Trail};
use crate::Fx;
use crate::math::{blend, fx, ratio, seconds};
use crate::state::figure::axis::{LOG_SIZE, X, Y};
use crate::state::figure::{AXES, Coordinates, Shape};
use crate::tuning::Tuning;

/// The most frames on either side that a box is smoothed over.
const SMOOTHING_FRAMES: usize = 10;
/// A speed that is measured over fewer seconds is mostly noise, so it is scaled down.
const LEAST_SPEED_SPAN_S: Fx = fx!(0.1);

/// What may hide someone who is unseen.
pub struct Hiding<'a> {
    /// The frame's sightings.
    pub others: &'a [Sighting],
    /// They are behind something fixed, or a peer's hint says that they are behind someone.
    pub is_known: bool,
    /// Their velocity when they were last seen, in pixels a second.
    pub velocity: [Fx; 2],
    pub unseen_s: Fx,
}

#[derive(Default)]
pub struct Course {
    /// The times and places that were last given.
    given: Deque<(u64, Coordinates), SMOOTHING_FRAMES>,
    /// For how long they have been neither seen nor hidden.
    astray_s: Fx,
    /// Something has hidden them since they were last seen.
    pub was_hidden: bool,
}

fn seen<'t>(trail: &'t Trail<'_>) -> impl DoubleEndedIterator<Item = (u64, &'t Coordinates)> {
    trail.iter().filter_map(|(time, sighting)| Some((time.time_ms, &(*sighting)?.at)))
}

/// Where a newcomer was shortly before the search found them, going by how they walked on.
pub fn trace_back(trail: &Trail<'_>, tuning: &Tuning) -> Option<Coordinates> {
    let since_s = |(time_ms, _): (u64, &Coordinates)| seconds(time_ms - trail[0].0.time_ms);
    let half = seen(trail).count() / 2;
    if half == 0 || since_s(seen(trail).next()?) > tuning.trace_back_s {
        return None;
    }
    let means = |value: &dyn Fn((u64, &Coordinates)) -> Fx| {
        let part = |place| value(place) / half as i32;
        [seen(trail).take(half).map(part).sum::<Fx>(), seen(trail).rev().take(half).map(part).sum()]
    };
    let [early_s, late_s] = means(&since_s);
    Some(core::array::from_fn(|axis| {
        let [early, late] = means(&|(_, at)| at[axis]);
        match axis {
            X => blend(early, late, -early_s / (late_s - early_s).max(LEAST_SPEED_SPAN_S)),
            // In so short a time, their errors are larger than their changes.
            Y | LOG_SIZE => early,
            _ => (early + late) / 2,
        }
    }))
}

impl Course {
    /// Their place in the first frame of their trail, unless they may not have been there.
    pub fn next(&mut self, trail: &Trail<'_>, hiding: &Hiding<'_>, tuning: &Tuning) -> Option<Coordinates> {
        let (time, sighting) = trail[0];
        let at = match (sighting, self.given.back().copied(), seen(trail).next()) {
            (Some(sighting), ..) => {
                (self.astray_s, self.was_hidden) = (Fx::ZERO, false);
                sighting.at
            }
            (None, None, _) => return trace_back(trail, tuning),
            (None, Some((then_ms, then)), Some((next_ms, next))) => {
                let share = ratio((time.time_ms - then_ms) as i64, (next_ms - then_ms) as i64);
                core::array::from_fn(|axis| blend(then[axis], next[axis], share))
            }
            (None, Some((then_ms, then)), None) => {
                let behind = self.behind(then, seconds(time.time_ms - then_ms), hiding, tuning);
                self.astray_s =
                    if behind.is_some() { Fx::ZERO } else { self.astray_s + seconds(time.elapsed_ms) };
                self.was_hidden |= behind.is_some();
                behind.filter(|_| hiding.unseen_s < tuning.behind_max_s)?
            }
        };
        let smoothed = if sighting.is_some() { self.smoothed(at, trail, tuning) } else { at };
        if self.given.is_full() {
            self.given.pop_front();
        }
        let _ = self.given.push_back((time.time_ms, at));
        Some(smoothed)
    }

    /// Where someone who is not seen again in the frames that are held has gone behind something. They have not
    /// come out, so they are kept behind whoever hides them.
    fn behind(
        &self,
        mut at: Coordinates,
        elapsed_s: Fx,
        hiding: &Hiding<'_>,
        tuning: &Tuning,
    ) -> Option<Coordinates> {
        if self.astray_s > tuning.missing_s {
            return None;
        }
        at[X] =
            at[X].saturating_add(hiding.velocity[0].saturating_mul(elapsed_s)).clamp(fx!(-3000), fx!(4000));
        let own = Shape::of(&at).body;
        let fronts = hiding.others.iter().map(|other| Shape::of(&other.at).body);
        let front = fronts
            .filter(|front| own.share_in(*front) > tuning.behind_min_share)
            .max_by_key(|front| own.share_in(*front));
        let Some(front) = front else { return hiding.is_known.then_some(at) };
        let offset = (own.left + own.right - front.left - front.right) / 2;
        let slack = (front.width() - own.width()).max(Fx::ZERO) / 2 + own.width() * tuning.behind_max_shown;
        at[X] += offset.clamp(-slack, slack) - offset;
        Some(at)
    }

    /// The mean of the past and of an equally long future follows a steady approach without lag.
    fn smoothed(&self, mut at: Coordinates, trail: &Trail<'_>, tuning: &Tuning) -> Coordinates {
        let near = |time_ms: u64| seconds(time_ms.abs_diff(trail[0].0.time_ms)) <= tuning.smoothing_s;
        let later = trail[1..].iter().take_while(|(time, _)| near(time.time_ms));
        let pairs = self.given.iter().rev().take_while(|(time_ms, _)| near(*time_ms)).zip(later);
        let (mut sum, mut count) = ([Fx::ZERO; AXES], 1);
        for (before, after) in pairs.filter_map(|((_, before), (_, after))| Some((before, (*after)?.at))) {
            sum = core::array::from_fn(|axis| {
                sum[axis].saturating_add(before[axis] + after[axis] - at[axis] * 2)
            });
            count += 2;
        }
        // A head's place is exact enough, and its bobbing is real.
        (LOG_SIZE..AXES).for_each(|axis| at[axis] += sum[axis] / count);
        at
    }
}

#[cfg(test)]
mod tests {
    use bytemuck::Zeroable;

    use super::*;
    use crate::report::frame_time::FrameTime;

    const TUNING: &Tuning = &Tuning::DEFAULT;

    fn at(x: u64) -> Sighting {
        Sighting {
            at: [Fx::from_num(x), fx!(80), fx!(3), fx!(0), fx!(0), fx!(2.2), fx!(7.2)],
            ..Sighting::zeroed()
        }
    }

    /// The 30 frames from `first` on, of someone who walks 4 px a frame and shows in the frames of `walk` that are set.
    fn trail(walk: &[Option<Sighting>], first: usize) -> Trail<'_> {
        let time = |frame: u64| FrameTime { frame, time_ms: 40 * frame, elapsed_ms: 40 };
        (first..first + 30).map(|frame| (time(frame as u64), walk[frame].as_ref())).collect()
    }

    fn walk(is_seen: impl Fn(u64) -> bool) -> std::vec::Vec<Option<Sighting>> {
        (0..200).map(|frame| is_seen(frame).then(|| at(4 * frame))).collect()
    }

    #[test]
    fn a_newcomer_is_traced_back_along_their_walk_but_not_far_or_from_one_frame() {
        let traced = |last: u64, first: usize| {
            trace_back(&trail(&walk(|frame| (100..=last).contains(&frame)), first), TUNING)
        };
        assert!(traced(120, 90).unwrap()[X].dist(fx!(360)) < 0.5);
        assert_eq!((traced(120, 80), traced(100, 95)), (None, None));
    }

    #[test]
    fn someone_unseen_is_reported_only_between_sightings_or_behind_something() {
        let places = |walk: &[Option<Sighting>], others: &[Sighting]| {
            let mut course = Course::default();
            let hiding = Hiding { others, is_known: false, velocity: [fx!(100), fx!(0)], unseen_s: Fx::ZERO };
            let mut place = |frame| {
                course.next(&trail(walk, frame), &hiding, TUNING).map(|at| at[X].round().to_num::<i32>())
            };
            (0..=65).map(&mut place).last().flatten()
        };
        assert_eq!(places(&walk(|frame| !(50..70).contains(&frame)), &[]), Some(260));
        assert_eq!(places(&walk(|frame| frame < 50), &[]), None);
        assert!(places(&walk(|frame| frame < 50), &[at(200)]).is_some_and(|x| (200..225).contains(&x)));
    }
}
