//! One step of the adaptive background mixture (after Stauffer and Grimson), for eight cells.
//!
//! A cell has three modes of colour, heaviest first. A mode is background when it has a third of the
//! heaviest one's weight. Being relative, the rule lets a young model adapt fast and an old one slowly.
//! Colours and spreads have four fractional bits; weights and rates have fifteen.

use bytemuck::{Pod, Zeroable};
use wide::i16x8;

use super::{all, narrow, widen};

pub const MODES: usize = 3;

/// What a cell is judged to be.
pub mod class {
    /// Nothing has been learned here yet.
    pub const UNKNOWN: u8 = 0;
    pub const BACKGROUND: u8 = 1;
    /// The background's colour, darker: a shadow, or grey clothes before a grey wall.
    pub const SHADOW: u8 = 2;
    pub const FOREGROUND: u8 = 3;
}

const LEAST_REACH: i16 = 3 << 4;

/// How far a cell may be from a mode, which follows the picture's noise.
#[derive(Clone, Copy)]
pub struct Tolerance {
    pub first_spread: i16,
    pub most_spread: i16,
    /// By how much a shadow may change the colour.
    pub shadow_tint: i16,
}

impl Tolerance {
    /// For a picture with little noise.
    pub const CLEAN: Self = Self { first_spread: 3 << 4, most_spread: 12 << 4, shadow_tint: 3 << 4 };
}

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Mode {
    /// Luma, then the two chromas about zero.
    pub colour: [[i16; 8]; 3],
    spread: [i16; 8],
    pub weight: [i16; 8],
}

#[derive(Clone, Copy)]
pub struct Rates {
    /// Brings the frame to the model's exposure; 12 fractional bits, below four.
    pub gain: i16,
    pub weight: i16,
    pub colour: i16,
    pub tolerance: Tolerance,
}

#[inline(always)]
fn exposed([luma, blue, red]: [&[u8]; 3], gain: i16) -> [i16x8; 3] {
    let scaled = |value: i16x8| (value << 7_i32).mul_keep_high(all(gain)) << 1_i32;
    [scaled(widen(luma)).min(all(8191)), scaled(widen(blue) - all(128)), scaled(widen(red) - all(128))]
}

/// The distance from a mode, and whether it is within reach.
#[inline(always)]
fn compare(mode: &Mode, seen: [i16x8; 3]) -> (i16x8, i16x8) {
    let error = |channel: usize| (seen[channel] - i16x8::from_array(mode.colour[channel])).abs();
    let tint = error(1).saturating_add(error(2));
    let distance = error(0).saturating_add(tint).saturating_add(tint);
    let reach = i16x8::from_array(mode.spread) * all(3)
        + (i16x8::from_array(mode.colour[0]) >> 5_i32)
        + all(LEAST_REACH);
    (distance, distance.simd_lt(reach) & i16x8::from_array(mode.weight).simd_gt(all(0)))
}

/// Whether all eight cells fit their heaviest mode, as most of a picture does. It costs a tenth of a [`step`].
#[inline]
pub fn is_unchanged(modes: &[Mode; MODES], cells: [&[u8]; 3], gain: i16) -> bool {
    compare(&modes[0], exposed(cells, gain)).1.all()
}

/// Classifies eight cells, and learns from those whose `covered` is zero.
#[inline]
pub fn step(modes: &mut [Mode; MODES], cells: [&[u8]; 3], covered: &[u8], rates: Rates) -> [u8; 8] {
    let Tolerance { first_spread, most_spread, shadow_tint } = rates.tolerance;
    let seen = exposed(cells, rates.gain);
    let learning = widen(covered).simd_eq(all(0));
    let (heaviest, usual) = (i16x8::from_array(modes[0].weight), modes[0].colour.map(i16x8::from_array));

    let (mut unmatched, mut background) = (all(-1), all(0));
    for mode in modes.iter_mut() {
        let (colour, spread, weight) = (
            mode.colour.map(i16x8::from_array),
            i16x8::from_array(mode.spread),
            i16x8::from_array(mode.weight),
        );
        let error = [0, 1, 2].map(|channel| seen[channel] - colour[channel]);
        let (distance, fits) = compare(mode, seen);
        background |= fits & weight.simd_gt(heaviest.mul_scale_round_n(i16::MAX / 3));

        let matched = fits & unmatched & learning;
        unmatched &= !fits;
        let follow = |value: i16x8, error: i16x8| value + (error.mul_scale_round_n(rates.colour) & matched);
        mode.colour = [0, 1, 2].map(|channel| follow(colour[channel], error[channel]).to_array());
        mode.spread = follow(spread, distance - spread).min(all(most_spread)).to_array();
        let goal = matched & all(i16::MAX);
        mode.weight = (weight + ((goal - weight).mul_scale_round_n(rates.weight) & learning)).to_array();
    }

    let fresh =
        Mode { colour: seen.map(i16x8::to_array), spread: [first_spread; 8], weight: [rates.weight; 8] };
    modes[MODES - 1] = choose(unmatched & learning, &fresh, &modes[MODES - 1]);
    for upper in (0..MODES - 1).rev() {
        let rises =
            i16x8::from_array(modes[upper + 1].weight).simd_gt(i16x8::from_array(modes[upper].weight));
        if rises.any() {
            let (a, b) = (modes[upper], modes[upper + 1]);
            (modes[upper], modes[upper + 1]) = (choose(rises, &b, &a), choose(rises, &a, &b));
        }
    }

    let tint_change = |channel: usize| {
        (seen[channel] - usual[channel] + (usual[channel] >> 2_i32)).abs() - (usual[channel].abs() >> 2_i32)
    };
    let shadow = seen[0].simd_lt(usual[0])
        & seen[0].simd_gt((usual[0] >> 1_i32) + (usual[0] >> 4_i32))
        & tint_change(1).max(tint_change(2)).simd_lt(all(shadow_tint));
    let changed = shadow.select(all(class::SHADOW.into()), all(class::FOREGROUND.into()));
    let known = background.select(all(class::BACKGROUND.into()), changed);
    narrow(heaviest.simd_gt(all(0)).select(known, all(class::UNKNOWN.into())))
}

