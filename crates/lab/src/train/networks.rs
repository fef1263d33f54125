//! Has the Python package in `training/` train the networks, with PyTorch.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// The folder that holds the package, in the checkout that this was built from.
const PACKAGE_PARENT: &str = env!("CARGO_MANIFEST_DIR");

const PORTRAITS: u64 = 15_000;

pub fn succeed(command: &mut Command) -> Result<()> {
    let status =
        command.status().with_context(|| format!("cannot start {}", command.get_program().display()))?;
    ensure!(status.success(), "{command:?} failed");
    Ok(())
}

/// Has a teacher that needs MediaPipe write its file into the cache, the first time.
fn teach(module: &str, file: &str, reference: &Path, cache: &Path) -> Result<()> {
    if cache.join(file).exists() {
        return Ok(());
    }
    let requirements = Path::new(PACKAGE_PARENT).join("training/mediapipe-requirements.txt");
    let python = Python::with(&cache.join("mediapipe-python"), &[requirements])?;
    succeed(&mut python.module(module, reference, cache))
}

/// Labels where FairFace's faces look.
pub fn label_gaze(reference: &Path, cache: &Path) -> Result<()> {
    teach("training.gaze_teacher", "fairface-gaze.csv", reference, cache)
}

/// Cuts whole people out of the photographs.
pub fn cut_out_people(reference: &Path, cache: &Path) -> Result<()> {
    teach("training.cutout_teacher", "cutouts.csv", reference, cache)
}

/// An interpreter with all that training and rendering import.
pub struct Python(pub PathBuf);

impl Python {
    /// Makes a virtual environment in `cache`, the first time.
    pub fn install(reference: &Path, cache: &Path) -> Result<Self> {
        let lists = [Path::new(PACKAGE_PARENT).join("training"), reference.join("render")];
        Self::with(&cache.join("python"), &lists.map(|folder| folder.join("requirements.txt")))
    }

    fn with(folder: &Path, requirements: &[PathBuf]) -> Result<Self> {
        if !folder.join("complete").exists() {
            succeed(Command::new("python3").args(["-m", "venv"]).arg(folder))?;
            let pip = || {
                let mut pip = Command::new(folder.join("bin/pip"));
                pip.args(["install", "--quiet", "--disable-pip-version-check"]);
                pip
            };
            succeed(pip().args(requirements.iter().flat_map(|list| [Path::new("-r"), list])))?;
            // Its only other dependency is telemetry.
            succeed(pip().args(["--no-deps", "openvino==2026.5.1"]))?;
            fs::write(folder.join("complete"), [])?;
        }
        Ok(Self(folder.join("bin/python")))
    }

    /// Renders the portraits that the eye reader learns from, the first time.
    pub fn render_portraits(&self, reference: &Path, cache: &Path, seed: u64) -> Result<()> {
        let folder = cache.join(format!("portraits-{seed}"));
        if folder.join("people.csv").exists() {
            return Ok(());
        }
        let script = Path::new(PACKAGE_PARENT).join("render/portraits.py");
        succeed(
            Command::new(&self.0)
                .args([&script, reference, &folder])
                .args([seed, PORTRAITS].map(|n| n.to_string())),
        )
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
