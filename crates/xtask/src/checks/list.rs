//! The list of checks, and the record of what each slow one last passed with.

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::digest;
use crate::workspace::Workspace;

const LIST: &str = ".ci/checks.toml";
pub const PASSES: &str = ".ci/passed";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct List {
    /// Each is the words after `cargo xtask`.
    pub always: Vec<String>,
    pub on_request: Vec<String>,
    pub slow: Vec<Slow>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Slow {
    pub name: String,
    /// What it adds to CI on a fresh machine.
    pub minutes: u32,
    covers: Vec<String>,
}

impl List {
    pub fn read(workspace: &Workspace) -> Result<Self> {
        toml::from_str(&workspace.sh.read_file(workspace.root.join(LIST))?).context(LIST)
    }
}

impl Slow {
    pub fn digest(&self, workspace: &Workspace) -> Result<String> {
        digest::of(workspace, &self.covers).with_context(|| format!("{LIST}: {}", self.name))
    }

    pub fn is_due(&self, workspace: &Workspace) -> Result<bool> {
        let passed = workspace.sh.read_file(workspace.root.join(PASSES).join(&self.name));
        Ok(passed.unwrap_or_default().trim() != self.digest(workspace)?)
    }

    /// `digest` is from before the run, since files may have been edited during it.
    pub fn note_pass(&self, workspace: &Workspace, digest: &str) -> Result<()> {
        println!("{} has passed: commit {PASSES}/{0}", self.name);
        Ok(workspace.sh.write_file(workspace.root.join(PASSES).join(&self.name), format!("{digest}\n"))?)
    }
}
