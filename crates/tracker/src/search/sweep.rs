//! Spreads the scan for newcomers over many frames, and spends it where something may be.
//!
//! The image is covered by tiles at every head size. A tile grows more urgent with time, faster where
//! the picture has changed and fastest where nobody explains the change.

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
    /// For each tile, the bits of its centre's x, y and size, and of its side, cost and urgency.
    tiles: &'a mut [[i32; 6]],
    /// The cost that may still be spent.
    allowance: Fx,
    /// For how long the background has been young.
    young_s: Fx,
}

const URGENCY: usize = 5;

fn unpack(bits: &[i32; 6]) -> SweepTile {
    let [x, y, size, side, cost, _] = bits.map(Fx::from_bits);
    SweepTile { centre: HeadPlace { x, y, size }, side, cost }
}

impl<'a> Sweep<'a> {
    pub fn words(layout: Layout) -> usize {
        let count = |search| tiles(search, layout.width, layout.height).count();
        words::<[i32; 6]>(count(NewcomerSearch::Network).max(count(NewcomerSearch::Cascades)))
    }

    pub fn new(
        search: NewcomerSearch,
        layout: Layout,
        perspective: &Perspective<'_>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let all = || tiles(search, layout.width, layout.height);
        let useful = || all().filter(|tile| perspective.allows(tile.centre, tile.side / 2));
        let tiles: &mut [[i32; 6]] = workspace.take(useful().count())?;
        for (entry, SweepTile { centre, side, cost }) in tiles.iter_mut().zip(useful()) {
            // Large heads go first: they are few, and they are the nearest people.
            *entry =
                [centre.x, centre.y, centre.size, side, cost, Fx::ONE + centre.size / 8].map(Fx::to_bits);
        }
        Ok(Self { tiles, allowance: Fx::ZERO, young_s: Fx::ZERO })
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
            let rate = still_rate
                + changed * tuning.sweep_changed_rate
                + unexplained * tuning.sweep_unexplained_rate;
            // Tiles for large heads are few, and those heads are the kiosk's customers.
            let rate = rate * (size / tuning.sweep_usual_head_px).min(tuning.sweep_max_nearness);
            bits[URGENCY] = bits[URGENCY].saturating_add((rate * elapsed_s).to_bits());
        }
    }

    /// The most urgent tile, while any is due and the allowance lasts. What is overspent is owed.
    /// A frame without `room` for two whole tiles hardly overspends.
    pub fn next_tile(&mut self, room: Fx) -> Option<SweepTile> {
        let due = self.tiles.iter_mut().filter(|bits| bits[URGENCY] >= Fx::ONE.to_bits());
        let bits = due.max_by_key(|bits| bits[URGENCY])?;
        let least_share = if room > 2 { fx!(0.5) } else { fx!(0.9) };
        let tile = Some(unpack(bits)).filter(|tile| self.allowance > tile.cost * least_share)?;
        (self.allowance, bits[URGENCY]) = (self.allowance - tile.cost, 0);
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
                scanned +=
                    core::iter::from_fn(|| sweep.next_tile(Fx::ZERO)).map(|tile| tile.cost).sum::<Fx>();
            }
            let usual = tuning.sweep_tiles_per_s;
            assert!(scanned > usual / 2 && scanned < usual + Fx::ONE, "{scanned} tiles at {fps} fps");
        }
    }
}
