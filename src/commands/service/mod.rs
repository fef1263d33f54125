//! `lookcam service`: `run`, for a kiosk that is left alone.
//!
//! A fault in the config is shown and outlived: the [`keeper`] chooses what runs instead. When the config changes,
//! or a set-up command needs the camera, the run ends properly and the process starts itself
//! afresh, so that nothing of one run is left over in the next.

mod keeper;
mod offer;
mod trial;

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result};
use lookcam_record::checksum;
use sd_notify::NotifyState;

use self::keeper::{Keeper, RETRY_FAULT};
use super::run;
use super::status::{self, Phase};
use crate::camera::lock::CameraLock;
use crate::camera::shared::SharedFrames;
use crate::config::{Config, Edits, INSTALLED_CONFIG, LedConfig};
use crate::device::board;
use crate::device::files::runtime_folder;
use crate::device::led::{Led, Signal};
use crate::device::shutdown::Shutdown;
use crate::device::vitals::{SharedVitals, Vitals, lock};
use crate::pipeline::tally::Tally;

const POLL: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub struct Args {
    /// The site's settings. A change takes effect at once.
    #[arg(long, value_name = "FILE", default_value = INSTALLED_CONFIG)]
    config: PathBuf,
}

/// What the service's threads share.
struct Service {
    phase: Mutex<Phase>,
    keeper: Mutex<Keeper>,
    vitals: SharedVitals,
    camera_lock: CameraLock,
    /// What the set-up page may see while the counting goes on.
    frames: SharedFrames,
    tally: Tally,
    /// Asked for by a signal.
    exit: Shutdown,
    /// Ends the run, before an exit or a fresh start.
    end_run: Shutdown,
}

pub fn command(args: &Args) -> Result<()> {
    let edits = Edits::of(&args.config);
    let camera_lock = CameraLock::open(&runtime_folder())?;
    // Before the keeper, which only one service may have.
    let status = status::Server::open(&runtime_folder())?;
    let vitals = SharedVitals::default();
    let mut keeper = Keeper::open(&args.config, vitals.clone());
    let config = keeper.next_config();
    let drain = config.as_ref().map_or(Duration::ZERO, |config| config.outbox.drain());
    let led = config.as_ref().map_or_else(|| LedConfig::salvage(&args.config), |config| config.led.clone());
    let service = Arc::new(Service {
        phase: Mutex::new(Phase::Running),
        keeper: Mutex::new(keeper),
        vitals,
        camera_lock,
        frames: SharedFrames::serve(&runtime_folder())?,
        tally: Tally::serve(&runtime_folder())?,
        exit: Shutdown::on_signals(drain)?,
        end_run: Shutdown::default(),
    });
    let (shown, watched) = (Arc::clone(&service), Arc::clone(&service));
    let led = Led::start(led.wiring(), move || shown.signal_of(&shown.vitals.get()));
    thread::Builder::new().name("watch".into()).spawn(move || watched.watch(edits, &status))?;
    notify(NotifyState::Ready);

    match service.camera_lock.claim() {
        Some(_guard) => service.work(&args.config, config),
        None => {
            log::info!("a set-up command has the camera; counting resumes when it ends");
            *lock(&service.phase) = Phase::Paused;
            service.idle_while(|| service.camera_lock.is_wanted());
        }
    }
    drop(led);
    if service.exit.is_requested() {
        return Ok(());
    }
    let mut words = env::args_os();
    Err(Command::new(words.next().unwrap_or_default()).args(words).exec()).context("cannot start afresh")
}

impl Service {
    fn work(&self, path: &Path, config: Option<Config>) {
        if let Err(fault) = self.run_first_that_starts(path, config) {
            *lock(&self.phase) = Phase::Faulty(fault);
            self.frames.give_up();
        }
        // A recording that has ended waits here too, or it would be counted again and again.
        let retry = matches!(*lock(&self.phase), Phase::Faulty(_)).then(|| Instant::now() + RETRY_FAULT);
        self.idle_while(|| !self.end_run.is_requested() && retry.is_none_or(|retry| Instant::now() < retry));
    }

    fn run_first_that_starts(&self, path: &Path, mut next: Option<Config>) -> Result<(), String> {
        let tally = Some(self.tally.clone());
        let args = run::Args { config: Some(path.to_owned()), is_service: true, tally, ..Default::default() };
        while let Some(config) = next {
            let mut config = config.with_outbox(path);
            let name = |dir: &PathBuf| format!("outbox-{:08x}", checksum(dir.as_os_str().as_encoded_bytes()));
            config.outbox.spare = config.outbox.dir.as_ref().map(|dir| runtime_folder().join(name(dir)));
            board::announce(config.serial.port.as_deref());
            let observers = vec![Box::new(self.frames.clone()) as _];
            let Err(error) = run::run(&args, &config, &self.vitals, &self.end_run, observers) else {
                return Ok(());
            };
            if self.vitals.read(|vitals| vitals.frames > 0) {
                log::error!("{error:#}");
                return Err(format!("{error:#}"));
            }
            let mut keeper = lock(&self.keeper);
            keeper.did_not_start(&error);
            next = keeper.next_config();
        }
        Err(lock(&self.keeper).fault().unwrap_or("no config starts").into())
    }

    fn idle_while(&self, waits: impl Fn() -> bool) {
        while waits() && !self.exit.is_requested() {
            self.vitals.update(|vitals| vitals.last_turn = Some(Instant::now()));
            thread::sleep(POLL);
        }
    }

    fn signal_of(&self, vitals: &Vitals) -> Signal {
        if matches!(*lock(&self.phase), Phase::Faulty(_)) {
            return Signal::BadConfig;
        }
        Signal::of(vitals, Instant::now())
    }

    /// Feeds systemd's watchdog, but only while the main thread comes round.
    fn watch(&self, mut edits: Edits, status: &status::Server) -> ! {
        let mut fed_for = None;
        loop {
            thread::sleep(POLL);
            let vitals = self.vitals.get();
            if vitals.last_turn != fed_for {
                fed_for = vitals.last_turn;
                notify(NotifyState::Watchdog);
            }
            let (is_edited, phase) = (edits.has_changed(), lock(&self.phase).clone());
            if is_edited {
                log::info!("the config has changed");
            }
            let is_outdated = match phase {
                Phase::Running => lock(&self.keeper).attend(is_edited),
                _ => is_edited,
            };
            if is_outdated || self.exit.is_requested() || self.camera_lock.is_wanted() {
                self.end_run.request();
            }
            status.answer(|| status::Report::new(&phase, self.signal_of(&vitals), &vitals));
        }
    }
}

/// Does nothing unless systemd started the service.
fn notify(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        log::debug!("cannot notify systemd: {error}");
    }
}
