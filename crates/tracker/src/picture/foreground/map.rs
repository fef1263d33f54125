//! The classified cells, in the forms that the likelihoods and the search can sum quickly.

use bytemuck::cast;
use wide::{i16x8, i32x8, u8x16, u32x4};

use super::background::Background;
use crate::math::kernels::colour_bins::{COLOUR_BINS, colour_bins};
use crate::math::kernels::mixture::class;
use crate::math::ratio;
use crate::math::workspace::{Workspace, words};
use crate::picture::cells::Cells;
use crate::picture::{CellBox, Layout};
use crate::state::area::Area;
use crate::{Error, Fx};

/// What a cell of each class says for a person being on it, in eighths.
const VOTES: [i16; 4] = [0, -7, 2, 8];
/// The bin of cells that are plainly background, which no colour model counts.
pub const NO_BIN: u8 = COLOUR_BINS as u8;

/// The running sums along eight cells.
struct BlockSums {
    votes: i16x8,
    /// For each cell in turn, of all the change and of the uncovered.
    change: [i32x8; 2],
    /// A byte for each cell, which is 1 for plain background.
    is_plain: u64,
}

impl BlockSums {
    /// Each cell has a byte of a word. A product with `ONES` adds up the bytes, and no sum passes 255.
    #[inline(always)]
    fn of(classes: [u8; 8], covered: [u8; 8]) -> Self {
        const ONES: u64 = u64::MAX / 255;
        const LEAST: i16 = VOTES[class::BACKGROUND as usize];
        let (classes, is_open) = (u64::from_le_bytes(classes), !u64::from_le_bytes(covered) & ONES);
        let (low, high) = (classes & ONES, classes >> 1 & ONES);
        let is_class = [ONES ^ (low | high), low & !high, high & !low, high & low];
        let votes: u64 = is_class.iter().zip(VOTES).map(|(is, vote)| is * (vote - LEAST) as u64).sum();
        let change = is_class[2] + 2 * is_class[3];
        let running = |bytes: u64| cast::<_, u8x16>([bytes.wrapping_mul(ONES).to_le_bytes(), [0; 8]]);
        let pairs = u8x16::interleave_low(running(change), running(change & (is_open * 255)));
        Self {
            votes: i16x8::from_u8x16_low(running(votes))
                + i16x8::from_array([1, 2, 3, 4, 5, 6, 7, 8]) * LEAST,
            change: [i16x8::from_u8x16_low(pairs), i16x8::from_u8x16_high(pairs)].map(i32x8::from_i16x8),
            is_plain: is_class[usize::from(class::BACKGROUND)],
        }
    }
}

pub struct ForegroundMap<'a> {
    pub layout: Layout,
    /// For each row, the running sum of votes before each column.
    votes: &'a mut [i16],
    pub bins: &'a mut [u8],
    /// Summed areas of change: one for a shadow and two for foreground. All of it, then the uncovered.
    change: &'a mut [[u32; 2]],
}

impl<'a> ForegroundMap<'a> {
    fn corners(layout: Layout) -> usize {
        (layout.stride + 2) * (layout.rows + 1)
    }

    pub fn words(layout: Layout) -> usize {
        words::<i16>(Self::corners(layout))
            + words::<u8>(layout.cells())
            + words::<[u32; 2]>(Self::corners(layout))
    }

    pub fn new(layout: Layout, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let corners = Self::corners(layout);
        Ok(Self {
            layout,
            votes: workspace.take(corners)?,
            bins: workspace.take(layout.cells())?,
            change: workspace.take(corners)?,
        })
    }

    pub fn update(&mut self, background: &Background<'_>, cells: &Cells<'_>) {
        const PLAIN: [u8; 8] = [class::BACKGROUND; 8];
        let Layout { columns, rows, stride, .. } = self.layout;
        for row in 0..rows {
            let span = row * stride..(row + 1) * stride;
            let votes = &mut self.votes[row * (stride + 2) + 1..][..=stride];
            let (above, below) = self.change[row * (stride + 2) + 1..].split_at_mut(stride + 2);
            let [classes, covered] =
                [&background.classes, &background.covered].map(|all| all[span.clone()].as_chunks::<8>().0);
            let (bins, row_votes) = (self.bins[span].as_chunks_mut::<8>().0, votes.as_chunks_mut::<8>().0);
            let (above, below) = (above.as_chunks::<8>().0, below.as_chunks_mut::<8>().0);
            let (mut vote, mut sums) = (0, [0, 0]);
            let outputs = bins.iter_mut().zip(row_votes).zip(above.iter().zip(below));
            for (block, (&classes, ((bins, votes), (above, below)))) in
                classes.iter().zip(outputs).enumerate()
            {
                // Most of a picture is plain background, whose sums need no look at each cell.
                if classes == PLAIN {
                    let step = VOTES[usize::from(class::BACKGROUND)];
                    *votes =
                        (i16x8::splat(vote) + i16x8::from_array([1, 2, 3, 4, 5, 6, 7, 8]) * step).to_array();
                    let added = u32x4::from_array([sums[0], sums[1], sums[0], sums[1]]);
                    *below = cast(cast::<_, [u32x4; 4]>(*above).map(|above| above + added));
                    (*bins, vote) = ([NO_BIN; 8], vote + 8 * step);
                    continue;
                }
                let block_sums = BlockSums::of(classes, covered[block]);
                *votes = (i16x8::splat(vote) + block_sums.votes).to_array();
                let (before, mut own) = (cast::<_, i32x8>([sums; 4]), cast::<_, [i32x8; 2]>(*above));
                own.iter_mut().zip(block_sums.change).for_each(|(own, change)| *own += before + change);
                *below = cast(own);
                (vote, sums) = (votes[7], [0, 1].map(|kind| below[7][kind] - above[7][kind]));
                let own = u64::from_le_bytes(colour_bins(cells.from(row * stride + 8 * block)));
                let plain = block_sums.is_plain;
                *bins = ((own & !(plain * 255)) | (plain * u64::from(NO_BIN))).to_le_bytes();
            }
            votes[columns] = votes[columns - 1];
        }
    }

