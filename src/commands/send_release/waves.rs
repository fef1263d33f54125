//! Decides how many cameras may try a release at once, and when to stop.

/// After the first wave. It bounds both the load on the broker and the harm of a fault that shows late.
const AT_ONCE: usize = 25;
/// After the first wave, a camera may well go back for a reason of its own. So many, and over a tenth, do not.
const TOO_MANY: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub kept: usize,
    /// Those that took it back, or fell silent during their trial.
    pub failed: usize,
    /// Those that are receiving or trying it.
    pub busy: usize,
}

impl Tally {
    /// The first wave lasts until `first` cameras have kept it. A camera that never tries it is replaced by another.
    pub fn must_stop(self, first: usize) -> bool {
        match self.kept < first {
            true => self.failed > 0,
            false => self.failed >= TOO_MANY && 10 * self.failed > self.kept + self.failed,
        }
    }

    pub fn admits_another(self, first: usize) -> bool {
        self.busy < if self.kept < first { AT_ONCE.min(first - self.kept) } else { AT_ONCE }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    /// How many of 200 cameras try it, if trials end in the order in which they began.
    fn tried(fails: impl Fn(usize) -> bool) -> usize {
        let (mut tally, mut trials, mut next) = (Tally::default(), VecDeque::new(), 0);
        while !tally.must_stop(5) {
            while next < 200 && tally.admits_another(5) {
                trials.push_back(next);
                (next, tally.busy) = (next + 1, tally.busy + 1);
            }
            let Some(camera) = trials.pop_front() else { break };
            tally.busy -= 1;
            *if fails(camera) { &mut tally.failed } else { &mut tally.kept } += 1;
        }
        next
    }

    #[test]
    fn one_failure_ends_the_first_wave_and_later_only_a_habit_of_them_stops_it() {
        assert_eq!([0, 4].map(|bad| tried(|camera| camera == bad)), [5, 5]);
        assert_eq!(tried(|_| false), 200);
        assert_eq!(tried(|camera| camera % 20 == 19), 200);
        assert_eq!(tried(|camera| camera >= 5), 5 + AT_ONCE + 2);
    }
}
