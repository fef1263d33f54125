//! One person's latest frames, held back so that later ones can correct them.
//!
//! The delay lets the frames before someone counted, or was even found, be reported after all, bridges the
//! frames in which they were hidden, drops those in which they had already gone, and is Viterbi's lag.

use heapless::Deque;

use super::attention::hmm::{Backpointers, Viterbi};
use super::attention::{Emissions, gmm};
use super::frame_time::FrameTime;
use super::visit::VisitLog;
use crate::capacity::MAX_DELAY_FRAMES;
use crate::math::{blend, fx, ratio, seconds};
use crate::state::figure::axis::{LOG_SIZE, X, Y};
use crate::state::figure::{AXES, Coordinates};
use crate::state::pose::Direction;
use crate::tuning::Tuning;
use crate::{AttentionModel, Fx};

/// The most frames on either side that a box is smoothed over.
const SMOOTHING_FRAMES: usize = 10;
/// A speed that is measured over fewer seconds is mostly noise, so it is scaled down.
const LEAST_SPEED_SPAN_S: Fx = fx!(0.1);

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub time: FrameTime,
    pub at: Coordinates,
    pub direction: Option<Direction>,
    pub body_pan: Option<Fx>,
    pub gaze: Option<Direction>,
    /// The eyes weighed more than the head.
    pub rests_on_eyes: bool,
    pub present: bool,
    /// `at` rests on evidence, not on the prediction alone.
    pub located: bool,
    pub target: Option<u8>,
    pub judged_alone: Option<u8>,
    pub backpointers: Backpointers,
}

pub struct History {
    /// The key of the track whose frames these are.
    pub track: u64,
    pub visit: VisitLog,
    entries: Deque<Entry, MAX_DELAY_FRAMES>,
    /// The times and places that were last given up.
    released: Deque<(u64, Coordinates), SMOOTHING_FRAMES>,
    last_located: Option<(u64, Coordinates)>,
    viterbi: Viterbi,
}

