//! `lookcam-lab`: trains the tables and measures the tracker. It runs on the host only.

mod ablate;
mod bench;
mod bodies;
mod data;
mod eyes;
mod judge;
mod learn;
mod parallel;
mod photographs;
mod picture;
mod pose;
mod progress;
mod replay;
mod score;
mod table;
mod tables;
mod train;
mod tune;

use std::process::ExitCode;

use clap::Parser;

/// Trains lookcam's tables and measures its accuracy
#[derive(Parser)]
#[command(name = "lookcam-lab", version)]
enum Command {
    /// Rebuild the tables from the reference data and the public sets of the manifest
    Train(train::Options),
    /// Fit the terms for who is who and who is real, on made clips
    Learn(learn::Options),
    /// Print pooled figures over runs that differ in seed, starting frame and mirror
    Judge(judge::Options),
    /// Fit the table of tuned numbers to clips
    Tune(tune::Options),
    /// Print the share of people found in held-out photographs, beside Intel's detectors
    Photographs(photographs::Options),
    /// Print how well eye contact is told from a glance away, on held-out faces
    Eyes(eyes::Options),
    /// Print the pan and tilt of heads, and of their eyes, in JPEG or PNG pictures
    Pose(pose::Options),
    /// Print how often body direction is right in labelled JPEG crops
    Bodies(bodies::Options),
    /// Score tracks and records against the truth of clips
    Score(score::Options),
    /// Compare the variants of each stage over many seeds
    Ablate(ablate::Options),
    /// Time each stage of the tracker on a Y4M file
    Bench(bench::Options),
}

fn degrees_apart(a: f32, b: f32) -> f32 {
    ((a - b + 180.0).rem_euclid(360.0) - 180.0).abs()
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Train(options) => train::run(&options),
        Command::Learn(options) => learn::run(&options),
        Command::Judge(options) => judge::run(&options),
        Command::Tune(options) => tune::run(&options),
        Command::Photographs(options) => photographs::run(&options),
        Command::Eyes(options) => eyes::run(&options),
        Command::Pose(options) => pose::run(&options),
        Command::Bodies(options) => bodies::run(&options),
        Command::Score(options) => score::run(&options),
        Command::Ablate(options) => ablate::run(&options),
        Command::Bench(options) => bench::run(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("lookcam-lab: {error:#}");
            ExitCode::FAILURE
        }
    }
}
