//! Scans one tile for people, by the proposal network or by the boosted cascades.

use super::tiling::{FIRST_LEVEL_HEAD, SweepTile};
use crate::cues::proposal_net::{PROPOSAL_STRIDE, Proposal, ProposalScratch, TILE_SIDE, TINT_OFFSET};
use crate::cues::tables::Tables;
use crate::cues::tile::{TILE_CELLS, Tile, WINDOW_CELLS, window_place};
use crate::math::workspace::{Workspace, words};
use crate::picture::pyramid::Pyramid;
use crate::picture::tints::Tints;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::tuning::Tuning;
use crate::{Error, Fx, NewcomerSearch, Plane, Settings};

pub struct Scanner<'a> {
    pub search: NewcomerSearch,
    tables: Tables<'a>,
    tuning: &'a Tuning,
    face_cue: bool,
    scratch: &'a mut ProposalScratch,
    tile: &'a mut Tile,
}

impl<'a> Scanner<'a> {
    pub fn words() -> usize {
        words::<ProposalScratch>(1) + words::<Tile>(1)
    }

    pub fn new(
        tables: Tables<'a>,
        &Settings { search, face_cue, .. }: &Settings,
        tuning: &'a Tuning,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let (scratch, tile) = (&mut workspace.take(1)?[0], &mut workspace.take(1)?[0]);
        Ok(Self { search, tables, tuning, face_cue, scratch, tile })
    }

    pub fn scan(&mut self, pyramid: &Pyramid<'_>, tile: SweepTile, found: &mut dyn FnMut(Proposal)) {
        match self.search {
            NewcomerSearch::Network => self.by_network(pyramid, tile, found),
            NewcomerSearch::Cascades => self.by_cascades(pyramid, tile.centre, found),
        }
    }

    fn by_network(&mut self, pyramid: &Pyramid<'_>, tile: SweepTile, found: &mut dyn FnMut(Proposal)) {
        let centre = tile.centre;
        let level = (centre.size / FIRST_LEVEL_HEAD).to_num::<u32>().ilog2();
        let plane = pyramid.levels[level as usize];
        let [width, height] =
            [plane.width.min(tile.width.to_num::<usize>() >> level), plane.height.min(TILE_SIDE)];
        let start = |centre: Fx, side: usize| (centre.to_num::<usize>() >> level) - side / 2;
        let (left, top) = (start(centre.x, width).min(plane.width - width), start(centre.y, height));
        let tile = Plane { data: &plane.data[top * plane.stride + left..], width, height, ..plane };
        // What is cut by an edge within the picture is whole in the next tile.
        let is_whole = |at: Fx, start: usize, side: usize, whole: usize| {
            let margin = PROPOSAL_STRIDE / 2;
            (start == 0 || at > margin) && (start + side == whole || at < side - margin)
        };
        let (across, down) = (|x| (x + Fx::from_num(left)) << level, |y| (y + Fx::from_num(top)) << level);
        // A coarser level has a quarter as many places at which to be wrong.
        let bonus = self.tuning.proposal_level_bonus * level as i32;
        let placed = |Proposal { log_odds, head, body }| {
            if is_whole(head.x, left, width, plane.width) && is_whole(head.y, top, height, plane.height) {
                let head = HeadPlace { x: across(head.x), y: down(head.y), size: head.size << level };
                let body = BodyPlace { x: across(body.x), top: down(body.top), height: body.height << level };
                found(Proposal { log_odds: log_odds + bonus, head, body });
            }
        };
        let (corner, step) =
            ([across(TINT_OFFSET), down(TINT_OFFSET)], Fx::from_num(PROPOSAL_STRIDE << level));
        let tints = Tints { chroma: pyramid.chroma, corner, steps: [step; 2] };
        self.tables.proposal_net.propose(
            (tile, tints),
            self.tuning.proposal_threshold - bonus,
            self.scratch,
            placed,
        );
    }

    /// The better of Li's face cue and Chen's head localiser, in every window.
    fn by_cascades(&mut self, pyramid: &Pyramid<'_>, centre: HeadPlace, found: &mut dyn FnMut(Proposal)) {
        const SIDE: usize = TILE_CELLS - WINDOW_CELLS + 1;
        self.tile.cut(pyramid, centre, TILE_CELLS);
        for (column, row) in (0..SIDE).flat_map(|row| (0..SIDE).map(move |column| (column, row))) {
            let (head, window) = (window_place(centre, column, row), self.tile.window(column, row));
            if window.is_flat
                || head.x < 0
                || head.y < 0
                || head.x > pyramid.width()
                || head.y > pyramid.height()
            {
                continue;
            }
            let face = if self.face_cue { self.tables.face_tree.log_odds(&window) } else { None };
            if let Some(log_odds) = face.max(self.tables.localiser.log_odds(&window)) {
                found(Proposal { log_odds, head, body: BodyPlace::under(head) });
            }
        }
    }
}
