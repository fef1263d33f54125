//! The threads that the tracker borrows for its busy frames.

use std::thread;

use anyhow::Result;
use log::Level;
use lookcam_tracker::capacity::MAX_THREADS;
use lookcam_tracker::{Job, Threads};

use crate::device::threads;

pub enum Pool {
    Running,
    /// The jobs are done in turn, and `cargo xtask budget` counts the instructions between their log lines.
    Traced,
}

impl Pool {
    /// One thread for each core that the process may use, of which the caller is the first.
    pub fn on_every_core() -> Result<Self> {
        if log::log_enabled!(Level::Trace) {
            return Ok(Self::Traced);
        }
        threads::start(thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS))?;
        Ok(Self::Running)
    }
}

impl Threads for Pool {
    fn count(&self) -> usize {
        // With fewer threads too, smaller jobs let one that is early take over from one that is late.
        if matches!(self, Self::Traced) || threads::have_started() { MAX_THREADS } else { 1 }
    }

    fn run(&self, jobs: &mut [Job<'_>]) {
        if let Self::Running = self {
            return threads::run(jobs);
        }
        for job in jobs {
            log::trace!("a job begins");
            job();
        }
        log::trace!("the jobs have ended");
    }
}
