//! Tracks people as a run does, but makes no records.

use std::ops::ControlFlow;

use anyhow::Result;
use lookcam_tracker::{Event, Person, Settings, Tables, Tracker};

use super::Pool;
use crate::camera::{Capture, CapturedFrame, Source};

/// One turn of [`follow`].
pub enum Update<'a> {
    Frame {
        captured: &'a CapturedFrame<'a>,
        tracker: &'a Tracker<'a>,
        /// Earlier frames' people as the tracker has now settled them, with each frame's number.
        settled: &'a [(u64, Person)],
    },
    NoCamera {
        why: &'a str,
    },
}

/// Tracks until `see` breaks off or the source ends.
pub fn follow(
    source: &mut Source,
    settings: &Settings,
    tables: Tables<'_>,
    mut see: impl FnMut(Update<'_>) -> ControlFlow<()>,
) -> Result<()> {
    let (pool, mut size) = (Pool::on_every_core()?, None);
    loop {
        let words = size.map_or(Ok(0), |(width, height)| Tracker::workspace_words(width, height))?;
        let mut workspace = vec![0; words];
        let mut tracker = size
            .map(|(width, height)| Tracker::new(settings, tables, width, height, &mut workspace))
            .transpose()?;
        tracker.iter_mut().for_each(|tracker| tracker.lend_threads(&pool));
        let mut settled = Vec::new();
        // The first frame of each size only tells what tracker to make.
        size = loop {
            let flow = match (source.capture()?, &mut tracker) {
                (Capture::End, _) => return Ok(()),
                (Capture::NoCamera { .. }, _) => {
                    see(Update::NoCamera { why: source.camera().err().unwrap_or_default() })
                }
                (Capture::Frame(captured), Some(tracker))
                    if size == Some((captured.picture.width(), captured.picture.height())) =>
                {
                    settled.clear();
                    tracker.process(&captured.picture.frame()?, captured.time_ms, &mut |event| {
                        if let Event::Row { frame, person, .. } = event {
                            settled.push((frame, person));
                        }
                    })?;
                    see(Update::Frame { captured: &captured, tracker, settled: &settled })
                }
                (Capture::Frame(captured), _) => {
                    break Some((captured.picture.width(), captured.picture.height()));
                }
            };
            if flow.is_break() {
                return Ok(());
            }
        };
    }
}
