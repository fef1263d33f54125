//! How long one person stood still, from their place on the floor.
//!
//! A stop is a second in which they stay within a quarter of a metre, so their speed is under 0.25 m/s. The camera
//! judges direction far better than distance, so more is allowed along its line of sight.

use heapless::Deque;

/// Places are averaged over this long.
const STEP_MS: u64 = 200;
const LEAST_STOP_MS: u64 = 1000;
const REACH_MM: i64 = 250;
/// The error of a distance, as one part in so many.
const DISTANCE_ERROR: i64 = 25;

/// The mean of the places within one step, in millimetres from the camera along the floor.
#[derive(Clone, Copy)]
struct Step {
    first_ms: u64,
    last_ms: u64,
    sum: [i64; 2],
    count: i64,
}

impl Step {
    fn is_near(&self, other: &Self) -> bool {
        let [[ax, az], [bx, bz]] = [self, other].map(|step| step.sum.map(|sum| sum / step.count));
        let [a, b] = [ax * ax + az * az, bx * bx + bz * bz].map(|square| square.isqrt().max(1));
        let across = (ax * bz - az * bx) / a.max(b);
        let along = ((a - b).abs() - a.max(b) / DISTANCE_ERROR).max(0);
        across * across + along * along <= REACH_MM * REACH_MM
    }
}

#[derive(Default)]
pub struct Stopping {
    open: Option<Step>,
    /// The latest steps, all of which are near one another.
    still: Deque<Step, { (LEAST_STOP_MS / STEP_MS) as usize + 1 }>,
    counted_to_ms: u64,
    pub stopped_ms: u32,
}

impl Stopping {
    pub fn follow(&mut self, time_ms: u64, xz_mm: [i64; 2]) {
        if let Some(step) = self.open.take_if(|step| time_ms >= step.first_ms + STEP_MS) {
            self.add(step);
        }
        let step = self.open.get_or_insert(Step { first_ms: time_ms, last_ms: 0, sum: [0; 2], count: 0 });
        (step.last_ms, step.count) = (time_ms, step.count + 1);
        step.sum = [step.sum[0] + xz_mm[0], step.sum[1] + xz_mm[1]];
    }

    fn add(&mut self, step: Step) {
        while self.still.is_full() || !self.still.iter().all(|earlier| earlier.is_near(&step)) {
            self.still.pop_front();
        }
        _ = self.still.push_back(step);
        if let Some(first) =
            self.still.front().filter(|first| step.first_ms >= first.first_ms + LEAST_STOP_MS)
        {
            // In the first step and the last, they may have been arriving or leaving.
            let new_ms = step.first_ms - first.last_ms.max(self.counted_to_ms);
            self.stopped_ms = self.stopped_ms.saturating_add(new_ms.try_into().unwrap_or(u32::MAX));
            self.counted_to_ms = step.first_ms;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Over 10 s, with frames so far apart. `place` gives millimetres from milliseconds.
    fn stopped_ms(frame_ms: usize, place: impl Fn(i64) -> [i64; 2]) -> u32 {
        let mut stopping = Stopping::default();
        (0..10_000).step_by(frame_ms).for_each(|ms| stopping.follow(ms as u64, place(ms)));
        stopping.stopped_ms
    }

    #[test]
    fn a_slow_walk_is_no_stop_however_long_it_lasts() {
        for frame_ms in [33, 40, 80, 200, 500] {
            assert_eq!(stopped_ms(frame_ms, |ms| [ms * 35 / 100 - 1700, 3000]), 0);
            assert_eq!(stopped_ms(frame_ms, |ms| [200, 5000 - ms * 48 / 100]), 0);
            // There and straight back.
            assert_eq!(stopped_ms(frame_ms, |ms| [(ms - 5000).abs(), 3000]), 0);
        }
    }

    #[test]
    fn a_stop_has_its_length_at_any_frame_rate_and_despite_an_unsteady_distance() {
        for frame_ms in [33, 40, 80, 200, 500] {
            let place = |ms: i64| [ms.min(3000) + (ms - 7000).max(0) - 3000, 4000 + ms % 900 / 3];
            assert!((3500..=4500).contains(&stopped_ms(frame_ms, place)), "{frame_ms}");
        }
    }
}
