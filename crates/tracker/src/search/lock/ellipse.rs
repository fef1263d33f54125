//! A head as an ellipse of five parameters, and the gradient along its contour (Nait-Charif 2003, 5; Li 2006, 3.2).

use crate::Fx;
use crate::math::{Random, cos, exp, fx, sin};
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

const NORMALS: i32 = 16;
/// Where each normal is sampled, as shares of the radius.
const ALONG_NORMAL: [Fx; 4] = [fx!(0.76), fx!(0.92), fx!(1.08), fx!(1.24)];
/// A step of this many grey levels is as good as any.
const STRONG_EDGE: u8 = 40;
const USUAL_ASPECT: Fx = fx!(0.8);

#[derive(Clone, Copy)]
pub struct Ellipse {
    pub head: HeadPlace,
    /// Width over height.
    aspect: Fx,
    /// Degrees clockwise.
    roll: Fx,
}

impl Ellipse {
    pub fn new(head: HeadPlace, roll: Fx) -> Self {
        Self { head, aspect: USUAL_ASPECT, roll }
    }

    /// A random neighbour. `deviation` is of x, y and log-size.
    pub fn diffused(&self, deviation: [Fx; 3], random: &mut Random, tuning: &Tuning) -> Self {
        let [right, down, growth] = deviation.map(|deviation| deviation * random.normal());
        let size = (self.head.size * exp(growth)).clamp(fx!(4), fx!(900));
        Self {
            head: HeadPlace { x: self.head.x + right, y: self.head.y + down, size },
            aspect: (self.aspect + random.within(tuning.lock_aspect_step)).clamp(fx!(0.65), fx!(1)),
            roll: self.roll + random.within(tuning.lock_roll_step_deg),
        }
    }

    /// Maps points of the unit circle's plane into the image.
    pub fn placer(&self) -> impl Fn([Fx; 2]) -> (Fx, Fx) + use<> {
        let (Self { head, aspect, .. }, [along, across]) =
            (*self, [cos(self.roll), sin(self.roll)].map(|v| v * self.head.size / 2));
        move |[u, v]| (head.x + along * u * aspect - across * v, head.y + across * u * aspect + along * v)
    }

    /// The mean of the strongest step on each normal, from 0 to 1.
    pub fn contour(&self, pyramid: &Pyramid<'_>) -> Fx {
        let level = (self.head.size / 16).to_num::<u32>().max(1).ilog2().min(pyramid.levels.len() as u32 - 1);
        let (plane, place) = (pyramid.levels[level as usize], self.placer());
        let index =
            |value: Fx, size: usize| (value.to_bits() >> (16 + level)).clamp(0, size as i32 - 1) as usize;
        let strongest_step = |normal: i32| {
            let angle = fx!(360) * normal / NORMALS;
            let (x, y) = place([cos(angle), sin(angle)]);
            let lumas = ALONG_NORMAL.map(|share| {
                let (x, y) =
                    (self.head.x + (x - self.head.x) * share, self.head.y + (y - self.head.y) * share);
                plane.row(index(y, plane.height))[index(x, plane.width)]
            });
            i32::from(
                lumas.windows(2).map(|pair| pair[0].abs_diff(pair[1])).max().unwrap_or(0).min(STRONG_EDGE),
            )
        };
        Fx::from_num((0..NORMALS).map(strongest_step).sum::<i32>()) / (NORMALS * i32::from(STRONG_EDGE))
    }
}
