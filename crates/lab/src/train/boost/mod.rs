//! Trains Li's face tree and Chen's head localiser.

mod cascade;

use lookcam_tracker::internals::*;

use self::cascade::{Sample, boost};
use super::augment::{Augmenter, View};
use super::dice::{Dice, Urn};
use super::places::{head_place, is_clear_of_heads, place_without_head};
use crate::data::{Head, TrainingSet};
use crate::progress;

const WINDOW: usize = WINDOW_CELLS * CELL;
const MOST_TILES_MINED: usize = 5000;

/// The family of features that a cascade draws from.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Haar,
    HogDifference,
}

impl Kind {
    /// A packed sample's rows and their length, and the stride of those rows in a tile.
    fn packing(self) -> (usize, usize, usize) {
        match self {
            Self::Haar => (WINDOW + 1, WINDOW + 1, LUMA_STRIDE),
            Self::HogDifference => (WINDOW_CELLS + 1, (WINDOW_CELLS + 1) * ORIENTATIONS, GRADIENT_STRIDE),
        }
    }

    fn sums<'a>(self, window: &TileWindow<'a>) -> &'a [u16] {
        if self == Self::Haar { window.luma } else { window.gradients }
    }

    fn pack(self, window: &TileWindow<'_>, score: i32) -> Sample {
        let (rows, length, stride) = self.packing();
        let sums =
            self.sums(window).chunks(stride).take(rows).flat_map(|row| &row[..length]).copied().collect();
        Sample { sums, gain: window.gain, score }
    }

    /// Moves a classifier from packed samples to a tile.
    fn for_tile(self, mut weak: Weak) -> Weak {
        let (_, length, stride) = self.packing();
        for corner in weak.boxes.iter_mut().flat_map(|part| &mut part.corners) {
            *corner = (usize::from(*corner) / length * stride + usize::from(*corner) % length) as u16;
        }
        weak
    }

    fn random_feature(self, dice: &mut Dice) -> [WeightedBox; 2] {
        let (_, length, _) = self.packing();
        let weighted = |[left, top, right, bottom]: [usize; 4], weight: i16| WeightedBox {
            corners: [(left, top), (right, bottom), (right, top), (left, bottom)]
                .map(|(x, y)| (y * length + x) as u16),
            weight,
        };
        if self == Self::HogDifference {
            let (width, height) = (1 + dice.below(4), 1 + dice.below(4));
            let (x, y) = (dice.below(WINDOW_CELLS + 1 - width), dice.below(WINDOW_CELLS + 1 - height));
            let first = dice.below(ORIENTATIONS);
            let second = (first + 1 + dice.below(ORIENTATIONS - 1)) % ORIENTATIONS;
            let block =
                |bin: usize| [x * ORIENTATIONS + bin, y, (x + width) * ORIENTATIONS + bin, y + height];
            return [weighted(block(first), 4), weighted(block(second), -4)];
        }
        // One part of a box against the whole: an edge if the box has two parts, a line if three.
        let (parts, width, height) = (2 + dice.below(2), 1 + dice.below(8), 1 + dice.below(8));
        let (across, down) = if dice.chance(0.5) { (parts, 1) } else { (1, parts) };
        let (x, y) = (dice.below(WINDOW + 1 - across * width), dice.below(WINDOW + 1 - down * height));
        let (left, top) = (x + across / 2 * width, y + down / 2 * height);
        [
            weighted([x, y, x + across * width, y + down * height], -1),
            weighted([left, top, left + width, top + height], parts as i16),
        ]
    }
}

struct Sampler<'a> {
    set: &'a TrainingSet,
    augmenter: Augmenter<'a>,
    heads: Urn<'a, Head>,
    kind: Kind,
}

