//! Reading the small files that people save, and replacing files safely.
#![forbid(unsafe_code)]

pub mod saved;
pub mod spelling;

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

/// What a file's name ends with while it is being written.
pub const UNFINISHED_ENDING: &str = ".new";

/// Reads a whole file, without trusting its stated size: it may be a device or a pipe.
pub fn read_at_most(path: &Path, limit: u64, what: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read the {what} {}", path.display()))?;
    if bytes.len() as u64 > limit {
        bail!("{} is too large for a {what}: the limit is {} KiB", path.display(), limit / 1024);
    }
    Ok(bytes)
}

/// Reads a whole file of text, however its editor saved it.
pub fn read_text(path: &Path, limit: u64, what: &str) -> Result<String> {
    let bytes = read_at_most(path, limit, what)?;
    let (text, encoding) = saved::decode(&bytes).with_context(|| path.display().to_string())?;
    saved::warn_of_guess(&text, encoding, what);
    Ok(text)
}

/// The end of its line and the blank lines around it are no part of a password. Spaces on its line may be.
pub fn read_password(path: &Path) -> Result<String> {
    let (text, name) = (read_text(path, 4096, "password file")?, path.display());
    let mut lines = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let password = lines.next().with_context(|| format!("the password file {name} is empty"))?;
    ensure!(
        lines.next().is_none(),
        "the password file {name} has several lines: leave only the password in it"
    );
    if password != password.trim() {
        log::warn!("the password in {name} begins or ends with a space, which is taken as part of it");
    }
    Ok(password.into())
}

/// Leaves `path` either as it was or with all of `bytes`, whenever the power is cut.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    replace_as(path, bytes, 0o666, |_| {})
}

/// As [`replace`], with a file that is made with `mode` and given to `prepare` while it is still empty.
pub fn replace_as(path: &Path, bytes: &[u8], mode: u32, prepare: impl FnOnce(&File)) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let (folder, name) = path.parent().zip(path.file_name()).ok_or(io::ErrorKind::InvalidFilename)?;
    // The name is always the same, so that power cuts leave no heap of copies.
    let mut name = name.to_owned();
    name.push(UNFINISHED_ENDING);
    _ = fs::remove_file(folder.join(&name));
    let mut file = tempfile::Builder::new()
        .prefix(&name)
        .rand_bytes(0)
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(folder)?;
    prepare(file.as_file());
    file.as_file_mut().write_all(bytes)?;
    file.as_file().sync_data()?;
    Ok(file.persist(&path).map(drop)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_the_one_line_that_is_not_blank() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read = |text: &str| {
            fs::write(&file, text).unwrap();
            read_password(file.path()).unwrap_or_else(|error| error.to_string())
        };
        for text in ["a b", "a b\r\n", "\na b\n  \n", "\u{feff}a b\r"] {
            assert_eq!(read(text), "a b");
        }
        assert_eq!(read("a b \n"), "a b ");
        assert!(read(" \n").contains("is empty") && read("me\nsecret\n").contains("several lines"));
    }
}
