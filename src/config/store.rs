//! What the service remembers of its config: the last good file, and what has come from afar.
//!
//! All of it is in one file that is replaced whole, so a kill or a power cut leaves the state before
//! or the state after. The config itself is never written, since its partition may be read-only.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{env, io};

use anyhow::{Context, Result, ensure};
use lookcam_files::read_at_most;
use lookcam_record::checksum;
use serde::{Deserialize, Serialize};

use super::{Answer, Config, INSTALLED_CONFIG, OpeningKey, Patch, Scope, read_text};
use crate::device::files::replace_private;

const INSTALLED_FOLDER: &str = "/var/lib/lookcam";
/// Seven texts, however they are escaped.
const MAX_FILE_BYTES: u64 = 4 << 20;
/// Keys may be added within a version. A file that states none is of version 1.
const VERSION: u32 = 2;
const COPY_ENDING: &str = "state-before-update";
const EARLIER_GOOD_FILES: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    version: u32,
    /// For settings that hold a secret.
    pub opening_key: Option<OpeningKey>,
    /// The text of the last file that ran.
    pub last_good: Option<String>,
    /// The checksums of those before it, the latest first.
    earlier_good: Vec<u32>,
    /// The public key that all below belongs to.
    pub key: String,
    /// The highest version that was ever tried.
    pub newest: u64,
    /// The same for each scope.
    for_fleet: Tried,
    for_device: Tried,
    /// The change that last passed its trial, and the one of the other scope.
    pub in_force: Option<Patch>,
    pub also_in_force: Option<Patch>,
    pub trial: Option<Trial>,
    /// Of the newest version, if that was taken back.
    pub reverted: Option<Answer>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tried {
    pub version: u64,
    /// Of the message. It tells a repeat from another change that was given the same version.
    pub checksum: Option<u32>,
}

impl Memory {
    /// Another key starts the changes and their versions afresh.
    pub fn under(&self, key: String) -> Self {
        let Self { version, opening_key, last_good, earlier_good, .. } = self.clone();
        if key == self.key {
            self.clone()
        } else {
            Self { version, opening_key, last_good, earlier_good, key, ..Self::default() }
        }
    }

    pub fn note_good(&mut self, card: &str) {
        if let Some(earlier) = self.last_good.replace(card.into()).filter(|earlier| earlier != card) {
            self.earlier_good.insert(0, checksum(earlier.as_bytes()));
            self.earlier_good.truncate(EARLIER_GOOD_FILES);
        }
    }

    /// Whether this very file has run before, so that going back to it is an undo.
    pub fn was_good(&self, card: &str) -> bool {
        self.earlier_good.contains(&checksum(card.as_bytes()))
    }

    pub fn tried(&mut self, scope: Scope) -> &mut Tried {
        if scope == Scope::Fleet { &mut self.for_fleet } else { &mut self.for_device }
    }

    pub fn is_newest_of_its_scope(&self, version: u64) -> bool {
        [self.for_fleet, self.for_device].iter().any(|tried| tried.version == version)
    }

    /// What is in force, or would be with `new`, the latest last.
    pub fn changes(&self, new: Option<&Patch>) -> Vec<Patch> {
        let stays = |old: &&Patch| {
            new.is_none_or(|new| old.scope != new.scope && old.scope.min(new.scope) != Scope::Unknown)
        };
        [&self.also_in_force, &self.in_force]
            .into_iter()
            .flatten()
            .filter(stays)
            .chain(new)
            .cloned()
            .collect()
    }

    /// The change on trial has passed.
    pub fn adopt(&mut self) {
        let trial = self.trial.take();
        let mut changes = self.changes(trial.as_ref().map(|trial| &trial.change));
        (self.in_force, self.also_in_force) = (changes.pop(), changes.pop());
    }

    fn parse(json: &[u8]) -> Result<Self> {
        let mut memory: Self = serde_json::from_str(str::from_utf8(json)?)?;
        ensure!(memory.version <= VERSION, "it is of version {}, from a newer lookcam", memory.version);
        if memory.version < VERSION {
            let tried = Tried { version: memory.newest, checksum: None };
            (memory.version, memory.for_fleet, memory.for_device) = (VERSION, tried, tried);
        }
        Ok(memory)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    pub change: Patch,
    pub starts: u32,
    pub needs: Needs,
}

/// What must work, besides the camera, for a trial to pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Needs {
    pub serial: bool,
    /// Only a command that arrives shows that the far end has followed a change of speed.
    pub serial_command: bool,
    pub mqtt: bool,
    pub subscription: bool,
    /// Someone subscribes to the records. A mistyped prefix fails nothing else.
    pub reader: bool,
    /// It could be sent another release.
    pub requests: bool,
    pub outbox: bool,
}

/// Where something that belongs to the config at this path is kept: in the state folder, or else beside it.
pub fn state_path(config: &Path, ending: &str) -> PathBuf {
    let installed = (config == Path::new(INSTALLED_CONFIG)).then(|| INSTALLED_FOLDER.into());
    let path = match env::var_os("LOOKCAM_STATE_DIR").or(installed) {
        Some(folder) => Path::new(&folder).join(config.file_name().unwrap_or_default()),
        None => config.to_owned(),
    };
    path.with_added_extension(ending)
}

pub struct Store {
    path: PathBuf,
    memory: Memory,
}

