//! How each way of searching covers the picture with tiles.

use crate::cues::proposal_net::TILE_SIDE;
use crate::cues::tile::{CELL, HEAD_IN_WINDOW, TILE_CELLS, WINDOW_CELLS};
use crate::math::{fx, ratio};
use crate::picture::pyramid::LEVELS;
use crate::state::area::Area;
use crate::state::place::HeadPlace;
use crate::{Fx, NewcomerSearch};

/// The head that stands for a tile on the pyramid's first level. Those over 13 pixels show on the second too.
pub const FIRST_LEVEL_HEAD: Fx = fx!(11);
/// How far the network's tiles overlap across and down. A head near the foot of one has its body in the next.
const OVERLAP: [usize; 2] = [16, 32];
const CASCADES_SMALLEST_HEAD: Fx = fx!(21);
const CASCADES_SIZE_STEP: Fx = fx!(1.38);
/// Roughly the instructions of a tile of the cascades over those of a whole one of the network.
const CASCADES_COST: Fx = fx!(0.25);

#[derive(Clone, Copy)]
pub struct SweepTile {
    /// With the size of the heads that are sought.
    pub centre: HeadPlace,
    /// In working pixels.
    pub side: Fx,
    /// As `side`, unless only some of its columns are scanned.
    pub width: Fx,
    /// One for a whole tile of the network.
    pub cost: Fx,
}

/// A tile of the network can be narrowed by this share of its side at a time.
const STRIPS: i32 = 8;

impl SweepTile {
    /// The columns of a network's tile in which something `has_changed`, with half a strip on either side.
    pub fn narrowed(self, frame: Area, has_changed: impl Fn(Area) -> bool) -> Self {
        let (whole, step) = (
            Area::centred(self.centre.x, self.centre.y, self.side, self.side).within(frame),
            self.side / STRIPS,
        );
        let lefts = (0..STRIPS).map(|strip| whole.left + step * strip).filter(|&left| left < whole.right);
        let mut changed = lefts.filter(|&left| has_changed(Area { left, right: left + step, ..whole }));
        let Some(first) = changed.next() else { return self };
        let width = changed.next_back().unwrap_or(first) - first + step * 2;
        if width >= whole.width() {
            return self;
        }
        let x = (first - step / 2).clamp(whole.left, whole.right - width) + width / 2;
        Self {
            centre: HeadPlace { x, ..self.centre },
            width,
            cost: self.cost * width / whole.width(),
            ..self
        }
    }
}

pub fn tiles(search: NewcomerSearch, width: usize, height: usize) -> impl Iterator<Item = SweepTile> {
    let network = (search == NewcomerSearch::Network).then(|| network_tiles(width, height));
    let cascades = (search == NewcomerSearch::Cascades).then(|| cascade_tiles(width, height));
    network.into_iter().flatten().chain(cascades.into_iter().flatten())
}

fn network_tiles(width: usize, height: usize) -> impl Iterator<Item = SweepTile> {
    (0..LEVELS as u32).take_while(move |level| width.min(height) >> level >= 16).flat_map(move |level| {
        let centres = move |whole: usize, overlap: usize| {
            let (side, tile) = (whole >> level, TILE_SIDE.min(whole >> level));
            let steps = (side - tile).div_ceil(TILE_SIDE - overlap);
            (0..=steps)
                .map(move |step| Fx::from_num((tile / 2 + (side - tile) * step / steps.max(1)) << level))
        };
        let [columns, rows] = [width, height].map(|whole| TILE_SIDE.min(whole >> level));
        let cost = ratio((columns * rows) as i64, (TILE_SIDE * TILE_SIDE) as i64);
        let (size, side) = (FIRST_LEVEL_HEAD << level, Fx::from_num(TILE_SIDE << level));
        centres(height, OVERLAP[1]).flat_map(move |y| {
            centres(width, OVERLAP[0]).map(move |x| SweepTile {
                centre: HeadPlace { x, y, size },
                side,
                width: side,
                cost,
            })
        })
    })
}

fn cascade_tiles(width: usize, height: usize) -> impl Iterator<Item = SweepTile> {
    let sizes = core::iter::successors(Some(CASCADES_SMALLEST_HEAD), |&size| Some(size * CASCADES_SIZE_STEP));
    sizes.take_while(move |&size| size < width.min(height)).flat_map(move |size| {
        let side = size / HEAD_IN_WINDOW * ((TILE_CELLS - WINDOW_CELLS + 1) * CELL) as i32;
        let centres = move |whole: usize| {
            let count = ((Fx::from_num(whole) - size / 2) / side).ceil().to_num::<i32>();
            (0..count).map(move |index| (Fx::from_num(whole) + side * (2 * index + 1 - count)) / 2)
        };
        centres(height).flat_map(move |y| {
            centres(width).map(move |x| SweepTile {
                centre: HeadPlace { x, y, size },
                side,
                width: side,
                cost: CASCADES_COST,
            })
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tile_is_narrowed_to_what_has_changed_and_stays_within_the_picture() {
        let frame = Area { left: fx!(0), top: fx!(0), right: fx!(640), bottom: fx!(360) };
        let tile = network_tiles(640, 360).next().unwrap();
        let round = |places: &[i32]| {
            let own =
                tile.narrowed(frame, |strip| places.iter().any(|&x| strip.left <= x && x < strip.right));
            [own.centre.x - own.width / 2, own.width, own.cost * 128].map(Fx::to_num::<i32>)
        };
        let expected = [[40, 32, 32], [0, 48, 48], [96, 32, 32], [0, 128, 128], [0, 128, 128]];
        assert_eq!([&[50][..], &[1, 20], &[127], &[1, 127], &[]].map(round), expected);
    }

    #[test]
    fn every_place_is_in_a_tile_of_each_level_at_any_frame_size() {
        for (width, height) in [(64, 64), (129, 300), (640, 360), (960, 540)] {
            let all = || network_tiles(width, height);
            for size in all().map(|tile| tile.centre.size) {
                let areas = || all().filter(|tile| tile.centre.size == size);
                for (x, y) in (1..10).flat_map(|x| (1..10).map(move |y| (width * x / 10, height * y / 10))) {
                    let holds = |SweepTile { centre, side, .. }| {
                        Area::centred(centre.x, centre.y, side, side).holds(Fx::from_num(x), Fx::from_num(y))
                    };
                    assert!(areas().any(holds), "({x}, {y}) of {width}x{height}, for heads of {size}");
                }
            }
        }
    }
}
