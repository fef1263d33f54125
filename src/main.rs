//! The `lookcam` command: everything that touches the system.
//!
//! It has six layers, here from the lowest up. Each uses only those before it, and
//! `cargo xtask layers` holds the code to this table.
//!
//! | Layer | Holds |
//! |---|---|
//! | `device` | The board, the LED, the clock, vitals and shutdown |
//! | `config` | The one file, and what is wrong with it |
//! | `delivery` | Numbering, the outbox, serial and MQTT |
//! | `camera` | Every source of frames |
//! | `pipeline` | Frames in, records out: the loop, the governor, totals and hints |
//! | `commands` | The arguments of each subcommand, and its calls downward |
//!
//! To follow a frame, start at `commands/run.rs`. It opens a [`camera::Source`] and gives it to a
//! [`pipeline::Pipeline`], which passes each frame to the tracker. A [`pipeline::Reporter`] makes
//! records of the tracker's events, and a [`delivery::Sequencer`] numbers and sends them.
//!
//! Other crates do the rest: `lookcam-tracker` finds and follows people, `lookcam-record` defines
//! the records and their framing, `lookcam-link` speaks to ports and brokers, `lookcam-reader`
//! receives records, and `lookcam-files` reads what people save.

mod camera;
mod commands;
mod config;
mod delivery;
mod device;
mod pipeline;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use crate::commands::{Cli, dispatch};
use crate::device::{files, journal};

fn main() -> ExitCode {
    env_logger::Builder::from_env(env_logger::Env::new().filter_or("LOOKCAM_LOG", "info"))
        .format(|out, line| {
            let line = format!("{}: {}", line.level().as_str().to_lowercase(), line.args());
            journal::note(&line);
            writeln!(out, "{line}")
        })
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
