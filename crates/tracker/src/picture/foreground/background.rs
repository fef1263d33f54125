//! The model of the empty scene: its exposure, what it learns, and when it starts again.

use bytemuck::Zeroable;
use heapless::Vec;

use crate::math::crew::Crew;
use crate::math::kernels::mixture::{MODES, Mode, Rates, Tolerance, class, is_unchanged, step};
use crate::math::ratio;
use crate::math::workspace::{Workspace, words};
use crate::picture::Layout;
use crate::picture::cells::Cells;
use crate::picture::noise::NoiseMeter;
use crate::state::area::Area;
use crate::tuning::Tuning;
use crate::{Error, Fx};

/// Unchanged cells take turns to learn, one frame in this many and that much faster.
const TURNS: usize = 8;
const UNIT_GAIN: i32 = 1 << 12;
/// The most noise that is allowed for, in 16ths of a level.
const MOST_NOISE: i16 = 40 << 4;

pub struct Background<'a> {
    tuning: &'a Tuning,
    layout: Layout,
    blocks: &'a mut [[Mode; MODES]],
    /// Not zero where a tracked person stands. Nothing is learned there, so nobody fades.
    pub covered: &'a mut [u8],
    pub classes: &'a mut [u8],
    age_s: Fx,
    scene_change_s: Fx,
    turn: usize,
    noise: [NoiseMeter; 3],
    pub resets: u64,
}

impl<'a> Background<'a> {
    pub fn words(layout: Layout) -> usize {
        words::<[Mode; MODES]>(layout.cells() / 8) + 2 * words::<u8>(layout.cells())
    }

    pub fn new(layout: Layout, workspace: &mut Workspace<'a>, tuning: &'a Tuning) -> Result<Self, Error> {
        Ok(Self {
            tuning,
            layout,
            blocks: workspace.take(layout.cells() / 8)?,
            covered: workspace.take(layout.cells())?,
            classes: workspace.take(layout.cells())?,
            age_s: Fx::ZERO,
            scene_change_s: Fx::ZERO,
            turn: 0,
            noise: [NoiseMeter::NEW; 3],
            resets: 0,
        })
    }

    pub fn is_young(&self) -> bool {
        self.age_s < self.tuning.young_background_s
    }

    /// Whether the whole picture is changing, so that movement proves nothing.
    pub fn is_scene_changing(&self) -> bool {
        self.scene_change_s > 0
    }

    /// The luma that a cell usually has, once any has been learned.
    pub fn usual_luma(&self, cell: usize) -> Option<i32> {
        let mode = &self.blocks[cell / 8][0];
        (mode.weight[cell % 8] > 0).then(|| i32::from(mode.colour[0][cell % 8] >> 4))
    }

    /// Marks where people are expected in the coming frame.
    pub fn cover(&mut self, areas: impl Iterator<Item = Area>) {
        self.covered.fill(0);
        for cells in areas.map(|area| self.layout.cells_in(area)) {
            for row in cells.top..cells.bottom {
                self.covered[row * self.layout.stride..][cells.left..cells.right].fill(1);
            }
        }
    }

    /// Drops what was learned in an area, because it was a person.
    pub fn forget(&mut self, area: Area) {
        let cells = self.layout.cells_in(area);
        for row in cells.top..cells.bottom {
            for cell in (cells.left..cells.right).map(|column| row * self.layout.stride + column) {
                self.blocks[cell / 8].iter_mut().for_each(|mode| mode.weight[cell % 8] = 0);
            }
        }
    }

    pub fn start_again(&mut self) {
        self.blocks.fill(Zeroable::zeroed());
        (self.age_s, self.scene_change_s) = (Fx::ZERO, Fx::ZERO);
    }

    /// Classifies every cell and learns from the uncovered ones.
    pub fn update(&mut self, cells: &Cells<'_>, elapsed_s: Fx, crew: Crew<'_>) {
        if self.scene_change_s > self.tuning.scene_change_s {
            self.start_again();
            self.resets += 1;
        }
        self.age_s = self.age_s.saturating_add(elapsed_s);
        let rate = |memory_s: Fx| ((elapsed_s / memory_s).to_bits() / 2).clamp(1, 1 << 14) as i16;
        let rates = Rates {
            gain: self.match_exposure(cells),
            weight: rate(self.tuning.background_memory_s),
            colour: rate(self.tuning.background_colour_memory_s),
            tolerance: self.measure_tolerance(cells),
        };
        let seldom = Rates {
            weight: rate(self.tuning.background_memory_s / TURNS as i32),
            colour: rate(self.tuning.background_colour_memory_s / TURNS as i32),
            ..rates
        };
        self.turn = (self.turn + 1) % TURNS;
        let (Layout { stride, rows, .. }, covered, turn) = (self.layout, &*self.covered, self.turn);
        let band = crew.band(rows) * stride;
        let bands =
            self.blocks.chunks_mut(band / 8).zip(self.classes.chunks_mut(band)).zip((0..).step_by(band));
        crew.share(bands.map(|item| (1, item)), |((blocks, classes), first)| {
            let rows = blocks.chunks_exact_mut(stride / 8).zip(classes.chunks_exact_mut(stride));
            for ((blocks, classes), first) in rows.zip((first..).step_by(stride)) {
                let [luma, blue, red] = cells.planes;
                let inputs = [luma, blue, red, covered].map(|plane| plane[first..][..stride].as_chunks().0);
                update_row(blocks, inputs, [rates, seldom], (first / 8 + TURNS - turn) % TURNS, classes);
            }
        });

        let (mut free, mut changed) = (0u32, 0u32);
        // Counting in bytes takes sixteen cells at once.
        for (classes, covered) in self.classes.chunks(240).zip(self.covered.chunks(240)) {
            let free_cells = || classes.iter().zip(covered).map(|(&class, &covered)| (class, covered == 0));
            free += u32::from(free_cells().map(|(_, free)| u8::from(free)).sum::<u8>());
            changed += u32::from(
                free_cells().map(|(class, free)| u8::from(free & (class >= class::SHADOW))).sum::<u8>(),
            );
        }
        let scene_change = free as usize > self.layout.cells() / 5
            && ratio(changed.into(), free.into()) > self.tuning.scene_change_share;
        self.scene_change_s = if scene_change { self.scene_change_s + elapsed_s } else { Fx::ZERO };
    }

