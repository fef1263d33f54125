//! Keeps a password that is typed on the set-up page out of the config, which every user can read.

use std::fs;
use std::path::{Component, Path};

use anyhow::{Context, Result, ensure};

use super::store::state_path;
use super::{Change, Config};
use crate::device::files::replace_private;
use lookcam_link::random;

const ENDING: &str = "password";
const SECRETS_FOLDER: &str = "/etc/lookcam";

/// Writes each password of `config` to a new file of its own, and returns the changes that name those instead.
pub fn put_away(config: &Config, path: &Path) -> Result<Vec<Change>> {
    let mut changes = Vec::new();
    for (section, password) in [("camera", &config.camera.password), ("mqtt", &config.mqtt.password)] {
        let Some(password) = password.as_ref().filter(|password| !password.0.is_empty()) else { continue };
        let file = std::path::absolute(state_path(path, &format!("{ENDING}-{:08x}", random() as u32)))?;
        let write = || {
            file.parent().iter().try_for_each(fs::create_dir_all)?;
            replace_private(&file, password.0.as_bytes())
        };
        write().with_context(|| format!("cannot write {}", file.display()))?;
        let name = file.to_str().context("the state folder's name is not UTF-8")?;
        changes.push(Change { section, item: None, key: Some("password"), value: None });
        changes.push(Change { section, item: None, key: Some("password_file"), value: Some(name.into()) });
    }
    Ok(changes)
}

/// Deletes the files from [`put_away`] that none of these texts names.
pub fn forget_all_but(texts: &[&str], path: &Path) {
    let Ok(stem) = std::path::absolute(state_path(path, ENDING)) else { return };
    let start = format!("{}-", stem.file_name().unwrap_or_default().to_string_lossy());
    for entry in stem.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(&start) && !texts.iter().any(|text| text.contains(&name)) {
            _ = fs::remove_file(entry.path());
        }
    }
}

/// Whatever the page names is sent to a broker of its choosing, so it must not be just any file.
pub fn check_password_file(file: &Path, config: &Path) -> Result<()> {
    let config = std::path::absolute(config)?;
    let (folder, own_name) = (config.parent().unwrap_or(&config), config.file_name().unwrap_or_default());
    let file = folder.join(file);
    let is_the_configs =
        file.file_name().unwrap_or_default().as_encoded_bytes().starts_with(own_name.as_encoded_bytes());
    ensure!(
        (file.starts_with(SECRETS_FOLDER) || file.parent() == Some(folder))
            && !is_the_configs
            && !file.components().any(|part| part == Component::ParentDir),
        "password_file must be a file of its own, in {SECRETS_FOLDER} or beside the config"
    );
    Ok(())
}
