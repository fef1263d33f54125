//! Shares a command's work among the cores.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::Result;
use lookcam_tracker::Tracker;

/// Does a job for each item, on every core, and keeps their order.
pub fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    job: impl Fn(usize, &I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|&index| index < items.len());
        indices.map(|index| Ok((index, job(index, &items[index])?))).collect::<Result<Vec<_>>>()
    };
    let mut done = thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().stack_size(Tracker::STACK_BYTES).spawn_scoped(scope, work);
        let workers =
            (0..thread::available_parallelism()?.get()).map(spawn).collect::<Result<Vec<_>, _>>()?;
        workers.into_iter().map(|worker| worker.join().expect("a job panicked")).collect::<Result<Vec<_>>>()
    })?
    .into_iter()
    .flatten()
    .collect::<Vec<_>>();
    done.sort_by_key(|(index, _)| *index);
    Ok(done.into_iter().map(|(_, outcome)| outcome).collect())
}
