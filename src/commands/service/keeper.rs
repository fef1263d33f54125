//! Chooses the config that runs, so that neither a typo nor a change from afar stops the counting.
//!
//! The first of these that starts is in force:
//!
//! 1. a signed config that is on trial, over the card's file;
//! 2. the card's file, with any signed config that has passed its trial;
//! 3. the last good file, with that signed config;
//! 4. the last good file alone.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, anyhow, ensure};
use lookcam_record::{ConfigState, State};

use super::trial::{self, Judge, Verdict};
use crate::camera::Source;
use crate::commands::check_config::check_secrets;
use crate::config::{Answer, Config, Memory, Outcome, Patch, Signed, Store, Trial, read_text};
use crate::device::identity::device_id;
use crate::device::vitals::{SharedVitals, Vitals};

/// The fault may lie in another file, such as a certificate, whose repair would go unnoticed.
pub const RETRY_FAULT: Duration = Duration::from_secs(60);
/// A power cut is not a config's fault, but a crash at every start is.
const MAX_TRIAL_STARTS: u32 = 5;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Trial,
    File,
    Fallback,
}

struct Candidate {
    role: Role,
    card: String,
    change: Option<Patch>,
}

struct Running {
    role: Role,
    card: String,
    config: Config,
    version: Option<u64>,
    judge: Option<Judge>,
    is_remembered: bool,
}

pub struct Keeper {
    path: PathBuf,
    store: Store,
    vitals: SharedVitals,
    candidates: VecDeque<Candidate>,
    running: Option<Running>,
    /// Why the card's file is not in force.
    fault: Option<String>,
    /// When to look at that file again, if looking can tell that it has been mended.
    recheck: Option<Instant>,
    last_answer: Option<Answer>,
    /// What should run is no longer what does.
    is_outdated: bool,
}

impl Keeper {
    pub fn open(path: &Path, vitals: SharedVitals) -> Self {
        vitals.mailbox().open();
        let mut keeper = Self {
            path: path.to_owned(),
            store: Store::of(path),
            vitals,
            candidates: VecDeque::new(),
            running: None,
            fault: None,
            recheck: None,
            last_answer: None,
            is_outdated: false,
        };
        let file = keeper.read_file();
        let Memory { last_good, in_force, trial, .. } = keeper.store.memory().clone();
        let choices = [
            (
                Role::Trial,
                file.as_ref().or(last_good.as_ref()).filter(|_| trial.is_some()),
                trial.map(|it| it.change),
            ),
            (Role::File, file.as_ref(), in_force.clone()),
            (Role::Fallback, last_good.as_ref().filter(|_| last_good != file), in_force.clone()),
            (Role::Fallback, last_good.as_ref().filter(|_| in_force.is_some()), None),
        ];
        let candidates =
            choices.map(|(role, card, change)| Some(Candidate { role, card: card?.clone(), change }));
        keeper.candidates.extend(candidates.into_iter().flatten());
        keeper
    }

    /// The next config to try. `None` when none is left.
    pub fn next_config(&mut self) -> Option<Config> {
        while let Some(candidate) = self.candidates.pop_front() {
            let role = candidate.role;
            match self.start(candidate) {
                Ok(config) => return Some(config),
                Err(error) => self.blame(role, &error),
            }
        }
        None
    }

    /// The config from [`next_config`](Self::next_config) did not get as far as a frame.
    pub fn did_not_start(&mut self, error: &Error) {
        if let Some(running) = self.running.take() {
            self.blame(running.role, error);
        }
    }

