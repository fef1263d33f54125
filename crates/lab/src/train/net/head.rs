//! What the head network is taught.

use anyhow::Result;
use lookcam_tracker::Fx;
use lookcam_tracker::internals::*;

use super::{Classes, Lesson, Target};
use crate::data::{Head, Picture, PoseLabel, Scene, TrainingSet};
use crate::train::augment::{View, turn};
use crate::train::dice::{Dice, Urn};

pub struct HeadLesson<'a> {
    set: &'a TrainingSet,
    heads: Urn<'a, Head>,
    exemplars: Vec<(f32, [f32; 3])>,
}

pub fn head_place(x: f32, y: f32, size: f32) -> HeadPlace {
    HeadPlace { x: Fx::from_num(x), y: Fx::from_num(y), size: Fx::from_num(size) }
}

/// The nose's direction: right, down and toward the camera.
pub fn nose(pan: f32, tilt: f32) -> [f32; 3] {
    let (pan, tilt) = (pan.to_radians(), tilt.to_radians());
    [-tilt.cos() * pan.sin(), -tilt.sin(), tilt.cos() * pan.cos()]
}

/// Whether a place is too far from every head to count as one.
pub fn is_clear_of_heads(scene: &Scene, place: HeadPlace) -> bool {
    let [x, y, size] = [place.x, place.y, place.size].map(Fx::to_num::<f32>);
    scene.heads.iter().all(|head| {
        (head.size / size).ln().abs() > 0.75 || (head.x - x).hypot(head.y - y) > 0.7 * size.max(head.size)
    })
}

/// Anywhere in a photograph of nobody, or often on a body in a rendered one.
pub fn place_without_head<'a>(set: &'a TrainingSet, dice: &mut Dice) -> (&'a Scene, HeadPlace) {
    loop {
        let scenes = if dice.chance(0.6) { &set.empty_scenes } else { &set.rendered_scenes };
        let scene = dice.pick(scenes);
        let place = if !scene.heads.is_empty() && dice.chance(0.65) {
            let head = dice.pick(&scene.heads);
            let drop = dice.between(-1.0, 1.0) + dice.between(0.0, 2.4).powi(2);
            let size = (head.size * dice.scale(0.35, 2.6)).max(10.0);
            head_place(head.x + dice.within(1.3) * head.size, head.y + drop * head.size, size)
        } else {
            let [x, y] =
                [scene.picture.width(), scene.picture.height()].map(|side| dice.between(0.0, side as f32));
            head_place(x, y, dice.scale(12.0, 180.0))
        };
        if place.y < scene.picture.height() && is_clear_of_heads(scene, place) {
            return (scene, place);
        }
    }
}

impl<'a> HeadLesson<'a> {
    pub fn new(set: &'a TrainingSet) -> Self {
        let heads = Urn::new(&[
            (45.0, &set.faces),
            (30.0, &set.rendered_heads),
            (12.0, &set.street_heads),
            (10.0, &set.worker_heads),
            (3.0, &set.studio_heads),
        ]);
        let exemplars = (0..EXEMPLARS)
            .map(exemplar_direction)
            .map(|Direction { pan, tilt }| (pan.to_num(), nose(pan.to_num(), tilt.to_num())))
            .collect();
        Self { set, heads, exemplars }
    }

    /// A place far smaller than a real person's head, on their face or their chest: never a head itself.
    fn detail_of_person(&self, dice: &mut Dice) -> (Picture, HeadPlace) {
        let sets = [&self.set.street_heads, &self.set.worker_heads, &self.set.faces, &self.set.street_heads];
        loop {
            let set = *dice.pick(&sets);
            let example = dice.pick(set);
            let Head { x, y, size, .. } = example.label;
            let y = y + size * if example.cropped { dice.within(0.6) } else { dice.between(0.0, 3.0) };
            let place = head_place(x + size * dice.within(0.6), y, size * dice.scale(0.18, 0.45));
            if place.size >= 11 && place.y < example.picture.height() {
                return (example.picture, place);
            }
        }
    }

    fn classes(&self, pose: PoseLabel, view: &View) -> Classes {
        let pan = if view.mirrored { -pose.pan } else { pose.pan };
        let concentration = pose.spread.to_radians().powi(-2);
        let closeness = |cosine: f32| (concentration * (cosine - 1.0)).max(-20.0).exp();
        let weights = match pose.tilt {
            Some(tilt) => {
                let [right, down, toward] = nose(pan, tilt);
                let (right, down) = turn(right, down, view.roll);
                self.exemplars
                    .iter()
                    .map(|(_, [x, y, z])| closeness(x * right + y * down + z * toward))
                    .collect()
            }
            // An unlabelled tilt is still unlikely to be steep.
            None => (self.exemplars.iter())
                .map(|(own, [_, down, _])| {
                    closeness((own - pan).to_radians().cos()) * (-3.0 * down * down).exp()
                })
                .collect(),
        };
        Classes { first: FIRST_EXEMPLAR_OUTPUT, weights, partial: pose.tilt.is_none(), importance: 1.3 }
    }
}

