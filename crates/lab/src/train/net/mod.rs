//! Trains the firmware's networks, mining hard negatives with the integer code as it goes.

pub mod body;
pub mod head;
mod model;
mod product;

use anyhow::Result;
use lookcam_tracker::internals::{ACTIVATION_BITS, normalise};

use self::model::{GROUP, Model};
use super::augment::{Augmenter, View};
use super::dice::Dice;
use crate::data::TrainingSet;
use crate::progress;

const BATCH: usize = 96;
const PEAK_RATE: f32 = 2.2e-3;
const WEIGHT_DECAY: f32 = 0.06;
const STEPS_BETWEEN_MINING: usize = 250;
const MINED_KEPT: usize = 40_000;

/// What a network should answer for one patch. Output 0 is always the log-odds.
#[derive(Default)]
pub struct Target {
    pub present: bool,
    /// Output, value and weight.
    pub values: Vec<(usize, f32, f32)>,
    pub classes: Option<Classes>,
}

/// A choice among the outputs from `first` on.
pub struct Classes {
    pub first: usize,
    pub weights: Vec<f32>,
    /// The weights are a likelihood that leaves the choice open, not the distribution to learn.
    pub partial: bool,
    pub importance: f32,
}

/// What one network is taught.
pub trait Lesson {
    const NAME: &'static str;
    const COLUMNS: usize;
    const ROWS: usize;
    const PLAN: &'static [[usize; 4]];

    /// What the firmware does to a patch before normalising it, after any augmentation of this network's own.
    fn prepare(_pixels: &mut [u8], _dice: &mut Dice) {}
    fn positive(&self, dice: &mut Dice) -> (View, Target);
    fn negative(&self, dice: &mut Dice) -> View;
    /// Negatives that the network in `table` takes for the real thing.
    fn mine(&self, table: &[i16], dice: &mut Dice) -> Result<Vec<View>>;
}

impl Target {
    /// Fills in the gradient, and returns the losses of presence, values and classes.
    fn judge(&self, outputs: &[f32], gradient: &mut [f32]) -> [f32; 3] {
        const PRESENCE_WEIGHT: f32 = 1.5;
        const HUBER_KNEE: f32 = 0.2;
        let miss = 1.0 / (1.0 + (-outputs[0].clamp(-20.0, 20.0)).exp()) - f32::from(self.present);
        gradient[0] = PRESENCE_WEIGHT * miss;
        let mut losses = [-(1.0 - miss.abs()).max(1e-6).ln(), 0.0, 0.0];
        for &(output, value, weight) in &self.values {
            gradient[output] = weight * ((outputs[output] - value) / HUBER_KNEE).clamp(-1.0, 1.0);
            losses[1] += weight * (outputs[output] - value).abs();
        }
        if let Some(Classes { first, weights, partial, importance }) = &self.classes {
            let scores = &outputs[*first..][..weights.len()];
            let best = scores.iter().copied().fold(f32::MIN, f32::max);
            let odds: Vec<f32> = scores.iter().map(|score| (score - best).max(-20.0).exp()).collect();
            let wanted: Vec<f32> =
                weights.iter().zip(&odds).map(|(w, odds)| if *partial { w * odds } else { *w }).collect();
            let (all_odds, all_wanted) = (odds.iter().sum::<f32>(), wanted.iter().sum::<f32>());
            for (class, (odds, wanted)) in odds.iter().zip(&wanted).enumerate() {
                gradient[first + class] = importance * (odds / all_odds - wanted / all_wanted);
                losses[2] += wanted / all_wanted * (best - scores[class]);
            }
            losses[2] += all_odds.ln();
        }
        losses
    }
}

fn draw(lesson: &impl Lesson, mined: &[View], dice: &mut Dice) -> (View, Target) {
    if dice.chance(0.58) {
        return lesson.positive(dice);
    }
    if mined.is_empty() || dice.chance(0.5) {
        return (lesson.negative(dice), Target::default());
    }
    let view = *dice.pick(mined);
    (
        View { mirrored: dice.chance(0.5), roll: dice.bell(5.0), stretch: dice.scale(0.9, 1.1), ..view },
        Target::default(),
    )
}

/// Returns the network's table after `steps` batches.
pub fn fit<L: Lesson>(lesson: &L, set: &TrainingSet, steps: usize, seed: u64) -> Result<Vec<i16>> {
    let dice = &mut Dice::new(seed, L::NAME);
    let augmenter = Augmenter::new(&set.empty_scenes, dice);
    let mut model = Model::new(L::COLUMNS, L::ROWS, L::PLAN, dice);
    let (mut mined, mut losses) = (Vec::new(), [0.0; 3]);
    let (mut levels, mut inputs) = (vec![0; L::COLUMNS * L::ROWS], Vec::new());
    let bar = progress::bar(L::NAME, steps);
    for step in 1..=steps {
        for _ in 0..BATCH / GROUP {
            inputs.clear();
            let targets = [(); GROUP].map(|()| {
                let (view, target) = draw(lesson, &mined, dice);
                let mut patch = augmenter.patch(&view, dice);
                L::prepare(&mut patch.pixels, dice);
                normalise(&patch.pixels, L::COLUMNS, &patch.inside, &mut levels);
                inputs.extend(levels.iter().map(|&level| f32::from(level) / (1 << ACTIVATION_BITS) as f32));
                target
            });
            model.learn(&inputs, |patch, outputs, gradient| {
                let own = targets[patch].judge(outputs, gradient);
                losses = std::array::from_fn(|kind| losses[kind] + (own[kind] - losses[kind]) / 30_000.0);
            });
        }
        let warm_up = (step as f32 / 300.0).min(1.0);
        let cool_down = (1.25 * (1.0 - step as f32 / steps as f32)).min(1.0);
        model.step(PEAK_RATE * warm_up * cool_down, WEIGHT_DECAY);
        if step % STEPS_BETWEEN_MINING == 0 && step >= steps / 20 {
            mined.extend(lesson.mine(&model.table(), dice)?);
            mined.drain(..mined.len().saturating_sub(MINED_KEPT));
        }
        if step % steps.div_ceil(20) == 0 {
            progress::note(&format!(
                "{} step {step}: losses {losses:.3?}, {} hard negatives",
                L::NAME,
                mined.len()
            ));
        }
        bar.inc(1);
    }
    bar.finish();
    Ok(model.table())
}
