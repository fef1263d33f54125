//! From pixels to metres and directions.
//!
//! Positions are from the camera: x toward the image's right, y up and z away, level.

use micromath::F32;

use crate::math::{atan2, fx, hypot};
use crate::picture::Layout;
use crate::state::figure::Shape;
use crate::state::place::HeadPlace;
use crate::state::pose::Direction;
use crate::tuning::Tuning;
use crate::{Camera, Fx};

/// An adult's head from crown to chin, which gives distance from size.
pub const HEAD_M: Fx = fx!(0.235);
/// The height of a standing adult's head above the floor, and of a camera whose own is not stated.
pub const USUAL_HEAD_HEIGHT_M: Fx = fx!(1.58);

pub type Point = [Fx; 3];

#[derive(Clone, Copy)]
pub struct Lens {
    pub camera: Camera,
    /// In working pixels.
    pub focal: Fx,
    pub centre: [Fx; 2],
    /// Sine and cosine.
    pub pitch: [Fx; 2],
    yaw: [Fx; 2],
    /// From the [`Tuning`].
    feet_weight: Fx,
    feet_max_correction: Fx,
}

/// The tracker's only floats. They are used once, at start-up, and give the same bits on every CPU.
fn sine_and_cosine(degrees: Fx) -> [Fx; 2] {
    let radians = F32((degrees * fx!(0.0174533)).to_num());
    [radians.sin(), radians.cos()].map(|value| Fx::from_num(value.0))
}

