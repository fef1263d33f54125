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
use crate::{Camera, Fx, Projection};

/// An adult's head from crown to chin, which gives distance from size.
pub const HEAD_M: Fx = fx!(0.235);
/// The height of a standing adult's head above the floor, and of a camera whose own is not stated.
pub const USUAL_HEAD_HEIGHT_M: Fx = fx!(1.58);
// `cargo xtask distance` measures these four.
/// The size that makes distances true, over the tracker's box round a usual head.
const HEAD_SCALE: Fx = fx!(0.97);
/// A head's size shows how far off its face is, and the soles' box how far off the toes are. Both are
/// nearer than the middle of the body.
const FACE_AHEAD_M: Fx = fx!(0.23);
const TOES_AHEAD_M: Fx = fx!(0.25);
/// By what share a head is larger for each metre that it stands higher.
const HEAD_GROWTH_PER_M: Fx = fx!(0.5);
/// Standing adults' heads are within this of the usual height.
const STATURE_RANGE_M: Fx = fx!(0.2);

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

/// How large a head at this height is expected to be. One that is far too low may be a seated adult's.
fn head_scale(height_m: Fx) -> Fx {
    let above_m = height_m - USUAL_HEAD_HEIGHT_M;
    let telling_m = above_m.min(STATURE_RANGE_M).max((-STATURE_RANGE_M * 2 - above_m).min(Fx::ZERO));
    Fx::ONE + telling_m * HEAD_GROWTH_PER_M
}

impl Lens {
    pub fn new(camera: Camera, layout: Layout, tuning: &Tuning) -> Self {
        let Tuning { feet_weight, feet_max_correction, .. } = *tuning;
        let centre = [layout.width, layout.height].map(|side| Fx::from_num(side) / 2);
        let [sine, cosine] = sine_and_cosine(camera.hfov_deg / 2);
        let pitch = sine_and_cosine(camera.pitch_down_deg.unwrap_or(Fx::ZERO));
        Self {
            camera,
            focal: match camera.projection {
                Projection::Rectilinear => centre[0] * cosine / sine,
                Projection::Fisheye => centre[0] / (camera.hfov_deg / 2 * fx!(0.0174533)),
            },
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

    /// The direction of a point of the picture: right, down and along the axis, in focal lengths.
    fn ray(&self, x: Fx, y: Fx) -> Point {
        let [right, down] =
            [x - self.centre[0], y - self.centre[1]].map(|off| (off / self.focal).clamp(fx!(-20), fx!(20)));
        let ahead = match self.camera.projection {
            Projection::Rectilinear => Fx::ONE,
            Projection::Fisheye => {
                // The series of an angle over its tangent.
                let square = (right * right + down * down).min(fx!(4));
                Fx::ONE - square / 3 - square * square / 45 - square * square * square / 400
            }
        };
        [right, down, ahead]
    }

    /// Takes the camera's pitch out of a direction.
    fn level(&self, [right, down, ahead]: Point) -> Point {
        let [sine, cosine] = self.pitch;
        [right, -down * cosine - ahead * sine, ahead * cosine - down * sine]
    }

    /// Where a head of the usual size would be.
    pub fn locate(&self, head: HeadPlace) -> Point {
        let ahead = match self.camera.projection {
            Projection::Rectilinear => self.focal,
            Projection::Fisheye => self.focal * self.ray(head.x, head.y)[2],
        };
        let pixels = [head.x - self.centre[0], head.y - self.centre[1], ahead];
        self.level(pixels.map(|pixels| pixels / head.size * HEAD_M))
    }

    /// How high a head of this size and place is, in metres, if the mounting is stated.
    pub fn height_above_floor(&self, head: HeadPlace) -> Option<Fx> {
        self.camera
            .height_m
            .filter(|_| self.is_mounting_stated())
            .map(|camera_m| camera_m + self.locate(head)[1])
    }

    /// Where a figure is, at the height of its head. Heads differ in size, so with the mounting stated,
    /// the person's height and then their feet correct the distance.
    pub fn locate_figure(&self, shape: &Shape) -> Point {
        let by_size = self.locate(shape.head);
        let mut scale = self.stretch(shape.head) * HEAD_SCALE;
        scale += FACE_AHEAD_M / length(by_size).max(FACE_AHEAD_M);
        if let Some(height_m) = self.camera.height_m.filter(|_| self.is_mounting_stated()) {
            scale *= head_scale(height_m + by_size[1].saturating_mul(scale));
            let away_m = hypot(by_size[0], by_size[2]).saturating_mul(scale);
            scale *= Fx::ONE + self.correction_by_feet(shape, height_m, away_m);
        }
        by_size.map(|value| value.saturating_mul(scale))
    }

    /// How much higher the lens draws a head above or below the axis than [`Lens::locate`] allows for.
    fn stretch(&self, head: HeadPlace) -> Fx {
        let [right, down, _] = self.ray(head.x, head.y);
        match self.camera.projection {
            Projection::Rectilinear => hypot(Fx::ONE, down / hypot(Fx::ONE, right)),
            Projection::Fisheye => Fx::ONE - down * down / 6,
        }
    }

    /// By what share of `away_m` feet that show on the floor move a figure off.
    fn correction_by_feet(&self, shape: &Shape, height_m: Fx, away_m: Fx) -> Fx {
        let [right, up, ahead] = self.level(self.ray(shape.body_place().x, shape.body.bottom));
        if up > fx!(-0.01) {
            return Fx::ZERO;
        }
        let feet_m = (hypot(right, ahead) / -up).saturating_mul(height_m).saturating_add(TOES_AHEAD_M);
        let in_frame = ((self.centre[1] * 2 - shape.body.bottom) / shape.head.size).clamp(Fx::ZERO, Fx::ONE);
        let excess = feet_m.saturating_div(away_m.max(FACE_AHEAD_M)) - Fx::ONE;
        excess.clamp(-self.feet_max_correction, self.feet_max_correction) * self.feet_weight * in_frame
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
            Camera { hfov_deg: fx!(90), height_m, pitch_down_deg, floor_xz_m, yaw_deg, ..Camera::default() },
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
        // The head alone says 7.7 m. The feet say 8.25 m, 6.65 m, and nothing: they are below the frame or above the horizon.
        assert_near([fx!(260), fx!(280), fx!(400), fx!(100)].map(distance), [8.03, 7.07, 7.7, 7.7], 0.05);
    }

    #[test]
    fn a_tall_persons_head_is_taken_as_larger_and_a_seated_ones_as_usual() {
        assert_near(
            [1.78, 1.58, 1.48, 1.15].map(|m| head_scale(Fx::from_num(m))),
            [1.1, 1.0, 0.95, 1.0],
            0.001,
        );
    }

    #[test]
    fn a_fisheye_keeps_a_heads_distance_out_to_its_edge() {
        let camera = Camera { hfov_deg: fx!(120), projection: Projection::Fisheye, ..Camera::default() };
        let lens = Lens::new(camera, Layout::new(960, 540), &Tuning::DEFAULT);
        for degrees in [5.0_f64, 30.0, 58.0] {
            let angle = degrees.to_radians();
            let size = 8.0 * (0.235_f64 / 2.0).to_degrees() * angle / angle.sin();
            let [x, y, size] = [480.0 + 8.0 * degrees, 270.0, size].map(Fx::from_num);
            assert_near(
                lens.locate(HeadPlace { x, y, size }),
                [2.0 * angle.sin(), 0.0, 2.0 * angle.cos()],
                0.01,
            );
        }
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