impl Sampler<'_> {
    /// Heads that `root` accepts, as far off centre as the scan's steps leave them.
    fn positives(
        &self,
        count: usize,
        views: &[(i32, i32)],
        root: Cascade<'_>,
        dice: &mut Dice,
    ) -> Vec<Sample> {
        let (mut samples, mut tile) = (Vec::new(), Tile::default());
        while samples.len() < count {
            let example = self.heads.draw(dice);
            let Head { x, y, size, pose } = example.label;
            let size = size * dice.scale(0.84, 1.19);
            let place = head_place(x + size * dice.within(0.11), y + size * dice.within(0.11), size);
            let upright = View::upright(example.picture, tile_window(place, WINDOW_CELLS), dice);
            let mut view =
                View { roll: dice.bell(7.0), stretch: example.stretch, cropped: example.cropped, ..upright };
            if !views.is_empty() {
                let (&(pan, roll), sign) = (dice.pick(views), if view.mirrored { -1.0 } else { 1.0 });
                if !pose.is_some_and(|pose| (sign * pose.pan - pan as f32).abs() < 23.0) {
                    continue;
                }
                view.roll += roll as f32;
            }
            tile.fill(&self.augmenter.patch(&view, dice), WINDOW_CELLS);
            let window = tile.window(0, 0);
            samples.extend(
                root.score(self.kind.sums(&window), window.gain, 0)
                    .map(|score| self.kind.pack(&window, score)),
            );
        }
        samples
    }

    /// Windows without a head that pass both cascades.
    fn negatives(&self, count: usize, cascades: [Cascade<'_>; 2], dice: &mut Dice) -> Vec<Sample> {
        const SIDE: usize = TILE_CELLS - WINDOW_CELLS + 1;
        let (mut samples, mut tile) = (Vec::new(), Tile::default());
        for _ in 0..MOST_TILES_MINED {
            let (scene, centre) = place_without_head(self.set, dice);
            tile.cut(scene.picture, centre, TILE_CELLS);
            let first = dice.below(SIDE * SIDE);
            let passed =
                (0..SIDE * SIDE).map(|step| (first + 47 * step) % (SIDE * SIDE)).filter_map(|index| {
                    let window = tile.window(index % SIDE, index / SIDE);
                    let sums = self.kind.sums(&window);
                    let score = cascades
                        .iter()
                        .try_fold(0, |score, cascade| cascade.score(sums, window.gain, score))?;
                    let clear = is_clear_of_heads(scene, window_place(centre, index % SIDE, index / SIDE));
                    (clear && !window.is_flat).then(|| self.kind.pack(&window, score))
                });
            samples.extend(passed.take(6));
            if samples.len() >= count {
                break;
            }
        }
        samples
    }
}

pub fn face_tree(set: &TrainingSet, seed: u64) -> Vec<i16> {
    let dice = &mut Dice::new(seed, "face tree");
    let heads = Urn::new(&[(70.0, &set.faces), (20.0, &set.rendered_heads), (10.0, &set.studio_heads)]);
    let sampler =
        Sampler { set, augmenter: Augmenter::new(&set.empty_scenes, dice), heads, kind: Kind::Haar };
    let bar = progress::bar("face tree", 1 + FACE_VIEWS.len());
    let mut node = |views: &[(i32, i32)], root: Cascade<'_>, count: usize, stages: &[(usize, f32)]| {
        let positives = sampler.positives(count, views, root, dice);
        let trained = boost(
            Kind::Haar,
            positives,
            stages,
            |own, dice| sampler.negatives(count, [root, own], dice),
            dice,
        );
        bar.inc(1);
        trained
    };
    let root = node(&FACE_VIEWS, Cascade::default(), 9000, &[(6, 0.007), (10, 0.004), (20, 0.002)]);
    let mut table = root.words();
    for view in FACE_VIEWS {
        table.extend(
            node(&[view], root.cascade(), 5000, &[(8, 0.008), (16, 0.003), (24, 0.002), (32, 0.001)]).words(),
        );
    }
    bar.finish();
    table
}

pub fn head_localiser(set: &TrainingSet, seed: u64) -> Vec<i16> {
    const SAMPLES: usize = 12_000;
    const STAGES: [(usize, f32); 6] =
        [(6, 0.007), (10, 0.004), (20, 0.002), (34, 0.001), (50, 0.0007), (80, 0.0005)];
    let dice = &mut Dice::new(seed, "head localiser");
    let heads = Urn::new(&[
        (35.0, &set.rendered_heads),
        (25.0, &set.street_heads),
        (25.0, &set.worker_heads),
        (15.0, &set.faces),
    ]);
    let sampler =
        Sampler { set, augmenter: Augmenter::new(&set.empty_scenes, dice), heads, kind: Kind::HogDifference };
    let bar = progress::bar("localiser", STAGES.len());
    let positives = sampler.positives(SAMPLES, &[], Cascade::default(), dice);
    let negatives = |own: Cascade<'_>, dice: &mut Dice| {
        bar.inc(1);
        sampler.negatives(SAMPLES, [Cascade::default(), own], dice)
    };
    let table = boost(Kind::HogDifference, positives, &STAGES, negatives, dice).words();
    bar.finish();
    table
}