fn dot(a: Point, b: Point) -> Fx {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn length([x, y, z]: Point) -> Fx {
    hypot(hypot(x, y), z)
}

fn unit(point: Point) -> Point {
    let length = length(point).max(fx!(0.001));
    point.map(|value| value / length)
}

impl Lens {
    pub fn new(camera: Camera, layout: Layout, tuning: &Tuning) -> Self {
        let Tuning { feet_weight, feet_max_correction, .. } = *tuning;
        let centre = [layout.width, layout.height].map(|side| Fx::from_num(side) / 2);
        let [sine, cosine] = sine_and_cosine(camera.hfov_deg / 2);
        let pitch = sine_and_cosine(camera.pitch_down_deg.unwrap_or(Fx::ZERO));
        Self {
            camera,
            focal: centre[0] * cosine / sine,
            centre,
            pitch,
            yaw: sine_and_cosine(camera.yaw_deg),
            feet_weight,
            feet_max_correction,
        }
    }

    pub fn is_mounting_stated(&self) -> bool {
        self.camera.height_m.is_some() && self.camera.pitch_down_deg.is_some()
    }

    pub fn locate(&self, head: HeadPlace) -> Point {
        let metres = |pixels: Fx| pixels / head.size * HEAD_M;
        let (down, ahead, [sine, cosine]) = (metres(head.y - self.centre[1]), metres(self.focal), self.pitch);
        [metres(head.x - self.centre[0]), -down * cosine - ahead * sine, ahead * cosine - down * sine]
    }

    /// How high a head of this size and place is, in metres, if the mounting is stated.
    pub fn height_above_floor(&self, head: HeadPlace) -> Option<Fx> {
        self.camera
            .height_m
            .filter(|_| self.is_mounting_stated())
            .map(|camera_m| camera_m + self.locate(head)[1])
    }

    /// Where a figure's head is. Heads differ in size, so feet that show on the floor correct its distance.
    pub fn locate_figure(&self, shape: &Shape) -> Point {
        let (head, [sine, cosine]) = (self.locate(shape.head), self.pitch);
        let Some(height_m) = self.camera.height_m.filter(|_| self.is_mounting_stated()) else { return head };
        let down = ((shape.body.bottom - self.centre[1]) / self.focal).clamp(fx!(-20), fx!(20));
        let (fall, run) = (down * cosine + sine, cosine - down * sine);
        let Some(ratio) = (height_m * run).checked_div(fall * head[2]).filter(|ratio| *ratio > 0) else {
            return head;
        };
        let in_frame = ((self.centre[1] * 2 - shape.body.bottom) / shape.head.size).clamp(Fx::ZERO, Fx::ONE);
        let correction = (ratio - Fx::ONE).clamp(-self.feet_max_correction, self.feet_max_correction)
            * self.feet_weight
            * in_frame;
        head.map(|value| value.saturating_mul(Fx::ONE + correction))
    }

    /// A point of the floor plan, as the camera has it.
    pub fn seen_from_camera(&self, [x, y, z]: Point) -> Point {
        let (x, z, [sine, cosine]) = (x - self.camera.floor_xz_m[0], z - self.camera.floor_xz_m[1], self.yaw);
        [
            x * cosine - z * sine,
            y - self.camera.height_m.unwrap_or(USUAL_HEAD_HEIGHT_M),
            x * sine + z * cosine,
        ]
    }

    pub fn on_floor_plan(&self, [x, _, z]: Point) -> [Fx; 2] {
        let ([sine, cosine], [camera_x, camera_z]) = (self.yaw, self.camera.floor_xz_m);
        [camera_x + x * cosine + z * sine, camera_z + z * cosine - x * sine]
    }

    /// The pan and tilt of a head at `head` whose nose points at `point`.
    pub fn aim(&self, head: Point, point: Point) -> Direction {
        let toward = unit(head.map(|value| -value));
        let camera_up = [Fx::ZERO, self.pitch[1], self.pitch[0]];
        let along = dot(camera_up, toward);
        let up = unit([0, 1, 2].map(|axis| camera_up[axis] - along * toward[axis]));
        let left = [(1, 2), (2, 0), (0, 1)].map(|(a, b)| up[a] * toward[b] - up[b] * toward[a]);
        let gaze = unit([0, 1, 2].map(|axis| point[axis] - head[axis]));
        let [ahead, aside, above] = [toward, left, up].map(|axis| dot(gaze, axis));
        Direction { pan: atan2(aside, ahead), tilt: atan2(above, hypot(ahead, aside)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lens(pitch: Fx, yaw_deg: Fx) -> Lens {
        let (height_m, pitch_down_deg, floor_xz_m) = (Some(fx!(2)), Some(pitch), [fx!(1), fx!(6)]);
        Lens::new(
            Camera { hfov_deg: fx!(90), height_m, pitch_down_deg, floor_xz_m, yaw_deg },
            Layout::new(640, 360),
            &Tuning::DEFAULT,
        )
    }

    fn assert_near<const N: usize>(found: [Fx; N], expected: [f64; N], slack: f64) {
        let near = found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found.to_num::<f64>() - expected).abs() < slack);
        assert!(near, "{found:?} against {expected:?}");
    }

    #[test]
    fn a_head_on_the_axis_of_a_pitched_camera_is_below_it() {
        let head = HeadPlace { x: fx!(320), y: fx!(180), size: fx!(160) * HEAD_M };
        assert_near(lens(fx!(30), Fx::ZERO).locate(head), [0.0, -1.0, 1.732], 0.01);
    }

    #[test]
    fn feet_on_the_floor_bring_a_small_head_nearer() {
        let lens = lens(Fx::ZERO, Fx::ZERO);
        let distance = |feet: Fx| {
            let mut shape = Shape::usual(HeadPlace { x: fx!(320), y: fx!(200), size: fx!(40) * HEAD_M });
            shape.body.bottom = feet;
            lens.locate_figure(&shape)[2]
        };
        // The head alone says 8 m. The feet say 8 m, 6.4 m, and nothing: they are below the frame or above the horizon.
        assert_near([fx!(260), fx!(280), fx!(400), fx!(100)].map(distance), [8.0, 7.04, 8.0, 8.0], 0.05);
    }

    #[test]
    fn a_target_to_the_left_and_below_gives_positive_pan_and_negative_tilt() {
        let (lens, head) = (lens(Fx::ZERO, Fx::ZERO), [fx!(0), fx!(0), fx!(2)]);
        let angles = |point: Point| [lens.aim(head, point).pan, lens.aim(head, point).tilt];
        assert_near(angles([fx!(-2), fx!(0), fx!(0)]), [45.0, 0.0], 0.2);
        assert_near(angles([fx!(0), fx!(-2), fx!(0)]), [0.0, -45.0], 0.2);
    }

    #[test]
    fn a_turned_camera_maps_to_the_floor_plan_and_back() {
        let (lens, point) = (lens(Fx::ZERO, fx!(90)), [fx!(4), fx!(1.5), fx!(5)]);
        assert_near(lens.seen_from_camera(point), [1.0, -0.5, 3.0], 0.01);
        assert_near(lens.on_floor_plan(lens.seen_from_camera(point)), [4.0, 5.0], 0.01);
    }
}