    /// Allows for the noise that smoothing has left in the cells.
    fn measure_tolerance(&mut self, cells: &Cells<'_>) -> Tolerance {
        let [luma, blue, red] =
            [0, 1, 2].map(|plane| self.noise[plane].observe(self.layout.plane_of(cells.planes[plane])));
        // The mixture's own measure of distance.
        let (noise, clean) = ((luma + 2 * (blue + red)).min(MOST_NOISE), Tolerance::CLEAN);
        Tolerance {
            first_spread: clean.first_spread.max(noise),
            most_spread: clean.most_spread.max(2 * noise),
            shadow_tint: clean.shadow_tint.max(blue + red),
        }
    }

    /// The gain that brings the frame to the model's exposure: the median over free cells.
    fn match_exposure(&mut self, cells: &Cells<'_>) -> i16 {
        const BINS: usize = 128;
        // Counts and sums of the gains, which run up to four.
        let mut histogram = [(0i32, 0i32); BINS];
        let gain =
            |block: usize| gain_at(&self.blocks[block], cells.planes[0][8 * block], self.covered[8 * block]);
        for gain in (0..self.blocks.len()).step_by(3).filter_map(gain) {
            let (count, sum) = &mut histogram[gain as usize * BINS / (4 * UNIT_GAIN) as usize];
            (*count, *sum) = (*count + 1, *sum + gain);
        }
        let mut remaining = histogram.iter().map(|(count, _)| count).sum::<i32>() / 2;
        if remaining < 10 {
            return UNIT_GAIN as i16;
        }
        let median = histogram.iter().take_while(|(count, _)| {
            remaining -= count;
            remaining >= 0
        });
        let median = median.count();
        let near = &histogram[median.saturating_sub(1)..(median + 2).min(BINS)];
        let (count, sum) = near.iter().fold((0, 0), |all, bin| (all.0 + bin.0, all.1 + bin.1));
        let gain = (sum / count).max(UNIT_GAIN / 4);
        if gain.abs_diff(UNIT_GAIN) < UNIT_GAIN as u32 / 6 {
            return gain as i16;
        }
        // A lasting change is folded into the model, which keeps its thresholds in true grey levels.
        for value in self.blocks.as_flattened_mut().iter_mut().flat_map(|mode| mode.colour.as_flattened_mut())
        {
            *value = (i32::from(*value) * UNIT_GAIN / gain).clamp(-8191, 8191) as i16;
        }
        UNIT_GAIN as i16
    }
}

/// The gain that would make a block's first cell match the model, if that cell is free and can tell.
fn gain_at([mode, ..]: &[Mode; MODES], luma: u8, covered: u8) -> Option<i32> {
    (covered == 0 && mode.weight[0] > 0 && (8..248).contains(&luma)).then(|| {
        (i32::from(mode.colour[0][0]) * (UNIT_GAIN >> 4) / i32::from(luma)).clamp(0, 4 * UNIT_GAIN - 1)
    })
}

/// The gain of one row of blocks. Under a flickering lamp, a rolling shutter exposes each row differently.
/// It is the frame's own unless most of the row agrees on another, which no person would bring about.
fn match_row(blocks: &[[Mode; MODES]], luma: &[[u8; 8]], covered: &[[u8; 8]], frame_gain: i16) -> i16 {
    const SAMPLES: usize = 9;
    let sampled = (0..blocks.len()).step_by(blocks.len().div_ceil(SAMPLES));
    let mut gains: Vec<i32, SAMPLES> =
        sampled.filter_map(|at| gain_at(&blocks[at], luma[at][0], covered[at][0])).collect();
    let is_near = |a: i32, b: i32| a.abs_diff(b) < b as u32 / 16;
    let count = gains.len();
    if count < 3 || 2 * gains.iter().filter(|&&gain| is_near(gain, frame_gain.into())).count() >= count {
        return frame_gain;
    }
    gains.sort_unstable();
    let median = gains[count / 2];
    let agreeing = gains.iter().filter(|&&gain| is_near(gain, median)).count();
    let is_band = 3 * agreeing >= 2 * count && (UNIT_GAIN / 2..2 * UNIT_GAIN).contains(&median);
    if is_band { median as i16 } else { frame_gain }
}

