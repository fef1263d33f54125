//! What the body network is taught.

use anyhow::Result;
use lookcam_tracker::Fx;
use lookcam_tracker::internals::*;

use super::{Classes, Lesson, Target};
use crate::data::{Body, Scene, TrainingSet};
use crate::train::augment::View;
use crate::train::dice::{Dice, Urn};

pub struct BodyLesson<'a> {
    set: &'a TrainingSet,
    bodies: Urn<'a, Body>,
}

pub fn body_place(x: f32, top: f32, height: f32) -> BodyPlace {
    BodyPlace { x: Fx::from_num(x), top: Fx::from_num(top), height: Fx::from_num(height) }
}

/// Whether a place is too far from a body to count as it.
fn misses(body: &Body, place: BodyPlace) -> bool {
    let [x, top, height] = [place.x, place.top, place.height].map(Fx::to_num::<f32>);
    (body.height / height).ln().abs() > 0.6
        || (body.x - x).abs() > 0.21 * height
        || (body.top - top).abs() > 0.27 * height
}

fn near(body: &Body, reach: f32, dice: &mut Dice) -> BodyPlace {
    let height = (body.height * dice.scale(0.25, 1.0 + 3.0 * reach)).clamp(24.0, 1500.0);
    body_place(
        body.x + dice.within(reach) * body.height,
        body.top + dice.between(-reach, 0.7) * body.height,
        height,
    )
}

impl<'a> BodyLesson<'a> {
    pub fn new(set: &'a TrainingSet) -> Self {
        let bodies =
            Urn::new(&[(58.0, &set.rendered_bodies), (33.0, &set.street_bodies), (9.0, &set.worker_bodies)]);
        Self { set, bodies }
    }

    fn place_without_body(&self, dice: &mut Dice) -> (&'a Scene, BodyPlace) {
        loop {
            let scenes = if dice.chance(0.55) { &self.set.empty_scenes } else { &self.set.rendered_scenes };
            let scene = dice.pick(scenes);
            let (width, depth) = (scene.picture.width() as f32, scene.picture.height() as f32);
            let place = if !scene.bodies.is_empty() && dice.chance(0.65) {
                near(dice.pick(&scene.bodies), 0.45, dice)
            } else {
                let height = dice.scale(36.0, 700.0);
                body_place(
                    dice.between(0.0, width),
                    dice.between(-0.1 * height, depth - 0.25 * height),
                    height,
                )
            };
            if place.top < depth && scene.bodies.iter().all(|body| misses(body, place)) {
                return (scene, place);
            }
        }
    }
}

impl Lesson for BodyLesson<'_> {
    const NAME: &'static str = "body network";
    const COLUMNS: usize = BODY_COLUMNS;
    const ROWS: usize = BODY_ROWS;
    const PLAN: &'static [[usize; 4]] =
        &[[4, 4, 2, 16], [3, 3, 2, 32], [3, 3, 1, 32], [3, 3, 1, 48], [2, 8, 1, 96], [1, 1, 1, BODY_OUTPUTS]];

    fn positive(&self, dice: &mut Dice) -> (View, Target) {
        let example = self.bodies.draw(dice);
        let body = example.label;
        let (shift, growth) = if dice.chance(0.5) { (0.02, 0.06) } else { (0.05, 0.15) };
        let height = body.height * dice.bell(growth).exp();
        let place = body_place(
            body.x + height * dice.bell(shift),
            body.top + height * dice.bell(1.2 * shift),
            height,
        );
        // The avatars are all slim and none wears a coat.
        let build = dice.scale(0.88, 1.3);
        let upright = View::upright(example.picture, place.window(), dice);
        let view = View { roll: dice.bell(2.0), stretch: example.stretch / build, ..upright };

        let shown = (example.picture.height() as f32 - body.top).min(body.height);
        let right = view.locate(body.x, body.top + shown / 2.0).0;
        let (shift_gain, scale_gain) = (BODY_SHIFT_GAIN as f32, BODY_SCALE_GAIN as f32);
        let weight = 0.5 * example.box_trust;
        let mut values = vec![
            (1, shift_gain * right / height, weight),
            (2, shift_gain * (body.top - place.top.to_num::<f32>()) / height, weight),
            (3, scale_gain * (body.height / height).ln(), weight),
        ];
        if let Some(width) = body.width {
            let aspect = width / view.stretch / body.height / USUAL_ASPECT.to_num::<f32>();
            values.push((4, scale_gain * aspect.ln(), 0.6 * weight));
        }
        let classes = body.pan.map(|pan| {
            let pan = if view.mirrored { -pan } else { pan };
            let closeness = |k: usize| (7.0 * (45.0 * k as f32 - pan).to_radians().cos()).exp();
            let weights = (0..BODY_DIRECTIONS).map(closeness).collect();
            Classes { first: FIRST_DIRECTION_OUTPUT, weights, partial: false, importance: 0.6 }
        });
        (view, Target { present: true, values, classes })
    }

    fn negative(&self, dice: &mut Dice) -> View {
        // Parts of real people, which the photographs of nobody lack.
        let example = dice.pick(&self.set.street_bodies);
        let part = near(&example.label, 0.1, dice);
        let (picture, place) = if dice.chance(0.3) && misses(&example.label, part) {
            (example.picture, part)
        } else {
            let (scene, place) = self.place_without_body(dice);
            (scene.picture, place)
        };
        View { roll: dice.bell(2.0), ..View::upright(picture, place.window(), dice) }
    }

    fn mine(&self, table: &[i16], dice: &mut Dice) -> Result<Vec<View>> {
        let (net, mut scratch, mut found) = (BodyNet::parse(table)?, Scratch::default(), Vec::new());
        for _ in 0..7000 {
            let (scene, mut place) = self.place_without_body(dice);
            for least in [-4.5, -2.5, -1.5] {
                let reading = net.read(scene.picture, place, &mut scratch);
                if reading.log_odds < least
                    || place.height > 1500
                    || !scene.bodies.iter().all(|b| misses(b, place))
                {
                    break;
                }
                if reading.log_odds > -1.5 {
                    found.push(View::upright(scene.picture, place.window(), dice));
                }
                place = reading.place;
            }
        }
        Ok(found)
    }
}