    pub fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    /// Call it a few times a second while a config runs. Returns whether to start afresh.
    pub fn attend(&mut self, is_edited: bool) -> bool {
        let (vitals, now) = (self.vitals.get(), Instant::now());
        self.remember_file(&vitals);
        // A file that is still bad interrupts nothing.
        if is_edited || self.recheck.is_some_and(|at| now >= at) {
            self.is_outdated |= self.read_file().is_some();
        }
        let judge =
            self.running.as_mut().and_then(|running| running.judge.as_mut()).filter(|_| !self.is_outdated);
        match judge.and_then(|judge| judge.verdict(&vitals, now)) {
            Some(Verdict::Passed) => self.adopt(),
            Some(Verdict::Failed(cause)) => {
                self.revert(cause);
                self.is_outdated = true;
            }
            None => {}
        }
        // A new config starts a round late, so that its answer can leave first.
        let was_outdated = self.is_outdated;
        for message in self.vitals.mailbox().take_offers() {
            let (outcome, cause) = match self.consider(&message, &vitals) {
                Ok(None) => (Outcome::OnTrial, None),
                Ok(Some(staleness)) => (Outcome::NotNewer, Some(staleness)),
                Err(error) => (Outcome::Refused, Some(format!("{error:#}"))),
            };
            self.answer(Answer { version: Signed::claimed_version(&message), outcome, cause });
        }
        self.show();
        was_outdated
    }

    /// Its text, if it looks fit to run. Otherwise the fault is noted.
    fn read_file(&mut self) -> Option<String> {
        let read = || {
            let card = read_text(&self.path)?;
            let (config, _) = self.store.resolve(&card, self.store.memory().in_force.as_ref(), &self.path)?;
            // With the defaults it would look healthy, and send its records nowhere.
            ensure!(config != Config::default(), "{} sets nothing: write it again", self.path.display());
            check_fitness(&config).map(|()| card)
        };
        let card = read();
        self.recheck = card.is_err().then(|| Instant::now() + RETRY_FAULT);
        card.inspect_err(|error| self.blame(Role::File, error)).ok()
    }

    fn start(&mut self, Candidate { role, card, change }: Candidate) -> Result<Config> {
        let (config, version) = self.store.resolve(&card, change.as_ref(), &self.path)?;
        let mut judge = None;
        if let Some(Trial { starts, needs, .. }) =
            self.store.memory().trial.clone().filter(|_| role == Role::Trial)
        {
            ensure!(version.is_some(), "the key on the card has changed");
            ensure!(starts < MAX_TRIAL_STARTS, "its trial was cut short {starts} times");
            self.store.update(|memory| memory.trial.iter_mut().for_each(|trial| trial.starts += 1))?;
            judge =
                Some(Judge::new(needs, Instant::now() + Duration::from_secs(config.remote.trial_s.into())));
        }
        if role == Role::Fallback {
            log::warn!("counting goes on with the last good config");
        }
        let outcome = if judge.is_some() { Outcome::OnTrial } else { Outcome::InForce };
        let reverted = self.store.memory().reverted.clone().filter(|_| config.remote.key.is_some());
        if let Some(standing) = reverted.or(version.map(|_| Answer { version, outcome, cause: None })) {
            self.answer(standing);
        }
        self.running =
            Some(Running { role, card, config: config.clone(), version, judge, is_remembered: false });
        // Nothing of a start that failed may be taken for this one's.
        self.vitals.update(|vitals| *vitals = Vitals::default());
        self.show();
        Ok(config)
    }

    fn blame(&mut self, role: Role, error: &Error) {
        let cause = format!("{error:#}");
        if role == Role::Trial {
            self.revert(cause);
        } else if role == Role::Fallback {
            log::error!("the last good config does not start either: {cause}");
        } else if self.fault.as_ref() != Some(&cause) {
            log::error!("{cause}");
            self.fault = Some(cause);
        }
    }

    /// A file is good once it has got as far as looking for frames.
    fn remember_file(&mut self, vitals: &Vitals) {
        let has_started = vitals.frames > 0 || vitals.state == State::NO_CAMERA;
        if let Some(running) = self.running.as_mut().filter(|running| has_started && !running.is_remembered) {
            running.is_remembered = true;
            if let Err(error) = self.store.update(|memory| memory.last_good = Some(running.card.clone())) {
                log::warn!("{error:#}; after a restart, there is no last good config to go back to");
            }
        }
    }

