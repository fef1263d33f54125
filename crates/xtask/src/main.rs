//! `cargo xtask`: the jobs that need more than cargo. They are written for Debian 12 on x86-64,
//! install what they lack, and keep downloaded tools in `~/.cache/lookcam`.

mod board;
mod build;
mod clip;
mod cross_cpu;
mod debian;
mod emulator;
mod instructions;
mod records;
mod workspace;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

use crate::clip::Clip;
use crate::workspace::Workspace;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Fetch the aarch64 toolchain and the emulator now, instead of on first use
    Setup,
    /// Build the release binary for aarch64 and print its path
    Build,
    /// Capture a clip from V4L2 on an emulated Pi 3, and check its UART and its LED
    Board {
        /// A clip folder
        #[arg(long, default_value = "demo")]
        clip: PathBuf,
    },
    /// Check that x86-64 and aarch64 give the same tracks and records
    CrossCpu {
        /// Clip folders [default: demo]
        clips: Vec<PathBuf>,
    },
    /// Count aarch64 instructions and host CPU time per frame
    Instructions {
        /// Clip folders [default: demo]
        clips: Vec<PathBuf>,
    },
}

fn main() -> Result<()> {
    let task = Task::parse();
    let workspace = &Workspace::new()?;
    match task {
        Task::Setup => {
            build::cross_rustc(workspace).and_then(|_| emulator::Tools::fetch(workspace)).map(drop)
        }
        Task::Build => build::aarch64(workspace).map(|binary| println!("{}", binary.display())),
        Task::Board { clip } => board::check(workspace, &Clip::open(workspace, &clip)?),
        Task::CrossCpu { clips } => cross_cpu::check(workspace, &Clip::open_all(workspace, &clips)?),
        Task::Instructions { clips } => instructions::report(workspace, &Clip::open_all(workspace, &clips)?),
    }
}
