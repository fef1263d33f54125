//! The point estimate (Smith 2008, III-F): the set of people met most often, each at their mean.
//!
//! A swap hands a candidate somebody else's figure, and a mean across it would fall between two
//! people. So figures carry a lineage through swaps, and the mean is over a candidate's longest one.

use heapless::Vec;

use super::{MAX_CANDIDATES, Set};
use crate::Fx;
use crate::state::figure::{AXES, Coordinates, Figure};

const MAX_SETS: usize = 128;
const MAX_LINEAGES: usize = 3;

/// For each candidate, where they are if they are present.
pub type Estimates = [Option<Coordinates>; MAX_CANDIDATES];

#[derive(Clone, Copy, Default)]
struct Sum {
    lineage: usize,
    samples: u32,
    at: [i64; AXES],
}

#[derive(Clone, Copy, Default)]
struct CandidateSums {
    lineage: usize,
    /// The samples already added to `sums`.
    settled: u32,
    sums: [Sum; MAX_LINEAGES],
}

/// Running sums, so that the chain itself need not be stored.
pub struct SampleSums {
    samples: u32,
    sets: Vec<(Set, u32), MAX_SETS>,
    latest_set: usize,
    candidates: [CandidateSums; MAX_CANDIDATES],
}

impl Default for SampleSums {
    fn default() -> Self {
        let candidates =
            core::array::from_fn(|lineage| CandidateSums { lineage, ..CandidateSums::default() });
        Self { samples: 0, sets: Vec::new(), latest_set: 0, candidates }
    }
}

impl SampleSums {
    /// Counts one sample. A set first met after [`MAX_SETS`] others is too rare to be the mode.
    pub fn count(&mut self, present: Set) {
        self.samples += 1;
        if self.sets.get(self.latest_set).is_none_or(|(set, _)| *set != present) {
            self.latest_set =
                self.sets.iter().position(|(set, _)| *set == present).unwrap_or(self.sets.len());
        }
        match self.sets.get_mut(self.latest_set) {
            Some((_, count)) => *count += 1,
            None => drop(self.sets.push((present, 1))),
        }
    }

    /// Credits a candidate with the figure that they have had since their last change.
    pub fn settle(&mut self, index: usize, figure: Option<Figure>) {
        let candidate = &mut self.candidates[index];
        let samples = self.samples - core::mem::replace(&mut candidate.settled, self.samples);
        let own = candidate.sums.iter_mut().find(|sum| sum.samples == 0 || sum.lineage == candidate.lineage);
        if let (Some(figure), Some(sum)) = (figure, own) {
            (sum.lineage, sum.samples) = (candidate.lineage, sum.samples + samples);
            for (total, value) in sum.at.iter_mut().zip(figure.at) {
                *total += i64::from(value.to_bits()) * i64::from(samples);
            }
        }
    }

    pub fn swapped(&mut self, a: usize, b: usize) {
        (self.candidates[a].lineage, self.candidates[b].lineage) =
            (self.candidates[b].lineage, self.candidates[a].lineage);
    }

    pub fn finish(mut self, figures: &[Option<Figure>; MAX_CANDIDATES]) -> Estimates {
        let mode = self.sets.iter().max_by_key(|(_, count)| *count).map_or(0, |(set, _)| *set);
        core::array::from_fn(|index| {
            self.settle(index, figures[index]);
            let longest = self.candidates[index].sums.iter().max_by_key(|sum| sum.samples)?;
            (mode >> index & 1 == 1 && longest.samples > 0)
                .then(|| longest.at.map(|total| Fx::from_bits((total / i64::from(longest.samples)) as i32)))
        })
    }
}
