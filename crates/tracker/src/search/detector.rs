//! Applies the cues at a guessed place, and climbs from there to the head or body itself.

use super::lock::face::FaceField;
use crate::cues::body_net::BodyReading;
use crate::cues::head_net::HeadReading;
use crate::cues::network::Scratch;
use crate::cues::tables::Tables;
use crate::cues::tile::{TILE_CELLS, Tile};
use crate::picture::pyramid::Pyramid;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::state::pose::PoseWeights;
use crate::tuning::Tuning;
use crate::{BodyClassifier, Fx, Settings, TextureModel};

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
        reading.pose = self.pose(pyramid, &reading);
        Some(reading)
    }

    /// The face is worth a reading of its own where a look may hang on it.
    fn pose(&mut self, pyramid: &Pyramid<'_>, reading: &HeadReading) -> PoseWeights {
        let HeadReading { log_odds, place, pose, .. } = *reading;
        if self.texture == TextureModel::Gabor {
            return self.tables.gabor.pose(pyramid, place);
        }
        if log_odds <= self.tuning.pairing_log_odds
            || place.size < self.tuning.close_pose_min_head_px
            || pose.mean().pan.abs() > self.tuning.close_pose_max_pan_deg
        {
            return pose;
        }
        self.readings += 1;
        // The face network is the better judge, so it is blended in twice.
        let close = self.tables.face_net.pose(pyramid, place, &mut self.scratch);
        pose.blended_with(&close).blended_with(&close)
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
}