    /// Puts a signed config on trial from the next start. Returns why not, if it is only that it is not new.
    fn consider(&mut self, message: &[u8], vitals: &Vitals) -> Result<Option<String>> {
        let Running { card, config: old, .. } = self.running.as_ref().context("no config is running")?;
        let key = old.remote.key.as_ref().context("the config names no key under [remote]")?;
        let Signed { version, recipients, text } = Signed::open(message, key)?;
        let is_addressed = recipients.include(device_id(old.records.device)?, &old.remote.fleet);
        ensure!(is_addressed, "it was signed for another camera or fleet");
        let key = key.to_string();
        let mut memory = Some(self.store.memory().clone()).filter(|it| it.key == key).unwrap_or_default();
        if version <= memory.newest {
            let kind = if version == memory.newest { "a replay of" } else { "older than" };
            return Ok(Some(format!("it is {kind} version {}, which the camera has had", memory.newest)));
        }
        let change = Patch { version, text, card: card.clone() };
        let new = change.lay_over(card, &self.path)?;
        check_fitness(&new)?;
        let needs = trial::needs(old, &new, vitals, memory.trial.map(|it| it.needs).unwrap_or_default());
        (memory.last_good, memory.key, memory.newest) = (Some(card.clone()), key, version);
        (memory.trial, memory.reverted) = (Some(Trial { change, starts: 0, needs }), None);
        self.store.update(|stored| *stored = memory)?;
        self.is_outdated = true;
        Ok(None)
    }

    fn adopt(&mut self) {
        let adopted =
            self.store.update(|memory| memory.in_force = memory.trial.take().map(|trial| trial.change));
        // If the disk refuses, the trial goes on, and this is tried again.
        if let Some(running) = self.running.as_mut().filter(|_| adopted.is_ok()) {
            (running.role, running.judge) = (Role::File, None);
            let version = running.version;
            self.answer(Answer { version, outcome: Outcome::InForce, cause: None });
        }
    }

    /// If the disk refuses this, it refuses the count of the next start too, which ends the trial.
    fn revert(&mut self, cause: String) {
        let version = self.store.memory().trial.as_ref().map(|trial| trial.change.version);
        let answer = Answer { version, outcome: Outcome::Reverted, cause: Some(cause) };
        log::warn!("signed config: {answer}");
        if let Err(error) = self.store.update(|memory| (memory.trial, memory.reverted) = (None, Some(answer)))
        {
            log::warn!("{error:#}");
        }
    }

    fn answer(&mut self, answer: Answer) {
        self.vitals.mailbox().answer(serde_json::to_vec(&answer).unwrap_or_default());
        // The broker's repeat of the newest version must not hide what became of that.
        let is_routine =
            answer.outcome == Outcome::NotNewer && answer.version == Some(self.store.memory().newest);
        if !is_routine && self.last_answer.as_ref() != Some(&answer) {
            log::info!("signed config: {answer}");
            self.last_answer = Some(answer);
        }
    }

    fn show(&self) {
        let Some(running) = &self.running else { return };
        let was_reverted = self.store.memory().reverted.is_some() && running.config.remote.key.is_some();
        let state = match running.role {
            Role::Trial => ConfigState::ON_TRIAL,
            _ if self.fault.is_some() => ConfigState::FAULTY,
            _ if was_reverted => ConfigState::REVERTED,
            _ => ConfigState::OK,
        };
        let (fault, note) = (self.fault.clone(), self.last_answer.as_ref().map(Answer::to_string));
        self.vitals.update(|vitals| {
            (vitals.config, vitals.config_version) = (state, running.version);
            (vitals.config_fault, vitals.remote_note) = (fault, note);
        });
    }
}

/// Finds what it can of the faults that a start would meet. Tables are left out, since they are never freed.
fn check_fitness(config: &Config) -> Result<()> {
    check_secrets(config)?;
    config.check_countable()?;
    config.settings()?;
    let source = &config.camera.source;
    if Source::is_camera(None, config) || &**source == "-" || Path::new(source).exists() {
        return Ok(());
    }
    Err(anyhow!(
        "source is {source:?}, which is no camera and no file: write source = \"auto\" under [camera]"
    ))
}