    /// The votes along a row of cells between two points in the picture, in pixels of foreground.
    #[inline(always)]
    pub fn votes_between(&self, row: usize, left: Fx, right: Fx) -> Fx {
        let sums = &self.votes[row * (self.layout.stride + 2)..][..self.layout.columns + 2];
        let before = |x: Fx| {
            let position = x.to_bits() >> (8 + self.layout.cell_bits);
            let column = ((position >> 8) as usize).min(self.layout.columns);
            let (low, high) = (i32::from(sums[column]), i32::from(sums[column + 1]));
            (low << 8) + (high - low) * (position & 255)
        };
        Fx::from_bits((before(right) - before(left)) << (5 + self.layout.cell_bits))
    }

    /// Roughly the share of an area in the picture that is plainly background, from three of its rows.
    pub fn background_share(&self, area: Area) -> Fx {
        let row = |quarter: i32| {
            let y = area.top + area.height() * quarter / 4;
            (y.to_num::<usize>() >> self.layout.cell_bits).min(self.layout.rows - 1)
        };
        let votes: Fx = (1..4).map(|quarter| self.votes_between(row(quarter), area.left, area.right)).sum();
        (votes * 8 / (area.width() * 3 * i32::from(VOTES[usize::from(class::BACKGROUND)]))).max(Fx::ZERO)
    }

    fn sum(&self, cells: CellBox, kind: usize) -> u32 {
        let at = |column: usize, row: usize| self.change[row * (self.layout.stride + 2) + column][kind];
        at(cells.right, cells.bottom) + at(cells.left, cells.top)
            - at(cells.left, cells.bottom)
            - at(cells.right, cells.top)
    }

    /// The amount of change that no tracked person covers: two for each cell of foreground.
    pub fn unexplained(&self, cells: CellBox) -> u32 {
        self.sum(cells, 1)
    }

    /// The same over the whole picture.
    pub fn all_unexplained(&self) -> u32 {
        self.unexplained(self.layout.cells_in(self.layout.whole()))
    }

    /// [`Self::changed_shares`] for the search. Where people have stood from the start, there is no
    /// background to differ from, so that counts as half changed.
    pub fn promise(&self, area: Area) -> [Fx; 2] {
        let ([changed, unexplained], area) =
            (self.changed_shares(self.layout.cells_in(area)), area.within(self.layout.whole()));
        let is_in_view = area.width().min(area.height()) > 1;
        let unknown = if is_in_view { Fx::ONE - self.background_share(area) - changed * 2 } else { Fx::ZERO };
        [changed + unknown.max(Fx::ZERO) / 2, unexplained]
    }

    /// The shares of a box that have changed: in all, and where no tracked person is.
    pub fn changed_shares(&self, cells: CellBox) -> [Fx; 2] {
        [0, 1].map(|kind| ratio(self.sum(cells, kind).into(), 2 * cells.count() as i64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blocks_sums_are_those_of_its_cells() {
        for pattern in 0..1_u32 << 16 {
            let classes = core::array::from_fn(|cell| (pattern >> (2 * cell) & 3) as u8);
            let covered = core::array::from_fn(|cell| ((pattern % 251) >> cell & 1) as u8);
            let (found, mut vote, mut sums) = (BlockSums::of(classes, covered), 0, [0, 0]);
            for cell in 0..8 {
                let change = i32::from(classes[cell].saturating_sub(class::BACKGROUND));
                vote += VOTES[usize::from(classes[cell])];
                sums = [sums[0] + change, sums[1] + change * i32::from(covered[cell] == 0)];
                assert_eq!(
                    (found.votes.to_array()[cell], cast::<_, [[i32; 2]; 8]>(found.change)[cell]),
                    (vote, sums)
                );
            }
        }
    }
}
