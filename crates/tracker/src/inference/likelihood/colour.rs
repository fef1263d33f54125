//! Who a body is, by the colours of its head, trunk and legs (Smith 2008, III-C, colour feature).

use crate::Fx;
use crate::math::kernels::colour_bins::COLOUR_BINS;
use crate::math::ratio;
use crate::tuning::Tuning;

pub const PARTS: usize = 3;
const COMPETITORS: usize = 3;

/// Counts for each part. The last bin takes the cells that are plainly background.
#[derive(Clone, Copy)]
pub struct Histogram(pub [[u8; COLOUR_BINS + 1]; PARTS]);

impl Histogram {
    pub const EMPTY: Self = Self([[0; _]; _]);

    fn part(&self, part: usize) -> (&[u8], u32) {
        let counts = &self.0[part][..COLOUR_BINS];
        (counts, counts.iter().map(|&count| u32::from(count)).sum())
    }
}

/// Sixteen times the square root of each count.
static ROOTS: [u8; 256] = {
    let (mut roots, mut count) = ([0; 256], 0);
    while count < 256 {
        roots[count] = (count * 256).isqrt() as u8;
        count += 1;
    }
    roots
};

#[derive(Clone, Copy)]
struct Model {
    /// Each part's shares of 65535, and 255 times their square roots.
    shares: [[u16; COLOUR_BINS]; PARTS],
    roots: [[u8; COLOUR_BINS]; PARTS],
    /// How long each part has been watched.
    watched_s: [Fx; PARTS],
    votes: Fx,
}

impl Model {
    const EMPTY: Self =
        Self { shares: [[0; _]; _], roots: [[0; _]; _], watched_s: [Fx::ZERO; _], votes: Fx::ZERO };

    /// The Bhattacharyya coefficient, with parts weighted by their counts, and the count in all.
    fn similarity(&self, seen: &Histogram) -> (Fx, u32) {
        let (mut sum, mut total) = (0, 0);
        for part in (0..PARTS).filter(|&part| self.watched_s[part] > 0) {
            let (counts, count) = seen.part(part);
            let root = |count: u8| u32::from(ROOTS[usize::from(count)]);
            // Most bins are empty, and four at a time are passed over.
            let fours = counts.as_chunks::<4>().0.iter().zip(self.roots[part].as_chunks::<4>().0);
            let filled = fours.filter(|(counts, _)| **counts != [0; 4]);
            let overlap: u32 = filled
                .map(|(counts, roots)| {
                    (0..4).map(|bin| root(counts[bin]) * u32::from(roots[bin])).sum::<u32>()
                })
                .sum();
            (sum, total) = (sum + overlap * root(count.min(255) as u8), total + count);
        }
        (ratio(sum.into(), i64::from(total) * 256 * 255), total)
    }

    fn learn(&mut self, seen: &Histogram, elapsed_s: Fx, tuning: &Tuning) {
        for part in 0..PARTS {
            let (counts, total) = seen.part(part);
            if total < 5 {
                continue;
            }
            self.watched_s[part] =
                (self.watched_s[part] + elapsed_s).min(tuning.colour_memory_s.max(elapsed_s));
            let rate = (elapsed_s / self.watched_s[part]).to_bits() >> 4;
            for ((share, root), &count) in self.shares[part].iter_mut().zip(&mut self.roots[part]).zip(counts)
            {
                let goal = (u32::from(count) * 65_535 / total) as i32;
                *share = (i32::from(*share) + (((goal - i32::from(*share)) * rate) >> 12)) as u16;
                *root = share.isqrt() as u8;
            }
        }
    }
}

/// One person's competing adaptive models. The one with most votes speaks for them.
#[derive(Clone, Copy)]
pub struct ColourModels([Model; COMPETITORS]);

impl Default for ColourModels {
    fn default() -> Self {
        Self([Model::EMPTY; COMPETITORS])
    }
}

impl ColourModels {
    /// How alike the colours are, from 0 to 1, and on how many cells that rests.
    pub fn similarity(&self, seen: &Histogram) -> (Fx, u32) {
        self.0[0].similarity(seen)
    }

    /// The nearest model gets the vote and the update.
    pub fn learn(&mut self, seen: &Histogram, elapsed_s: Fx, tuning: &Tuning) {
        let scores = self.0.each_ref().map(|model| model.similarity(seen).0);
        let mut nearest = (0..COMPETITORS).rev().max_by_key(|&model| scores[model]).unwrap_or(0);
        if scores[nearest] < tuning.colour_novel_similarity {
            nearest = COMPETITORS - 1;
            self.0[nearest] = Model::EMPTY;
        }
        self.0.iter_mut().for_each(|model| {
            model.votes -= model.votes * (elapsed_s / tuning.colour_vote_memory_s).min(Fx::ONE)
        });
        self.0[nearest].votes += elapsed_s;
        self.0[nearest].learn(seen, elapsed_s, tuning);
        self.0.sort_unstable_by_key(|model| -model.votes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::fx;

    fn dressed_in(bin: usize) -> Histogram {
        let mut histogram = Histogram::EMPTY;
        (histogram.0[1][bin], histogram.0[1][bin + 1]) = (18, 6);
        histogram
    }

    #[test]
    fn a_brief_change_does_not_take_over_but_a_lasting_one_does() {
        let mut models = ColourModels::default();
        let mut show = |bin: usize, frames: usize| {
            (0..frames).for_each(|_| models.learn(&dressed_in(bin), fx!(0.04), &Tuning::DEFAULT));
            [3, 20].map(|bin| models.similarity(&dressed_in(bin)).0 > 0.95)
        };
        assert_eq!([show(3, 50), show(20, 8), show(20, 60)], [[true, false], [true, false], [false, true]]);
    }
}
