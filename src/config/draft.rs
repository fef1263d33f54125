//! A config with changes that are not saved yet, and how it is saved and how a save is undone.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};

use super::{Change, Config, MAX_FILE_BYTES, passwords, read_bytes, saved, standard_text, undo};

const MAX_UNSAVED_CHANGES: usize = 2000;

pub struct Draft {
    path: PathBuf,
    /// What a new file starts as.
    template: &'static str,
    /// `None` while there is no file.
    on_disk: Option<Vec<u8>>,
    /// The text with the changes, once there are any.
    changed: Option<String>,
    /// To be made again if someone else saves the file meanwhile.
    changes: Vec<Change>,
    /// The latest save made the file, so undoing it leaves none.
    made_the_file: bool,
}

fn read_if_there(path: &Path) -> Result<Option<Vec<u8>>> {
    if path.try_exists()? { read_bytes(path).map(Some) } else { Ok(None) }
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

impl Draft {
    pub fn open(path: &Path, template: &'static str) -> Result<Self> {
        let on_disk = read_if_there(path)?;
        Ok(Self {
            path: path.into(),
            template,
            on_disk,
            changed: None,
            changes: Vec::new(),
            made_the_file: false,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn exists(&self) -> bool {
        self.on_disk.is_some()
    }

    pub fn is_changed(&self) -> bool {
        self.changed.is_some()
    }

    pub fn can_undo(&self) -> bool {
        self.made_the_file || self.undo_path().exists()
    }

    pub fn config(&self) -> Result<Config> {
        self.text().and_then(|text| self.parse(&text)).with_context(|| self.path.display().to_string())
    }

    /// Without the changes. `None` unless there is a sound file.
    pub fn saved_config(&self) -> Option<Config> {
        self.decoded().and_then(|text| self.parse(&text)).ok().filter(|_| self.exists())
    }

    /// `None` if there would be no file.
    pub fn config_after_undo(&self) -> Result<Option<Result<Config>>> {
        Ok(self.after_undo()?.map(|bytes| self.parse(&saved::decode(&bytes)?.0)))
    }

    /// Makes all of the changes or, if the config would not be sound, none.
    pub fn change(&mut self, changes: &[Change]) -> Result<()> {
        ensure!(
            self.changes.len() + changes.len() <= MAX_UNSAVED_CHANGES,
            "at most {MAX_UNSAVED_CHANGES} changes can wait: save them first"
        );
        let text =
            changes.iter().try_fold(standard_text(&self.text()?), |text, change| change.apply(&text))?;
        // With room for Windows' line endings.
        let bytes = (text.len() + text.lines().count()) as u64;
        ensure!(bytes <= MAX_FILE_BYTES, "a config may have at most {} KiB", MAX_FILE_BYTES / 1024);
        self.parse(&text)?;
        self.changed = Some(text);
        self.changes.extend_from_slice(changes);
        Ok(())
    }

    pub fn discard(&mut self) {
        (self.changed, self.changes) = (None, Vec::new());
    }

    /// For a file that is beyond repair. It stays as it is until this is saved.
    pub fn start_afresh(&mut self) {
        (self.changed, self.changes) = (Some(self.template.into()), Vec::new());
    }

    /// Takes in what someone else has saved, and makes the changes to that. Returns whether there was anything.
    /// While the changes do not fit the new text, they stay with the old one, and this fails.
    pub fn follow_file(&mut self) -> Result<bool> {
        let mut newer = Self::open(&self.path, self.template)?;
        if newer.on_disk == self.on_disk {
            return Ok(false);
        }
        if !self.changes.is_empty() {
            newer.change(&self.changes).context(
                "someone else has saved the file, and the changes here do not fit it: mend the file, or discard them",
            )?;
        }
        *self = newer;
        Ok(true)
    }

    /// Whenever the power is cut, the file is either the old one or the new one.
    pub fn save(&mut self) -> Result<()> {
        ensure!(
            !self.follow_file()?,
            "someone else has just saved the file: check the values, and save again"
        );
        let config = self.config()?;
        ensure!(config != Config::default(), "nothing is set yet, and the service would refuse such a file");
        if self.changes.iter().any(|change| change.key == Some("password") && change.value.is_some()) {
            self.change(&passwords::put_away(&config, &self.path)?)?;
        }
        let Some(text) = &self.changed.clone().or_else(|| (!self.exists()).then(|| self.template.into()))
        else {
            return Ok(());
        };
        let text = self.with_line_endings(text);
        if let Some(old) = self.on_disk.as_ref().filter(|old| *old != text.as_bytes()) {
            self.write(&self.undo_path(), old)?;
            self.write(&self.saved_path(), text.as_bytes())?;
        }
        self.write(&self.path, text.as_bytes())?;
        let earlier = fs::read(self.undo_path()).unwrap_or_default();
        passwords::forget_all_but(
            &[&text, &saved::decode(&earlier).map(|it| it.0).unwrap_or_default()],
            &self.path,
        );
        self.made_the_file = self.on_disk.replace(text.into()).is_none();
        self.discard();
        Ok(())
    }

    /// Takes back the latest save, and keeps any edit by hand since. Undoing twice changes nothing.
    pub fn undo(&mut self) -> Result<()> {
        ensure!(!self.is_changed(), "save or discard the changes first");
        self.follow_file()?;
        let earlier = self.after_undo()?;
        if let Some(earlier) = &earlier {
            self.write(&self.path, earlier)?;
            self.on_disk.iter().try_for_each(|later| self.write(&self.undo_path(), later))?;
            self.write(&self.saved_path(), earlier)?;
        } else {
            fs::rename(&self.path, self.undo_path()).map_err(|error| self.cannot_write(&error))?;
        }
        self.made_the_file = !self.exists();
        self.on_disk = earlier;
        Ok(())
    }

    fn after_undo(&self) -> Result<Option<Vec<u8>>> {
        if self.made_the_file {
            return Ok(None);
        }
        let before = read_if_there(&self.undo_path())?.context("there is no save to undo")?;
        let edited =
            read_if_there(&self.saved_path())?.zip(self.on_disk.clone()).filter(|(after, now)| after != now);
        let Some((after, now)) = edited else { return Ok(Some(before)) };
        let [before, after, now] = [before, after, now].map(|bytes| saved::decode(&bytes).map(|it| it.0));
        Ok(Some(self.with_line_endings(&undo::take_back(&before?, &after?, &now?)?).into()))
    }

    fn with_line_endings(&self, text: &str) -> String {
        let is_from_windows = self.decoded().is_ok_and(|old| old.contains("\r\n"));
        if is_from_windows { text.replace('\n', "\r\n") } else { text.into() }
    }

    /// The text before the latest save.
    fn undo_path(&self) -> PathBuf {
        with_ending(&self.path, ".undo")
    }

    /// The text that the latest save wrote, by which later edits are told from it.
    fn saved_path(&self) -> PathBuf {
        with_ending(&self.path, ".saved")
    }

    fn decoded(&self) -> Result<String> {
        self.on_disk.as_ref().map_or(Ok(self.template.into()), |bytes| Ok(saved::decode(bytes)?.0))
    }

    fn text(&self) -> Result<String> {
        self.changed.clone().map_or_else(|| self.decoded(), Ok)
    }

    fn parse(&self, text: &str) -> Result<Config> {
        Ok(Config::parse(text)?.beside(&self.path).with_outbox(&self.path))
    }

    /// With the config's own owner and mode, since it may hold a password. A link stays a link.
    fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let model = fs::metadata(&self.path).or_else(|_| fs::metadata(self.undo_path())).ok();
        let mode = model.as_ref().map_or(0o644, |model| model.mode() & 0o777) | 0o200;
        let write = || {
            lookcam_files::replace_as(&path, bytes, mode, |file| {
                if let Some(model) = &model {
                    // The boot partition has neither owners nor modes, and refuses both.
                    let _ = fchown(file, Some(model.uid()), Some(model.gid()));
                    let _ = file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
                }
            })?;
            File::open(path.with_file_name(""))?.sync_all()
        };
        write().map_err(|error| self.cannot_write(&error))
    }

    fn cannot_write(&self, error: &io::Error) -> anyhow::Error {
        let fix = match error.kind() {
            ErrorKind::ReadOnlyFilesystem => {
                ". On a sealed card, run sudo mount -o remount,rw /boot/firmware, and save again"
            }
            ErrorKind::PermissionDenied => ". Run lookcam aim with sudo",
            _ => "",
        };
        anyhow!("cannot write {}: {error}{fix}", self.path.display())
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    fn height(metres: f64) -> [Change; 1] {
        [Change { section: "camera", item: None, key: Some("height_m"), value: Some(metres.into()) }]
    }

    #[test]
    fn a_save_keeps_the_link_the_mode_and_the_line_endings_and_undo_gives_back_every_byte() {
        let folder = tempfile::tempdir().unwrap();
        let (real, path) = (folder.path().join("real.toml"), folder.path().join("lookcam.toml"));
        let notepad: Vec<u8> =
            "\u{feff}[camera]\r\nheight_m = 2 # Höhe\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        fs::write(&real, &notepad).unwrap();
        fs::set_permissions(&real, fs::Permissions::from_mode(0o600)).unwrap();
        symlink(&real, &path).unwrap();
        let mut draft = Draft::open(&path, "").unwrap();
        assert!(draft.change(&height(170.0)).is_err() && !draft.is_changed() && !draft.can_undo());
        draft.change(&height(1.7)).unwrap();
        assert_eq!(fs::read(&real).unwrap(), notepad);
        draft.save().unwrap();
        let saved = "[camera]\r\nheight_m = 1.7 # Höhe\r\n".as_bytes();
        assert_eq!(fs::read(&real).unwrap(), saved);
        for file in [&real, &draft.undo_path()] {
            assert_eq!(fs::metadata(file).unwrap().mode() & 0o777, 0o600);
        }
        for expected in [&notepad[..], saved] {
            Draft::open(&path, "").unwrap().undo().unwrap();
            assert_eq!(fs::read(&real).unwrap(), expected);
        }
    }

    #[test]
    fn undoing_the_first_save_leaves_no_file_and_a_failed_save_loses_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("site/lookcam.toml");
        let mut draft = Draft::open(&path, "# New\n[camera]\n").unwrap();
        draft.change(&height(1.7)).unwrap();
        assert!(draft.save().unwrap_err().to_string().contains("cannot write") && draft.is_changed());
        fs::create_dir(folder.path().join("site")).unwrap();
        draft.save().unwrap();
        for exists in [false, true, false, true] {
            draft.undo().unwrap();
            assert_eq!((path.exists(), draft.exists()), (exists, exists));
        }
        assert_eq!(fs::read_to_string(path).unwrap(), "# New\n[camera]\nheight_m = 1.7\n");
    }

    #[test]
    fn a_password_goes_to_a_file_that_only_its_owner_can_read_and_lasts_as_long_as_an_undo_needs_it() {
        let folder = tempfile::tempdir().unwrap();
        let mut draft = Draft::open(&folder.path().join("a.toml"), "[mqtt]\nusername = 'me'\n").unwrap();
        let set = |key, value: Option<&str>| Change {
            section: "mqtt",
            item: None,
            key: Some(key),
            value: value.map(Into::into),
        };
        for password in ["hunter1", "hunter2", "hunter3"] {
            draft
                .change(&[set("password", Some(password)), set("password_file", None)])
                .and_then(|()| draft.save())
                .unwrap();
        }
        let files = fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path());
        let secret = files.filter(|file| fs::read_to_string(file).unwrap().contains("hunter"));
        assert_eq!(Vec::from_iter(secret.map(|file| fs::metadata(file).unwrap().mode() & 0o777)), [0o600; 2]);
        draft.undo().unwrap();
        assert_eq!(fs::read(draft.config().unwrap().mqtt.password_file.unwrap()).unwrap(), b"hunter2");
    }

    #[test]
    fn undo_keeps_an_edit_by_hand_from_before_or_after_the_save() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lookcam.toml");
        fs::write(&path, "[camera]\nheight_m = 2\n").unwrap();
        let mut draft = Draft::open(&path, "").unwrap();
        draft.change(&height(1.7)).and_then(|()| draft.save()).unwrap();
        fs::write(&path, "[camera]\r\nheight_m = 1.7\r\nfps = 10\r\n").unwrap();
        draft.follow_file().and_then(|_| draft.save()).unwrap();
        for height in ["2", "1.7"] {
            draft.undo().unwrap();
            assert_eq!(
                fs::read_to_string(&path).unwrap(),
                format!("[camera]\r\nheight_m = {height}\r\nfps = 10\r\n")
            );
        }
    }

    #[test]
    fn a_key_in_another_spelling_is_changed_and_not_repeated() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lookcam.toml");
        fs::write(&path, "[Camera]\nHeight_m = 2,1 # by eye\n").unwrap();
        let mut draft = Draft::open(&path, "").unwrap();
        draft.change(&height(1.7)).and_then(|()| draft.save()).unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), "[camera]\nheight_m = 1.7 # by eye\n");
    }

    #[test]
    fn what_someone_else_saves_meanwhile_is_not_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lookcam.toml");
        let mut draft = Draft::open(&path, "").unwrap();
        draft.change(&height(1.7)).unwrap();
        fs::write(&path, "[camera\n").unwrap();
        assert!(draft.save().unwrap_err().to_string().contains("do not fit"));
        fs::write(&path, "[camera]\nfps = 10\n").unwrap();
        assert!(draft.save().unwrap_err().to_string().contains("save again"));
        draft.save().unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), "[camera]\nfps = 10\nheight_m = 1.7\n");
    }
}
