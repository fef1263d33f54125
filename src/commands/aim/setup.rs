//! All that the page and the tracker share: the draft of the config, and the latest of what is seen.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use lookcam_tracker::Settings;

use super::audit::Session;
use super::state::{self, Counting, Doubt, Frame, State, Undo};
use super::{MAX_MINUTES, form};
use crate::camera::Source;
use crate::commands::check_config::check_fitness;
use crate::config::{CameraConfig, Config, Draft};
use crate::pipeline::mounting::{self, Estimate};
use crate::pipeline::overlay::Canvas;

/// The page stays open for this long after something was done on it.
const WHILE_IN_USE: Duration = Duration::from_secs(5 * 60);
/// Time enough for the answer to leave.
const FAREWELL: Duration = Duration::from_millis(500);

/// What the tracker has made of the view.
#[derive(Default)]
pub struct Seen {
    pub frame: Option<Frame>,
    /// Why there is no frame.
    pub trouble: Option<String>,
    pub fps: f64,
    /// How many have walked past, and what they show of the mounting.
    pub passers: u32,
    pub estimate: Option<Estimate>,
    /// Measure has ended, and its result waits to be accepted.
    pub is_measured: bool,
}

pub struct Setup {
    pub draft: Draft,
    /// From the latest draft that was sound.
    pub config: Config,
    pub settings: Settings,
    /// As the file has it, if that is sound.
    pub saved_camera: Option<CameraConfig>,
    /// What is wrong with the draft now.
    fault: Option<String>,
    undo: Option<Undo>,
    /// Of the signed change that the service lays over the file.
    remote_version: Option<u64>,
    /// Rises with every change of the fields above, and of `is_measuring`.
    pub revision: u64,
    pub is_measuring: bool,
    /// How often the file has been written.
    pub saves: u32,
    pub counting: Counting,
    pub seen: Seen,
    pub audit: Option<Session>,
    /// `None` unless it was asked for on the device.
    pub picture: Option<Canvas>,
    /// The id of the latest write that was done.
    pub last_request: Option<String>,
    /// `--source`, which overrides the config's.
    source: Option<PathBuf>,
    opened: Instant,
    pub closes: Instant,
}

impl Setup {
    pub fn new(draft: Draft, source: Option<PathBuf>, minutes: u64) -> Self {
        let opened = Instant::now();
        let in_force = draft.exists().then(|| Config::load_in_force(draft.path()).ok()).flatten();
        let mut setup = Self {
            remote_version: in_force.and_then(|(_, version)| version),
            draft,
            config: Config::default(),
            settings: Settings::default(),
            saved_camera: None,
            fault: None,
            undo: None,
            revision: 0,
            is_measuring: false,
            saves: 0,
            counting: Counting::default(),
            seen: Seen::default(),
            audit: None,
            picture: None,
            last_request: None,
            source,
            opened,
            closes: opened + Duration::from_secs(60 * minutes),
        };
        setup.refresh();
        setup
    }

    /// Call this after anything that may have changed the draft.
    pub fn refresh(&mut self) {
        self.revision += 1;
        self.fault = match self.draft.config().and_then(|config| Ok((config.settings()?, config))) {
            Ok(sound) => {
                (self.settings, self.config) = sound;
                None
            }
            Err(error) => Some(format!("{error:#}")),
        };
        self.saved_camera = self.draft.saved_config().map(|config| config.camera);
        self.undo = self.draft.can_undo().then(|| match self.draft.config_after_undo() {
            Ok(Some(Ok(config))) => Undo::Site { site: form::site(&config, &Settings::default()).into() },
            Ok(Some(Err(_))) => Undo::FaultyFile,
            Ok(None) => Undo::NoFile,
            Err(error) => Undo::Refusal { cause: format!("{error:#}") },
        });
    }

    pub fn follow_file(&mut self) {
        let followed = self.draft.follow_file();
        self.refresh();
        if let Err(error) = followed {
            self.fault = Some(format!("{error:#}"));
        }
    }

