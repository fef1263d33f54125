//! Cuts a crowd into upright strips, each of which gets a chain of its own.
//!
//! A strip's chain moves only its own candidates, and holds their neighbours where the evidence suggests. Rivals for
//! one detection stand at almost one place, so each cut is made at the widest gap near an even share.

use heapless::Vec;

use super::sampler::{MAX_CANDIDATES, Set};
use crate::Fx;
use crate::capacity::MAX_THREADS;

const LEAST_IN_STRIP: usize = 8;

/// Takes each candidate's index and how far across the picture they are, and gives the members of each strip.
pub fn strips(places: impl Iterator<Item = (usize, Fx)>) -> Vec<Set, MAX_THREADS> {
    let mut order: Vec<(Fx, usize), MAX_CANDIDATES> = places.map(|(index, x)| (x, index)).collect();
    order.sort_unstable();
    let count = (order.len() / LEAST_IN_STRIP).clamp(1, MAX_THREADS);
    let cut = |strip: usize| match strip * order.len() / count {
        even if strip == 0 || strip == count => even,
        even => (even - 1..=even + 1).max_by_key(|&at| order[at].0 - order[at - 1].0).unwrap_or(even),
    };
    let members =
        |strip: usize| order[cut(strip)..cut(strip + 1)].iter().fold(0, |set, (_, index)| set | 1 << index);
    (0..count).map(members).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_share_one_strip_and_a_crowd_is_not_cut_between_rivals() {
        let of = |places: &[i32]| strips(places.iter().copied().map(Fx::from_num).enumerate());
        assert_eq!(of(&[]), [0]);
        assert_eq!(of(&[90, 10, 50]), [0b111]);
        let crowd = [10, 20, 30, 40, 50, 60, 70, 80, 81, 100, 110, 120, 130, 140, 150, 160];
        assert_eq!(of(&crowd), [0x01ff, 0xfe00]);
    }
}
