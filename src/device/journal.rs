//! The service's last lines of log, for support. They are kept in memory, and outlast a restart but not a reboot.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::mutex::lock;

/// Of each of two files.
const MAX_BYTES: usize = 8 * 1024;

static FILE: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Until this is called, lines are not kept.
pub fn keep_in(folder: &Path) {
    *lock(&FILE) = Some(folder.join("log"));
}

/// A failure has nowhere to be logged.
pub fn note(line: &str) {
    lock(&FILE).iter().for_each(|path| _ = append(path, &first_line(line)));
}

/// What may leave the camera of a message. The lines after it quote the config, and may hold a secret that was mistyped.
pub fn first_line(message: &str) -> String {
    message.lines().next().unwrap_or_default().into()
}

fn append(path: &Path, line: &str) -> io::Result<()> {
    let mut file = File::options().append(true).create(true).mode(0o600).open(path)?;
    writeln!(file, "{:.0} {line}", jiff::Timestamp::now())?;
    if file.metadata()?.len() > MAX_BYTES as u64 {
        fs::rename(path, path.with_extension("old"))?;
    }
    Ok(())
}

pub fn last_lines() -> String {
    lock(&FILE).as_deref().map(tail).unwrap_or_default()
}

fn tail(path: &Path) -> String {
    let text =
        [&path.with_extension("old"), path].map(|file| fs::read_to_string(file).unwrap_or_default()).concat();
    let mut rest = &*text;
    while rest.len() > MAX_BYTES {
        rest = rest.split_once('\n').unwrap_or_default().1;
    }
    rest.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_whole_lines_are_kept_within_the_limit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        (0..2000).for_each(|number| append(&path, &format!("line é{number}")).unwrap());
        let text = tail(&path);
        let numbers: Vec<u32> =
            text.lines().map(|line| line.split_once("Z line é").unwrap().1.parse().unwrap()).collect();
        assert!((MAX_BYTES - 40..=MAX_BYTES).contains(&text.len()));
        assert_eq!(numbers, Vec::from_iter(numbers[0]..2000));
    }
}
