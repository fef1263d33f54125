//! Opening and reading a serial port.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::RangeInclusive;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serial2::SerialPort;

/// The rates that UARTs and USB adapters commonly offer lie within this.
pub const BAUD_RATES: RangeInclusive<i64> = 1200..=4_000_000;
/// How long a read or a write waits before its thread looks around.
const PORT_TIMEOUT: Duration = Duration::from_millis(200);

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
