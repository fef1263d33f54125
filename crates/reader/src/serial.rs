//! Reads a serial port, through unplugging.

use std::fs::{File, TryLockError};
use std::ops::RangeInclusive;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{io, thread};

use anyhow::{Context, Result, ensure};
use serial2::SerialPort;

use crate::{Consumer, Scanner};

/// The rates that UARTs and USB adapters commonly offer lie within this.
pub const BAUD_RATES: RangeInclusive<i64> = 1200..=4_000_000;
/// How long a read or a write waits before its thread looks around.
const PORT_TIMEOUT: Duration = Duration::from_millis(200);
const REOPEN_AFTER: Duration = Duration::from_millis(200);

/// Opens a port raw, at 8N1 without flow control, with short timeouts.
pub fn open_port(path: &Path, baud: u32) -> Result<SerialPort> {
    let open = || {
        let mut port = SerialPort::open(path, baud)?;
        port.set_read_timeout(PORT_TIMEOUT)?;
        port.set_write_timeout(PORT_TIMEOUT)?;
        io::Result::Ok(port)
    };
    open().with_context(|| format!("cannot open {} at {baud} baud", path.display()))
}

/// Keeps other readers off a port for as long as the file is open. Two would each get some of its bytes.
///
/// Claim it before [`open_port`], which changes its speed. A program that only writes to it is not hindered.
pub fn claim_port(path: &Path) -> Result<File> {
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path);
    let file = file.with_context(|| format!("cannot open {}", path.display()))?;
    ensure!(
        !matches!(file.try_lock(), Err(TryLockError::WouldBlock)),
        "{} is in use by another reader: stop that one first, or each would get only some of the bytes",
        path.display()
    );
    Ok(file)
}

/// Reads what has come, which may be nothing. A port that has gone is an error.
pub fn read_port(port: &SerialPort, buffer: &mut [u8]) -> io::Result<usize> {
    match port.read(buffer) {
        Ok(0) => Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the port has gone")),
        Err(error) if is_transient(&error) => Ok(0),
        outcome => outcome,
    }
}

/// Whether the same read or write may succeed if it is tried again.
pub fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock)
}

/// Reads until the reader is done. `reply` may write to the port after each read.
pub fn read<T: Consumer>(
    path: &Path,
    baud: u32,
    scanner: &mut Scanner,
    reader: &mut T,
    mut reply: impl FnMut(&SerialPort, &T),
) -> Result<()> {
    let mut listener = Listener::open(path, baud)?;
    while !reader.is_done() {
        listener.receive(scanner, reader)?;
        listener.port.iter().for_each(|port| reply(port, reader));
        reader.rest()?;
    }
    Ok(())
}

pub(crate) struct Listener {
    path: PathBuf,
    baud: u32,
    /// `None` while it is unplugged.
    pub port: Option<SerialPort>,
    claim: Option<File>,
}

impl Listener {
    pub fn open(path: &Path, baud: u32) -> Result<Self> {
        let mut listener = Self { path: path.to_owned(), baud, port: None, claim: None };
        listener.connect()?;
        log::info!("listening to {} at {baud} baud", path.display());
        Ok(listener)
    }

    fn connect(&mut self) -> Result<()> {
        let claim = claim_port(&self.path)?;
        (self.port, self.claim) = (Some(open_port(&self.path, self.baud)?), Some(claim));
        Ok(())
    }

    /// Scans what comes within a moment.
    pub fn receive(&mut self, scanner: &mut Scanner, consumer: &mut dyn Consumer) -> Result<()> {
        let Some(port) = &self.port else {
            thread::sleep(REOPEN_AFTER);
            if self.connect().is_ok() {
                log::info!("{} is back", self.path.display());
            }
            return Ok(());
        };
        let mut buffer = [0; 4096];
        match read_port(port, &mut buffer) {
            Ok(length) => scanner.feed(&buffer[..length], consumer)?,
            Err(error) => {
                log::warn!("lost {}: {error}; waiting for it to return", self.path.display());
                (self.port, self.claim) = (None, None);
            }
        }
        Ok(())
    }
}
