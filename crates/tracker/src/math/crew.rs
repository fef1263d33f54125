//! Deals independent items of work out to the caller's threads.
//!
//! An item's result may depend only on the item, never on who does it or on what they did before.

use heapless::Vec;

use crate::capacity::{MAX_THREADS, MAX_TRACKLETS};
use crate::{Job, Threads};

/// The threads that a frame may use.
#[derive(Clone, Copy, Default)]
pub struct Crew<'a>(pub Option<&'a dyn Threads>);

impl Crew<'_> {
    pub const ALONE: Self = Self(None);

    /// Does `work` on each item. Each comes with its cost, in any unit, and the costliest should come first.
    pub fn share<T: Send>(&self, items: impl IntoIterator<Item = (usize, T)>, work: impl Fn(T) + Sync) {
        self.share_with(&mut [(); MAX_THREADS], items, |(), item| work(item));
    }

    /// Pairs each of up to `N` items of like cost with the result of `work` on it.
    #[inline(always)]
    pub fn map<T: Send, R: Default + Send, const N: usize>(
        &self,
        items: impl Iterator<Item = T>,
        work: impl Fn(&mut T) -> R + Sync,
    ) -> Vec<(T, R), N> {
        let mut pairs: Vec<_, N> = items.map(|item| (item, R::default())).collect();
        // Neighbours share cache lines, so they go to one thread.
        let band = self.band(pairs.len());
        self.share(pairs.chunks_mut(band).map(|pairs| (1, pairs)), |pairs| {
            pairs.iter_mut().for_each(|(item, result)| *result = work(item));
        });
        pairs
    }

    /// [`Crew::share`], where each thread needs tools of its own.
    pub fn share_with<S: Send, T: Send>(
        &self,
        tools: &mut [S; MAX_THREADS],
        items: impl IntoIterator<Item = (usize, T)>,
        work: impl Fn(&mut S, T) + Sync,
    ) {
        let Some(threads) = self.0.filter(|threads| threads.count() > 1) else {
            return items.into_iter().for_each(|(_, item)| work(&mut tools[0], item));
        };
        // An array of empty lists would be filled with zeros, which takes longer than a small job.
        let (mut shares, mut loads) = (Vec::<Vec<T, MAX_TRACKLETS>, MAX_THREADS>::new(), [0; MAX_THREADS]);
        shares.extend((0..threads.count().min(MAX_THREADS)).map(|_| Vec::new()));
        for (cost, item) in items {
            let lightest = (0..shares.len()).min_by_key(|&share| loads[share]).unwrap_or(0);
            loads[lightest] += cost;
            if let Err(item) = shares[lightest].push(item) {
                work(&mut tools[0], item);
            }
        }
        let (work, dealt) = (&work, shares.iter_mut().filter(|items| !items.is_empty()));
        let mut jobs: Vec<_, MAX_THREADS> = dealt
            .zip(tools)
            .map(|(items, tools)| move || items.drain(..).for_each(|item| work(tools, item)))
            .collect();
        match &mut jobs[..] {
            [] => {}
            [only] => only(),
            jobs => {
                threads.run(&mut jobs.iter_mut().map(|job| job as Job<'_>).collect::<Vec<_, MAX_THREADS>>())
            }
        }
    }

    /// How many of `rows` make one thread's band of a picture or a list.
    pub fn band(&self, rows: usize) -> usize {
        rows.div_ceil(self.0.map_or(1, |threads| threads.count().clamp(1, MAX_THREADS))).max(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct InTurn(usize);

    impl Threads for InTurn {
        fn count(&self) -> usize {
            self.0
        }

        fn run(&self, jobs: &mut [Job<'_>]) {
            jobs.iter_mut().rev().for_each(|job| job());
        }
    }

    #[test]
    fn every_item_is_done_once_and_the_loads_are_even() {
        for (threads, loads) in [(0, [24, 0, 0, 0]), (2, [12, 12, 0, 0]), (9, [6; 4])] {
            let (mut done, mut found) = ([0; 11], [0; MAX_THREADS]);
            let items = [6, 4, 2, 2, 2, 2, 2, 1, 1, 1, 1].into_iter().zip(&mut done);
            Crew(Some(&InTurn(threads))).share_with(
                &mut found,
                items.map(|(cost, done)| (cost, (cost, done))),
                |load, (cost, done)| (*load, *done) = (*load + cost, *done + 1),
            );
            assert_eq!((done, found), ([1; 11], loads));
        }
    }

    #[test]
    fn results_keep_the_order_of_their_items() {
        for (threads, count) in [(0, 3), (4, 0), (4, 3), (3, 10)] {
            let pairs: Vec<_, 10> = Crew(Some(&InTurn(threads))).map(0..count, |item| *item + 1);
            assert!(pairs.into_iter().eq((0..count).zip(1..)), "{count} items on {threads} threads");
        }
    }
}
