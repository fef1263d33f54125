//! Applies the cues at a guessed place, and climbs from there to the head or body itself.

use heapless::Vec;

use super::lock::face::FaceField;
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::cues::network::Scratch;
use crate::cues::tables::Tables;
use crate::cues::tile::{TILE_CELLS, Tile, TileWindow, WINDOW_CELLS, window_place};
use crate::picture::pyramid::Pyramid;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::state::pose::PoseWeights;
use crate::tuning::Tuning;
use crate::{BodyClassifier, Fx, Settings, TextureModel};

pub const HITS_PER_TILE: usize = 3;

/// A window that a boosted detector accepted.
#[derive(Clone, Copy)]
pub struct Hit {
    pub place: HeadPlace,
    pub log_odds: Fx,
}

pub struct Detector<'a> {
    pub tables: Tables<'a>,
    tuning: &'a Tuning,
    texture: TextureModel,
    body_classifier: BodyClassifier,
    face_cue: bool,
    /// The networks' readings since this was last set.
    pub readings: usize,
    scratch: Scratch,
    tile: Tile,
}

/// Whether the body network can judge a body here.
pub fn is_body_readable(place: BodyPlace, width: usize, height: usize, tuning: &Tuning) -> bool {
    let within = place.x > 0 && place.x < width && place.top > -place.height / 4;
    within
        && place.height >= tuning.min_body_px
        && Fx::from_num(height) - place.top > place.height * tuning.min_body_in_frame
}

pub fn is_head_readable(place: HeadPlace, width: usize, height: usize, tuning: &Tuning) -> bool {
    let near = |value: Fx, limit: usize| value > -place.size / 5 && value - place.size / 5 < limit;
    place.size >= tuning.min_head_px
        && place.size < width.max(height)
        && near(place.x, width)
        && near(place.y, height)
}

impl<'a> Detector<'a> {
    pub fn new(tables: Tables<'a>, settings: &Settings, tuning: &'a Tuning) -> Self {
        let Settings { texture, body_classifier, face_cue, .. } = *settings;
        Self {
            tables,
            tuning,
            texture,
            body_classifier,
            face_cue,
            readings: 0,
            scratch: Scratch::default(),
            tile: Tile::default(),
        }
    }

    pub fn head(&mut self, pyramid: &Pyramid<'_>, mut guess: HeadPlace) -> Option<HeadReading> {
        let mut latest = None;
        for _ in 0..3 {
            if !is_head_readable(guess, pyramid.width(), pyramid.height(), self.tuning) {
                break;
            }
            self.readings += 1;
            let reading = latest.insert(self.tables.head_net.read(pyramid, guess, &mut self.scratch));
            if reading.log_odds < self.tuning.refine_min_log_odds
                || reading.place.distance(&guess) < self.tuning.refine_converged_distance
            {
                break;
            }
            guess = reading.place;
        }
        let mut reading = latest.filter(|reading| reading.log_odds > self.tuning.detection_threshold)?;
        self.tile.cut(pyramid, reading.place, WINDOW_CELLS);
        let detected = self.detect(&self.tile.window(0, 0)).unwrap_or(self.tuning.boosted_min_log_odds);
        reading.log_odds += detected
            .clamp(self.tuning.boosted_min_log_odds, self.tuning.boosted_max_log_odds)
            * self.tuning.boosted_weight;
        reading.pose = self.pose(pyramid, &reading);
        Some(reading)
    }

    /// The network's pose is worth a second reading where a look may hang on it.
    fn pose(&mut self, pyramid: &Pyramid<'_>, reading: &HeadReading) -> PoseWeights {
        let HeadReading { log_odds, place, pose, .. } = *reading;
        if self.texture == TextureModel::Gabor {
            return self.tables.gabor.pose(pyramid, place);
        }
        if log_odds <= 0
            || place.size < self.tuning.close_pose_min_head_px
            || pose.mean().pan.abs() > self.tuning.close_pose_max_pan_deg
        {
            return pose;
        }
        self.readings += 1;
        pose.blended_with(&self.tables.head_net.close_pose(pyramid, place, &mut self.scratch, self.tuning))
    }