impl History {
    pub fn new(track: u64, tuning: &Tuning) -> Self {
        Self {
            track,
            visit: VisitLog::default(),
            entries: Deque::new(),
            released: Deque::new(),
            last_located: None,
            viterbi: Viterbi::new(tuning),
        }
    }

    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.entries.iter()
    }

    /// Adds the latest frame, and decides anew what was looked at in all that are held.
    pub fn add(
        &mut self,
        mut entry: Entry,
        emissions: &Emissions,
        model: AttentionModel,
        elapsed_s: Fx,
        tuning: &Tuning,
    ) {
        (entry.backpointers, entry.judged_alone) =
            (self.viterbi.step(emissions, elapsed_s, tuning), gmm::judge(emissions));
        let _ = self.entries.push_back(entry);
        match model {
            AttentionModel::Hmm => {
                let mut state = self.viterbi.best();
                for entry in self.entries.iter_mut().rev() {
                    (entry.target, state) = (state.checked_sub(1), entry.backpointers[usize::from(state)]);
                }
            }
            AttentionModel::Gmm => {
                let now_ms = entry.time.time_ms;
                let within = |span_ms: u64| move |entry: &Entry| now_ms - entry.time.time_ms <= span_ms;
                let voters = self.entries.iter().filter(|entry| within(gmm::VOTE_MS)(entry));
                let verdict = gmm::majority(voters.map(|entry| entry.judged_alone));
                // Each frame keeps the verdict of the window that is centred on it.
                self.entries
                    .iter_mut()
                    .filter(|entry| within(gmm::VOTE_MS / 2)(entry))
                    .for_each(|entry| entry.target = verdict);
            }
        }
    }

    /// Once a track has ended, drops the frames after its last evidence, or all if it never got a number.
    pub fn trim(&mut self, numbered: bool) {
        while self.entries.back().is_some_and(|entry| !entry.located || !numbered) {
            self.entries.pop_back();
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Where a newcomer was in a frame shortly before the search found them, going by how they walked on.
    pub fn trace_back(&self, time: FrameTime, tuning: &Tuning) -> Option<Entry> {
        let first = self.entries.front().filter(|first| first.time.frame > time.frame)?;
        let since_s = |entry: &Entry| seconds(entry.time.time_ms - time.time_ms);
        let located = || self.entries.iter().filter(|entry| entry.located);
        let half = located().count() / 2;
        if since_s(first) > tuning.trace_back_s || half == 0 {
            return None;
        }
        let means = |value: &dyn Fn(&Entry) -> Fx| {
            let part = |entry: &Entry| value(entry) / half as i32;
            [located().take(half).map(part).sum::<Fx>(), located().rev().take(half).map(part).sum()]
        };
        let [early_s, late_s] = means(&since_s);
        let at = core::array::from_fn(|axis| {
            let [early, late] = means(&|entry| entry.at[axis]);
            match axis {
                X => blend(early, late, -early_s / (late_s - early_s).max(LEAST_SPEED_SPAN_S)),
                // In so short a time, their errors are larger than their changes.
                Y | LOG_SIZE => early,
                _ => (early + late) / 2,
            }
        });
        Some(Entry { time, at, present: true, ..Entry::default() })
    }

    /// Gives up the entry of a frame, if the person was there after all.
    pub fn release(&mut self, frame: u64, tuning: &Tuning) -> Option<Entry> {
        let mut entry = self.release_unsmoothed(frame)?;
        let now_ms = entry.time.time_ms;
        // The mean of the past and of an equally long future follows a steady approach without lag.
        let near = |time_ms: u64| seconds(time_ms.abs_diff(now_ms)) <= tuning.smoothing_s;
        let later = self.entries.iter().take_while(|later| near(later.time.time_ms));
        let pairs = self.released.iter().rev().take_while(|(time_ms, _)| near(*time_ms)).zip(later);
        let (mut sum, mut count) = ([Fx::ZERO; AXES], 1);
        for ((_, before), after) in pairs.filter(|(_, after)| after.located == entry.located) {
            sum = core::array::from_fn(|axis| {
                sum[axis].saturating_add(before[axis] + after.at[axis] - entry.at[axis] * 2)
            });
            count += 2;
        }
        if self.released.is_full() {
            self.released.pop_front();
        }
        let _ = self.released.push_back((now_ms, entry.at));
        // A head's place is exact enough, and its bobbing is real.
        (LOG_SIZE..AXES).for_each(|axis| entry.at[axis] += sum[axis] / count);
        Some(entry)
    }

    fn release_unsmoothed(&mut self, frame: u64) -> Option<Entry> {
        self.entries.front().filter(|entry| entry.time.frame == frame)?;
        let mut entry = self.entries.pop_front()?;
        let now_ms = entry.time.time_ms;
        if entry.located {
            self.last_located = Some((now_ms, entry.at));
            return Some(entry);
        }
        let Some(((then_ms, then), next)) =
            self.last_located.zip(self.entries.iter().find(|later| later.located))
        else {
            return self
                .entries
                .back()
                .is_some_and(|latest| latest.present && entry.present)
                .then_some(entry);
        };
        let share = ratio((now_ms - then_ms) as i64, (next.time.time_ms - then_ms) as i64);
        entry.at = core::array::from_fn(|axis| blend(then[axis], next.at[axis], share));
        Some(entry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::attention::focus::NO_LOOK;

    fn time(frame: u64) -> FrameTime {
        FrameTime { frame, time_ms: 40 * frame, elapsed_ms: 40 }
    }

    /// Someone who is found in frame 100, at x = 400, and walks on by 4 px a frame.
    fn walker(frames: u64) -> History {
        let (tuning, mut history) = (&Tuning::DEFAULT, History::new(0, &Tuning::DEFAULT));
        for frame in 100..100 + frames {
            let at = [Fx::from_num(4 * frame), fx!(80), fx!(3), fx!(0), fx!(0), fx!(2.2), fx!(7.2)];
            let entry = Entry { time: time(frame), at, present: true, located: true, ..Entry::default() };
            history.add(entry, &NO_LOOK, AttentionModel::Hmm, fx!(0.04), tuning);
        }
        history
    }

    #[test]
    fn a_newcomer_is_traced_back_along_their_walk_and_gets_no_look() {
        let entry = walker(15).trace_back(time(90), &Tuning::DEFAULT).unwrap();
        assert!(entry.at[X].dist(fx!(360)) < 0.5 && entry.at[Y].dist(fx!(80)) < 0.1, "{:?}", entry.at);
        assert_eq!((entry.located, entry.target), (false, None));
    }

    #[test]
    fn nobody_is_traced_far_back_or_from_one_frame_or_into_their_own_frames() {
        for (frames, frame) in [(10, 80), (1, 99), (15, 100)] {
            assert!(walker(frames).trace_back(time(frame), &Tuning::DEFAULT).is_none(), "frame {frame}");
        }
    }
}
