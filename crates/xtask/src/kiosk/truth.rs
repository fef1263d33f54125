//! What really happens in a rendered clip.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;

use anyhow::{Context, Result};

use crate::clip::Clip;

/// One frame of one person.
pub struct Row {
    pub time_ms: Range<u64>,
    pub floor_xz_m: [f64; 2],
    pub is_looking: bool,
}

/// The rows of one person that are not ignored. There is at least one.
pub struct Passer(pub Vec<Row>);

impl Passer {
    pub fn in_view_ms(&self) -> Range<u64> {
        self.0[0].time_ms.start..self.0[self.0.len() - 1].time_ms.end
    }

    pub fn looks_ms(&self) -> impl Iterator<Item = Range<u64>> {
        let runs = self.0.chunk_by(|a, b| a.is_looking == b.is_looking).filter(|run| run[0].is_looking);
        runs.map(|run| run[0].time_ms.start..run[run.len() - 1].time_ms.end)
    }
}

pub fn read(clip: &Clip) -> Result<Vec<Passer>> {
    let text = fs::read_to_string(clip.folder.join("truth.csv"))?;
    let mut lines = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let (header, mut people) = (lines.next().context("the truth is empty")?, BTreeMap::<_, Vec<_>>::new());
    for cells in lines {
        let cell = |name| header.iter().position(|&column| column == name).map(|at| cells[at]).context(name);
        let frame: f64 = cell("frame")?.parse()?;
        let [start, end] = [frame, frame + 1.0].map(|frame| (frame * 1000.0 / clip.facts.fps).round() as u64);
        let floor_xz_m = [cell("world_x")?.parse()?, cell("world_z")?.parse()?];
        if cell("ignore")? == "0" {
            let is_looking = !cell("target")?.is_empty();
            people.entry(cell("id")?).or_default().push(Row { time_ms: start..end, floor_xz_m, is_looking });
        }
    }
    Ok(people.into_values().map(Passer).collect())
}
