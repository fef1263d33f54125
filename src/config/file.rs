//! Reads the config's file, and finds it under the name that a laptop gave it instead.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::MAX_FILE_BYTES;

/// What editors and downloads put at the end of a name.
const ENDINGS: [&str; 9] = ["toml", "txt", "text", "rtf", "doc", "docx", "odt", "tml", "(1)"];

/// The file's text, whatever its encoding.
pub fn read_text(path: &Path) -> Result<String> {
    let name = path.display();
    if path.try_exists().is_ok_and(|exists| !exists) {
        let Some(other) = misnamed(path) else {
            bail!("cannot read the config file {name}: there is no such file");
        };
        bail!(
            "cannot read the config file {name}: there is no such file, but there is {}\n  \
             fix: rename that one, and note that Windows and macOS hide a name's ending",
            other.display()
        );
    }
    let text = lookcam_files::read_text(path, MAX_FILE_BYTES, "config file")?;
    if path.with_added_extension("txt").exists() {
        log::warn!("{name}.txt is not read: if it holds your settings, rename it to {name}");
    }
    Ok(text)
}

/// A file beside `path` whose name differs only in capitals, spaces and endings.
fn misnamed(path: &Path) -> Option<PathBuf> {
    let stem = |path: &Path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let parts = name.split(['.', ' ']).filter(|part| !part.is_empty() && !ENDINGS.contains(part));
        parts.collect::<Vec<_>>().join(".")
    };
    let entries = fs::read_dir(std::path::absolute(path).ok()?.parent()?).ok()?.flatten();
    let files = entries.map(|entry| path.with_file_name(entry.file_name()));
    files.filter(|other| stem(other) == stem(path) && other.is_file()).min()
}
