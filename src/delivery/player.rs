//! The local socket on which a player names its creative, and asks for presence. Each line gets `ok` or `error: CAUSE`.

use std::fs;
use std::io::{self, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle, Scope};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lookcam_link::command::{Command, Lines, UnreadableCreative};
use lookcam_reader::to_json;

use super::presence::LatestPresence;
use crate::device::vitals::SharedVitals;

const MAX_CLIENTS: usize = 8;

/// Listens until it is dropped.
pub struct PlayerSocket {
    path: PathBuf,
    is_closed: Arc<AtomicBool>,
}

/// What a connection needs of the rest.
#[derive(Clone)]
struct Camera {
    is_closed: Arc<AtomicBool>,
    presence: Option<LatestPresence>,
    vitals: SharedVitals,
}

impl PlayerSocket {
    pub fn open(path: &Path, presence: Option<LatestPresence>, vitals: SharedVitals) -> Result<Self> {
        let listener = bind(path).with_context(|| format!("cannot listen on {}", path.display()))?;
        let socket = Self { path: path.to_owned(), is_closed: Arc::default() };
        let camera = Camera { is_closed: Arc::clone(&socket.is_closed), presence, vitals };
        thread::Builder::new().name("player".into()).spawn(move || accept(&listener, &camera))?;
        Ok(socket)
    }
}

impl Drop for PlayerSocket {
    fn drop(&mut self) {
        self.is_closed.store(true, Ordering::SeqCst);
        // Only a connection ends the wait in `accept`.
        _ = UnixStream::connect(&self.path);
        _ = fs::remove_file(&self.path);
    }
}

fn bind(path: &Path) -> Result<UnixListener> {
    if let Ok(existing) = fs::symlink_metadata(path) {
        ensure!(existing.file_type().is_socket(), "something that is not a socket is in the way");
        ensure!(UnixStream::connect(path).is_err(), "another program is listening there");
        fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    // The player runs as another user. The folder's permissions decide who can get here.
    fs::set_permissions(path, fs::Permissions::from_mode(0o666))?;
    Ok(listener)
}

fn accept(listener: &UnixListener, camera: &Camera) {
    let mut clients: Vec<JoinHandle<_>> = Vec::new();
    for stream in listener.incoming().take_while(|_| !camera.is_closed.load(Ordering::SeqCst)) {
        clients.retain(|client| !client.is_finished());
        match stream {
            Ok(mut stream) if clients.len() >= MAX_CLIENTS => {
                _ = writeln!(stream, "error: more than {MAX_CLIENTS} connections");
            }
            Ok(stream) => {
                let camera = camera.clone();
                clients.extend(
                    thread::Builder::new()
                        .name("player".into())
                        .spawn(move || thread::scope(|scope| converse(&stream, &camera, scope))),
                );
            }
            Err(_) => thread::sleep(Duration::from_secs(1)),
        }
    }
}

fn converse<'a>(mut stream: &'a UnixStream, camera: &'a Camera, scope: &'a Scope<'a, '_>) -> io::Result<()> {
    let (vitals, mut unasked) = (&camera.vitals, camera.presence.clone());
    // A player that never reads its answers must still be heard.
    stream.set_write_timeout(Some(Duration::from_millis(1)))?;
    let mut lines = Lines::default();
    for byte in BufReader::new(stream.chain(&b"\n"[..])).bytes() {
        let answer = match lines.push(byte?) {
            None => continue,
            Some(Ok(Command::Creative(creative))) => {
                vitals.update(|vitals| vitals.creative = creative);
                "ok\n".to_owned()
            }
            Some(Ok(Command::Presence)) if camera.presence.is_none() => {
                "error: the config needs presence = true under [records]\n".to_owned()
            }
            Some(Ok(Command::Presence)) => {
                _ = stream.write_all(b"ok\n");
                if let Some(presence) = unasked.take() {
                    let telling = move || tell_presence(stream, presence, &camera.is_closed);
                    thread::Builder::new().name("presence".into()).spawn_scoped(scope, telling)?;
                }
                continue;
            }
            Some(Ok(Command::Resend { .. })) => "error: resend is for the serial line and MQTT\n".to_owned(),
            Some(Err(error)) => {
                if error.is::<UnreadableCreative>() {
                    vitals.update(|vitals| vitals.creative = None);
                }
                format!("error: {error:#}\n")
            }
        };
        _ = stream.write_all(answer.as_bytes());
    }
    Ok(())
}

/// A player that stops reading is hung up on, rather than told of the past.
fn tell_presence(mut stream: &UnixStream, mut presence: LatestPresence, is_closed: &AtomicBool) {
    while !is_closed.load(Ordering::SeqCst) {
        let Some(record) = presence.wait(Duration::from_millis(200)) else { continue };
        if stream.write_all(format!("{}\n", serde_json::Value::Object(to_json(&record))).as_bytes()).is_err()
        {
            break;
        }
    }
    _ = stream.shutdown(Shutdown::Both);
}
