//! The command line. Each subcommand has a file or a folder with its arguments, and calls downward.

mod aim;
mod ask;
mod bridge;
mod calibrate;
mod call;
mod check_config;
mod decode;
mod demo;
mod doctor;
mod examples;
mod make_key;
mod manual;
mod measure;
mod provision;
mod report;
mod run;
mod send_config;
mod send_release;
mod service;
mod sign_release;
mod simulate;
mod site;
mod status;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

/// Counts the people who pass a display, and tells which of them look at it.
#[derive(Parser)]
#[command(version, after_help = examples::LOOKCAM)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch a camera or replay a video, and send records.
    #[command(after_help = examples::RUN)]
    Run(run::Args),
    /// Count the people in a short built-in clip.
    #[command(after_help = examples::DEMO)]
    Demo(demo::Args),
    /// Print the records of a file, a serial port or a broker.
    #[command(after_help = examples::DECODE)]
    Decode(decode::Args),
    /// Give presence to the pages and the player on a kiosk, and tell the camera what is playing.
    #[command(after_help = examples::BRIDGE)]
    Bridge(bridge::Args),
    /// Make an HTML page of audience figures from records.
    #[command(after_help = examples::REPORT)]
    Report(report::Args),
    /// Send plausible records without a camera.
    #[command(after_help = examples::SIMULATE)]
    Simulate(simulate::Args),
    /// Check a config, and say how it is understood.
    #[command(after_help = examples::CHECK_CONFIG)]
    CheckConfig(check_config::Args),
    /// Test the camera, the links and the board, and say what to do about each failure.
    #[command(after_help = examples::DOCTOR)]
    Doctor(doctor::Args),
    /// Serve a page for aiming the camera and writing its config.
    #[command(after_help = examples::AIM)]
    Aim(aim::Args),
    /// Find the camera's height and pitch from the people who pass.
    #[command(after_help = examples::MEASURE)]
    Measure(measure::Args),
    /// Refine a target's position from a minute's walk while looking at it.
    #[command(after_help = examples::CALIBRATE)]
    Calibrate(calibrate::Args),
    /// Show how the running service is doing.
    #[command(after_help = examples::STATUS)]
    Status(status::Args),
    /// Run unattended, as systemd does: follow the config's edits and show its faults on the LED.
    #[command(after_help = examples::SERVICE)]
    Service(service::Args),
    /// Turn a table of places into each card's config, the broker's logins and access rules, and the sites file.
    #[command(after_help = examples::PROVISION)]
    Provision(provision::Args),
    /// Make a key pair for changing configs or sending releases from afar.
    #[command(after_help = examples::MAKE_KEY)]
    MakeKey(make_key::Args),
    /// Sign settings for a camera or a fleet, and send them by MQTT or serial.
    #[command(after_help = examples::SEND_CONFIG)]
    SendConfig(send_config::Args),
    /// Send a place's calibration to the spare that takes it over.
    #[command(after_help = examples::SEND_CALIBRATION)]
    SendCalibration(ask::CalibrationArgs),
    /// Ask a camera from afar for its findings, its log or its config.
    #[command(after_help = examples::ASK)]
    Ask(ask::Args),
    /// Sign a new lookcam program for a camera or a fleet.
    #[command(after_help = examples::SIGN_RELEASE)]
    SignRelease(sign_release::Args),
    /// Send a signed release to a few cameras, and then to the rest unless those go back.
    #[command(after_help = examples::SEND_RELEASE)]
    SendRelease(send_release::Args),
    /// Print a completion script for a shell.
    #[command(after_help = examples::COMPLETIONS)]
    Completions {
        /// The shell to print it for.
        shell: clap_complete::Shell,
    },
    /// Print the man page.
    #[command(hide = true, after_help = examples::MAN)]
    Man,
}

pub fn dispatch(cli: Cli) -> Result<()> {
    match cli.command {
        Command::Run(args) => run::command(&args),
        Command::Demo(args) => demo::command(args),
        Command::Decode(args) => decode::command(&args),
        Command::Bridge(args) => bridge::command(&args),
        Command::Report(args) => report::command(&args),
        Command::Simulate(args) => simulate::command(&args),
        Command::CheckConfig(args) => check_config::command(&args),
        Command::Doctor(args) => doctor::command(&args),
        Command::Aim(args) => aim::command(&args),
        Command::Measure(args) => measure::command(&args),
        Command::Calibrate(args) => calibrate::command(&args),
        Command::Status(args) => status::command(&args),
        Command::Service(args) => service::command(&args),
        Command::Provision(args) => provision::command(&args),
        Command::MakeKey(args) => make_key::command(&args),
        Command::SendConfig(args) => send_config::command(&args),
        Command::SendCalibration(args) => ask::send_calibration(&args),
        Command::Ask(args) => ask::command(&args),
        Command::SignRelease(args) => sign_release::command(&args),
        Command::SendRelease(args) => send_release::command(&args),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::Man => manual::man_page(Cli::command()),
    }
}

#[cfg(test)]
mod tests {
    use clap::error::ErrorKind;

    use super::*;

    /// The command and all below it, each with the words that call it.
    fn tree(command: &clap::Command, parent: &str) -> Vec<(String, clap::Command)> {
        let name = format!("{parent}{}", command.get_name());
        let below = command.get_subcommands().flat_map(|child| tree(child, &format!("{name} ")));
        below.chain([(name.clone(), command.clone())]).collect()
    }

    #[test]
    fn the_manual_lists_every_command() {
        lookcam_manual::keep_current("commands.md", "commands", &lookcam_manual::commands(Cli::command()));
    }

    #[test]
    fn every_command_and_option_has_help() {
        let mut options = 0;
        for (name, command) in tree(&Cli::command(), "") {
            assert!(command.get_about().is_some(), "{name} has no help");
            for option in command.get_arguments() {
                assert!(option.get_help().is_some(), "{} of {name} has no help", option.get_id());
                options += 1;
            }
        }
        assert!(options > 50, "only {options} options were seen");
    }

    #[test]
    fn every_command_has_an_example_that_parses() {
        for (name, mut command) in tree(&Cli::command(), "") {
            let help = command.render_help().to_string();
            let (_, examples) =
                help.split_once("\nExample").unwrap_or_else(|| panic!("{name} has no example"));
            let lines = examples.lines().skip(1).map(str::trim).filter(|line| !line.starts_with('#'));
            let calls: Vec<_> = lines.map(|line| line.trim_start_matches("sudo ")).collect();
            assert!(!calls.is_empty(), "{name} has no example");
            for call in calls {
                assert!(call.starts_with(&name), "{call} is no example of {name}");
                let words = call.split(' ').take_while(|word| !["|", ">"].contains(word));
                if let Err(error) = Cli::try_parse_from(words) {
                    assert_eq!(error.kind(), ErrorKind::DisplayHelp, "{call}: {error}");
                }
            }
        }
    }
}
