//! Reads a serial port, through unplugging.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use lookcam_link::serial::{claim_port, open_port, read_port};
use serial2::SerialPort;

use crate::{Consumer, Scanner};

const REOPEN_AFTER: Duration = Duration::from_millis(200);

pub struct Listener {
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