impl Lesson for HeadLesson<'_> {
    const NAME: &'static str = "head network";
    const COLUMNS: usize = HEAD_PATCH;
    const ROWS: usize = HEAD_PATCH;
    const PLAN: &'static [[usize; 4]] = &[
        [4, 4, 2, 16],
        [3, 3, 2, 32],
        [3, 3, 1, 48],
        [3, 3, 1, 64],
        [4, 4, 1, 128],
        [1, 1, 1, HEAD_OUTPUTS],
    ];

    /// Often darkens the middle, as dark skin or a window behind does.
    fn prepare(pixels: &mut [u8], dice: &mut Dice) {
        if dice.chance(0.25) {
            let (depth, radius) = (dice.between(0.2, 0.7), dice.between(11.0, 16.0));
            let centre = [dice.bell(1.5), dice.bell(1.5) + 1.0].map(|shift| shift + HEAD_PATCH as f32 / 2.0);
            for (at, luma) in pixels.iter_mut().enumerate() {
                let (x, y) = ((at % HEAD_PATCH) as f32 - centre[0], (at / HEAD_PATCH) as f32 - centre[1]);
                let within = (2.0 - 2.0 * (1.3 * x * x + y * y) / (radius * radius)).clamp(0.0, 1.0);
                *luma = (f32::from(*luma) * (1.0 - depth * within)) as u8;
            }
        }
        lift_shadows(pixels);
    }

    fn positive(&self, dice: &mut Dice) -> (View, Target) {
        let example = self.heads.draw(dice);
        let head = example.label;
        // A followed head is nearly centred; a proposed one is not.
        let (shift, growth) = if dice.chance(0.6) { (0.045, 0.06) } else { (0.15, 0.17) };
        let size = head.size * dice.bell(growth).exp();
        let place = head_place(head.x + size * dice.bell(shift), head.y + size * dice.bell(shift), size);
        let view = View {
            roll: if dice.chance(0.2) { dice.within(35.0) } else { dice.bell(6.0) },
            stretch: example.stretch * dice.scale(0.92, 1.09),
            cropped: example.cropped,
            ..View::upright(example.picture, place.window(), dice)
        };
        let (right, down) = view.locate(head.x, head.y);
        let offsets = [right / size, down / size, (head.size / size).ln()];
        let mut values: Vec<_> = (1..)
            .zip(offsets)
            .map(|(at, value)| (at, value * HEAD_OFFSET_GAIN as f32, 0.6 * example.box_trust))
            .collect();
        if let Some(roll) = head.pose.filter(|pose| pose.pan.abs() < 60.0).and_then(|pose| pose.roll) {
            let roll = view.roll + if view.mirrored { -roll } else { roll };
            values.push((4, roll / DEGREES_PER_ROLL_OUTPUT as f32, 0.25));
        }
        (view, Target { present: true, values, classes: head.pose.map(|pose| self.classes(pose, &view)) })
    }

    fn negative(&self, dice: &mut Dice) -> View {
        let (picture, place, cropped) = match dice.below(10) {
            // Real clothes and hands, which the photographs of nobody lack.
            0..=2 => {
                let example = dice.pick(&self.set.street_heads);
                let Head { x, y, size, .. } = example.label;
                let (x, y) = (x + size * dice.within(0.9), y + size * dice.between(1.1, 4.0));
                (example.picture, head_place(x, y, size * dice.scale(0.5, 1.3)), false)
            }
            // Part of a face, and clutter with the seams that cropped faces have.
            3 => {
                let example = dice.pick(&self.set.faces);
                let Head { x, y, size, .. } = example.label;
                let (x, y) = (x + size * dice.within(0.5), y + size * dice.within(0.5));
                (example.picture, head_place(x, y, size * dice.scale(0.25, 0.42)), true)
            }
            kind => {
                let (scene, place) = place_without_head(self.set, dice);
                (scene.picture, place, kind == 4)
            }
        };
        View { roll: dice.bell(8.0), cropped, ..View::upright(picture, place.window(), dice) }
    }

    fn mine(&self, table: &[i16], dice: &mut Dice) -> Result<Vec<View>> {
        let (net, mut scratch, mut found) = (HeadNet::parse(table)?, Scratch::default(), Vec::new());
        for _ in 0..7000 {
            let (scene, mut place) = place_without_head(self.set, dice);
            // The tracker climbs toward whatever looks most like a head, so mining does too.
            for least in [-4.5, -2.5, -1.5] {
                let reading = net.read(scene.picture, place, &mut scratch);
                if reading.log_odds < least || place.size > 300 || !is_clear_of_heads(scene, place) {
                    break;
                }
                if reading.log_odds > -1.5 {
                    found.push(View::upright(scene.picture, place.window(), dice));
                }
                place = reading.place;
            }
        }
        for _ in 0..1500 {
            let (picture, place) = self.detail_of_person(dice);
            if net.read(picture, place, &mut scratch).log_odds > -1.5 {
                found.push(View::upright(picture, place.window(), dice));
            }
        }
        Ok(found)
    }
}
