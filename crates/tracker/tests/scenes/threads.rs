//! The events do not depend on how many threads share the work.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use lookcam_tracker::*;

use crate::film::*;

struct Spawner {
    count: usize,
    sections: AtomicUsize,
}

impl Threads for Spawner {
    fn count(&self) -> usize {
        self.count
    }

    fn run(&self, jobs: &mut [Job<'_>]) {
        self.sections.fetch_add(1, Ordering::Relaxed);
        thread::scope(|scope| jobs.iter_mut().rev().for_each(|job| drop(scope.spawn(job))));
    }
}

/// The events, and how many times the other threads were woken.
fn with_threads(count: usize, frames: &[Picture]) -> (Vec<Event>, usize) {
    let (threads, &Picture { width, height, .. }) = (Spawner { count, sections: 0.into() }, &frames[0]);
    let mut workspace = vec![0; Tracker::workspace_words(width, height).unwrap()];
    let mut tracker =
        Tracker::new(&Settings::default(), Tables::built_in().unwrap(), width, height, &mut workspace)
            .unwrap();
    tracker.lend_threads(&threads);
    let outcome = run(tracker, (0..).step_by(40).zip(frames.iter().cloned()));
    (outcome.events, threads.sections.into_inner())
}

#[test]
fn a_crowd_gives_the_same_events_on_any_number_of_threads() {
    // The first passer on each of 32 panels, in a frame that is large enough to be halved.
    let wall = |picture: &Picture| {
        Picture::drawn(1280, 1080, |x, y| picture.at(220 + 4 * (x % 160) / 3, 4 * (y % 270) / 3))
    };
    let frames = Vec::from_iter(DEMO[..2].iter().chain(&DEMO[LOOKING - 14..LOOKING + 16]).map(wall));
    let frames = [&frames[..], &frames[16..], &frames[16..]].concat();
    let (alone, _) = with_threads(1, &frames);
    let visits = alone.iter().filter(|event| matches!(event, Event::Visit(_))).count();
    // They hardly move, so only some of them count.
    assert!(visits >= 14, "only {visits} people were followed");
    for count in 2..=5 {
        let (shared, sections) = with_threads(count, &frames);
        assert!(shared == alone && sections > frames.len(), "{count} threads, woken {sections} times");
    }
}

#[test]
fn one_passer_wakes_no_other_thread() {
    let (events, sections) = with_threads(4, &DEMO[..LOOKING + 10]);
    assert!(!events.is_empty() && sections == 0, "woken {sections} times");
}
