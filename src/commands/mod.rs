//! The command line. Each subcommand has a file or a folder with its arguments, and calls downward.

mod aim;
mod calibrate;
mod check_config;
mod decode;
mod demo;
mod doctor;
mod manual;
mod report;
mod run;
mod service;
mod simulate;
mod site;
mod status;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

/// Counts the people who pass a display, and tells which of them look at it.
#[derive(Parser)]
#[command(version)]
pub struct Cli {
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
    CheckConfig(check_config::Args),
    /// Test the camera, the links and the board, and say what to do about each failure.
    Doctor(site::Site),
    /// Serve a page that shows what the camera makes of its view.
    Aim(aim::Args),
    /// Refine a target's position from a minute's walk while looking at it.
    Calibrate(calibrate::Args),
    /// Show how the running service is doing.
    Status(status::Args),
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

pub fn dispatch(cli: Cli) -> Result<()> {
    match cli.command {
        Command::Run(args) => run::command(&args),
        Command::Demo(args) => demo::command(args),
        Command::Decode(args) => decode::command(&args),
        Command::Report(args) => report::command(&args),
        Command::Simulate(args) => simulate::command(&args),
        Command::CheckConfig(args) => check_config::command(&args),
        Command::Doctor(site) => doctor::command(&site),
        Command::Aim(args) => aim::command(&args),
        Command::Calibrate(args) => calibrate::command(&args),
        Command::Status(args) => status::command(&args),
        Command::Service(args) => service::command(&args),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::Man => manual::man_page(Cli::command()),
    }
}
