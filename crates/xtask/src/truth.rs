//! The rows of a rendered clip's `truth.csv`, and of `--tracks`.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};

use crate::clip::Clip;

/// One person in one frame. What a file does not give is not a number.
pub struct Head {
    pub frame: usize,
    pub person: u64,
    /// Left, top, width and height.
    pub area: [f64; 4],
    pub pan: f64,
    pub visible: f64,
    pub floor_xz_m: [f64; 2],
    /// From the camera, along the floor.
    pub distance_m: f64,
    pub is_looking: bool,
    /// Too little of them is in view for them to be scored.
    pub is_ignored: bool,
}

pub fn heads(clip: &Clip) -> Result<Vec<Head>> {
    heads_in(&clip.folder.join("truth.csv"))
}

pub fn heads_in(file: &Path) -> Result<Vec<Head>> {
    let read = || csv::Reader::from_path(file)?.deserialize().map(|row| head(&row?)).collect::<Result<_>>();
    read().with_context(|| format!("cannot read {}", file.display()))
}

fn head(row: &HashMap<String, String>) -> Result<Head> {
    let cell = |name: &str| row.get(name).map_or("", String::as_str);
    let number = |name: &str| cell(name).parse().unwrap_or(f64::NAN);
    let floor_xz_m = ["world_x", "world_z"].map(number);
    Ok(Head {
        frame: cell("frame").parse().context("a row has no frame")?,
        person: cell("id").parse().context("a row has no id")?,
        area: ["head_x", "head_y", "head_w", "head_h"].map(number),
        pan: number("pan"),
        visible: number("head_visible"),
        floor_xz_m,
        distance_m: floor_xz_m[0].hypot(floor_xz_m[1]),
        is_looking: !cell("target").is_empty(),
        is_ignored: cell("ignore") == "1",
    })
}
