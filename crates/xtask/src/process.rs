//! A program that runs beside a check.

use std::fs;
use std::process::{Child, Command};

use anyhow::{Context, Result};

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