fn choose(mask: i16x8, this: &Mode, that: &Mode) -> Mode {
    let pick = |this: [i16; 8], that: [i16; 8]| {
        mask.select(i16x8::from_array(this), i16x8::from_array(that)).to_array()
    };
    Mode {
        colour: [0, 1, 2].map(|channel| pick(this.colour[channel], that.colour[channel])),
        spread: pick(this.spread, that.spread),
        weight: pick(this.weight, that.weight),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Random;

    #[derive(Clone, Copy, Default)]
    struct ScalarMode {
        colour: [i32; 3],
        spread: i32,
        weight: i32,
    }

    fn step_scalar(modes: &mut [ScalarMode; MODES], cell: [u8; 3], learning: bool, rates: Rates) -> u8 {
        let scale = |value: i32, rate: i16| (value * i32::from(rate) + (1 << 14)) >> 15;
        let centred = [i32::from(cell[0]), i32::from(cell[1]) - 128, i32::from(cell[2]) - 128];
        let seen = centred.map(|value| (((value << 7) * i32::from(rates.gain)) >> 16 << 1).min(8191));
        let Tolerance { first_spread, most_spread, shadow_tint } = rates.tolerance;
        let usual = modes[0];
        let (mut unmatched, mut background) = (true, false);
        for mode in modes.iter_mut() {
            let error = [0, 1, 2].map(|channel| seen[channel] - mode.colour[channel]);
            let distance = error[0].abs() + 2 * (error[1].abs() + error[2].abs());
            let fits = mode.weight > 0
                && distance < 3 * mode.spread + (mode.colour[0] >> 5) + i32::from(LEAST_REACH);
            background |= fits && mode.weight > scale(usual.weight, i16::MAX / 3);
            if learning && fits && unmatched {
                mode.colour =
                    [0, 1, 2].map(|channel| mode.colour[channel] + scale(error[channel], rates.colour));
                mode.spread =
                    (mode.spread + scale(distance - mode.spread, rates.colour)).min(most_spread.into());
                mode.weight += scale(32767 - mode.weight, rates.weight);
            } else if learning {
                mode.weight += scale(-mode.weight, rates.weight);
            }
            unmatched &= !fits;
        }
        if learning && unmatched {
            modes[MODES - 1] =
                ScalarMode { colour: seen, spread: first_spread.into(), weight: rates.weight.into() };
        }
        for upper in (0..MODES - 1).rev() {
            if modes[upper + 1].weight > modes[upper].weight {
                modes.swap(upper, upper + 1);
            }
        }
        let [luma, ..] = usual.colour;
        let same_tint = (1..3).all(|channel| {
            let tint = usual.colour[channel];
            (seen[channel] - tint + (tint >> 2)).abs() - (tint.abs() >> 2) < i32::from(shadow_tint)
        });
        match () {
            () if usual.weight == 0 => class::UNKNOWN,
            () if background => class::BACKGROUND,
            () if same_tint && seen[0] < luma && seen[0] > (luma >> 1) + (luma >> 4) => class::SHADOW,
            () => class::FOREGROUND,
        }
    }

    #[test]
    fn vector_and_scalar_agree_through_a_long_history() {
        let mut random = Random::new(4);
        let (mut fast, mut plain) = ([Mode::zeroed(); MODES], [[ScalarMode::default(); MODES]; 8]);
        let mut classes_met = [false; 4];
        for frame in 0..30_000 {
            let gain =
                if frame % 50 == 0 { 1024 + random.below(15_000) } else { 4000 + random.below(200) } as i16;
            let rates = Rates {
                gain,
                weight: 1 + random.below(900) as i16,
                colour: random.below(4000) as i16,
                tolerance: Tolerance::CLEAN,
            };
            let cells: [[u8; 3]; 8] = core::array::from_fn(|_| match random.below(8) {
                0 => [(); 3].map(|()| random.below(256) as u8),
                1 => [90, 122, 134],
                _ => [120, 118, 134].map(|value| value + random.below(4) as u8),
            });
            let covered: [u8; 8] = core::array::from_fn(|_| u8::from(random.below(5) == 0));
            let planes = [0, 1, 2].map(|channel| cells.map(|cell| cell[channel]));
            let unchanged = is_unchanged(&fast, planes.each_ref().map(|plane| &plane[..]), gain);
            let classes = step(&mut fast, planes.each_ref().map(|plane| &plane[..]), &covered, rates);
            assert!(!unchanged || classes == [class::BACKGROUND; 8]);
            for lane in 0..8 {
                assert_eq!(
                    classes[lane],
                    step_scalar(&mut plain[lane], cells[lane], covered[lane] == 0, rates)
                );
                for (fast, plain) in fast.iter().zip(plain[lane]) {
                    assert_eq!(fast.colour.map(|channel| i32::from(channel[lane])), plain.colour);
                    assert_eq!(
                        [fast.spread[lane], fast.weight[lane]].map(i32::from),
                        [plain.spread, plain.weight]
                    );
                }
                classes_met[usize::from(classes[lane])] = true;
            }
        }
        assert_eq!(classes_met, [true; 4]);
    }
}
