//! Has the Python package in `training/` train the networks, with PyTorch.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// The folder that holds the package, in the checkout that this was built from.
const PACKAGE_PARENT: &str = env!("CARGO_MANIFEST_DIR");

pub fn succeed(command: &mut Command) -> Result<()> {
    let status =
        command.status().with_context(|| format!("cannot start {}", command.get_program().display()))?;
    ensure!(status.success(), "{command:?} failed");
    Ok(())
}

/// An interpreter with all that training and rendering import.
pub struct Python(pub PathBuf);

impl Python {
    /// Makes a virtual environment in `cache`, the first time.
    pub fn install(reference: &Path, cache: &Path) -> Result<Self> {
        let folder = cache.join("python");
        if !folder.join("complete").exists() {
            succeed(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
            let pip = || {
                let mut pip = Command::new(folder.join("bin/pip"));
                pip.args(["install", "--quiet", "--disable-pip-version-check"]);
                pip
            };
            let lists = [Path::new(PACKAGE_PARENT).join("training"), reference.join("render")];
            succeed(pip().args(lists.iter().flat_map(|list| ["-r".into(), list.join("requirements.txt")])))?;
            // Its only other dependency is telemetry.
            succeed(pip().args(["--no-deps", "openvino==2026.5.1"]))?;
            fs::write(folder.join("complete"), [])?;
        }
        Ok(Self(folder.join("bin/python")))
    }

    /// Runs one of the package's modules.
    pub fn module(&self, name: &str, reference: &Path, cache: &Path) -> Command {
        let mut command = Command::new(&self.0);
        command.args(["-B", "-m", name, "--reference"]).arg(reference).arg("--cache").arg(cache);
        command.env("PYTHONPATH", PACKAGE_PARENT).env("OMP_NUM_THREADS", "1");
        // Otherwise every batch's memory goes back to the kernel, and has to be faulted in again.
        command.env("MALLOC_MMAP_THRESHOLD_", "1000000000").env("MALLOC_TRIM_THRESHOLD_", "4000000000");
        command
    }
}
