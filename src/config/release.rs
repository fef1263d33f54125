//! A release: a program for the cameras, after a signed manifest that says what it is and whom it is for.
//!
//! ```text
//! # lookcam release 1 SIGNATURE
//! {"release":"0.2.0+1797854400","recipients":"fleet north","bytes":9835800,"sha256":"...",...}
//! PROGRAM
//! ```
//!
//! The launcher on a sealed card must read the manifest of every later release, so keys may only be added.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use lookcam_record::DeviceId;
use ring::digest::{self, SHA256};
use semver::Version;
use serde::{Deserialize, Serialize};

use super::{PrivateKey, PublicKey, Recipients};
use crate::device::firmware;

pub const MAX_PROGRAM_BYTES: u64 = 32 << 20;
pub const MAX_HOLD_S: u32 = 3600;
const OPENING: &str = "# lookcam release 1 ";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The program's version, with the time of signing as its build.
    pub release: Version,
    pub recipients: Recipients,
    pub bytes: u64,
    pub sha256: String,
    /// As Rust names it.
    pub architecture: String,
    /// The least that it runs with.
    pub glibc: String,
    /// How long it must work at a stretch to be kept.
    pub hold_s: u32,
}

impl Manifest {
    pub fn sign(&self, key: &PrivateKey) -> Result<String> {
        Ok(key.sign(OPENING, &format!("{}\n", serde_json::to_string(self)?)))
    }

    /// Nothing but the signature is read until that has proved good.
    pub fn open(signed: &[u8], key: &PublicKey) -> Result<Self> {
        let json = key.open(OPENING, signed, "a signed release")?;
        serde_json::from_str(json).context("its manifest cannot be read")
    }

    /// For the sender, who has no key to check it with: what a file claims, its signed manifest, and its program.
    pub fn split(file: &[u8]) -> Option<(Self, &[u8], &[u8])> {
        let mut lines = file.strip_prefix(OPENING.as_bytes())?.splitn(3, |&byte| byte == b'\n').skip(1);
        let (manifest, program) = (serde_json::from_slice(lines.next()?).ok()?, lines.next()?);
        Some((manifest, &file[..file.len() - program.len()], program))
    }

    /// Whether this camera may take it, and could run it.
    pub fn check_fit(&self, device: DeviceId, fleet: &str, running: &Version) -> Result<()> {
        let Self { release, recipients, bytes, architecture, glibc, .. } = self;
        let own = std::env::consts::ARCH;
        ensure!(recipients.include(device, fleet), "it was signed for another camera or fleet");
        ensure!(
            architecture == own,
            "it is for another architecture: {architecture}, and the camera is {own}"
        );
        ensure!(
            firmware::numbers_of(glibc) <= firmware::glibc(),
            "it needs glibc {glibc}, which is newer than the camera's: build it on an older system"
        );
        ensure!(*bytes <= MAX_PROGRAM_BYTES, "it is too large: the limit is {} MiB", MAX_PROGRAM_BYTES >> 20);
        ensure!(release > running, "it is older than {running}, which the camera runs");
        Ok(())
    }

    pub fn describes(&self, program: &Path) -> io::Result<bool> {
        Ok(sha256(BufReader::with_capacity(1 << 16, File::open(program)?))? == self.sha256)
    }
}

pub fn sha256(mut bytes: impl BufRead) -> io::Result<String> {
    let mut hash = digest::Context::new(&SHA256);
    while let some @ [_, ..] = bytes.fill_buf()? {
        hash.update(some);
        let length = some.len();
        bytes.consume(length);
    }
    Ok(hex::encode(hash.finish()))
}
