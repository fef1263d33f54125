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
    let mut people = BTreeMap::<_, Vec<_>>::new();
    for Head { frame, person, floor_xz_m, is_looking, .. } in
        truth::heads(clip)?.into_iter().filter(|head| !head.is_ignored)
    {
        let [start, end] =
            [frame, frame + 1].map(|frame| (frame as f64 * 1000.0 / clip.facts.fps).round() as u64);
        people.entry(person).or_default().push(Row { time_ms: start..end, floor_xz_m, is_looking });
    }
    Ok(people.into_values().map(Passer).collect())
}
