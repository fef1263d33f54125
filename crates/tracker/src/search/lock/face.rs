//! The face cue for a head particle, by intermediary sampling (Li 2006, eq. 10 and table 1).

use crate::Fx;
use crate::cues::boosted::FaceTree;
use crate::cues::tile::{CELL, HEAD_IN_WINDOW, TILE_CELLS, Tile, WINDOW_CELLS};
use crate::math::{Random, exp, fx};
use crate::state::place::HeadPlace;
use crate::tuning::Tuning;

const FACES_PER_HEAD: i32 = 2;

/// The face tree over one tile that was cut round `centre`.
pub struct FaceField<'a> {
    pub tree: FaceTree<'a>,
    pub tile: &'a Tile,
    pub centre: HeadPlace,
}

impl FaceField<'_> {
    /// The mean probability of the faces drawn for a head.
    pub fn probability(&self, head: HeadPlace, random: &mut Random, tuning: &Tuning) -> Fx {
        const LAST: usize = TILE_CELLS - WINDOW_CELLS;
        let mut draw = |_| {
            let mut window = |own: Fx, centre: Fx| {
                let heads = (own - centre) / self.centre.size + tuning.lock_face_deviation * random.normal();
                let index = (heads * HEAD_IN_WINDOW / CELL as i32).round() + Fx::from_num(LAST / 2);
                index.checked_to_num::<usize>().filter(|&index| index <= LAST)
            };
            let (column, row) = (window(head.x, self.centre.x), window(head.y, self.centre.y));
            let log_odds = self.tree.log_odds(&self.tile.window(column?, row?))?;
            Some(Fx::ONE / (Fx::ONE + exp(-log_odds.clamp(fx!(-8), fx!(8)))))
        };
        (0..FACES_PER_HEAD).filter_map(&mut draw).sum::<Fx>() / FACES_PER_HEAD
    }
}
