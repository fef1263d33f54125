//! The programs that have come from afar, and the ledger that says which to run.
//!
//! There are two at most: the one in force, and either the one before it or the next. A program is synced and renamed
//! before the ledger names it, and the ledger is replaced whole. So a power cut leaves the state before a step or the
//! state after it, and at worst a file that nothing names.
//!
//! The launcher on a sealed card reads and writes the ledger of every later release, so its format is fixed.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use semver::Version;
use serde::{Deserialize, Serialize};

use crate::config::{Needs, state_path};
use crate::device::files::create_private_folder;

const LEDGER: &str = "ledger";
const REMEMBERED_FAILURES: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    /// The key that the last release was signed with, for when the card's config cannot be read.
    pub key: Option<String>,
    pub trial: Option<Trial>,
    pub in_force: Option<Slot>,
    pub previous: Option<Slot>,
    /// How many runs in a row the one in force has failed soon after its start.
    pub failures: u32,
    /// Each with its cause, the latest first.
    pub taken_back: Vec<(Version, String)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slot {
    pub release: Version,
    /// As it was signed.
    pub manifest: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    pub slot: Slot,
    pub starts: u32,
    /// How long it gets to come up, and how long it must then work.
    pub within_s: u32,
    pub hold_s: u32,
    pub needs: Needs,
    /// It must run the signed config that was in force.
    pub config_version: Option<u64>,
}

impl Ledger {
    /// In the order in which they are tried.
    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.trial.iter().map(|trial| &trial.slot).chain(&self.in_force).chain(&self.previous)
    }

    pub fn trial_of(&self, release: &Version) -> Option<&Trial> {
        self.trial.as_ref().filter(|trial| trial.slot.release == *release)
    }

    pub fn cause_of_taking_back(&self, release: &Version) -> Option<&str> {
        self.taken_back.iter().find(|(failed, _)| failed == release).map(|(_, cause)| &**cause)
    }

    /// The release on trial has passed.
    pub fn keep(&mut self) {
        if let Some(trial) = self.trial.take() {
            (self.previous, self.failures) = (self.in_force.replace(trial.slot), 0);
        }
    }

    fn take_back(&mut self, release: &Version, cause: &str) {
        self.trial.take_if(|trial| trial.slot.release == *release);
        self.previous.take_if(|slot| slot.release == *release);
        if self.in_force.as_ref().is_some_and(|slot| slot.release == *release) {
            (self.in_force, self.failures) = (self.previous.take(), 0);
        }
        self.taken_back.insert(0, (release.clone(), cause.into()));
        self.taken_back.truncate(REMEMBERED_FAILURES);
    }
}

pub struct Slots {
    pub folder: PathBuf,
    ledger: Ledger,
}

impl Slots {
    /// Those of the config at this path. With a ledger that cannot be read there are none.
    pub fn of(config: &Path) -> Self {
        Self::within(state_path(config, "releases"))
    }

    pub fn within(folder: PathBuf) -> Self {
        let ledger = fs::read(folder.join(LEDGER)).ok().and_then(|json| {
            let damaged =
                |error: &_| log::warn!("the ledger of releases is damaged, so none is run: {error}");
            serde_json::from_slice(&json).inspect_err(damaged).ok()
        });
        Self { folder, ledger: ledger.unwrap_or_default() }
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn program(&self, release: &Version) -> PathBuf {
        self.folder.join(format!("lookcam-{release}"))
    }

    /// Nothing changes unless it has reached the disk.
    pub fn update(&mut self, change: impl FnOnce(&mut Ledger)) -> Result<()> {
        let mut ledger = self.ledger.clone();
        change(&mut ledger);
        if ledger != self.ledger {
            let (path, json) = (self.folder.join(LEDGER), serde_json::to_vec(&ledger)?);
            create_private_folder(&self.folder)
                .and_then(|()| lookcam_files::replace(&path, &json))
                .and_then(|()| File::open(&self.folder)?.sync_all())
                .with_context(|| format!("cannot write {}", path.display()))?;
            self.ledger = ledger;
        }
        Ok(())
    }

    /// This holds even if the disk is full, since a program that is gone is never run.
    pub fn take_back(&mut self, release: &Version, cause: &str) {
        log::warn!("release {release} is taken back: {cause}");
        let is_written = self.update(|ledger| ledger.take_back(release, cause)).is_ok();
        _ = fs::remove_file(self.program(release));
        if !is_written && let Err(error) = self.update(|ledger| ledger.take_back(release, cause)) {
            log::warn!("{error:#}");
            self.ledger.take_back(release, cause);
        }
    }

    /// Deletes every file but the ledger, the programs that it names, and `spared`.
    pub fn tidy(&self, spared: &Path) {
        let named = self.ledger.slots().map(|slot| self.program(&slot.release));
        let kept: Vec<_> = named.chain([self.folder.join(LEDGER), spared.into()]).collect();
        let files = fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|entry| entry.path());
        files.filter(|file| !kept.contains(file)).for_each(|file| _ = fs::remove_file(file));
    }
}
