//! `[tracker]`: which models run, and how hard the sampler works.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use lookcam_tracker::capacity::MAX_SAMPLES;
use lookcam_tracker::{
    AttentionModel, BodyClassifier, DirectionFilter, HeadColour, HeadLock, NewcomerSearch, Settings, Tables,
    TextureModel,
};
use serde::Deserialize;

use super::problem::{Invalid, within};
use super::read_at_most;

const MAX_TABLES_BYTES: u64 = 16 << 20;

/// An installation needs only `calibration`. Most other keys exchange parts of the tracker, for comparison.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrackerConfig {
    /// What finds newcomers: a small neural network, or boosted face and head detectors.
    /// Default: `"network"`.
    pub search: Option<Search>,
    /// How directions become looks: by weighing a run of frames, or by judging each frame alone and voting.
    /// Default: `"hmm"`.
    pub attention: Option<Attention>,
    /// What reads the direction of a head: a small neural network, or Gabor filters.
    /// Default: `"network"`.
    pub texture: Option<Texture>,
    /// Whether the directions of walking, body and head are smoothed not at all, separately or together.
    /// Default: `"coupled"`.
    pub direction: Option<Direction>,
    /// What reads the direction of a body: a neural network, or sparse coding of gradients.
    /// Default: `"network"`.
    pub body_classifier: Option<Classifier>,
    /// The particle filter that searches for a lost head: none, sampling importance resampling, or iterated
    /// likelihood weighting.
    /// Default: `"off"`.
    pub head_lock: Option<Lock>,
    /// The colour model for that search. A spatiogram also records where in the head each colour lies.
    /// Default: `"spatiogram"`.
    pub head_colour: Option<Colour>,
    /// Whether the head lock and `search = "cascades"` use the boosted face detector.
    /// Default: `true`.
    pub face_cue: Option<bool>,
    /// Whether the eyes are read. With `false`, every look rests on the direction of the head.
    /// Default: `true`.
    pub eyes: Option<bool>,
    /// How many steps the sampler takes for each person in each frame. A crowd shares the steps of a few
    /// people.
    /// Default: `40`. Values: 20 to 4096.
    pub samples_per_person: Option<u16>,
    /// A file of up to 16 MiB from `lookcam-lab train`, to use in place of the built-in models.
    pub tables: Option<PathBuf>,
    /// Where `lookcam calibrate` saves its result. The file need not exist. To undo a calibration, delete the
    /// file and restart the service.
    pub calibration: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Search {
    Network,
    Cascades,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Attention {
    Hmm,
    Gmm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Texture {
    Network,
    Gabor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Direction {
    PerFrame,
    Separate,
    Coupled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Classifier {
    Network,
    SparseHog,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Lock {
    Off,
    Sir,
    Ilw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Colour {
    Histogram,
    Spatiogram,
}

impl TrackerConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        within(
            "samples_per_person",
            self.samples_per_person.map(f64::from),
            20.0..=MAX_SAMPLES as f64,
            "steps",
        )
    }

    pub(super) fn apply(&self, settings: &mut Settings) {
        match self.search {
            Some(Search::Network) => settings.search = NewcomerSearch::Network,
            Some(Search::Cascades) => settings.search = NewcomerSearch::Cascades,
            None => {}
        }
        match self.attention {
            Some(Attention::Hmm) => settings.attention = AttentionModel::Hmm,
            Some(Attention::Gmm) => settings.attention = AttentionModel::Gmm,
            None => {}
        }
        match self.texture {
            Some(Texture::Network) => settings.texture = TextureModel::Network,
            Some(Texture::Gabor) => settings.texture = TextureModel::Gabor,
            None => {}
        }
        match self.direction {
            Some(Direction::PerFrame) => settings.direction = DirectionFilter::PerFrame,
            Some(Direction::Separate) => settings.direction = DirectionFilter::Separate,
            Some(Direction::Coupled) => settings.direction = DirectionFilter::Coupled,
            None => {}
        }
        match self.body_classifier {
            Some(Classifier::Network) => settings.body_classifier = BodyClassifier::Network,
            Some(Classifier::SparseHog) => settings.body_classifier = BodyClassifier::SparseHog,
            None => {}
        }
        match self.head_lock {
            Some(Lock::Off) => settings.head_lock = HeadLock::Off,
            Some(Lock::Sir) => settings.head_lock = HeadLock::Sir,
            Some(Lock::Ilw) => settings.head_lock = HeadLock::Ilw,
            None => {}
        }
        match self.head_colour {
            Some(Colour::Histogram) => settings.head_colour = HeadColour::Histogram,
            Some(Colour::Spatiogram) => settings.head_colour = HeadColour::Spatiogram,
            None => {}
        }
        settings.face_cue = self.face_cue.unwrap_or(settings.face_cue);
        settings.eyes = self.eyes.unwrap_or(settings.eyes);
        settings.samples_per_person = self.samples_per_person.unwrap_or(settings.samples_per_person);
    }

    /// The named tables or the built-in ones. A file's words are never freed, so call this once.
    pub fn load_tables(&self) -> Result<Tables<'static>> {
        let Some(path) = &self.tables else { return Ok(Tables::built_in()?) };
        let bytes = read_at_most(path, MAX_TABLES_BYTES, "tables file")?;
        let (pairs, odd_byte) = bytes.as_chunks();
        ensure!(
            !pairs.is_empty() && odd_byte.is_empty(),
            "the tables file {} is empty or cut short",
            path.display()
        );
        let words: Vec<i16> = pairs.iter().copied().map(i16::from_le_bytes).collect();
        Tables::parse(words.leak()).with_context(|| path.display().to_string())
    }
}
