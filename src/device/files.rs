//! File handling that several commands share.

use std::env;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown, lchown};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// Opens an output, where `-` is standard output.
pub fn create(path: &Path) -> Result<Box<dyn Write + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdout()));
    }
    Ok(Box::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?))
}

/// Who must be able to read what is kept beside `path`: the service, even if `sudo` wrote it.
fn folder_owner(path: &Path) -> Option<u32> {
    Some(fs::metadata(std::path::absolute(path).ok()?.parent()?).ok()?.uid())
}

/// A folder that it creates can be entered by its owner alone.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    if !path.is_dir() {
        path.parent().iter().try_for_each(fs::create_dir_all)?;
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        // Only root can give a file away, and FAT has no owners.
        _ = lchown(path, folder_owner(path), None);
    }
    Ok(())
}

/// A new file, open for appending, that its owner alone can read.
pub fn create_private(path: &Path) -> io::Result<File> {
    let file = File::options().append(true).create_new(true).mode(0o600).open(path)?;
    _ = fchown(&file, folder_owner(path), None);
    Ok(file)
}

/// For a file that an earlier release left open to every user.
pub fn make_private(path: &Path) {
    let is_open = |file: fs::Metadata| {
        file.is_file() && file.mode() & 0o077 != 0 && Some(file.uid()) == folder_owner(path)
    };
    if fs::symlink_metadata(path).is_ok_and(is_open) {
        _ = fs::set_permissions(path, fs::Permissions::from_mode(0o600));
    }
}

/// As [`lookcam_files::replace`], for what its owner alone may read.
pub fn replace_private(path: &Path, bytes: &[u8]) -> io::Result<()> {
    lookcam_files::replace_as(path, bytes, 0o600, |file| _ = fchown(file, folder_owner(path), None))
}

/// Refuses outputs that would overwrite an input or each other.
pub fn check_distinct(inputs: &[&Path], outputs: &[&Path]) -> Result<()> {
    let identity = |path: &Path| {
        fs::metadata(path).ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
    };
    for (index, &output) in outputs.iter().enumerate() {
        let is_same = |other: &&Path| identity(output).is_some() && identity(output) == identity(other);
        ensure!(!inputs.iter().any(is_same), "{} is an input, so it cannot be written", output.display());
        let is_repeated = outputs[..index].iter().any(|other| is_same(other) || *other == output);
        ensure!(
            !is_repeated || output == Path::new("/dev/null"),
            "{} is named for two outputs",
            output.display()
        );
    }
    Ok(())
}

/// Waits for something to read, for the end, or for a fault. A signal ends the wait early.
pub fn is_ready_within(file: impl AsFd, timeout: Duration) -> bool {
    has_event(file, PollFlags::IN, timeout)
}

/// Whether standard output has lost its reader.
pub fn has_reader_gone() -> bool {
    has_event(io::stdout(), PollFlags::empty(), Duration::ZERO)
}

/// A fault or a hang-up is an event, whichever are asked for.
fn has_event(file: impl AsFd, events: PollFlags, timeout: Duration) -> bool {
    poll(&mut [PollFd::new(&file, events)], Timespec::try_from(timeout).ok().as_ref())
        .is_ok_and(|ready| ready > 0)
}

/// Whether the reader of standard output has gone, as `head` does. Any other broken pipe is a failure.
pub fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
        && has_reader_gone()
}

/// Where the service and the commands that talk to it meet.
pub fn runtime_folder() -> PathBuf {
    env::var_os("LOOKCAM_RUNTIME_DIR").map_or("/run/lookcam".into(), PathBuf::from)
}
