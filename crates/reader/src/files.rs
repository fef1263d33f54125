//! Reading and replacing small files safely, and telling a port from a file.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use crate::saved;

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

/// The end of its line is no part of a password.
pub fn read_password(path: &Path) -> Result<String> {
    let password = read_text(path, 4096, "password file")?.trim_end_matches(['\r', '\n']).to_owned();
    ensure!(!password.is_empty(), "the password file {} is empty", path.display());
    Ok(password)
}

/// Leaves `path` either as it was or with all of `bytes`, whenever the power is cut.
/// `scratch` must be on the same file system.
pub fn replace(path: &Path, scratch: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(scratch)?;
    let written =
        file.write_all(bytes).and_then(|()| file.sync_data()).and_then(|()| fs::rename(scratch, path));
    written.inspect_err(|_| _ = fs::remove_file(scratch))
}

/// Whether this is a serial port or a pty, rather than another device such as `/dev/null`.
/// It goes by the name, because opening a port can block or reset what is plugged into it.
pub fn is_tty(path: &Path) -> bool {
    let is_device = fs::metadata(path).is_ok_and(|file| file.file_type().is_char_device());
    let is_named_so = |real: &Path| {
        let name = real.file_name().unwrap_or_default().to_string_lossy();
        real.starts_with("/dev/pts") || ["tty", "rfcomm", "hvc"].iter().any(|prefix| name.starts_with(prefix))
    };
    is_device && fs::canonicalize(path).is_ok_and(|real| is_named_so(&real))
}
