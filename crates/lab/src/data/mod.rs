//! The training pictures of the papers' tables, in one form. The networks' pictures are read in `training/`.

mod photographs;
mod stills;

use std::path::{Path, PathBuf};

use anyhow::Result;
use lookcam_tracker::internals::Pyramid;

pub type Picture = &'static Pyramid<'static>;

/// A person's height in head heights, where only one of the two is labelled.
pub const HEADS_TALL: f32 = 7.2;

/// Degrees. Without a tilt, only the pan is taught.
#[derive(Clone, Copy)]
pub struct PoseLabel {
    pub pan: f32,
    pub tilt: Option<f32>,
    pub roll: Option<f32>,
    /// How far the label may be off.
    pub spread: f32,
}

#[derive(Clone, Copy)]
pub struct Head {
    pub x: f32,
    pub y: f32,
    pub size: f32,
    pub pose: Option<PoseLabel>,
}

#[derive(Clone, Copy)]
pub struct Body {
    pub x: f32,
    pub top: f32,
    /// Counting what is beyond the picture.
    pub height: f32,
    pub pan: Option<f32>,
}

/// A head or body that is visible enough to learn from.
#[derive(Clone, Copy)]
pub struct Example<Label> {
    pub picture: Picture,
    pub label: Label,
    /// How much too wide the picture was made.
    pub stretch: f32,
    /// The picture's edge is that of a crop round the label, and so gives the label away.
    pub cropped: bool,
    /// Its share of the draws from its set.
    pub weight: f32,
}

impl<Label> Example<Label> {
    fn new(picture: Picture, label: Label) -> Self {
        Self { picture, label, stretch: 1.0, cropped: false, weight: 1.0 }
    }
}

/// A picture in which everyone is labelled, so that everything else is a negative.
pub struct Scene {
    pub picture: Picture,
    pub heads: Vec<Head>,
    pub bodies: Vec<Body>,
}

/// The training split of every source.
#[derive(Default)]
pub struct TrainingSet {
    pub faces: Vec<Example<Head>>,
    pub studio_heads: Vec<Example<Head>>,
    pub street_heads: Vec<Example<Head>>,
    pub worker_heads: Vec<Example<Head>>,
    pub rendered_heads: Vec<Example<Head>>,
    pub street_bodies: Vec<Example<Body>>,
    pub worker_bodies: Vec<Example<Body>>,
    pub rendered_bodies: Vec<Example<Body>>,
    /// The files of real heads, for the one table that needs colour.
    pub in_colour: Vec<(PathBuf, Head)>,
    pub empty_scenes: Vec<Scene>,
    pub rendered_scenes: Vec<Scene>,
}

impl TrainingSet {
    /// Reads `reference/data`, and renders into `cache` the stills that are not yet there.
    pub fn load(reference: &Path, cache: &Path, python: &Path, seed: u64) -> Result<Self> {
        let mut set = Self::default();
        photographs::load(&reference.join("data"), &mut set)?;
        stills::load(reference, cache, python, seed, &mut set)?;
        Ok(set)
    }
}
