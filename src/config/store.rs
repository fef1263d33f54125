//! What the service remembers of its config: the last good file, and what has come from afar.
//!
//! All of it is in one file that is replaced whole, so a kill or a power cut leaves the state before
//! or the state after. The config itself is never written, since its partition may be read-only.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, io};

use anyhow::{Context, Result};
use lookcam_reader::files::{read_at_most, replace};
use serde::{Deserialize, Serialize};

use super::{Answer, Config, INSTALLED_CONFIG, Patch, read_text};

const INSTALLED_FOLDER: &str = "/var/lib/lookcam";
/// Five texts, however they are escaped.
const MAX_FILE_BYTES: u64 = 2 << 20;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    /// The text of the last file that ran.
    pub last_good: Option<String>,
    /// The public key that all below belongs to.
    pub key: String,
    /// The highest version that was ever tried.
    pub newest: u64,
    pub in_force: Option<Patch>,
    pub trial: Option<Trial>,
    /// Of the newest version, if that was taken back.
    pub reverted: Option<Answer>,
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
    /// The store of the config at this path. One that is missing or unreadable is empty.
    pub fn of(config: &Path) -> Self {
        let path = state_path(config, "state");
        let read = || -> Result<Memory> {
            Ok(serde_json::from_str(str::from_utf8(&read_at_most(&path, MAX_FILE_BYTES, "state file")?)?)?)
        };
        let memory = path.exists().then(read).and_then(|memory| {
            memory
                .inspect_err(|error| log::warn!("{} is not used: {}", path.display(), error.root_cause()))
                .ok()
        });
        Self { memory: memory.unwrap_or_default(), path }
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
        let (path, scratch) = (std::path::absolute(&self.path)?, self.path.with_added_extension("new"));
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder)?;
        // It may hold a password. FAT has no permissions to set.
        _ = File::create(&scratch)?.set_permissions(Permissions::from_mode(0o600));
        replace(&path, &scratch, bytes)?;
        File::open(folder)?.sync_all()
    }

    /// The config of `card`, with `change` laid over it if the card still names the key that signed it.
    /// Also returns the version that is then in force.
    pub fn resolve(&self, card: &str, change: Option<&Patch>, path: &Path) -> Result<(Config, Option<u64>)> {
        let name = || path.display().to_string();
        let own = Config::parse(card).with_context(name)?;
        let is_trusted = own.remote.key.as_ref().is_some_and(|key| key.to_string() == self.memory.key);
        let Some(change) = change.filter(|_| is_trusted) else { return Ok((own.beside(path), None)) };
        let config = change.lay_over(card, path);
        let config = config.with_context(|| format!("{} with signed version {}", name(), change.version))?;
        Ok((config, Some(change.version)))
    }
}

impl Config {
    /// The file with any signed config laid over it, as the service runs it, and that one's version.
    pub fn load_in_force(path: &Path) -> Result<(Self, Option<u64>)> {
        let store = Store::of(path);
        let (config, version) = store.resolve(&read_text(path)?, store.memory.in_force.as_ref(), path)?;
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
    use super::*;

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
