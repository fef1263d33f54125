//! Applies the cues at a guessed place, and climbs from there to the head or body itself.

use super::lock::face::FaceField;
use crate::cues::body_net::BodyReading;
use crate::cues::eye_net::EyeReading;
use crate::cues::head_net::HeadReading;
use crate::cues::network::Scratch;
use crate::cues::tables::Tables;
use crate::cues::tile::{TILE_CELLS, Tile};
use crate::math::workspace::{Workspace, words};
use crate::picture::patch::Side;
use crate::picture::pyramid::Pyramid;
use crate::state::place::{BodyPlace, HeadPlace};
use crate::state::pose::{Direction, PoseWeights};
use crate::tuning::Tuning;
use crate::{BodyClassifier, Error, Fx, LEAST_HEAD_FOR_EYES_PX, Settings, TextureModel};

pub struct Detector<'a> {
    pub tables: Tables<'a>,
    tuning: &'a Tuning,
    texture: TextureModel,
    body_classifier: BodyClassifier,
    face_cue: bool,
    readings: usize,
    pub side: Side,
    /// A head that is turned further, in degrees, is not shown to the face network.
    pub face_max_pan_deg: Fx,
    scratch: &'a mut Scratch,
    tile: &'a mut Tile,
}

/// Whether the body network can judge a body here.
pub fn is_body_readable(place: BodyPlace, pyramid: &Pyramid<'_>, tuning: &Tuning) -> bool {
    let (width, height) = (pyramid.width(), pyramid.height());
    let within = place.x > 0 && place.x < width && place.top > -place.height / 4;
    within
        && place.height >= tuning.min_body_px
        && Fx::from_num(height) - place.top > place.height * tuning.min_body_in_frame
}

pub fn is_head_readable(place: HeadPlace, pyramid: &Pyramid<'_>, tuning: &Tuning) -> bool {
    let (width, height) = (pyramid.width(), pyramid.height());
    let near = |value: Fx, limit: usize| value > -place.size / 5 && value - place.size / 5 < limit;
    pyramid.detail(place.size) >= tuning.min_head_px
        && place.size < width.max(height)
        && near(place.x, width)
        && near(place.y, height)
}

impl<'a> Detector<'a> {
    pub fn words() -> usize {
        words::<Scratch>(1) + words::<Tile>(1)
    }

    pub fn new(
        tables: Tables<'a>,
        settings: &Settings,
        tuning: &'a Tuning,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let Settings { texture, body_classifier, face_cue, .. } = *settings;
        Ok(Self {
            tables,
            tuning,
            texture,
            body_classifier,
            face_cue,
            readings: 0,
            side: Side::Plain,
            face_max_pan_deg: tuning.close_pose_max_pan_deg,
            scratch: &mut workspace.take(1)?[0],
            tile: &mut workspace.take(1)?[0],
        })
    }

    /// The networks' readings since this was last asked.
    pub fn take_work(&mut self) -> Fx {
        Fx::from_num(core::mem::take(&mut self.readings))
    }

    pub fn head(&mut self, pyramid: &Pyramid<'_>, mut guess: HeadPlace) -> Option<HeadReading> {
        let mut latest = None;
        for _ in 0..3 {
            if !is_head_readable(guess, pyramid, self.tuning) {
                break;
            }
            self.readings += 1;
            let reading = latest.insert(self.tables.head_net.read(pyramid, guess, self.side, self.scratch));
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
            || pyramid.detail(place.size) < self.tuning.close_pose_min_head_px
            || pose.mean().pan.abs() >= self.face_max_pan_deg
        {
            return pose;
        }
        self.readings += 1;
        // The face network is the better judge, so it is blended in twice. From the other side, it errs otherwise.
        let close = self.tables.face_net.pose(pyramid, place, self.side.other(), self.scratch);
        pose.blended_with(&close).blended_with(&close)
    }

    /// Whether a head is large enough, and turned little enough, to show where its eyes point.
    pub fn may_show_eyes(&self, pyramid: &Pyramid<'_>, head: HeadPlace, direction: Direction) -> bool {
        pyramid.detail(head.size) >= LEAST_HEAD_FOR_EYES_PX
            && direction.pan.abs() < self.tuning.eyes_max_pan_deg
    }

    /// `None` if the eyes are shut or covered.
    pub fn eyes(&mut self, pyramid: &Pyramid<'_>, head: HeadPlace, side: Side) -> Option<EyeReading> {
        let reading = self.tables.eye_net.read(pyramid, head, side, self.scratch);
        let coarseness = (self.tuning.eyes_sharp_head_px / pyramid.detail(head.size)).max(Fx::ONE);
        let error_deg = reading.error_deg.map(|error| error * coarseness);
        (reading.log_odds > self.tuning.eyes_min_log_odds).then_some(EyeReading { error_deg, ..reading })
    }

    pub fn body(&mut self, pyramid: &Pyramid<'_>, mut guess: BodyPlace) -> Option<BodyReading> {
        let mut latest = None;
        for _ in 0..3 {
            if !is_body_readable(guess, pyramid, self.tuning) {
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
        let mut reading = self.tables.body_net.read(pyramid, guess, self.side, self.scratch);
        if self.body_classifier == BodyClassifier::SparseHog {
            reading.directions = self.tables.dictionary.directions(pyramid, reading.place);
        }
        reading
    }

    /// The face cue round a place, unless it is switched off.
    pub fn faces_round(&mut self, pyramid: &Pyramid<'_>, centre: HeadPlace) -> Option<FaceField<'_>> {
        self.face_cue.then(|| {
            self.tile.cut(pyramid, centre, TILE_CELLS);
            FaceField { tree: self.tables.face_tree, tile: self.tile, centre }
        })
    }

    /// The pose and the eyes of a head whose box is given, from both sides, as two frames would show them.
    #[cfg(feature = "internals")]
    pub fn still_pose(
        &mut self,
        pyramid: &Pyramid<'_>,
        head: HeadPlace,
    ) -> (PoseWeights, Option<EyeReading>) {
        let [(pose, eyes), (other_pose, other_eyes)] = [Side::Mirrored, Side::Plain].map(|side| {
            self.side = side;
            let reading = self.tables.head_net.read(pyramid, head, side, self.scratch);
            (self.pose(pyramid, &HeadReading { place: head, ..reading }), self.eyes(pyramid, head, side))
        });
        let both = eyes.zip(other_eyes).map(|(eyes, other)| eyes.mean_with(&other));
        (pose.blended_with(&other_pose), both.or(eyes).or(other_eyes))
    }
}
