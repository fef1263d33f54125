//! How a caller lends the tracker its other cores.

/// A part of a frame's work that shares nothing changeable with the other parts.
pub type Job<'a> = &'a mut (dyn FnMut() + Send);

/// Threads for [`Tracker::lend_threads`](crate::Tracker::lend_threads). The events are the same for any number of them.
pub trait Threads: Sync {
    /// How many jobs can run at once. The tracker makes at most [`MAX_THREADS`](crate::capacity::MAX_THREADS).
    fn count(&self) -> usize;

    /// Calls each job once, in any order and on any thread, and returns when all have ended.
    /// A job needs a stack of [`Tracker::STACK_BYTES`](crate::Tracker::STACK_BYTES).
    fn run(&self, jobs: &mut [Job<'_>]);
}
