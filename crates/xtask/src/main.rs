//! `cargo xtask`: the jobs that need more than cargo. They are written for Debian 12 on x86-64,
//! install what they lack, and keep downloaded tools in `~/.cache/lookcam`.

mod accuracy;
mod bill;
mod board;
mod budget;
mod build;
mod calibration;
mod checks;
mod clip;
mod cross_cpu;
mod damage;
mod debian;
mod digest;
mod distance;
mod emulator;
mod guide;
mod hub;
mod image;
mod instructions;
mod kiosk;
mod layers;
mod mounting;
mod notices;
mod package;
mod page;
mod partners;
mod process;
mod python;
mod records;
mod rtsp;
mod service;
mod soak;
mod speed;
mod subject;
mod truth;
mod updates;
mod workspace;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

use crate::clip::Clip;
use crate::workspace::Workspace;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run the checks that CI runs, or all of them, and list those that were not run
    #[command(after_help = "Example:\n  cargo xtask checks --all")]
    Checks(checks::Options),
    /// Fetch the aarch64 toolchain and the emulator now, instead of on first use
    #[command(after_help = "Example:\n  cargo xtask setup")]
    Setup,
    /// Check that imports run downward, and that no modules import each other
    #[command(after_help = "Example:\n  cargo xtask layers")]
    Layers,
    /// Print the copyright file of the package, with the notices of its crates
    #[command(after_help = "Example:\n  cargo xtask notices")]
    Notices,
    /// Build the release binary for aarch64 and print its path
    #[command(after_help = "Example:\n  cargo xtask build")]
    Build,
    /// Capture a clip from V4L2 on an emulated Pi 3, and check its UART and its LED
    #[command(after_help = "Example:\n  cargo xtask board --clip demo")]
    Board {
        /// A clip folder
        #[arg(long, default_value = "demo")]
        clip: PathBuf,
    },
    /// Check that x86-64 and aarch64 give the same tracks and records
    #[command(after_help = "Example:\n  cargo xtask cross-cpu demo")]
    CrossCpu {
        /// Clip folders [default: demo]
        clips: Vec<PathBuf>,
    },
    /// Build the arm64 Debian package and print its path
    #[command(after_help = "Example:\n  cargo xtask package")]
    Package,
    /// Run the package under systemd on an emulated system, through camera faults and a power cut
    #[command(after_help = "Example:\n  cargo xtask service")]
    Service,
    /// Make a card image, boot it under emulation, log in, seal it and cut its power (needs root)
    #[command(after_help = "Example:\n  cargo xtask image")]
    Image {
        /// Use this package instead of building one
        #[arg(long)]
        package: Option<PathBuf>,
    },
    /// Send good and bad releases to an emulated sealed card, and cut its power at ten points (needs root)
    #[command(after_help = "Example:\n  cargo xtask updates")]
    Updates(updates::Options),
    /// Follow the installer's guide on a clean emulated system (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask guide")]
    Guide,
    /// Recover a wrongly entered target from a rendered walk (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask calibration")]
    Calibration,
    /// Set up and audit a camera on its page in Chromium, and leave screenshots (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask page")]
    Page(page::Options),
    /// Take the example kiosk page through its states in Chromium, over a pty and a broker
    #[command(after_help = "Example:\n  cargo xtask kiosk-page")]
    KioskPage(subject::Binary),
    /// Measure the delays of presence, and hold plays and stops against the truth (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask kiosk-figures")]
    KioskFigures(subject::Binary),
    /// Measure the clips' mountings, and turn their views to raise the alarm (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask mounting")]
    Mounting(subject::OnReference),
    /// Spoil clips in each way that cameras do, and fail on a figure that is wrong in silence (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask damage")]
    Damage(damage::Options),
    /// Compare each visit's nearest distance with the truth (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask distance")]
    Distance(subject::OnReference),
    /// Count a clip from an RTSP server that dies and comes back (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask rtsp")]
    Rtsp {
        /// A clip folder
        #[arg(long, default_value = "../shared/data/rendered/passers-1")]
        clip: PathBuf,
        #[command(flatten)]
        binary: subject::Binary,
    },
    /// Send 10,000 records through 20 restarts of RabbitMQ
    #[command(after_help = "Example:\n  cargo xtask rabbitmq")]
    Rabbitmq(subject::Binary),
    /// Write a day of records with awkward names to InfluxDB, and compare its sums with the report's
    #[command(after_help = "Example:\n  cargo xtask influxdb")]
    Influxdb(subject::Binary),
    /// Check that Home Assistant discovers a camera's sensors and shows the right values
    #[command(after_help = "Example:\n  cargo xtask home-assistant --python python3.13")]
    HomeAssistant {
        #[command(flatten)]
        options: subject::Binary,
        /// The newest Home Assistant that this Python can run is installed
        #[arg(long, default_value = "python3")]
        python: PathBuf,
    },
    /// Build the hub's Debian package for this machine, and print its path
    #[command(after_help = "Example:\n  cargo xtask hub-package")]
    HubPackage,
    /// Check the hub's pages in Chromium at two widths, and leave screenshots
    #[command(after_help = "Example:\n  cargo xtask hub-pages")]
    HubPages,
    /// Measure how fast the hub loads records and makes pages, and fail if it misses a target
    #[command(after_help = "Example:\n  cargo xtask hub-benchmark sqlite loading")]
    HubBenchmark {
        /// Only this database, or only this half [default: all]
        #[arg(value_parser = ["sqlite", "postgresql", "loading", "pages"])]
        parts: Vec<String>,
    },
    /// Replay a long day, checking memory and the passing of 2^32 ms
    #[command(after_help = "Example:\n  cargo xtask soak --minutes 20")]
    Soak {
        #[command(flatten)]
        binary: subject::Binary,
        /// How many minutes of video to replay
        #[arg(long, default_value_t = 24 * 60, value_parser = clap::value_parser!(u64).range(10..=14400))]
        minutes: u64,
    },
    /// Measure accuracy beside the targets and the peers, and fail if it got worse (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask accuracy --quick")]
    Accuracy(accuracy::Options),
    /// Hold instructions, memory and size to the budgets in memory/ (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask budget --growth")]
    Budget(budget::Options),
    /// Count aarch64 instructions per frame, in all and on the longest path
    #[command(after_help = "Example:\n  cargo xtask instructions demo")]
    Instructions {
        /// Clip folders [default: demo]
        clips: Vec<PathBuf>,
    },
    /// Time lookcam beside BlazeFace, on MJPEG and on two cores, and fail if it misses a target (needs ../shared)
    #[command(after_help = "Example:\n  cargo xtask speed")]
    Speed {
        /// The folder that holds `data/` and `bench/`
        #[arg(long, default_value = "../shared")]
        reference: PathBuf,
    },
}

