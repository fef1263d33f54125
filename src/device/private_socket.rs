//! A socket in the runtime folder, which only the service's own user and root can open.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};

use super::files::{create_private_folder, runtime_folder};

/// A socket is born with the mode that the umask leaves, so it is the folder that keeps others out.
const FOLDER: &str = "private";
/// Either end gives up on the other after this long.
const PATIENCE: Duration = Duration::from_secs(30);

/// Gives each client a thread in which to `converse`, until the process ends.
pub fn serve(
    runtime_folder: &Path,
    name: &str,
    converse: impl Fn(UnixStream) -> Result<()> + Clone + Send + 'static,
) -> Result<()> {
    let folder = runtime_folder.join(FOLDER);
    let path = folder.join(name);
    let bind = || {
        create_private_folder(&folder)?;
        fs::set_permissions(&folder, Permissions::from_mode(0o700))?;
        // There is one to remove unless this is the first start since boot.
        _ = fs::remove_file(&path);
        UnixListener::bind(&path)
    };
    let listener = bind().with_context(|| format!("cannot listen on {}", path.display()))?;
    thread::Builder::new().name(name.into()).spawn(move || {
        loop {
            let converse = converse.clone();
            let served = listener.accept().and_then(|(stream, _)| patient(stream)).and_then(|stream| {
                thread::Builder::new().spawn(move || {
                    converse(stream).inspect_err(|error| log::debug!("a client left: {error}"))
                })
            });
            if served.is_err() {
                thread::sleep(Duration::from_secs(1));
            }
        }
    })?;
    Ok(())
}

pub fn connect(name: &str) -> io::Result<UnixStream> {
    UnixStream::connect(runtime_folder().join(FOLDER).join(name)).and_then(patient)
}

fn patient(stream: UnixStream) -> io::Result<UnixStream> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    Ok(stream)
}
