//! The installer's commands. They track people as `run` does, but make no records.

pub mod aim;
pub mod calibrate;
pub mod check_config;
pub mod doctor;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::Result;
use lookcam_tracker::{Event, Person, Settings, Tables, Tracker};

use crate::config::{Config, INSTALLED_CONFIG};
use crate::service::loan::{self, Loan};
use crate::source::{Capture, Shot, Source};

/// What every set-up command is told.
#[derive(clap::Args)]
pub struct Site {
    /// The site's settings [default: /boot/firmware/lookcam.toml, if it exists]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// A camera or a video, as for `run`.
    #[arg(long)]
    source: Option<PathBuf>,
}

impl Site {
    fn config_path(&self) -> Option<&Path> {
        self.config.as_deref().or(Some(Path::new(INSTALLED_CONFIG)).filter(|path| path.exists()))
    }

    fn load(&self) -> Result<Config> {
        Config::load_or_default(self.config_path())
    }

    /// Pauses the service, if there is one and the source is a camera.
    fn borrow_camera(&self, config: &Config) -> Result<Option<Loan>> {
        if Source::is_camera(self.source.as_deref(), config) { loan::borrow() } else { Ok(None) }
    }

    fn open(&self, config: &Config) -> Result<Source> {
        Source::open(self.source.as_deref(), config)
    }
}

/// One turn of [`follow`].
enum Sight<'a> {
    Frame {
        shot: &'a Shot<'a>,
        tracker: &'a Tracker<'a>,
        /// Earlier frames' people as the tracker has now settled them, with each frame's number.
        settled: &'a [(u64, Person)],
    },
    NoCamera {
        why: &'a str,
    },
}

/// Tracks until `see` breaks off or the source ends.
fn follow(
    source: &mut Source,
    settings: &Settings,
    tables: Tables<'_>,
    mut see: impl FnMut(Sight<'_>) -> ControlFlow<()>,
) -> Result<()> {
    let mut size = None;
    loop {
        let words = size.map_or(Ok(0), |(width, height)| Tracker::workspace_words(width, height))?;
        let mut workspace = vec![0; words];
        let mut tracker = size
            .map(|(width, height)| Tracker::new(settings, tables, width, height, &mut workspace))
            .transpose()?;
        let mut settled = Vec::new();
        // The first frame of each size only tells what tracker to make.
        size = loop {
            let flow = match (source.capture()?, &mut tracker) {
                (Capture::End, _) => return Ok(()),
                (Capture::NoCamera { .. }, _) => {
                    see(Sight::NoCamera { why: source.camera().err().unwrap_or_default() })
                }
                (Capture::Frame(shot), Some(tracker))
                    if size == Some((shot.picture.width(), shot.picture.height())) =>
                {
                    settled.clear();
                    tracker.process(&shot.picture.frame()?, shot.time_ms, &mut |event| {
                        if let Event::Row { frame, person, .. } = event {
                            settled.push((frame, person));
                        }
                    })?;
                    see(Sight::Frame { shot: &shot, tracker, settled: &settled })
                }
                (Capture::Frame(shot), _) => break Some((shot.picture.width(), shot.picture.height())),
            };
            if flow.is_break() {
                return Ok(());
            }
        };
    }
}
