//! Which parts of a head are skin, against a mask for each exemplar (Smith 2008, eq. 13).
//!
//! Skin is judged by chroma over luma, which hardly depends on how dark the skin or the light is,
//! and the model follows each person's own face.

use crate::math::{cos, sin};
use crate::state::place::HeadPlace;
use crate::state::pose::EXEMPLARS;
use crate::{Error, Fx};

/// The side of the lattice of points over a head. A mask has a bit for each, row by row.
pub const LATTICE: usize = 8;
/// The points that are skin on any face turned to the camera.
pub const MIDDLE_OF_FACE: u64 = 0x0018_3c3c_1800_0000;

/// The points of the lattice, which spans a head's height both ways and turns with its roll.
pub fn lattice(head: HeadPlace, roll: Fx) -> impl Iterator<Item = (Fx, Fx)> {
    let [along, across] = [cos(roll), sin(roll)].map(|share| share * head.size / (2 * LATTICE as i32));
    (0..LATTICE * LATTICE).map(move |point| {
        let [u, v] = [point % LATTICE, point / LATTICE].map(|index| 2 * index as i32 + 1 - LATTICE as i32);
        (head.x + along * u - across * v, head.y + across * u + along * v)
    })
}

/// Blue and red chroma per 256 of luma.
pub fn tint([luma, blue, red]: [u8; 3]) -> [i32; 2] {
    let gain = (1 << 16) / (i32::from(luma) + 16);
    [blue, red].map(|chroma| ((i32::from(chroma) - 128) * gain) >> 8)
}

/// A Gaussian over [`tint`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SkinColour {
    pub mean: [Fx; 2],
    pub deviation: [Fx; 2],
}

impl SkinColour {
    /// Whether a tint is within two deviations.
    pub fn matcher(&self) -> impl Fn([i32; 2]) -> bool + use<> {
        let mean = self.mean.map(Fx::to_num::<i32>);
        let [blue, red] = self.deviation.map(|deviation| i64::from(deviation.to_num::<i32>().max(1)));
        move |tint| {
            let [off_blue, off_red] = [0, 1].map(|axis| i64::from(tint[axis] - mean[axis]));
            (off_blue * red).pow(2) + (off_red * blue).pow(2) < (2 * blue * red).pow(2)
        }
    }

    /// Moves toward a tint seen on this person's face, while a quarter of the prior stays.
    pub fn adapt(&mut self, prior: &Self, seen: [i32; 2], rate: Fx) {
        for (axis, seen) in seen.into_iter().enumerate() {
            let goal = (Fx::from_num(seen) * 3 + prior.mean[axis]) / 4;
            self.mean[axis] += (goal - self.mean[axis]) * rate;
            self.deviation[axis] += (prior.deviation[axis] * 2 / 3 - self.deviation[axis]) * rate;
        }
    }
}

#[derive(Clone, Copy)]
pub struct SkinModel<'a> {
    pub prior: SkinColour,
    /// One for each exemplar, then one for a head of unknown pose.
    masks: &'a [[i16; 4]],
}

impl<'a> SkinModel<'a> {
    pub fn parse(table: &'a [i16]) -> Result<Self, Error> {
        match table.as_chunks::<4>() {
            ([colour, masks @ ..], []) if masks.len() == EXEMPLARS + 1 => {
                let [blue, red, blue_spread, red_spread] =
                    colour.map(|word| Fx::from_num(word.clamp(-999, 999)));
                Ok(Self {
                    prior: SkinColour { mean: [blue, red], deviation: [blue_spread, red_spread] },
                    masks,
                })
            }
            _ => Err(Error::Tables("the skin model has the wrong size")),
        }
    }

    /// How many more points agree with an exemplar's mask than with that of an unknown pose.
    ///
    /// Being a difference, it speaks about pose alone: skin that is missed costs nobody their track.
    pub fn agreement(&self, skin: u64, exemplar: usize) -> i32 {
        let misses = |index: usize| (skin ^ bytemuck::cast::<_, u64>(self.masks[index])).count_ones() as i32;
        misses(EXEMPLARS) - misses(exemplar)
    }
}
