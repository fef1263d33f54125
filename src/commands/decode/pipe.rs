//! What has become of the bytes written to standard output, if that is a pipe.

use std::time::{Duration, Instant};
use std::{io, thread};

use crate::device::files::has_reader_gone;

/// How long a reader is given to take what was written.
const DRAIN_TIME: Duration = Duration::from_millis(50);

/// Whether everything has been read, or soon is. It fails if the reader has left some behind for good.
pub fn drains() -> io::Result<bool> {
    let started = Instant::now();
    loop {
        // In this order, a reader that takes the last bytes and then ends is no failure.
        let reader = check_reader();
        if unread_bytes() == 0 {
            return Ok(true);
        }
        reader?;
        if started.elapsed() >= DRAIN_TIME {
            return Ok(false);
        }
        thread::sleep(Duration::from_micros(200));
    }
}

/// Fails as a write would, if the reader has gone.
pub fn check_reader() -> io::Result<()> {
    if is_pipe() && has_reader_gone() { Err(io::ErrorKind::BrokenPipe.into()) } else { Ok(()) }
}

fn unread_bytes() -> u64 {
    if is_pipe() { rustix::io::ioctl_fionread(io::stdout()).unwrap_or(0) } else { 0 }
}

fn is_pipe() -> bool {
    rustix::pipe::fcntl_getpipe_size(io::stdout()).is_ok()
}
