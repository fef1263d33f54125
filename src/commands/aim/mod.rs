//! `lookcam aim`: a page that shows what the tracker makes of the view, for a limited time.

mod server;
mod view;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use lookcam_tracker::Tables;
use serde_json::{Value, json};

use super::site::Site;
use crate::config::{Config, Edits};
use crate::device::shutdown::Shutdown;
use crate::device::vitals::lock;
use crate::pipeline::overlay::Canvas;
use crate::pipeline::preview::{Update, follow};
use server::Resource;

/// How often the config is looked at.
const POLL: Duration = Duration::from_millis(300);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    site: Site,
    /// Where the page is served. 0.0.0.0:8080 opens it to the network, unencrypted.
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// The page closes, and the service resumes, after this many minutes.
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u64).range(1..=120))]
    minutes: u64,
    /// Show the camera's picture instead of silhouettes.
    #[arg(long)]
    picture: bool,
}

/// The latest of everything that the page asks for.
#[derive(Default)]
struct Latest {
    site: Value,
    frame: Value,
    /// Why there is no frame.
    trouble: Option<String>,
    fps: f64,
    picture: Option<Canvas>,
}

struct Session<'a> {
    args: &'a Args,
    latest: Arc<Mutex<Latest>>,
    tables: Tables<'static>,
    edits: Option<Edits>,
    next_glance: Instant,
    closes: Instant,
    shutdown: Shutdown,
}

pub fn command(args: &Args) -> Result<()> {
    let edits = args.site.config_path().map(Edits::of);
    let mut config = args.site.load()?;
    let tables = config.tracker.load_tables()?;
    let _pause = args.site.pause_service(&config)?;
    let (latest, closes) =
        (Arc::<Mutex<Latest>>::default(), Instant::now() + Duration::from_secs(60 * args.minutes));
    let served = Arc::clone(&latest);
    let url = server::serve(args.listen, move |path| resource(path, &lock(&served), closes))?;
    let shutdown = Shutdown::on_signals(Duration::ZERO)?;
    writeln!(io::stdout(), "{url}")?;
    log::info!("open that address in a browser; it closes in {} minutes, or on Ctrl-C", args.minutes);

    let mut session = Session { args, latest, tables, edits, next_glance: Instant::now(), closes, shutdown };
    while !session.is_over() {
        if session.show(&config)? {
            config = session.reload().unwrap_or(config);
        } else if !args.site.source.as_deref().is_some_and(std::path::Path::is_file) {
            // A file plays again, but a pipe cannot.
            break;
        }
    }
    Ok(())
}

impl Session<'_> {
    fn is_over(&self) -> bool {
        self.shutdown.is_requested() || Instant::now() >= self.closes
    }

    fn is_edited(&mut self) -> bool {
        Instant::now() >= self.next_glance && {
            self.next_glance = Instant::now() + POLL;
            self.edits.as_mut().is_some_and(Edits::has_changed)
        }
    }

    /// Shows what is wrong with the config until it is right, or the time is up.
    fn reload(&mut self) -> Option<Config> {
        loop {
            match self.args.site.load() {
                Ok(config) => return Some(config),
                Err(error) => lock(&self.latest).trouble = Some(format!("{error:#}")),
            }
            while !self.is_edited() {
                if self.is_over() {
                    return None;
                }
                thread::sleep(POLL);
            }
        }
    }

    /// Feeds the page until the source or the time ends. Returns whether an edit ended it sooner.
    fn show(&mut self, config: &Config) -> Result<bool> {
        let (mut source, settings) = (self.args.site.open(config)?, config.settings()?);
        lock(&self.latest).site = view::site(config, &settings);
        let (is_live, start) = (source.is_live(), Instant::now());
        let (mut was_edited, mut last_ms, mut period_ms) = (false, 0, 1000.0 / source.fps());
        follow(&mut source, &settings, self.tables, |update| {
            match update {
                Update::Frame { captured, tracker, .. } => {
                    if !is_live {
                        let early = Duration::from_millis(captured.time_ms).saturating_sub(start.elapsed());
                        thread::sleep(early.min(Duration::from_secs(1)));
                    }
                    period_ms += ((captured.time_ms - last_ms) as f64 - period_ms) / 10.0;
                    last_ms = captured.time_ms;
                    let frame = view::frame(captured, tracker, config.camera.hfov_deg);
                    let mut latest = lock(&self.latest);
                    (latest.frame, latest.trouble, latest.fps) = (frame, None, 1000.0 / period_ms);
                    if self.args.picture {
                        latest.picture.get_or_insert_default().copy(&captured.picture);
                    }
                }
                Update::NoCamera { why } => lock(&self.latest).trouble = Some(format!("No camera: {why}")),
            }
            was_edited = self.is_edited();
            if was_edited || self.is_over() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(was_edited)
    }
}

fn resource(path: &str, latest: &Latest, closes: Instant) -> Option<Resource> {
    Some(match path {
        "" => ("text/html; charset=utf-8", include_str!("page.html").into()),
        "page.css" => ("text/css", include_str!("page.css").into()),
        "page.js" => ("text/javascript; charset=utf-8", include_str!("page.js").into()),
        "picture.jpg" => ("image/jpeg", latest.picture.as_ref()?.to_jpeg().ok()?),
        "state.json" => {
            let state = json!({
                "site": latest.site,
                "frame": latest.frame,
                "trouble": latest.trouble,
                "fps": latest.fps,
                "has_picture": latest.picture.is_some(),
                "seconds_left": closes.saturating_duration_since(Instant::now()).as_secs(),
            });
            ("application/json", state.to_string().into())
        }
        _ => return None,
    })
}
