//! Spreads the boosted detectors' scan over many frames, and spends it where something may be.
//!
//! The image is covered by tiles at every head size. A tile grows more urgent with time, faster where
//! the picture has changed and fastest where nobody explains the change.

use crate::cues::tile::{CELL, HEAD_IN_WINDOW, TILE_CELLS, WINDOW_CELLS};
use crate::math::fx;
use crate::math::workspace::{Workspace, words};
use crate::picture::Layout;
use crate::picture::foreground::map::ForegroundMap;
use crate::site::perspective::Perspective;
use crate::state::area::Area;
use crate::state::place::HeadPlace;
use crate::{Error, Fx};

const SMALLEST_HEAD: Fx = fx!(21);
const SIZE_STEP: Fx = fx!(1.38);
/// How often a tile is scanned, per second: when still, when full of tracked people, and of unexplained change.
const STILL_RATE: Fx = fx!(0.1);
const CHANGED_RATE: Fx = fx!(3);
const UNEXPLAINED_RATE: Fx = fx!(25);
/// While the background may hold people, every tile is scanned this often.
const YOUNG_RATE: Fx = fx!(2);
const MOST_TILES_PER_S: Fx = fx!(50);
const MOST_YOUNG_TILES_PER_S: Fx = fx!(180);

/// How far apart tiles for heads of this size are.
fn pitch(size: Fx) -> Fx {
    size / HEAD_IN_WINDOW * ((TILE_CELLS - WINDOW_CELLS + 1) * CELL) as i32
}

/// The centres of all tiles, from the smallest heads to those that fill the frame.
pub fn tiles(width: usize, height: usize) -> impl Iterator<Item = HeadPlace> {
    let sizes = core::iter::successors(Some(SMALLEST_HEAD), |&size| Some(size * SIZE_STEP));
    sizes.take_while(move |&size| size < width.min(height)).flat_map(move |size| {
        let centres = move |side: usize| {
            let count = ((Fx::from_num(side) - size / 2) / pitch(size)).ceil().to_num::<i32>();
            (0..count).map(move |index| (Fx::from_num(side) + pitch(size) * (2 * index + 1 - count)) / 2)
        };
        centres(height).flat_map(move |y| centres(width).map(move |x| HeadPlace { x, y, size }))
    })
}

pub struct Sweep<'a> {
    /// For each tile, the bits of its centre's x, y and size, and of its urgency.
    tiles: &'a mut [[i32; 4]],
    /// The tiles that may still be scanned.
    allowance: Fx,
}

fn centre(&[x, y, size, _]: &[i32; 4]) -> HeadPlace {
    HeadPlace { x: Fx::from_bits(x), y: Fx::from_bits(y), size: Fx::from_bits(size) }
}

impl<'a> Sweep<'a> {
    pub fn words(layout: Layout) -> usize {
        words::<[i32; 4]>(tiles(layout.width, layout.height).count())
    }

    pub fn new(
        layout: Layout,
        perspective: &Perspective<'_>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let useful = || {
            tiles(layout.width, layout.height).filter(|&tile| perspective.allows(tile, pitch(tile.size) / 2))
        };
        let tiles: &mut [[i32; 4]] = workspace.take(useful().count())?;
        for (entry, tile) in tiles.iter_mut().zip(useful()) {
            // Large heads go first: they are few, and they are the nearest people.
            *entry = [tile.x, tile.y, tile.size, Fx::ONE + tile.size / 256].map(Fx::to_bits);
        }
        Ok(Self { tiles, allowance: Fx::ZERO })
    }

    pub fn advance(&mut self, map: &ForegroundMap<'_>, young: bool, elapsed_s: Fx) {
        let most = if young { MOST_YOUNG_TILES_PER_S } else { MOST_TILES_PER_S };
        self.allowance = self.allowance.frac() + most * elapsed_s.min(fx!(0.15));
        for tile in self.tiles.iter_mut() {
            let HeadPlace { x, y, size } = centre(tile);
            let [changed, unexplained] =
                map.changed_shares(map.layout.cells_in(Area::centred(x, y, pitch(size), pitch(size))));
            let rate = if young { YOUNG_RATE } else { STILL_RATE }
                + changed * CHANGED_RATE
                + unexplained * UNEXPLAINED_RATE;
            // Tiles for large heads are few, and those heads are the kiosk's customers.
            let rate = rate * size / SMALLEST_HEAD;
            tile[3] = tile[3].saturating_add((rate * elapsed_s).to_bits());
        }
    }

    /// The most urgent tile, while any is due and this frame has work left.
    pub fn next_tile(&mut self) -> Option<HeadPlace> {
        let tile =
            self.tiles.iter_mut().max_by_key(|tile| tile[3]).filter(|tile| tile[3] >= Fx::ONE.to_bits())?;
        self.allowance = Some(self.allowance - Fx::ONE).filter(|left| *left >= 0)?;
        tile[3] = 0;
        Some(centre(tile))
    }
}

/// Every head that a full sweep of a still picture finds.
#[cfg(feature = "internals")]
pub fn heads_in_still<'a>(
    detector: &'a mut super::detector::Detector<'_>,
    pyramid: &'a crate::picture::pyramid::Pyramid<'_>,
) -> impl Iterator<Item = HeadPlace> {
    tiles(pyramid.width(), pyramid.height()).flat_map(|tile| {
        let hits = detector.scan(pyramid, tile, |_| true);
        let readings = hits.iter().filter_map(|hit| detector.head(pyramid, hit.place));
        let heads = readings.filter(|reading| reading.log_odds > 0).map(|reading| reading.place);
        heads.collect::<heapless::Vec<_, { super::detector::HITS_PER_TILE }>>()
    })
}
