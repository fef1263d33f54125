//! The threads that the tracker borrows for its busy frames. They sleep in between.

use std::{mem, thread};

use anyhow::{Context, Result};
use log::Level;
use lookcam_tracker::capacity::MAX_THREADS;
use lookcam_tracker::{Job, Threads, Tracker};
use rayon_core::ThreadPoolBuilder;

pub struct Pool {
    has_helpers: bool,
}

impl Pool {
    /// One thread for each core that the process may use, of which the caller is the first.
    pub fn on_every_core() -> Result<Self> {
        Self::start(thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS))
    }

    fn start(count: usize) -> Result<Self> {
        // A thread cannot leave its pool, so a later run on it uses the same one.
        if count > 1 && rayon_core::current_thread_index().is_none() {
            let pool = ThreadPoolBuilder::new()
                .num_threads(count)
                .use_current_thread()
                .stack_size(Tracker::STACK_BYTES)
                .thread_name(|index| format!("tracker-{index}"))
                .build()
                .context("cannot start the tracker's threads")?;
            // A thread's first search for work allocates, so that is done now.
            pool.scope(|scope| scope.spawn_broadcast(|_, _| _ = rayon_core::yield_now()));
            mem::forget(pool);
        }
        Ok(Self { has_helpers: count > 1 })
    }
}

fn join(jobs: &mut [Job<'_>]) {
    if let [job] = jobs {
        job();
    } else if !jobs.is_empty() {
        let (first, second) = jobs.split_at_mut(jobs.len() / 2);
        rayon_core::join(|| join(first), || join(second));
    }
}

impl Threads for Pool {
    fn count(&self) -> usize {
        // With fewer threads too, smaller jobs let one that is early take over from one that is late.
        if self.has_helpers || log::log_enabled!(Level::Trace) { MAX_THREADS } else { 1 }
    }

    fn run(&self, jobs: &mut [Job<'_>]) {
        if !log::log_enabled!(Level::Trace) {
            return join(jobs);
        }
        // `cargo xtask budget` counts the instructions between these lines.
        for job in jobs {
            log::trace!("a job begins");
            job();
        }
        log::trace!("the jobs have ended");
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn jobs_run_at_the_same_time_in_a_second_run_too() {
        for _run in 0..2 {
            let (pool, all_began) = (Pool::start(3).unwrap(), &Barrier::new(3));
            let mut leaders = [false; 3];
            let mut jobs = leaders.each_mut().map(|leads| move || *leads = all_began.wait().is_leader());
            pool.run(&mut jobs.each_mut().map(|job| job as Job<'_>));
            assert_eq!(leaders.iter().filter(|&&leads| leads).count(), 1);
        }
    }
}
