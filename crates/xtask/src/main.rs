//! `cargo xtask`: the jobs that need more than cargo. They are written for Debian 12 on x86-64,
//! install what they lack, and keep downloaded tools in `~/.cache/lookcam`.

mod accuracy;
mod board;
mod budget;
mod build;
mod calibration;
mod clip;
mod cross_cpu;
mod debian;
mod emulator;
mod guide;
mod instructions;
mod package;
mod page;
mod process;
mod python;
mod records;
mod service;
mod soak;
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
    /// Build the arm64 Debian package and print its path
    Package,
    /// Run the package under systemd on an emulated system, through camera faults and a power cut
    Service,
    /// Follow the installer's guide on a clean emulated system (needs ../shared)
    Guide,
    /// Recover a wrongly entered target from a rendered walk (needs ../shared)
    Calibration,
    /// Check the aiming page in Chromium, and leave screenshots
    Page,
    /// Replay a long day, checking memory and the passing of 2^32 ms
    Soak {
        #[arg(long, default_value_t = 24 * 60, value_parser = clap::value_parser!(u64).range(10..=14400))]
        minutes: u64,
    },
    /// Measure accuracy beside the targets and the peers, and fail if it got worse (needs ../shared)
    Accuracy(accuracy::Options),
    /// Hold instructions, memory and size to the budgets in memory/ (needs ../shared)
    Budget(budget::Options),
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
        Task::Accuracy(options) => accuracy::check(workspace, &options),
        Task::Budget(options) => budget::check(workspace, &options),
        Task::Package => package::build(workspace).map(|package| println!("{}", package.display())),
        Task::Service => service::check(workspace),
        Task::Guide => guide::check(workspace),
        Task::Calibration => calibration::check(workspace),
        Task::Page => page::check(workspace),
        Task::Soak { minutes } => soak::check(workspace, minutes),
        Task::Instructions { clips } => instructions::report(workspace, &Clip::open_all(workspace, &clips)?),
    }
}
