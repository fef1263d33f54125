//! The heads in a rendered clip's `truth.csv`, and in `--tracks`.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::clip::Clip;

/// What a file does not give is not a number.
pub struct Head {
    pub frame: usize,
    pub person: u64,
    /// Left, top, width and height.
    pub area: [f64; 4],
    pub pan: f64,
    pub visible: f64,
    /// From the camera, along the floor.
    pub distance_m: f64,
}

pub fn heads(clip: &Clip) -> Result<Vec<Head>> {
    heads_in(&clip.folder.join("truth.csv"))
}

/// Neither file quotes a field.
pub fn heads_in(file: &Path) -> Result<Vec<Head>> {
    let text = fs::read_to_string(file)?;
    let mut lines = text.lines();
    let names: Vec<_> = lines.next().unwrap_or_default().split(',').collect();
    let head = |line: &str| {
        let row: HashMap<_, _> = names.iter().copied().zip(line.split(',')).collect();
        let field = |name: &str| row.get(name).and_then(|text| text.parse().ok()).unwrap_or(f64::NAN);
        Head {
            frame: field("frame") as usize,
            person: field("id") as u64,
            area: ["head_x", "head_y", "head_w", "head_h"].map(field),
            pan: field("pan"),
            visible: field("head_visible"),
            distance_m: field("world_x").hypot(field("world_z")),
        }
    };
    Ok(lines.map(head).collect())
}
