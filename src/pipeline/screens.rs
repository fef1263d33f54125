//! Keeps the places where the tracker found a screen, so that it need not find them again after a restart.
//!
//! The file holds only rectangles. Losing it costs a second of doubt, so no fault with it stops the counting.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use anyhow::{Result, ensure};
use heapless::Vec;
use lookcam_tracker::capacity::MAX_SCREENS;
use lookcam_tracker::{Fx, Screen, Settings};
use serde::Deserialize;

const FILE_NAME: &str = "screens.toml";
const MAX_FILE_BYTES: u64 = 4096;
/// Spares the card.
const LEAST_MS_BETWEEN_WRITES: u64 = 60_000;

type Screens = Vec<Screen, MAX_SCREENS>;

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    screen: std::vec::Vec<Rectangle>,
}

#[derive(Deserialize)]
struct Rectangle {
    x: [f64; 2],
    y: [f64; 2],
}

pub struct ScreenMemory {
    path: PathBuf,
    saved: Screens,
    next_write_ms: u64,
    writer: Option<JoinHandle<()>>,
}

fn read(path: &Path) -> Result<Screens> {
    match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Screens::new()),
        file => ensure!(file?.len() <= MAX_FILE_BYTES, "it is over {MAX_FILE_BYTES} bytes"),
    }
    let file: File = toml::from_str(&fs::read_to_string(path)?)?;
    let span = |span: [f64; 2]| span.map(|share| Fx::checked_from_num(share).unwrap_or(Fx::MAX));
    let mut settings = Settings::default();
    let screens = file.screen.iter().map(|rectangle| Screen { x: span(rectangle.x), y: span(rectangle.y) });
    settings.screens = screens.take(MAX_SCREENS).collect();
    settings.check()?;
    Ok(settings.screens)
}

fn text(screens: &[Screen]) -> String {
    let table = |Screen { x, y }: &Screen| format!("\n[[screen]]\nx = {x:?}\ny = {y:?}\n");
    let heading = "# Where lookcam saw people on a screen, in shares of the picture. Delete this file to forget them.\n";
    [heading.to_owned()].into_iter().chain(screens.iter().map(table)).collect()
}

impl ScreenMemory {
    pub fn open(folder: &Path) -> Self {
        let path = folder.join(FILE_NAME);
        let saved = read(&path).unwrap_or_else(|error| {
            log::warn!("cannot read {}, so screens will be found anew: {error:#}", path.display());
            Screens::new()
        });
        Self { path, saved, next_write_ms: 0, writer: None }
    }

    pub fn saved(&self) -> &Screens {
        &self.saved
    }

    /// Saves the screens if they have changed and it is time to. A slow card does not hold up the caller.
    pub fn update(&mut self, screens: impl Iterator<Item = Screen>, time_ms: u64) {
        if time_ms < self.next_write_ms {
            return;
        }
        let screens: Screens = screens.collect();
        if screens != self.saved {
            self.next_write_ms = time_ms.saturating_add(LEAST_MS_BETWEEN_WRITES);
            self.save(screens);
        }
    }

    /// Saves what has changed, and waits for it.
    pub fn close(&mut self, screens: &Screens) {
        if *screens != self.saved {
            self.save(screens.clone());
        }
        self.wait();
    }

    fn wait(&mut self) {
        self.writer.take().map(JoinHandle::join);
    }

    fn save(&mut self, screens: Screens) {
        self.wait();
        log::info!("screens in view: {}", screens.len());
        let (path, text) = (self.path.clone(), text(&screens));
        let write = move || {
            if let Err(error) = lookcam_files::replace(&path, text.as_bytes()) {
                log::warn!("cannot write {}: {error}", path.display());
            }
        };
        (self.saved, self.writer) =
            (screens, thread::Builder::new().name("screens".into()).spawn(write).ok());
    }
}

#[cfg(test)]
mod tests {
    use rand_core::Rng;
    use rand_pcg::Pcg32;

    use super::*;

    fn screens(left: f64) -> Screens {
        Vec::from_array([Screen { x: [left, 1.0].map(Fx::from_num), y: [0.0, 0.4321].map(Fx::from_num) }])
    }

    #[test]
    fn screens_outlive_a_restart_and_changes_are_written_at_most_once_a_minute() {
        let folder = tempfile::tempdir().unwrap();
        let mut memory = ScreenMemory::open(folder.path());
        assert!(memory.saved().is_empty());
        for (left, time_ms, expected) in [(0.1, 5_000, 0.1), (0.2, 64_000, 0.1), (0.2, 65_000, 0.2)] {
            memory.update(screens(left).into_iter(), time_ms);
            memory.wait();
            assert_eq!(ScreenMemory::open(folder.path()).saved(), &screens(expected));
        }
        memory.close(&screens(0.3));
        assert_eq!(ScreenMemory::open(folder.path()).saved(), &screens(0.3));
    }

    #[test]
    fn a_damaged_file_never_gives_what_the_tracker_would_refuse() {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), Pcg32::new(3, 1));
        let mut refused = 0;
        for _ in 0..300 {
            let mut bytes = text(&screens(0.5)).into_bytes();
            let at = bytes.len() - 1 - random.next_u32() as usize % 40;
            bytes[at] = b"0179-.e,[] nx\xff"[random.next_u32() as usize % 14];
            fs::write(folder.path().join(FILE_NAME), bytes).unwrap();
            let mut settings = Settings::default();
            settings.screens = ScreenMemory::open(folder.path()).saved;
            refused += usize::from(settings.screens.is_empty());
            assert_eq!(settings.check(), Ok(()));
        }
        assert!((100..300).contains(&refused), "{refused}");
    }
}
