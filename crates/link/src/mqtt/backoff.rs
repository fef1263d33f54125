//! How long to wait before connecting again.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(250);
const LONGEST: Duration = Duration::from_secs(30);

/// Doubles with each failure. Start a new one after a success.
pub struct Backoff(Duration);

impl Default for Backoff {
    fn default() -> Self {
        Self(FIRST)
    }
}

impl Backoff {
    /// Up to half is taken off at random, so that a fleet does not return all at once.
    pub fn next_wait(&mut self) -> Duration {
        let ceiling = self.0;
        self.0 = (ceiling * 2).min(LONGEST);
        ceiling - ceiling * (crate::random() % 500) as u32 / 1000
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_a_limit_and_are_spread() {
        let mut backoff = Backoff::default();
        let waits: Vec<_> = (0..40).map(|_| backoff.next_wait()).collect();
        for (failures, &wait) in waits.iter().enumerate() {
            let ceiling = (FIRST * (1 << failures.min(10))).min(LONGEST);
            assert!((ceiling / 2..=ceiling).contains(&wait), "{wait:?} after {failures} failures");
        }
        assert!(waits[10..].iter().any(|&wait| wait != waits[10]));
    }
}