    pub fn body(&mut self, pyramid: &Pyramid<'_>, mut guess: BodyPlace) -> Option<BodyReading> {
        let mut latest = None;
        for _ in 0..3 {
            if !is_body_readable(guess, pyramid.width(), pyramid.height(), self.tuning) {
                break;
            }
            let reading = latest.insert(self.read_body(pyramid, guess));
            if reading.log_odds < self.tuning.refine_min_log_odds
                || reading.place.distance(&guess) < self.tuning.refine_converged_distance
            {
                break;
            }
            guess = reading.place;
        }
        latest.filter(|reading| reading.log_odds > self.tuning.detection_threshold)
    }

    /// One reading, however weak.
    pub fn read_body(&mut self, pyramid: &Pyramid<'_>, guess: BodyPlace) -> BodyReading {
        self.readings += 1;
        let mut reading = self.tables.body_net.read(pyramid, guess, &mut self.scratch);
        if self.body_classifier == BodyClassifier::SparseHog {
            reading.directions = self.tables.dictionary.directions(pyramid, reading.place);
        }
        reading
    }

    /// The face cue round a place, unless it is switched off.
    pub fn faces_round(&mut self, pyramid: &Pyramid<'_>, centre: HeadPlace) -> Option<FaceField<'_>> {
        self.face_cue.then(|| {
            self.tile.cut(pyramid, centre, TILE_CELLS);
            FaceField { tree: self.tables.face_tree, tile: &self.tile, centre }
        })
    }

    /// The pose of a head whose box is given.
    #[cfg(feature = "internals")]
    pub fn still_pose(&mut self, pyramid: &Pyramid<'_>, head: HeadPlace) -> PoseWeights {
        let reading = self.tables.head_net.read(pyramid, head, &mut self.scratch);
        self.pose(pyramid, &HeadReading { place: head, ..reading })
    }

    /// The better of the face cue and the head localiser.
    fn detect(&self, window: &TileWindow<'_>) -> Option<Fx> {
        if window.is_flat {
            return None;
        }
        let face = if self.face_cue { self.tables.face_tree.log_odds(window) } else { None };
        face.max(self.tables.localiser.log_odds(window))
    }

    /// The best distinct hits among the windows of one tile that are `wanted`.
    pub fn scan(
        &mut self,
        pyramid: &Pyramid<'_>,
        centre: HeadPlace,
        wanted: impl Fn(HeadPlace) -> bool,
    ) -> Vec<Hit, HITS_PER_TILE> {
        const SIDE: usize = TILE_CELLS - WINDOW_CELLS + 1;
        self.tile.cut(pyramid, centre, TILE_CELLS);
        let mut hits: Vec<Hit, HITS_PER_TILE> = Vec::new();
        for (column, row) in (0..SIDE).flat_map(|row| (0..SIDE).map(move |column| (column, row))) {
            let place = window_place(centre, column, row);
            if place.x < 0
                || place.y < 0
                || place.x > pyramid.width()
                || place.y > pyramid.height()
                || !wanted(place)
            {
                continue;
            }
            let Some(log_odds) = self.detect(&self.tile.window(column, row)) else { continue };
            let hit = Hit { place, log_odds };
            let twin = hits
                .iter()
                .position(|other| other.place.distance(&place) < self.tuning.boosted_same_hit_distance);
            let rival = twin
                .or_else(|| (0..hits.len()).min_by_key(|&at| hits[at].log_odds).filter(|_| hits.is_full()));
            match rival {
                Some(at) if hits[at].log_odds < log_odds => hits[at] = hit,
                Some(_) => {}
                None => drop(hits.push(hit)),
            }
        }
        hits
    }
}
