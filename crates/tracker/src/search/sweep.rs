//! Spreads the scan for newcomers over many frames, and spends it where something may be.
//!
//! The image is covered by tiles at every head size. A tile grows more urgent with time, faster where
//! the picture has changed and fastest where nobody explains the change. Only the columns that have changed
//! are scanned, until time alone has made the whole tile due.

use super::tiling::{SweepTile, tiles};
use crate::math::fx;
use crate::math::workspace::{Workspace, words};
use crate::picture::Layout;
use crate::picture::foreground::map::ForegroundMap;
use crate::site::perspective::Perspective;
use crate::state::area::Area;
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;
use crate::{Error, Fx, NewcomerSearch};

pub struct Sweep<'a> {
    /// For each tile, the bits of its centre's x, y and size, and of its side and cost, its urgency, and the part of
    /// that which time alone has added since it was last scanned whole.
    tiles: &'a mut [[i32; 7]],
    can_narrow: bool,
    /// The cost that may still be spent.
    allowance: Fx,
    /// For how long the background has been young.
    young_s: Fx,
}

const URGENCY: usize = 5;
const STALENESS: usize = 6;

fn unpack(bits: &[i32; 7]) -> SweepTile {
    let [x, y, size, side, cost, ..] = bits.map(Fx::from_bits);
    SweepTile { centre: HeadPlace { x, y, size }, side, width: side, cost }
}

impl<'a> Sweep<'a> {
    pub fn words(layout: Layout) -> usize {
        let count = |search| tiles(search, layout.width, layout.height).count();
        words::<[i32; 7]>(count(NewcomerSearch::Network).max(count(NewcomerSearch::Cascades)))
    }

    pub fn new(
        search: NewcomerSearch,
        layout: Layout,
        perspective: &Perspective<'_>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let all = || tiles(search, layout.width, layout.height);
        let useful = || all().filter(|tile| perspective.allows(tile.centre, tile.side / 2));
        let tiles: &mut [[i32; 7]] = workspace.take(useful().count())?;
        for (entry, SweepTile { centre, side, cost, .. }) in tiles.iter_mut().zip(useful()) {
            // Large heads go first: they are few, and they are the nearest people.
            *entry = [centre.x, centre.y, centre.size, side, cost, Fx::ONE + centre.size / 8, Fx::ONE]
                .map(Fx::to_bits);
        }
        Ok(Self {
            tiles,
            can_narrow: search == NewcomerSearch::Network,
            allowance: Fx::ZERO,
            young_s: Fx::ZERO,
        })
    }

    /// While the background is `young` it may have people in it, so the want of change says nothing.
    /// `zeal` multiplies the usual rate.
    pub fn advance(
        &mut self,
        map: &ForegroundMap<'_>,
        (young, zeal): (bool, Fx),
        elapsed_s: Fx,
        tuning: &Tuning,
    ) {
        self.young_s = if young { self.young_s + elapsed_s } else { Fx::ZERO };
        let is_starting = young && self.young_s < tuning.sweep_start_s;
        let most =
            (tuning.sweep_tiles_per_s * zeal).max(tuning.sweep_start_tiles_per_s * i32::from(is_starting));
        // Short frames save up for a whole tile, and no frame for more.
        let earned = most * elapsed_s.min(tuning.search_max_frame_s);
        self.allowance = (self.allowance + earned).min(earned.max(fx!(0.95)));
        let still_rate = if young { tuning.sweep_young_rate } else { tuning.sweep_still_rate };
        for bits in self.tiles.iter_mut() {
            let SweepTile { centre: HeadPlace { x, y, size }, side, .. } = unpack(bits);
            let [changed, unexplained] = map.promise(Area::centred(x, y, side, side));
            let rate = changed * tuning.sweep_changed_rate + unexplained * tuning.sweep_unexplained_rate;
            // Tiles for small heads are many, and those people stay longest in view.
            let weighed_s = elapsed_s * (size / tuning.sweep_usual_head_px).min(Fx::ONE);
            bits[STALENESS] = bits[STALENESS].saturating_add((still_rate * weighed_s).to_bits());
            bits[URGENCY] = bits[URGENCY]
                .saturating_add(((still_rate + rate) * weighed_s).to_bits())
                .max(bits[STALENESS]);
        }
    }

    /// The most urgent tile, while any is due and the allowance lasts. What is overspent is owed.
    /// A frame without `room` for two whole tiles hardly overspends, and a tile that does not fit waits unless `must_scan`.
    pub fn next_tile(
        &mut self,
        (room, must_scan): (Fx, bool),
        map: &ForegroundMap<'_>,
        tuning: &Tuning,
    ) -> Option<SweepTile> {
        let due = self.tiles.iter_mut().filter(|bits| bits[URGENCY] >= Fx::ONE.to_bits());
        let bits = due.max_by_key(|bits| bits[URGENCY])?;
        let (whole, has_changed) = (unpack(bits), |strip| map.promise(strip)[0] > tuning.sweep_min_change);
        let narrows = self.can_narrow && bits[STALENESS] < Fx::ONE.to_bits();
        let tile = if narrows { whole.narrowed(map.layout.whole(), has_changed) } else { whole };
        let least_share = if room > 2 { fx!(0.5) } else { fx!(0.9) };
        if self.allowance <= tile.cost * least_share || (tile.cost > room && !must_scan) {
            return None;
        }
        (self.allowance, bits[URGENCY]) = (self.allowance - tile.cost, 0);
        bits[STALENESS] *= i32::from(tile.width < whole.width);
        Some(tile)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;
    use crate::site::lens::Lens;

    #[test]
    fn a_crowded_frame_scans_at_the_usual_rate_however_short_it_is() {
        let (layout, tuning) = (Layout::new(640, 360), &Tuning::DEFAULT);
        let perspective = Perspective::new(&Lens::new(Settings::default().camera, layout, tuning), tuning);
        for fps in [25, 30, 60, 240] {
            let mut words = std::vec![0; Sweep::words(layout) + ForegroundMap::words(layout)];
            let workspace = &mut Workspace(&mut words);
            let map = ForegroundMap::new(layout, workspace).unwrap();
            let mut sweep = Sweep::new(NewcomerSearch::Network, layout, &perspective, workspace).unwrap();
            let mut scanned = Fx::ZERO;
            for _ in 0..fps {
                sweep.advance(&map, (false, Fx::ONE), Fx::ONE / fps, tuning);
                scanned += core::iter::from_fn(|| sweep.next_tile((Fx::ZERO, true), &map, tuning))
                    .map(|tile| tile.cost)
                    .sum::<Fx>();
            }
            let usual = tuning.sweep_tiles_per_s;
            assert!(scanned > usual / 2 && scanned < usual + Fx::ONE, "{scanned} tiles at {fps} fps");
        }
    }
}
