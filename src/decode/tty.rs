//! Reads a serial port, through unplugging, and asks for what the line lost.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use serial2::SerialPort;

use super::{Reader, Scanner, Taker};
use crate::link::command::Command;
use crate::link::serial::{open_port, read_port};

const REOPEN_AFTER: Duration = Duration::from_millis(200);
const GAPS_PER_REQUEST: usize = 128;
/// Asking slows from the first to the second while it brings nothing, since the records may be gone.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// Reads until the reader is done. `reply` may write to the port after each read.
pub fn read<T: Taker>(
    path: &Path,
    baud: u32,
    scanner: &mut Scanner,
    reader: &mut T,
    mut reply: impl FnMut(&SerialPort, &T),
) -> Result<()> {
    let mut port = Some(open_port(path, baud)?);
    log::info!("listening to {} at {baud} baud", path.display());
    let mut buffer = [0; 4096];
    while !reader.is_done() {
        let Some(open) = &port else {
            thread::sleep(REOPEN_AFTER);
            port = open_port(path, baud).ok().inspect(|_| log::info!("{} is back", path.display()));
            continue;
        };
        match read_port(open, &mut buffer) {
            Ok(length) => {
                scanner.feed(&buffer[..length], reader)?;
                reply(open, reader);
            }
            Err(error) => {
                log::warn!("lost {}: {error}; waiting for it to return", path.display());
                port = None;
            }
        }
        reader.rest()?;
    }
    Ok(())
}

pub(super) fn read_and_ask(
    path: &Path,
    baud: u32,
    scanner: &mut Scanner,
    reader: &mut Reader<'_>,
) -> Result<()> {
    let mut asker = Asker { asked: Instant::now(), pause: FIRST_PAUSE, missing: 0 };
    read(path, baud, scanner, reader, |port, reader| asker.ask(port, reader))
}

/// Asks again and again, because a request and its answer cross the same bad line.
struct Asker {
    asked: Instant,
    pause: Duration,
    missing: u64,
}

impl Asker {
    fn ask(&mut self, port: &SerialPort, reader: &Reader<'_>) {
        if self.asked.elapsed() < FIRST_PAUSE {
            return;
        }
        let missing = reader.ledger.missing();
        let is_stuck = std::mem::replace(&mut self.missing, missing) == missing;
        if missing == 0 || (is_stuck && self.asked.elapsed() < self.pause) {
            return;
        }
        (self.asked, self.pause) =
            (Instant::now(), if is_stuck { LONGEST_PAUSE.min(2 * self.pause) } else { FIRST_PAUSE });
        let Some(device) = reader.last_device else { return };
        for (boot, seqs) in reader.ledger.gaps(device, GAPS_PER_REQUEST) {
            // A port that has gone shows at the next read.
            if port.write_all(Command::Resend { seqs, boot: Some(boot) }.checked_line().as_bytes()).is_err() {
                return;
            }
        }
    }
}
