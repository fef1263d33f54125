//! `lookcam service`: `run`, for a kiosk that is left alone.
//!
//! A fault in the config is shown and outlived: the [`keeper`] chooses what runs instead. When the config changes,
//! or a set-up command needs the camera, the run ends properly and the process starts itself
//! afresh, so that nothing of one run is left over in the next. Each start goes through the [`launcher`], which may hand
//! it to a release from afar.

mod download;
mod ending;
mod keeper;
mod launcher;
mod offer;
mod reception;
mod slots;
mod teller;
mod trial;
mod updater;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::Result;
use lookcam_record::{Subject, checksum};
use sd_notify::NotifyState;

use self::ending::Notes;
use self::keeper::{EDITED, Keeper, RETRY_FAULT};
use self::reception::Reception;
use self::teller::Teller;
use self::updater::Updater;
use super::run;
use super::status::{self, Phase};
use crate::camera::lock::CameraLock;
use crate::camera::shared::SharedFrames;
use crate::config::{Config, Edits, INSTALLED_CONFIG, LedConfig};
use crate::device::files::runtime_folder;
use crate::device::journal::first_line;
use crate::device::led::{Led, Signal};
use crate::device::mutex::lock;
use crate::device::requests::Incoming;
use crate::device::shutdown::Shutdown;
use crate::device::vitals::{SharedVitals, Vitals};
use crate::device::{board, firmware, journal};
use crate::pipeline::tally::Tally;

const POLL: Duration = Duration::from_millis(250);
const SET_UP: &str = "a set-up command needed the camera";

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
    /// The first cause that was given for that.
    restart: OnceLock<String>,
    is_release_on_trial: AtomicBool,
}

pub fn command(args: &Args) -> Result<()> {
    let edits = Edits::of(&args.config);
    let camera_lock = CameraLock::open(&runtime_folder())?;
    // Before the keeper, which only one service may have.
    let status = status::Server::open(&runtime_folder())?;
    journal::keep_in(&runtime_folder());
    let notes = Notes::of(&args.config);
    let cause = launcher::launch(&args.config, &notes);
    log::info!("lookcam {} starts, because {cause}", firmware::version());
    let (last_words, print) = (notes.clone(), panic::take_hook());
    panic::set_hook(Box::new(move |panic| {
        last_words.fail(&format!("it {}", panic.to_string().replace('\n', " ")));
        print(panic);
    }));
    match serve(&args.config, &cause, edits, camera_lock, status)
        .inspect_err(|error| notes.fail(&format!("{error:#}")))?
    {
        None => notes.stop(),
        Some(cause) => {
            notes.restart(&cause);
            launcher::start_afresh(&args.config)?;
        }
    }
    Ok(())
}

/// Returns the cause for which to start afresh, unless it was told to stop.
fn serve(
    path: &Path,
    cause: &str,
    edits: Edits,
    camera_lock: CameraLock,
    status: status::Server,
) -> Result<Option<String>> {
    let vitals = SharedVitals::default();
    let mut keeper = Keeper::open(path, vitals.clone());
    let config = keeper.next_config();
    vitals.notices().post(Subject::START, cause);
    let reception = Reception::new(Updater::open(path, vitals.clone()), vitals.clone())?;
    let drain = config.as_ref().map_or(Duration::ZERO, |config| config.outbox.drain());
    let led = config.as_ref().map_or_else(|| LedConfig::salvage(path), |config| config.led.clone());
    let service = Arc::new(Service {
        phase: Mutex::new(Phase::Running),
        keeper: Mutex::new(keeper),
        is_release_on_trial: reception.updater.is_in_trial().into(),
        restart: OnceLock::new(),
        frames: SharedFrames::serve(&runtime_folder(), vitals.clone())?,
        vitals,
        camera_lock,
        tally: Tally::serve(&runtime_folder())?,
        exit: Shutdown::on_signals(drain)?,
        end_run: Shutdown::default(),
    });
    let (shown, watched) = (Arc::clone(&service), Arc::clone(&service));
    let led = Led::start(led.wiring(), move || shown.signal_of(&shown.vitals.get()));
    thread::Builder::new().name("watch".into()).spawn(move || watched.watch(edits, &status))?;
    notify(NotifyState::Ready);

    match service.camera_lock.claim() {
        Some(_guard) => {
            let (asked, requests) = (Arc::clone(&service), service.vitals.requests().open());
            thread::Builder::new()
                .name("reception".into())
                .spawn(move || asked.receive(reception, &requests))?;
            service.work(path, config);
        }
        None => {
            log::info!("a set-up command has the camera; counting resumes when it ends");
            // The trial of a release begins again then.
            launcher::set_alarm(0);
            *lock(&service.phase) = Phase::Paused;
            service.idle_while(|| service.camera_lock.is_wanted());
        }
    }
    drop(led);
    let cause = match &*lock(&service.phase) {
        Phase::Faulty(fault) => format!("it could not run: {}", first_line(fault)),
        Phase::Running | Phase::Paused => SET_UP.into(),
    };
    Ok((!service.exit.is_requested()).then(|| service.restart.get().cloned().unwrap_or(cause)))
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

    fn start_afresh(&self, cause: &str) {
        if self.restart.set(cause.into()).is_ok() {
            self.vitals.notices().post(Subject::RESTART, cause);
        }
        self.end_run.request();
    }

    /// Answers requests and judges a release's trial, until the run ends.
    fn receive(&self, mut reception: Reception, requests: &Receiver<Incoming>) {
        while !self.end_run.is_requested() {
            let fault = match &*lock(&self.phase) {
                Phase::Faulty(fault) => Some(first_line(fault)),
                _ => None,
            };
            if let Some(cause) = reception.updater.attend(fault.as_deref()).or(reception.restart.take()) {
                // So that the last reply can leave.
                thread::sleep(POLL);
                return self.start_afresh(&cause);
            }
            if let Ok(Incoming { message, way_back }) = requests.recv_timeout(POLL) {
                let in_force = lock(&self.keeper).in_force();
                in_force
                    .and_then(|it| reception.reply(&message, &it))
                    .into_iter()
                    .for_each(|it| way_back.reply(it));
            }
            self.is_release_on_trial.store(reception.updater.is_in_trial(), Ordering::Relaxed);
        }
    }

    /// Feeds systemd's watchdog, but only while the main thread comes round.
    fn watch(&self, mut edits: Edits, status: &status::Server) -> ! {
        let (mut fed_for, mut teller) = (None, Teller::default());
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
            let outdated = match phase {
                Phase::Running => {
                    let mut keeper = lock(&self.keeper);
                    keeper
                        .in_force()
                        .iter()
                        .for_each(|it| teller.attend(&vitals, it, self.vitals.notices(), Instant::now()));
                    // Two trials at once could not tell whose fault a failure is.
                    keeper.attend(is_edited, !self.is_release_on_trial.load(Ordering::Relaxed))
                }
                _ => is_edited.then_some(EDITED),
            };
            if self.exit.is_requested() {
                self.end_run.request();
            } else if let Some(cause) = outdated.or(self.camera_lock.is_wanted().then_some(SET_UP)) {
                self.start_afresh(cause);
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
