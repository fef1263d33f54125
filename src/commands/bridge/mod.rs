//! `lookcam bridge`: joins a camera to the pages and the player on the kiosk's own computer.
//!
//! ```text
//! camera -> feed -> conductor -> rules -> triggers -> player
//!    ^                  '-> server -> pages             |
//!    '------ screen <-------'  <----------- playing <---'
//! ```

mod broker;
mod conductor;
mod endpoint;
mod feed;
mod guard;
mod listener;
mod playing;
mod rules;
mod screen;
mod server;
mod settings;
mod triggers;

use std::io::{self, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::thread;

use anyhow::{Context, Result, ensure};
use lookcam_reader::input::InputArgs;
use lookcam_record::DeviceId;
use tokio::sync::watch;

use conductor::Conductor;
use feed::Feed;
use guard::Guard;
use rules::Rules;
use screen::Screen;
use server::Server;
use settings::Settings;
use triggers::Triggers;

/// Records that may wait for the conductor. A faster file or pipe is held back.
const MAX_WAITING: usize = 64;

#[derive(clap::Args)]
pub struct Args {
    /// The bridge's own settings: its player and its rules.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where pages find it.
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8765")]
    listen: String,
    /// Let in the pages of this origin, besides its own and those in the config. It may be repeated.
    #[arg(long)]
    origin: Vec<String>,
    /// The camera to follow, where there are several.
    #[arg(long, value_name = "ID")]
    device: Option<DeviceId>,
    /// Append the camera's other records to this file, or pass them on to `-`.
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Play a file of records again and again.
    #[arg(long, conflicts_with = "out")]
    repeat: bool,
    #[command(flatten)]
    input: InputArgs,
}

pub fn command(args: &Args) -> Result<()> {
    let settings = args.config.as_deref().map_or_else(|| Ok(Settings::default()), Settings::load)?;
    let guard = Guard::new(settings.origins.iter().chain(&args.origin).cloned())?;
    let (news, waiting) = mpsc::sync_channel(MAX_WAITING);
    let feed = Feed::open(args, args.device.or(settings.device), news)?;
    let screen = feed.can_name().then(Arc::<Screen>::default);
    ensure!(
        screen.is_some() || settings.player.playing_from.is_none(),
        "a file or a pipe has no way back to the camera, so the bridge cannot tell it what is playing"
    );
    if settings.player.send_to.is_none() && !settings.rules.is_empty() {
        log::warn!("the config has rules but no [player] to send to, so their triggers are only logged");
    }

    let listener =
        TcpListener::bind(&args.listen).with_context(|| format!("cannot listen on {}", args.listen))?;
    let address = listener.local_addr()?;
    if !address.ip().is_loopback() {
        log::warn!("any machine that can reach {address} can learn who is there, and name the creative");
    }
    let (state, for_pages) = watch::channel(conductor::unheard("no presence has come from the camera yet"));
    Server::new(guard, for_pages, screen.clone()).start(listener)?;
    screen.iter().try_for_each(|screen| playing::follow(&settings.player, screen))?;
    log::info!("serving pages at http://{address}/");
    if args.out.is_none() {
        writeln!(io::stdout(), "http://{address}/")?;
    }

    let conductor =
        Conductor { rules: Rules::new(&settings.rules), triggers: Triggers::start(&settings.player)?, state };
    let conducting =
        thread::Builder::new().name("conductor".into()).spawn(move || conductor.run(&waiting))?;
    let outcome = feed.run(&screen.unwrap_or_default());
    conducting.join().ok().context("the rules crashed")?;
    outcome
}
