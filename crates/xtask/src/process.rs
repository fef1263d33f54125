//! A program that runs beside a check, and waiting for it.

use std::process::{Child, Command};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};

/// Only a check that has failed waits this long for one thing.
const PATIENCE: Duration = Duration::from_secs(300);

/// Ends the program however the check ends.
pub struct Running(pub Child);

impl Running {
    pub fn start(command: &mut Command) -> Result<Self> {
        command.spawn().map(Self).with_context(|| format!("cannot start {}", command.get_program().display()))
    }

    /// A memory figure of proc(5), such as `VmRSS`.
    pub fn kib(&self, name: &str) -> Result<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let value =
            |line: &str| line.strip_prefix(name)?.strip_prefix(':')?.trim().strip_suffix(" kB")?.parse().ok();
        status.lines().find_map(value).context("the program has ended early")
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It fails only if the program has gone already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) -> Result<()> {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        ensure!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}
