//! The arguments of each subcommand, and its calls downward.

mod collect;
mod demo;
mod export;
mod login;
mod place;
mod serve;
mod upkeep;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Parser;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::database::{Address, Connection};
use crate::store;

const DEFAULT_DATABASE: &str = "lookcam.sqlite";
const DATABASE_VARIABLE: &str = "LOOKCAM_HUB_DB";

/// Collects lookcam's records in a database, and serves pages for the whole fleet.
#[derive(Parser)]
#[command(name = "lookcam-hub", version, after_help = "Example:\n  lookcam-hub demo")]
pub enum Cli {
    /// Store each record of a broker, a serial port or a file, once
    #[command(after_help = "Example:\n  lookcam-hub collect mqtt://127.0.0.1 --keep-visits 30")]
    Collect(collect::Args),
    /// Serve the pages, and raise alerts
    #[command(after_help = "Example:\n  lookcam-hub serve --db postgres://lookcam@localhost/lookcam")]
    Serve(serve::Args),
    /// Print the audience figures as CSV or JSON
    #[command(after_help = "Example:\n  lookcam-hub export --by creative --from 2026-03-02 --to 2026-03-08")]
    Export(export::Args),
    /// Fill a database with a simulated fleet, and serve it
    #[command(after_help = "Example:\n  lookcam-hub demo --listen 127.0.0.1:8000")]
    Demo(demo::Args),
    /// Load the file that puts cameras at sites, or print the one in force
    #[command(after_help = "Example:\n  lookcam-hub sites sites.toml")]
    Sites(upkeep::SitesArgs),
    /// Write the settings and the calibration that a camera last ran with, for a spare
    #[command(after_help = "Example:\n  lookcam-hub place b827eb123456 --out door")]
    Place(place::Args),
    /// Add, remove or list the logins of clients, who see only their own sites or creatives
    #[command(subcommand, after_help = "Example:\n  lookcam-hub login add acme --site Riverside")]
    Login(login::Action),
    /// Delete old records now, and keep their sums
    #[command(after_help = "Example:\n  lookcam-hub prune --keep-visits 30")]
    Prune(upkeep::PruneArgs),
    /// Write the frames of the records that are still kept, for `lookcam decode` or `lookcam report`
    #[command(after_help = "Example:\n  lookcam-hub frames --db lookcam.sqlite")]
    Frames(upkeep::FramesArgs),
    /// Copy the whole database while it is in use: to back it up, to restore it or to move it
    #[command(after_help = "Example:\n  lookcam-hub copy --db lookcam.sqlite --to backup.sqlite")]
    Copy(upkeep::CopyArgs),
}

impl Cli {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Collect(args) => collect::command(args),
            Self::Serve(args) => serve::command(&args),
            Self::Export(args) => export::command(&args),
            Self::Demo(args) => demo::command(&args),
            Self::Sites(args) => upkeep::sites(&args),
            Self::Place(args) => place::command(&args),
            Self::Login(action) => login::command(action),
            Self::Prune(args) => upkeep::prune(&args),
            Self::Frames(args) => upkeep::frames(&args),
            Self::Copy(args) => upkeep::copy(&args),
        }
    }
}

#[derive(clap::Args)]
pub struct DatabaseArg {
    /// An SQLite file, or postgres://USER@HOST/NAME [default: LOOKCAM_HUB_DB, or else lookcam.sqlite].
    // As text, since clap would repeat a wrong value with its password.
    #[arg(long, value_name = "DB")]
    db: Option<String>,
}

impl DatabaseArg {
    fn address(&self) -> Result<Address> {
        self.named().as_deref().unwrap_or(DEFAULT_DATABASE).parse()
    }

    fn named(&self) -> Option<String> {
        self.db.clone().or_else(|| variable(DATABASE_VARIABLE))
    }

    fn open_existing(&self) -> Result<Connection> {
        let address = self.address()?;
        address.ensure_exists().and_then(|()| store::open_existing(&address))
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A request to finish properly. The default never comes.
#[derive(Default)]
struct Shutdown(Arc<AtomicBool>);

impl Shutdown {
    /// A second signal ends the process at once.
    fn on_signals() -> Result<Self> {
        let shutdown = Self::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_default(signal, Arc::clone(&shutdown.0))?;
            signal_hook::flag::register(signal, Arc::clone(&shutdown.0))?;
        }
        Ok(shutdown)
    }

    fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Returns whether the whole time passed without a request.
    fn sleep(&self, time: Duration) -> bool {
        let started = Instant::now();
        while !self.is_requested() && started.elapsed() < time {
            std::thread::sleep(Duration::from_millis(50));
        }
        !self.is_requested()
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_option_has_help_and_every_command_an_example_that_parses() {
        for command in Cli::command().get_subcommands() {
            let name = command.get_name();
            assert!(command.get_arguments().all(|option| option.get_help().is_some()), "{name}");
            let help = command.get_after_help().unwrap().to_string();
            let example: Vec<_> = help.split_whitespace().collect();
            assert_eq!(example[..3], ["Example:", "lookcam-hub", name]);
            assert!(Cli::try_parse_from(&example[1..]).is_ok(), "{name}");
        }
    }
}
