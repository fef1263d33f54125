//! What really happens in a rendered clip.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;

use crate::clip::Clip;
use crate::truth::{self, Head};

/// One frame of one person.
pub struct Row {
    pub time_ms: Range<u64>,
    pub floor_xz_m: [f64; 2],
    pub is_looking: bool,
}

pub struct Passer {
    /// Those that are not ignored. There is at least one.
    pub rows: Vec<Row>,
    /// From their first row to their last, counting the ignored ones, in which they are partly out of the picture.
    pub partly_in_view_ms: Range<u64>,
}

impl Passer {
    pub fn in_view_ms(&self) -> Range<u64> {
        self.rows[0].time_ms.start..self.rows[self.rows.len() - 1].time_ms.end
    }

    pub fn looks_ms(&self) -> impl Iterator<Item = Range<u64>> {
        let runs = self.rows.chunk_by(|a, b| a.is_looking == b.is_looking).filter(|run| run[0].is_looking);
        runs.map(|run| run[0].time_ms.start..run[run.len() - 1].time_ms.end)
    }
}

pub fn read(clip: &Clip) -> Result<Vec<Passer>> {
    let mut people = BTreeMap::new();
    for Head { frame, person, floor_xz_m, is_looking, is_ignored, .. } in truth::heads(clip)? {
        let [start, end] =
            [frame, frame + 1].map(|frame| (frame as f64 * 1000.0 / clip.facts.fps).round() as u64);
        let passer =
            people.entry(person).or_insert(Passer { rows: Vec::new(), partly_in_view_ms: start..end });
        passer.partly_in_view_ms.end = end;
        passer.rows.extend((!is_ignored).then_some(Row { time_ms: start..end, floor_xz_m, is_looking }));
    }
    Ok(people.into_values().filter(|passer| !passer.rows.is_empty()).collect())
}
