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
mod link;
mod outbox;
mod recorder;
mod report;
mod run;
mod shutdown;
mod simulate;
mod source;
mod station;
mod vitals;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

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
    }
}
