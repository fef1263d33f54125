//! The texture model of Smith 2008 (eqs. 11 and 12), kept as the baseline.
//!
//! An equalised head patch goes through a coarse Gaussian, a fine Gabor and a coarse Gabor filter on
//! a sparse grid. An exemplar's score is `-lambda d - ln Z`, where `d` is the mean squared deviation
//! from its mean response, each term truncated at three standard deviations.

use bytemuck::{Pod, Zeroable};

use super::head_net::HEAD_PATCH;
use crate::Error;
use crate::picture::pyramid::Pyramid;
use crate::state::place::HeadPlace;
use crate::state::pose::{EXEMPLARS, PoseWeights};

pub const FILTERS: usize = 3;
pub const FILTER_SIDE: usize = 9;
const GRID: usize = 8;
const GRID_STEP: usize = 3;
pub const RESPONSES: usize = FILTERS * GRID * GRID;
/// Taps and reciprocal deviations have this many fractional bits.
pub const GABOR_BITS: u32 = 12;

pub type Filters = [[[i16; FILTER_SIDE]; FILTER_SIDE]; FILTERS];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct TextureExemplar {
    /// Each response's mean and reciprocal standard deviation.
    pub responses: [[[i16; 2]; GRID * GRID]; FILTERS],
    /// `lambda` and `ln Z`, with eight fractional bits.
    pub sharpness: i16,
    pub log_normaliser: i16,
}

#[derive(Clone, Copy)]
pub struct GaborModel<'a> {
    filters: &'a Filters,
    exemplars: &'a [TextureExemplar],
}

pub fn filter_responses(filters: &Filters, patch: &[u8]) -> [i16; RESPONSES] {
    let mut ranks = [0usize; 256];
    patch.iter().for_each(|&value| ranks[usize::from(value)] += 1);
    (1..256).for_each(|value| ranks[value] += ranks[value - 1]);
    let equalised = ranks.map(|rank| (255 * rank / patch.len()) as i32 - 128);
    let margin = (HEAD_PATCH - FILTER_SIDE - GRID_STEP * (GRID - 1)) / 2;
    core::array::from_fn(|index| {
        let [x, y] = [index % GRID, index / GRID % GRID].map(|step| margin + GRID_STEP * step);
        let lines = filters[index / (GRID * GRID)].iter().zip(patch[y * HEAD_PATCH + x..].chunks(HEAD_PATCH));
        let products = lines.flat_map(|(taps, line)| taps.iter().zip(line));
        (products.map(|(&tap, &value)| i32::from(tap) * equalised[usize::from(value)]).sum::<i32>()
            >> GABOR_BITS) as i16
    })
}

impl TextureExemplar {
    /// The truncated distance `d`, with eight fractional bits.
    pub fn distance(&self, responses: &[i16; RESPONSES]) -> i32 {
        let term = |(&[mean, precision], &response): (&[i16; 2], &i16)| {
            let deviations =
                ((i32::from(response) - i32::from(mean)) * i32::from(precision)) >> (GABOR_BITS - 4);
            deviations.clamp(-3 << 4, 3 << 4).pow(2)
        };
        self.responses.as_flattened().iter().zip(responses).map(term).sum::<i32>() / RESPONSES as i32
    }
}

impl<'a> GaborModel<'a> {
    pub fn parse(table: &'a [i16]) -> Result<Self, Error> {
        let split = || {
            let (filters, exemplars) =
                bytemuck::cast_slice::<i16, u8>(table).split_at_checked(size_of::<Filters>())?;
            let exemplars: &[TextureExemplar] = bytemuck::try_cast_slice(exemplars).ok()?;
            (exemplars.len() == EXEMPLARS).then(|| Self { filters: bytemuck::from_bytes(filters), exemplars })
        };
        split().ok_or(Error::Tables("the Gabor model has the wrong size"))
    }

    pub fn pose(&self, pyramid: &Pyramid<'_>, head: HeadPlace) -> PoseWeights {
        let mut patch = [0; HEAD_PATCH * HEAD_PATCH];
        head.window().sample(pyramid, &mut patch);
        let responses = filter_responses(self.filters, &patch);
        let scores: [i16; EXEMPLARS] = core::array::from_fn(|index| {
            let exemplar = &self.exemplars[index];
            let cost = (exemplar.distance(&responses) * i32::from(exemplar.sharpness)) >> 8;
            (-cost - i32::from(exemplar.log_normaliser)).clamp(i16::MIN.into(), i16::MAX.into()) as i16
        });
        PoseWeights::from_scores(&scores)
    }
}
