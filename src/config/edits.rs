//! Notices that someone has saved the config.

use std::path::{Path, PathBuf};

use super::read_bytes;

/// Compares contents, because the boot partition keeps times only to two seconds.
pub struct Edits {
    path: PathBuf,
    in_use: Option<Vec<u8>>,
    last_seen: Option<Vec<u8>>,
}

impl Edits {
    /// Call this before reading the config, so that no edit falls between.
    pub fn of(path: &Path) -> Self {
        let text = read_bytes(path).ok();
        Self { path: path.to_owned(), in_use: text.clone(), last_seen: text }
    }

    /// True once for each edit, when two calls have seen the same text: an editor may be half way.
    pub fn has_changed(&mut self) -> bool {
        let text = read_bytes(&self.path).ok();
        let is_new = text == self.last_seen && text != self.in_use;
        if is_new {
            self.in_use.clone_from(&text);
        }
        self.last_seen = text;
        is_new
    }
}
