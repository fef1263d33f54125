//! The options by which a check is told which lookcam to try, and on which data.

use std::path::{self, PathBuf};

use anyhow::Result;

use crate::build;
use crate::workspace::Workspace;

#[derive(clap::Args)]
pub struct Binary {
    /// Use this lookcam instead of building one
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
}

impl Binary {
    pub fn path(&self, workspace: &Workspace) -> Result<PathBuf> {
        self.binary.as_ref().map_or_else(|| build::host(workspace), |it| Ok(path::absolute(it)?))
    }
}

#[derive(clap::Args)]
pub struct OnReference {
    /// The folder that holds `data/`
    #[arg(long, default_value = "../shared")]
    pub reference: PathBuf,
    #[command(flatten)]
    pub binary: Binary,
}
