//! Threads that help the one that started them. They sleep unless they have lately had work.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::thread::{self, Thread};
use std::time::{Duration, Instant};
use std::{hint, mem};

use anyhow::{Context, Result};
use lookcam_tracker::{Job, Tracker};
use rayon_core::{ThreadPoolBuilder, Yield};

/// Waking a thread takes as long as a small job, so it stays awake between the jobs of one frame.
const LINGER: Duration = Duration::from_micros(200);

thread_local! {
    static HELPERS: OnceCell<Vec<Thread>> = const { OnceCell::new() };
}

/// Does the jobs that come, until none has for a while or `is_done`.
fn linger(is_done: impl Fn() -> bool) {
    let mut idle_since = Instant::now();
    while !is_done() && idle_since.elapsed() < LINGER {
        match rayon_core::yield_now() {
            Some(Yield::Executed) => idle_since = Instant::now(),
            _ => hint::spin_loop(),
        }
    }
}

/// Makes the caller the first of `count` threads. It cannot leave them, so a second call changes nothing.
pub fn start(count: usize) -> Result<()> {
    if count < 2 || have_started() {
        return Ok(());
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(count)
        .use_current_thread()
        .stack_size(Tracker::STACK_BYTES)
        .thread_name(|index| format!("tracker-{index}"))
        .build()
        .context("cannot start the tracker's threads")?;
    let (sender, begun) = mpsc::channel();
    pool.spawn_broadcast(move |own| {
        if own.index() > 0 {
            // A thread's first search for work allocates, so that is done now.
            rayon_core::yield_now();
            let _ = sender.send(thread::current());
            loop {
                thread::park();
                linger(|| false);
            }
        }
    });
    // The first call takes the caller's own part of the broadcast, and the second searches.
    (0..2).for_each(|_| _ = rayon_core::yield_now());
    mem::forget(pool);
    HELPERS.with(|helpers| _ = helpers.set(begun.iter().take(count - 1).collect()));
    Ok(())
}

/// Whether this thread has helpers.
pub fn have_started() -> bool {
    HELPERS.with(|helpers| helpers.get().is_some())
}

/// Returns when all the jobs are done.
pub fn run(jobs: &mut [Job<'_>]) {
    HELPERS.with(|helpers| match helpers.get() {
        Some(helpers) => {
            helpers.iter().for_each(Thread::unpark);
            join(jobs);
        }
        None => jobs.iter_mut().for_each(|job| job()),
    });
}

fn join(jobs: &mut [Job<'_>]) {
    if let [job] = jobs {
        job();
    } else if !jobs.is_empty() {
        let ((first, second), is_done) = (jobs.split_at_mut(jobs.len() / 2), AtomicBool::new(false));
        rayon_core::join(
            || (join(first), linger(|| is_done.load(Ordering::Relaxed))),
            || (join(second), is_done.store(true, Ordering::Relaxed)),
        );
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;

    /// Whether each of three jobs sees the others begin. They give up, since a helper may have gone back to sleep.
    fn jobs_meet() -> bool {
        let (mut met, begun) = ([false; 3], &AtomicUsize::new(0));
        let wait = || {
            begun.fetch_add(1, Ordering::Relaxed);
            (0..100).inspect(|_| thread::sleep(LINGER)).any(|_| begun.load(Ordering::Relaxed) == 3)
        };
        let mut jobs = met.each_mut().map(|met| move || *met = wait());
        run(&mut jobs.each_mut().map(|job| job as Job<'_>));
        met == [true; 3]
    }

    #[test]
    fn jobs_run_at_the_same_time_after_a_sleep_and_a_second_start_too() {
        for _run in 0..2 {
            start(3).unwrap();
            assert!((0..200).inspect(|_| thread::sleep(10 * LINGER)).any(|_| jobs_meet()));
        }
    }
}