impl Store {
    /// The store of the config at this path. One that is missing is empty, and so is one that is
    /// unreadable and has no [copy](Self::keep_copy).
    pub fn of(config: &Path) -> Self {
        let path = state_path(config, "state");
        let read = |path: &Path| {
            let memory =
                read_at_most(path, MAX_FILE_BYTES, "state file").and_then(|json| Memory::parse(&json));
            memory
                .inspect_err(|error| log::warn!("{} is not used: {}", path.display(), error.root_cause()))
                .ok()
        };
        let files = [path.clone(), state_path(config, COPY_ENDING)];
        let memory = files.iter().take_while(|file| file.exists()).find_map(|file| read(file));
        Self { memory: memory.unwrap_or(Memory { version: VERSION, ..Memory::default() }), path }
    }

    /// Before a release is tried, which may leave the state in a format that this program cannot read.
    pub fn keep_copy(config: &Path) -> Result<()> {
        let copy = Self { path: state_path(config, COPY_ENDING), ..Self::of(config) };
        copy.write(&serde_json::to_vec(&copy.memory)?)
            .with_context(|| format!("cannot write {}", copy.path.display()))
    }

    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Nothing changes unless it has reached the disk.
    pub fn update(&mut self, change: impl FnOnce(&mut Memory)) -> Result<()> {
        let mut memory = self.memory.clone();
        change(&mut memory);
        if memory != self.memory {
            self.write(&serde_json::to_vec(&memory)?)
                .with_context(|| format!("cannot write {}", self.path.display()))?;
            self.memory = memory;
        }
        Ok(())
    }

    fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let path = std::path::absolute(&self.path)?;
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder)?;
        replace_private(&path, bytes)?;
        File::open(folder)?.sync_all()
    }

    /// The config of `card`, with `changes` laid over it if the card still names the key that signed them.
    /// Also returns the version of the last.
    pub fn resolve(&self, card: &str, changes: &[Patch], path: &Path) -> Result<(Config, Option<u64>)> {
        let name = || path.display().to_string();
        let own = Config::parse(card).with_context(name)?;
        let is_trusted = own.remote.key.as_ref().is_some_and(|key| key.to_string() == self.memory.key);
        let Some(change) = changes.last().filter(|_| is_trusted) else { return Ok((own.beside(path), None)) };
        let config = Patch::lay_over(changes, card, path);
        let config = config.with_context(|| format!("{} with signed version {}", name(), change.version))?;
        Ok((config, Some(change.version)))
    }
}

impl Config {
    /// The file with any signed config laid over it, as the service runs it, and that one's version.
    pub fn load_in_force(path: &Path) -> Result<(Self, Option<u64>)> {
        let store = Store::of(path);
        let (config, version) = store.resolve(&read_text(path)?, &store.memory.changes(None), path)?;
        Ok((config.with_outbox(path), version))
    }

    /// For a live camera: if it has a link and names no outbox, it gets one in the state folder of the config at `path`.
    pub fn with_outbox(mut self, path: &Path) -> Self {
        if self.names_a_link() {
            self.outbox.dir.get_or_insert_with(|| state_path(path, "outbox"));
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_state_without_a_version_opens_whole_and_a_newer_one_is_named() {
        let frozen = br#"{"last_good":"a","key":"k","newest":9,"in_force":{"version":7,"text":"b","card":"a"},
            "trial":{"change":{"version":9,"text":"c","card":"a"},"starts":1,
            "needs":{"serial":false,"serial_command":false,"mqtt":true,"subscription":true}},"reverted":null}"#;
        let mut memory = Memory::parse(frozen).unwrap();
        let texts =
            |memory: &Memory| memory.changes(None).into_iter().map(|change| change.text).collect::<String>();
        assert_eq!((memory.last_good.as_deref(), &*texts(&memory)), (Some("a"), "b"));
        assert_eq!([Scope::Fleet, Scope::Device].map(|scope| memory.tried(scope).version), [9, 9]);
        memory.adopt();
        assert_eq!(texts(&Memory::parse(&serde_json::to_vec(&memory).unwrap()).unwrap()), "c");
        assert!(Memory::parse(br#"{"version":3}"#).unwrap_err().to_string().contains("newer lookcam"));
    }

    #[test]
    fn a_write_that_is_cut_at_any_byte_or_fails_leaves_the_state_before() {
        let folder = tempfile::tempdir().unwrap();
        let (config, scratch) = (folder.path().join("a.toml"), folder.path().join("a.toml.state.new"));
        let mut store = Store::of(&config);
        store.update(|memory| memory.last_good = Some("é = 1\n".into())).unwrap();
        assert_eq!(fs::metadata(&store.path).unwrap().permissions().mode() & 0o777, 0o600);
        let before = store.memory.clone();
        let after = serde_json::to_vec(&Memory { newest: 7, ..before.clone() }).unwrap();
        for length in 0..=after.len() {
            fs::write(&scratch, &after[..length]).unwrap();
            assert_eq!(Store::of(&config).memory, before);
        }
        store.update(|memory| memory.newest = 8).unwrap();
        fs::create_dir(&scratch).unwrap();
        assert!(store.update(|memory| memory.newest = 9).is_err());
        assert_eq!((store.memory.newest, Store::of(&config).memory.newest), (8, 8));
    }
}
