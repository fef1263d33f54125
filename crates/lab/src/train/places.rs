//! Labels as the tracker's places, and places that hold no head.

use lookcam_tracker::Fx;
use lookcam_tracker::internals::{BodyPlace, HeadPlace};

use super::dice::Dice;
use crate::data::{Scene, TrainingSet};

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

pub fn body_place(x: f32, top: f32, height: f32) -> BodyPlace {
    BodyPlace { x: Fx::from_num(x), top: Fx::from_num(top), height: Fx::from_num(height) }
}