/// Classifies one row. An unchanged block learns, at the second of the `rates`, when its turn comes round to zero.
fn update_row(
    blocks: &mut [[Mode; MODES]],
    [luma, blue, red, covered]: [&[[u8; 8]]; 4],
    rates: [Rates; 2],
    first_turn: usize,
    classes: &mut [u8],
) {
    let gain = match_row(blocks, luma, covered, rates[0].gain);
    let [rates, seldom] = rates.map(|rates| Rates { gain, ..rates });
    let blocks = blocks.iter_mut().zip(classes.as_chunks_mut::<8>().0.iter_mut().zip(covered));
    for (column, ((block, (classes, covered)), ((luma, blue), red))) in
        blocks.zip(luma.iter().zip(blue).zip(red)).enumerate()
    {
        let cells = [luma, blue, red].map(<[u8; 8]>::as_slice);
        *classes = match is_unchanged(block, cells, gain) {
            false => step(block, cells, covered, rates),
            true if (first_turn + column).is_multiple_of(TURNS) => step(block, cells, covered, seldom),
            true => [class::BACKGROUND; 8],
        };
    }
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;
    use crate::math::fx;

    const PERSON: Area = Area { left: fx!(20), top: fx!(10), right: fx!(39), bottom: fx!(59) };

    /// The luma of a cell, given its index and whether it is within `PERSON`.
    type Luma<'a> = &'a dyn Fn(usize, bool) -> usize;

    /// Plays scenes of `(frames, luma of a cell)`, and returns the class of a cell in `PERSON` and one outside.
    fn play(covered: bool, scenes: &[(usize, Luma<'_>)]) -> ([u8; 2], u64) {
        let layout = Layout::new(128, 64);
        let mut words = vec![0; Background::words(layout)];
        let mut background = Background::new(layout, &mut Workspace(&mut words), &Tuning::DEFAULT).unwrap();
        let (neutral, inside) = (vec![128; layout.cells()], layout.cells_in(PERSON));
        for (index, (frames, luma)) in scenes.iter().enumerate() {
            background.cover((covered && index > 0).then_some(PERSON).into_iter());
            let is_inside = |cell: usize| (inside.left..inside.right).contains(&(cell % layout.stride));
            let luma: Vec<u8> = (0..layout.cells()).map(|cell| luma(cell, is_inside(cell)) as u8).collect();
            let cells = Cells { layout, planes: [&luma, &neutral, &neutral], coloured: false };
            (0..*frames).for_each(|_| background.update(&cells, fx!(0.04), Crew::ALONE));
        }
        ([15, 50].map(|column| background.classes[10 * layout.stride + column]), background.resets)
    }

    fn wall(cell: usize, _: bool) -> usize {
        90 + cell * cell * 37 % 97
    }

    fn visitor(cell: usize, inside: bool) -> usize {
        if inside { 20 } else { wall(cell, inside) }
    }

    #[test]
    fn an_exposure_jump_is_not_foreground() {
        let brighter = |cell, inside| visitor(cell, inside) * 14 / 10;
        assert_eq!(play(false, &[(100, &wall), (1, &brighter)]), ([class::FOREGROUND, class::BACKGROUND], 0));
    }

    #[test]
    fn the_bands_of_a_flickering_lamp_are_not_foreground() {
        for percent in [70, 130] {
            let in_band = |cell: usize| (8..14).contains(&(cell / 64));
            let banded =
                |cell, inside| visitor(cell, inside) * if in_band(cell) { percent } else { 100 } / 100;
            assert_eq!(
                play(true, &[(100, &wall), (1, &banded)]),
                ([class::FOREGROUND, class::BACKGROUND], 0)
            );
        }
    }

    #[test]
    fn a_shadow_is_told_from_a_person() {
        let shaded = |cell, inside| wall(cell, inside) * if inside { 7 } else { 10 } / 10;
        assert_eq!(play(false, &[(100, &wall), (1, &shaded)]).0, [class::SHADOW, class::BACKGROUND]);
    }

    #[test]
    fn only_what_is_not_tracked_fades() {
        assert_eq!(play(true, &[(100, &wall), (5000, &visitor)]).0[0], class::FOREGROUND);
        assert_eq!(play(false, &[(100, &wall), (100, &visitor)]).0[0], class::BACKGROUND);
    }

    #[test]
    fn a_knocked_camera_is_learned_anew_in_half_a_second() {
        let moved = |cell, inside| wall(cell + 1, inside);
        assert_eq!(play(false, &[(500, &wall), (12, &moved)]), ([class::BACKGROUND; 2], 1));
    }
}
