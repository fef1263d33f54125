//! `lookcam aim`: a page on which the installer aims the camera and writes its config, for a limited time.
//!
//! The [`server`]'s threads answer the browser through [`routes`], the main thread runs a tracker with the draft in
//! [`watch`], and [`auditing`] follows the service's own count. They meet in one [`Setup`].

mod audit;
mod auditing;
mod card;
mod feed;
mod form;
mod guard;
mod link_test;
mod routes;
mod server;
mod setup;
mod state;
mod view;
mod watch;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::Result;

use super::site::Site;
use crate::config::{Draft, Edits, INSTALLED_CONFIG};
use crate::device::mutex::lock;
use crate::device::shutdown::Shutdown;
use card::Card;
use feed::Feed;
use guard::Guard;
use routes::Routes;
use setup::Setup;

/// How often the config is looked at.
const POLL: Duration = Duration::from_millis(300);
const MAX_MINUTES: u64 = 120;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    site: Site,
    /// Where the page is served. 0.0.0.0:8080 opens it to the network, unencrypted.
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// The page closes after this many minutes, unless it is being worked on.
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u64).range(1..=MAX_MINUTES))]
    minutes: u64,
    /// Show the camera's picture instead of silhouettes.
    #[arg(long)]
    picture: bool,
    /// Ask for the key in lookcam-setup.txt, beside the config, and use that file up.
    #[arg(long)]
    card: bool,
}

pub fn command(args: &Args) -> Result<()> {
    let (path, template) = file_to_edit(&args.site);
    let mut edits = Edits::of(path);
    let setup = Setup::new(Draft::open(path, template)?, args.site.source.clone(), args.minutes);
    let card = args.card.then(|| Card::open(path)).transpose()?.map(Arc::new);
    let (setup, guard) = (Arc::new(Mutex::new(setup)), Guard::new(card.is_some())?);
    let routes = Routes { setup: Arc::clone(&setup), card: card.clone(), root: guard.root.clone() };
    // Whoever reads the log has not shown that they have the card.
    let root = if card.is_some() { "/".into() } else { guard.root.clone() };
    let address = server::serve(args.listen, guard, move |request| routes.answer(request))?;
    let followed = Arc::clone(&setup);
    thread::Builder::new().name("edits".into()).spawn(move || {
        loop {
            thread::sleep(POLL);
            if edits.has_changed() {
                lock(&followed).follow_file();
            }
        }
    })?;
    let shutdown = Shutdown::on_signals(Duration::ZERO)?;
    writeln!(io::stdout(), "http://{address}{root}")?;
    log::info!("open that address in a browser; it closes in {} minutes, or on Ctrl-C", args.minutes);
    if address.ip().is_unspecified() {
        log::info!("from a phone, open http://{}.local:{}{root}", guard::own_name(), address.port());
    }
    let shows_picture = args.picture || card.as_ref().is_some_and(|card| card.wants_picture);
    let watched = watch::run(Feed::new(&args.site), shows_picture, &setup, &shutdown);
    // Also waits for a save that is under way.
    if lock(&setup).draft.is_changed() {
        log::warn!("the changes on the page were not saved");
    }
    // After a restart of the device, the same key opens the page again.
    card.filter(|_| !shutdown.is_requested()).map_or(Ok(()), |card| card.spend()).and(watched)
}

/// The file, which need not exist, and what it starts as if it does not.
fn file_to_edit(site: &Site) -> (&Path, &'static str) {
    let installed = Path::new(INSTALLED_CONFIG);
    let usual = if installed.with_file_name("").is_dir() { installed } else { Path::new("lookcam.toml") };
    match site.config.as_deref().unwrap_or(usual) {
        path if path == installed => (path, include_str!("../../../boards/lookcam.toml")),
        path => (path, "# lookcam's settings. Lengths are in metres.\n\n[camera]\n"),
    }
}