    /// Saving also says that the camera points where it should, even if nothing has changed.
    pub fn save(&mut self) -> Result<()> {
        ensure!(
            self.config.check_countable().is_ok(),
            "a display's place is measured from the floor, so set the height and the pitch under Mounting first"
        );
        self.draft.save()?;
        log::info!("saved {}", self.draft.path().display());
        self.saves += 1;
        self.forget_view().context("it is saved, but the camera's old view cannot be forgotten")
    }

    pub fn forget_view(&self) -> std::io::Result<()> {
        let is_the_services =
            self.source.is_none() || Source::is_camera(self.source.as_deref(), &self.config);
        self.config.outbox.dir.as_deref().filter(|_| is_the_services).map_or(Ok(()), mounting::forget)
    }

    pub fn undo(&mut self) -> Result<()> {
        ensure!(!self.draft.follow_file()?, "someone else has just saved the file: check the values first");
        self.draft.undo()
    }

    pub fn measure(&mut self, is_wanted: bool) {
        if is_wanted && !self.is_measuring {
            (self.seen.passers, self.seen.estimate) = (0, None);
        }
        self.seen.is_measured = !is_wanted && (self.is_measuring || self.seen.is_measured);
        self.is_measuring = is_wanted;
    }

    pub fn is_auditing(&self) -> bool {
        self.audit.as_ref().is_some_and(Session::is_under_way)
    }

    pub fn ensure_no_audit(&self) -> Result<()> {
        ensure!(!self.is_auditing(), "an audit is under way: end it first");
        Ok(())
    }

    pub fn stay_open(&mut self) {
        let at_the_latest = self.opened + Duration::from_secs(60 * MAX_MINUTES);
        self.closes = self.closes.max(Instant::now() + WHILE_IN_USE).min(at_the_latest);
    }

    /// Refuses unless the service can count with what is saved.
    pub fn finish(&mut self) -> Result<()> {
        ensure!(!self.draft.is_changed(), "save or discard the changes first");
        ensure!(self.draft.exists(), "there is no config yet, so nobody would be counted: save one first");
        if let Some(fault) = &self.fault {
            bail!("the camera cannot count with this config: {fault}");
        }
        ensure!(self.config != Config::default(), "the config sets nothing, so nobody would be counted");
        check_fitness(&self.config).context("the camera cannot count with this config")?;
        self.closes = Instant::now() + FAREWELL;
        Ok(())
    }

    pub fn state(&self) -> State {
        let Self { draft, config, seen, .. } = self;
        let estimate = seen.estimate.map(|estimate| state::Estimate {
            height_m: estimate.height_m,
            pitch_down_deg: estimate.pitch_down_deg,
            height_error_m: estimate.height_error_m,
            pitch_error_deg: estimate.pitch_error_deg,
            people: estimate.people,
            is_sure: estimate.is_sure(),
            agrees: estimate.agrees_with(&config.camera),
        });
        let doubts = config.doubts().into_iter();
        let is_shown = !self.is_auditing();
        State {
            revision: self.revision,
            site: form::site(config, &self.settings),
            doubts: doubts.map(|it| Doubt { section: it.section.into(), message: it.message }).collect(),
            fault: self.fault.clone(),
            remote_version: self.remote_version,
            path: draft.path().to_string_lossy().into(),
            exists: draft.exists(),
            is_changed: draft.is_changed(),
            undo: self.undo.clone(),
            has_own_source: self.source.is_some(),
            counting: self.counting,
            frame: seen.frame.clone().filter(|_| is_shown),
            trouble: seen.trouble.clone(),
            fps: seen.fps,
            has_picture: self.picture.is_some() && is_shown,
            is_measuring: self.is_measuring,
            is_measured: seen.is_measured,
            passers: seen.passers,
            estimate,
            audit: self.audit.as_ref().map(Session::state),
            seconds_left: self.closes.saturating_duration_since(Instant::now()).as_secs(),
        }
    }
}