fn main() -> Result<()> {
    let words = Vec::from_iter(std::env::args().skip(1));
    perform(&Vec::from_iter(words.iter().map(String::as_str)))
}

fn perform(words: &[&str]) -> Result<()> {
    let task = Task::parse_from([&["xtask"], words].concat());
    checks::noting_pass(words, || dispatch(&Workspace::new()?, task))
}

fn dispatch(workspace: &Workspace, task: Task) -> Result<()> {
    match task {
        Task::Checks(options) => checks::run(workspace, &options, perform),
        Task::Setup => {
            build::cross_rustc(workspace).and_then(|_| emulator::Tools::fetch(workspace)).map(drop)
        }
        Task::Layers => layers::check(workspace),
        Task::Notices => notices::copyright(workspace).map(|text| print!("{text}")),
        Task::Build => build::aarch64(workspace).map(|binary| println!("{}", binary.display())),
        Task::Board { clip } => board::check(workspace, &Clip::open(workspace, &clip)?),
        Task::CrossCpu { clips } => cross_cpu::check(workspace, &Clip::open_all(workspace, &clips)?),
        Task::Accuracy(options) => accuracy::check(workspace, &options),
        Task::Budget(options) => budget::check(workspace, &options),
        Task::Package => package::build(workspace).map(|package| println!("{}", package.display())),
        Task::Service => service::check(workspace),
        Task::Image { package } => image::check(workspace, package),
        Task::Updates(options) => updates::check(workspace, options),
        Task::Guide => guide::check(workspace),
        Task::Calibration => calibration::check(workspace),
        Task::Page(options) => page::check(workspace, &options),
        Task::KioskPage(options) => kiosk::page(workspace, &options),
        Task::KioskFigures(options) => kiosk::figures(workspace, &options),
        Task::Mounting(options) => mounting::check(workspace, &options),
        Task::Damage(options) => damage::check(workspace, &options),
        Task::Distance(options) => distance::check(workspace, &options),
        Task::Rtsp { clip, binary } => rtsp::check(workspace, &Clip::open(workspace, &clip)?, &binary),
        Task::Rabbitmq(options) => partners::rabbitmq::check(workspace, &options),
        Task::Influxdb(options) => partners::influxdb::check(workspace, &options),
        Task::HomeAssistant { options, python } => {
            partners::home_assistant::check(workspace, &options, &python)
        }
        Task::HubPackage => hub::package(workspace).map(|package| println!("{}", package.display())),
        Task::HubPages => hub::pages(workspace),
        Task::HubBenchmark { parts } => hub::benchmark(workspace, &parts),
        Task::Soak { binary, minutes } => soak::check(workspace, &binary, minutes),
        Task::Speed { reference } => speed::check(workspace, &reference),
        Task::Instructions { clips } => instructions::report(workspace, &Clip::open_all(workspace, &clips)?),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_option_has_help_and_every_task_an_example_that_parses() {
        for task in Task::command().get_subcommands() {
            let name = task.get_name();
            assert!(task.get_about().is_some(), "{name} has no help");
            for option in task.get_arguments() {
                assert!(option.get_help().is_some(), "{} of {name} has no help", option.get_id());
            }
            let help = task.get_after_help().map(ToString::to_string).unwrap_or_default();
            let example: Vec<_> = help.split_whitespace().collect();
            assert!(example.starts_with(&["Example:", "cargo", "xtask", name]), "{name} has no example");
            assert!(Task::try_parse_from(&example[2..]).is_ok(), "the example of {name} is wrong");
        }
    }

    #[test]
    fn every_check_is_in_the_list() {
        let workspace = &Workspace::new().unwrap();
        let list = checks::List::read(workspace).unwrap();
        let slow =
            list.slow.iter().inspect(|slow| drop(slow.digest(workspace).unwrap())).map(|slow| &slow.name);
        let mut names = vec!["checks", "setup", "notices", "build", "instructions"];
        for line in list.always.iter().chain(&list.on_request).chain(slow) {
            assert!(Task::try_parse_from(["xtask"].into_iter().chain(line.split(' '))).is_ok(), "{line}");
            names.extend(line.split(' ').next());
        }
        for task in Task::command().get_subcommands() {
            assert!(names.contains(&task.get_name()), "add {} to .ci/checks.toml", task.get_name());
        }
    }
}
