//! Real AdaBoost with piecewise weak classifiers, a rejection threshold after each, and fresh hard
//! negatives between stages.

use bytemuck::Zeroable;
use lookcam_tracker::internals::*;

use super::Kind;
use crate::train::dice::Dice;

const FEATURES_TRIED: usize = 220;
const UNIT: f32 = (1 << SCORE_BITS) as f32;

/// One window's summed areas, packed without the tile's stride, and its score so far.
#[derive(Clone)]
pub struct Sample {
    pub sums: Vec<u16>,
    pub gain: i32,
    pub score: i32,
}

/// The samples of one stage, with each summed area in a column of its own so that trying a feature streams.
struct Stage {
    columns: Vec<Vec<u16>>,
    gains: Vec<i32>,
    scores: Vec<i32>,
    alive: Vec<bool>,
    positives: usize,
}

impl Stage {
    fn new(positives: &[Sample], negatives: &[Sample]) -> Self {
        let all = || positives.iter().chain(negatives);
        Self {
            columns: (0..positives[0].sums.len())
                .map(|at| all().map(|sample| sample.sums[at]).collect())
                .collect(),
            gains: all().map(|sample| sample.gain).collect(),
            scores: all().map(|sample| sample.score).collect(),
            alive: vec![true; positives.len() + negatives.len()],
            positives: positives.len(),
        }
    }

    fn values(&self, boxes: &[WeightedBox; 2]) -> Vec<i32> {
        let count = self.gains.len();
        let columns: [&[u16]; 8] =
            std::array::from_fn(|at| &self.columns[usize::from(boxes[at / 4].corners[at % 4])][..count]);
        let gathered = [
            WeightedBox { corners: [0, 1, 2, 3], ..boxes[0] },
            WeightedBox { corners: [4, 5, 6, 7], ..boxes[1] },
        ];
        (0..count)
            .map(|sample| {
                feature(
                    &gathered,
                    &std::array::from_fn::<_, 8, _>(|at| columns[at][sample]),
                    self.gains[sample],
                )
            })
            .collect()
    }

    /// Each class sums to one.
    fn weights(&self) -> Vec<f32> {
        let weight = |(sample, &score): (usize, &i32)| {
            let margin = if sample < self.positives { score } else { -score };
            if self.alive[sample] { (-margin as f32 / UNIT).exp() } else { 0.0 }
        };
        let mut weights: Vec<f32> = self.scores.iter().enumerate().map(weight).collect();
        let (positives, negatives) = weights.split_at_mut(self.positives);
        for class in [positives, negatives] {
            let total = class.iter().sum::<f32>().max(f32::MIN_POSITIVE);
            class.iter_mut().for_each(|weight| *weight /= total);
        }
        weights
    }

    /// The weak classifier on a feature, and the overlap of the classes that it leaves.
    fn fit(&self, boxes: [WeightedBox; 2], weights: &[f32]) -> (f32, Weak) {
        const SMOOTHING: f32 = 0.002;
        let values = self.values(&boxes);
        let mut spread: Vec<i32> = values.iter().copied().step_by(values.len() / 200 + 1).collect();
        spread.sort_unstable();
        let [low, high] = [spread.len() / 50, spread.len() - 1 - spread.len() / 50]
            .map(|at| spread[at].clamp(-32_000, 32_000));
        let slope = ((PIECES << 12) as i32 / (high - low).max(4)) as i16;
        let mut weak = Weak { boxes, low: low as i16, slope, ..Zeroable::zeroed() };
        let [present, absent] = [0..self.positives, self.positives..values.len()].map(|class| {
            let mut masses = [0.0; PIECES];
            values[class.clone()]
                .iter()
                .zip(&weights[class])
                .for_each(|(&value, weight)| masses[weak.piece(value)] += weight);
            masses
        });
        weak.votes = std::array::from_fn(|at| {
            (0.4 * UNIT * ((present[at] + SMOOTHING) / (absent[at] + SMOOTHING)).ln()) as i16
        });
        (present.iter().zip(absent).map(|(present, absent)| (present * absent).sqrt()).sum(), weak)
    }

    /// Adds the best of some random features, and rejects all that scores below the worst `loss` of the positives.
    fn round(&mut self, kind: Kind, loss: f32, dice: &mut Dice) -> Weak {
        let weights = self.weights();
        let tries = (0..FEATURES_TRIED).map(|_| self.fit(kind.random_feature(dice), &weights));
        let (_, mut weak) = tries.min_by(|a, b| a.0.total_cmp(&b.0)).expect("features were tried");
        for (value, score) in self.values(&weak.boxes).into_iter().zip(&mut self.scores) {
            *score += i32::from(weak.votes[weak.piece(value)]);
        }
        let mut living = self.living(0..self.positives);
        let lost = (living.len() as f32 * loss) as usize;
        weak.least_score = *living.select_nth_unstable(lost).1 as i16;
        self.alive
            .iter_mut()
            .zip(&self.scores)
            .for_each(|(alive, &score)| *alive &= score >= i32::from(weak.least_score));
        weak
    }

    fn living(&self, samples: std::ops::Range<usize>) -> Vec<i32> {
        samples.filter(|&sample| self.alive[sample]).map(|sample| self.scores[sample]).collect()
    }

    /// The line from score to log-odds, if both classes are Gaussian with one variance.
    fn calibration(&self) -> [i16; 2] {
        let [(present, a), (absent, b)] =
            [0..self.positives, self.positives..self.scores.len()].map(|class| {
                let scores: Vec<f32> = self.scores[class].iter().map(|&score| score as f32 / UNIT).collect();
                let mean = scores.iter().sum::<f32>() / scores.len() as f32;
                (mean, scores.iter().map(|score| (score - mean).powi(2)).sum::<f32>() / scores.len() as f32)
            });
        let slope = 2.0 * (present - absent) / (a + b);
        [slope, -slope * (present + absent) / 2.0].map(|value| (value * UNIT) as i16)
    }
}

#[derive(Default)]
pub struct Trained {
    pub weaks: Vec<Weak>,
    calibration: [i16; 2],
}

impl Trained {
    pub fn cascade(&self) -> Cascade<'_> {
        Cascade { weaks: &self.weaks, calibration: self.calibration }
    }

    pub fn words(&self) -> Vec<i16> {
        [&[self.weaks.len() as i16][..], &self.calibration, bytemuck::cast_slice(&self.weaks)].concat()
    }
}

/// Each stage is its number of rounds and the share of the positives that each round may lose.
pub fn boost(
    kind: Kind,
    mut positives: Vec<Sample>,
    stages: &[(usize, f32)],
    mut negatives: impl FnMut(Cascade<'_>, &mut Dice) -> Vec<Sample>,
    dice: &mut Dice,
) -> Trained {
    let mut trained = Trained::default();
    for &(rounds, loss) in stages {
        let negatives = negatives(trained.cascade(), dice);
        if negatives.len() < 100 {
            break;
        }
        let mut stage = Stage::new(&positives, &negatives);
        trained.weaks.extend((0..rounds).map(|_| kind.for_tile(stage.round(kind, loss, dice))));
        trained.calibration = stage.calibration();
        let outcomes = positives.into_iter().zip(stage.scores).zip(stage.alive);
        positives = outcomes
            .filter(|(_, alive)| *alive)
            .map(|((sample, score), _)| Sample { score, ..sample })
            .collect();
    }
    trained
}
