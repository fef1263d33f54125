//! The `lookcam` command: everything that touches the system.

mod board;
mod capacity {
    //! Sizes from the memory profile in `memory/`.
    include!(concat!(env!("OUT_DIR"), "/capacity.rs"));
}
mod config;
mod decode;
mod demo;
mod files;
mod hints;
mod led;
mod link;
mod manual;
mod outbox;
mod recorder;
mod report;
mod run;
mod service;
mod setup;
mod shutdown;
mod simulate;
mod source;
mod station;
mod vitals;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

/// Counts the people who pass a display, and tells which of them look at it.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch a camera or replay a video, and send records.
    Run(run::Args),
    /// Count the people in a short built-in clip.
    Demo(demo::Args),
    /// Print the records of a file, a serial port or a broker.
    Decode(decode::Args),
    /// Make an HTML page of audience figures from records.
    Report(report::Args),
    /// Send plausible records without a camera.
    Simulate(simulate::Args),
    /// Check a config, and say how it is understood.
    CheckConfig(setup::check_config::Args),
    /// Test the camera, the links and the board, and say what to do about each failure.
    Doctor(setup::Site),
    /// Serve a page that shows what the camera makes of its view.
    Aim(setup::aim::Args),
    /// Refine a target's position from a minute's walk while looking at it.
    Calibrate(setup::calibrate::Args),
    /// Show how the running service is doing.
    Status(service::status::Args),
    /// Run unattended, as systemd does: follow the config's edits and show its faults on the LED.
    Service(service::Args),
    /// Print a completion script for a shell.
    Completions {
        /// The shell to print it for.
        shell: clap_complete::Shell,
    },
    /// Print the man page.
    #[command(hide = true)]
    Man,
}

fn main() -> ExitCode {
    env_logger::Builder::from_env(env_logger::Env::new().filter_or("LOOKCAM_LOG", "info"))
        // The MQTT client logs each retry, and the links say the same once and in plainer words.
        .filter_module("rumqttc", log::LevelFilter::Off)
        .format(|out, line| writeln!(out, "{}: {}", line.level().as_str().to_lowercase(), line.args()))
        .init();
    match dispatch(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if files::is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn dispatch(cli: Cli) -> Result<()> {
    match cli.command {
        Command::Run(args) => run::command(&args),
        Command::Demo(args) => demo::command(args),
        Command::Decode(args) => decode::command(&args),
        Command::Report(args) => report::command(&args),
        Command::Simulate(args) => simulate::command(&args),
        Command::CheckConfig(args) => setup::check_config::command(&args),
        Command::Doctor(site) => setup::doctor::command(&site),
        Command::Aim(args) => setup::aim::command(&args),
        Command::Calibrate(args) => setup::calibrate::command(&args),
        Command::Status(args) => service::status::command(&args),
        Command::Service(args) => service::command(&args),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::Man => manual::man_page(Cli::command()),
    }
}
