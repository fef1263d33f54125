//! The classified cells, in the forms that the likelihoods and the search can sum quickly.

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
        (layout.columns + 2) * (layout.rows + 1)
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
        let Layout { columns, rows, stride, .. } = self.layout;
        let blocks = self.bins.as_chunks_mut::<8>().0.iter_mut().zip(background.classes.as_chunks::<8>().0);
        for (index, (bins, classes)) in blocks.enumerate() {
            *bins = [NO_BIN; 8];
            if *classes != [class::BACKGROUND; 8] {
                let own = colour_bins(cells.from(8 * index));
                *bins =
                    core::array::from_fn(
                        |lane| if classes[lane] == class::BACKGROUND { NO_BIN } else { own[lane] },
                    );
            }
        }
        for row in 0..rows {
            let classes = &background.classes[row * stride..][..columns];
            let mut sum = 0;
            let votes = &mut self.votes[row * (columns + 2) + 1..][..=columns];
            for (votes, &class) in votes.iter_mut().zip(classes) {
                sum += VOTES[usize::from(class & 3)];
                *votes = sum;
            }
            votes[columns] = sum;

            let (above, below) = self.change[row * (columns + 2) + 1..].split_at_mut(columns + 2);
            if classes.iter().fold(0, |most, &class| class.max(most)) <= class::BACKGROUND {
                below[..columns].copy_from_slice(&above[..columns]);
                continue;
            }
            let mut sums = [0, 0];
            let cells = classes.iter().zip(&background.covered[row * stride..]);
            for ((out, above), (&class, &covered)) in below.iter_mut().zip(above).zip(cells) {
                let change = u32::from(class.saturating_sub(class::BACKGROUND));
                sums = [sums[0] + change, sums[1] + if covered == 0 { change } else { 0 }];
                *out = [above[0] + sums[0], above[1] + sums[1]];
            }
        }
    }

    /// The votes along a row of cells between two points in the picture, in pixels of foreground.
    #[inline]
    pub fn votes_between(&self, row: usize, left: Fx, right: Fx) -> Fx {
        let sums = &self.votes[row * (self.layout.columns + 2)..][..self.layout.columns + 2];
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
        let at = |column: usize, row: usize| self.change[row * (self.layout.columns + 2) + column][kind];
        at(cells.right, cells.bottom) + at(cells.left, cells.top)
            - at(cells.left, cells.bottom)
            - at(cells.right, cells.top)
    }

    /// The amount of change that no tracked person covers: two for each cell of foreground.
    pub fn unexplained(&self, cells: CellBox) -> u32 {
        self.sum(cells, 1)
    }

    /// The shares of a box that have changed: in all, and where no tracked person is.
    pub fn changed_shares(&self, cells: CellBox) -> [Fx; 2] {
        [0, 1].map(|kind| ratio(self.sum(cells, kind).into(), 2 * cells.count() as i64))
    }
}
