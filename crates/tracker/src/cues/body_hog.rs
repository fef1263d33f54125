//! Body direction by sparse coding of multi-level HoG (Chen 2011, 2.1).
//!
//! The descriptor is written as a sum of a few atoms with positive weights, found by matching
//! pursuit. A direction's likelihood is the share of the weight that its atoms carry.

use super::body_net::BODY_DIRECTIONS;
use crate::math::kernels::orientation::{ORIENTATIONS, orientations};
use crate::math::ln_ratio;
use crate::picture::patch::Window;
use crate::picture::pyramid::Pyramid;
use crate::state::place::BodyPlace;
use crate::{Error, Fx};

const CELL: usize = 8;
/// The finest level. Each further one halves both.
const COLUMNS: usize = 4;
const ROWS: usize = 8;
pub const HOG_LENGTH: usize = (32 + 8 + 2) * ORIENTATIONS;
/// The length of an atom, and of each cell's histogram.
pub const HOG_UNIT: i32 = 1 << 10;
const PURSUIT_STEPS: usize = 10;

pub type Hog = [i16; HOG_LENGTH];

/// The samples that [`describe_body`] takes.
pub fn hog_window(place: BodyPlace) -> Window {
    Window { step: place.height / 60, columns: COLUMNS * CELL + 2, rows: ROWS * CELL + 2, ..place.window() }
}

pub fn describe_body(pixels: &[u8]) -> Hog {
    let mut cells = [[0u32; ORIENTATIONS]; COLUMNS * ROWS];
    for (y, column) in (0..ROWS * CELL).flat_map(|y| (0..COLUMNS).map(move |column| (y, column))) {
        let [above, level, below] =
            [0, 1, 2].map(|down| &pixels[(y + down) * (COLUMNS * CELL + 2) + CELL * column..][..10]);
        let (bins, strengths) = orientations(above, level, below);
        for (bin, strength) in bins.into_iter().zip(strengths) {
            cells[y / CELL * COLUMNS + column][usize::from(bin)] += u32::from(strength);
        }
    }
    let blocks = [1, 2, 4]
        .into_iter()
        .flat_map(|side| (0..COLUMNS * ROWS / (side * side)).map(move |index| (side, index)));
    let mut hog = [0; HOG_LENGTH];
    for (out, (side, index)) in hog.as_chunks_mut::<ORIENTATIONS>().0.iter_mut().zip(blocks) {
        let first = side * (index / (COLUMNS / side) * COLUMNS + index % (COLUMNS / side));
        let sums: [u64; ORIENTATIONS] = core::array::from_fn(|bin| {
            (0..side * side)
                .map(|part| u64::from(cells[first + part / side * COLUMNS + part % side][bin]))
                .sum()
        });
        let length = sums.iter().map(|sum| sum * sum).sum::<u64>().isqrt() + 60;
        *out = sums.map(|sum| (sum * HOG_UNIT as u64 / length) as i16);
    }
    hog
}

/// The mean descriptor, then equally many atoms for each direction, with the mean taken out.
#[derive(Clone, Copy)]
pub struct BodyDictionary<'a> {
    mean: &'a Hog,
    atoms: &'a [Hog],
}

impl<'a> BodyDictionary<'a> {
    pub fn parse(table: &'a [i16]) -> Result<Self, Error> {
        match table.as_chunks::<HOG_LENGTH>() {
            ([mean, atoms @ ..], []) if !atoms.is_empty() && atoms.len().is_multiple_of(BODY_DIRECTIONS) => {
                Ok(Self { mean, atoms })
            }
            _ => Err(Error::Tables("the body dictionary has the wrong size")),
        }
    }

    /// Log-likelihoods of the directions.
    pub fn directions(&self, pyramid: &Pyramid<'_>, place: BodyPlace) -> [Fx; BODY_DIRECTIONS] {
        let mut pixels = [0; (COLUMNS * CELL + 2) * (ROWS * CELL + 2)];
        hog_window(place).sample(pyramid, &mut pixels);
        let mut rest = describe_body(&pixels);
        rest.iter_mut().zip(self.mean).for_each(|(value, mean)| *value = value.wrapping_sub(*mean));
        // No direction is ruled out by one frame.
        let mut weights = [HOG_UNIT as u64 / 8; BODY_DIRECTIONS];
        for _ in 0..PURSUIT_STEPS {
            let product = |atom: &Hog| {
                atom.iter()
                    .zip(&rest)
                    .fold(0i32, |sum, (&a, &b)| sum.wrapping_add(i32::from(a) * i32::from(b)))
            };
            let best = self.atoms.iter().map(product).enumerate().max_by_key(|(_, product)| *product);
            let Some((atom, weight)) =
                best.map(|(atom, product)| (atom, (product / HOG_UNIT).clamp(0, 1 << 15)))
            else {
                break;
            };
            weights[atom * BODY_DIRECTIONS / self.atoms.len()] += weight as u64;
            for (value, &part) in rest.iter_mut().zip(&self.atoms[atom]) {
                *value = value.wrapping_sub((i32::from(part) * weight / HOG_UNIT) as i16);
            }
        }
        weights.map(|weight| ln_ratio(weight, weights.iter().sum()))
    }
}
