//! `lookcam doctor`: tries each part that an installation needs, and says what to do about each failure.

mod camera;
mod inside;
mod links;
mod power;
mod speed;
mod system;

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, ensure};

pub use self::inside::from_within;
use super::check_config;
use super::site::Site;
use super::status::Report;
use crate::config::Config;
use crate::device::board::Board;
use crate::device::temperature::temperature_c;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Grade {
    Ok,
    /// Counting works, but something deserves a look.
    Warn,
    Fail,
}

struct Finding {
    grade: Grade,
    seen: String,
    remedy: String,
}

impl Finding {
    fn lines(self, part: &str) -> String {
        let Self { grade, seen, remedy } = self;
        let mark = match grade {
            Grade::Ok => "ok",
            Grade::Warn => "WARN",
            Grade::Fail => "FAIL",
        };
        let advice = if remedy.is_empty() { remedy } else { format!("\n-> {remedy}") };
        format!("{mark:<5} {part:<11} {}\n", (seen + &advice).replace('\n', &format!("\n{:18}", "")))
    }
}

fn ok(seen: impl Into<String>) -> Finding {
    Finding { grade: Grade::Ok, seen: seen.into(), remedy: String::new() }
}

fn warn(seen: impl Into<String>, remedy: impl Into<String>) -> Finding {
    Finding { grade: Grade::Warn, seen: seen.into(), remedy: remedy.into() }
}

fn fail(seen: impl Into<String>, remedy: impl Into<String>) -> Finding {
    Finding { grade: Grade::Fail, ..warn(seen, remedy) }
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    site: Site,
    /// Instead of trying the camera and the links, time the tracker on a built-in clip.
    #[arg(long)]
    speed: bool,
}

pub fn command(Args { site, speed }: &Args) -> Result<()> {
    let mut failures = 0;
    let mut say = |part: &str, finding: Finding| {
        failures += usize::from(finding.grade == Grade::Fail);
        io::stdout().write_all(finding.lines(part).as_bytes())
    };
    let power = power::PowerWatch::start(Path::new("/sys/class/hwmon"));
    say("board", board())?;
    let (finding, config) = config(site);
    say("config", finding)?;
    if *speed {
        say("speed", speed::examine(&config))?;
    } else {
        say("service", service())?;
        let _pause = site.pause_service(&config)?;
        for (part, finding) in camera::examine(site, &config) {
            say(part, finding)?;
        }
        say("UART", links::uart(&config))?;
        say("broker", links::broker(&config))?;
        say("clock", system::clock(&config))?;
        say("storage", system::storage(config.outbox.dir.as_deref(), config.outbox.max_kib))?;
        say("card", system::card(Path::new("/")))?;
    }
    say("heat", system::heat(temperature_c()))?;
    say("power", power.finish())?;
    ensure!(failures == 0, "{failures} of the checks failed");
    Ok(())
}

fn board() -> Finding {
    let Board { name, memory, .. } = Board::this();
    match option_env!("LOOKCAM_MEMORY").filter(|built| built != memory) {
        Some(built) => warn(
            format!("{name}, in a build for the memory profile {built}"),
            format!("Use a build for {memory}."),
        ),
        None => ok(name),
    }
}

/// The other checks go on with the defaults if the config cannot be used.
fn config(site: &Site) -> (Finding, Config) {
    let loaded = site.config_path().map_or_else(|| Ok((Config::default(), None)), Config::load_in_force);
    let checked = loaded.and_then(|loaded| check_config::check_named_files(&loaded.0).map(|_| loaded));
    let (config, version) = match checked {
        Ok(loaded) => loaded,
        Err(error) => {
            return (
                fail(format!("{error:#}"), "Correct it. The checks below use the defaults."),
                Config::default(),
            );
        }
    };
    let name =
        site.config_path().map_or("no file, so the defaults".into(), |path| path.display().to_string());
    let name = version.map_or(name.clone(), |version| format!("{name} with signed version {version}"));
    let doubts: Vec<_> = config.doubts().iter().map(ToString::to_string).collect();
    let finding = if doubts.is_empty() { ok(name) } else { warn(name, doubts.join("\n-> ")) };
    (finding, config)
}

fn service() -> Finding {
    match Report::fetch() {
        Ok(Report { fault: Some(fault), .. }) => {
            fail(fault, "Correct it. The service tries again by itself.")
        }
        Ok(report) if report.is_well => ok(report.summary),
        Ok(Report { summary, next, .. }) => warn(summary, next.unwrap_or_default()),
        Err(_) => warn("not running", "To count, start it: sudo systemctl start lookcam"),
    }
}
