//! Chooses the config that runs, so that neither a typo nor a change from afar stops the counting.
//!
//! The first of these that starts is in force:
//!
//! 1. a signed config that is on trial, over the card's file;
//! 2. the card's file, with any signed config that has passed its trial;
//! 3. the last good file, with that signed config;
//! 4. the last good file alone;
//! 5. the last good file or else the card's, with [spares](Spares) for the files that it names and cannot use.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, ensure};
use lookcam_record::{ConfigState, State};

use super::offer::{self, Offer};
use super::trial::{Judge, Verdict};
use crate::commands::check_config::check_fitness;
use crate::config::{
    Answer, Config, Memory, OpeningKey, Outcome, Patch, Signed, Spares, Store, Trial, read_text,
};
use crate::device::identity::device_id;
use crate::device::vitals::{SharedVitals, Vitals};

/// The fault may lie in another file, such as a certificate, whose repair would go unnoticed.
pub const RETRY_FAULT: Duration = Duration::from_secs(60);
/// A power cut is not a config's fault, but a crash at every start is.
const MAX_TRIAL_STARTS: u32 = 5;
pub const EDITED: &str = "its config was edited";
const END_LINE: &str = "# end";

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Trial,
    File,
    Fallback,
    WithSpares,
}

struct Candidate {
    role: Role,
    card: String,
    changes: Vec<Patch>,
}

/// The config that runs, and its settings as they are written.
pub struct InForce {
    pub config: Config,
    pub settings: toml::Table,
}

struct Running {
    role: Role,
    card: String,
    config: Config,
    in_force: Arc<InForce>,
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
    /// A signed config that waits for the trial of the other scope's to end.
    deferred: Option<Vec<u8>>,
    /// Why what should run is no longer what does.
    outdated: Option<&'static str>,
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
            deferred: None,
            outdated: None,
        };
        let file = keeper.read_file();
        let memory = keeper.store.memory();
        let Memory { last_good, trial, .. } = memory;
        let (in_force, unfit) = (memory.changes(None), read_text(path).ok());
        let choices = [
            (
                Role::Trial,
                file.as_ref().or(last_good.as_ref()).filter(|_| trial.is_some()),
                memory.changes(trial.as_ref().map(|trial| &trial.change)),
            ),
            (Role::File, file.as_ref(), in_force.clone()),
            (Role::Fallback, last_good.as_ref().filter(|_| *last_good != file), in_force.clone()),
            (Role::Fallback, last_good.as_ref().filter(|_| !in_force.is_empty()), Vec::new()),
            (Role::WithSpares, last_good.as_ref().or(unfit.as_ref()), in_force),
        ];
        let candidates =
            choices.map(|(role, card, changes)| Some(Candidate { role, card: card?.clone(), changes }));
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

    pub fn in_force(&self) -> Option<Arc<InForce>> {
        self.running.as_ref().map(|running| Arc::clone(&running.in_force))
    }

    pub fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    /// Call it a few times a second while a config runs. Returns a cause to start afresh.
    ///
    /// Signed configs wait unless it `takes_offers`.
    pub fn attend(&mut self, is_edited: bool, takes_offers: bool) -> Option<&'static str> {
        let (vitals, now) = (self.vitals.get(), Instant::now());
        self.remember_file(&vitals);
        // A file that is still bad interrupts nothing.
        if (is_edited || self.recheck.is_some_and(|at| now >= at)) && self.read_file().is_some() {
            self.outdated = Some(EDITED);
        }
        let judge = self
            .running
            .as_mut()
            .and_then(|running| running.judge.as_mut())
            .filter(|_| self.outdated.is_none());
        match judge.and_then(|judge| judge.verdict(&vitals, now)) {
            Some(Verdict::Passed) => self.adopt(),
            Some(Verdict::Failed(cause)) => {
                self.revert(cause);
                self.outdated = Some("a config from afar was taken back");
            }
            None => {}
        }
        // A new config starts a round late, so that its answer can leave first.
        let was_outdated = self.outdated;
        let waited = self.deferred.take_if(|_| self.store.memory().trial.is_none());
        let offers = if takes_offers { self.vitals.mailbox().take_offers() } else { VecDeque::new() };
        for message in waited.into_iter().chain(offers) {
            let (outcome, cause) = match self.consider(&message, &vitals) {
                Ok(Offer::Taken) => (Outcome::OnTrial, None),
                Ok(Offer::Stale(cause)) => (Outcome::NotNewer, Some(cause)),
                Ok(Offer::MustWait) => {
                    self.deferred = Some(message);
                    continue;
                }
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
            let (config, _) = self.store.resolve(&card, &self.store.memory().changes(None), &self.path)?;
            // With the defaults it would look healthy, and send its records nowhere.
            ensure!(config != Config::default(), "{} sets nothing: write it again", self.path.display());
            ensure!(
                self.store.memory().was_good(&card)
                    || !self.store.memory().last_good.as_ref().is_some_and(|good| is_cut_short(&card, good)),
                "{} looks cut short, since the end of the last good file or every link is missing from it: \
                 write it again, or if that is meant, end it with the line {END_LINE}",
                self.path.display()
            );
            check_fitness(&config).map(|()| card)
        };
        let card = read();
        self.recheck = card.is_err().then(|| Instant::now() + RETRY_FAULT);
        card.inspect_err(|error| self.blame(Role::File, error)).ok()
    }

    fn start(&mut self, Candidate { role, card, changes }: Candidate) -> Result<Config> {
        let (mut config, version) = self.store.resolve(&card, &changes, &self.path)?;
        if role == Role::WithSpares {
            ensure!(Spares::of(&self.path).stand_in(&mut config), "no file that it names is at fault");
            log::warn!("counting goes on with the last good copy of that file, or without it");
        }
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
            // Or a fault in the files that it names would be found only once the camera is open.
            check_fitness(&config)?;
            log::warn!("counting goes on with the last good config");
        }
        self.announce_key(&config);
        let outcome = if judge.is_some() { Outcome::OnTrial } else { Outcome::InForce };
        let reverted = self.store.memory().reverted.clone().filter(|_| config.remote.key.is_some());
        if let Some(standing) = reverted.or(version.map(|_| Answer { version, outcome, cause: None })) {
            self.answer(standing);
        }
        let settings = Patch::table_of(if version.is_some() { &changes } else { &[] }, &card)?;
        let in_force = Arc::new(InForce { config: config.clone().with_outbox(&self.path), settings });
        self.running = Some(Running {
            role,
            card,
            config: config.clone(),
            in_force,
            version,
            judge,
            is_remembered: false,
        });
        // Nothing of a start that failed may be taken for this one's.
        self.vitals.update(|vitals| *vitals = Vitals::default());
        self.show();
        Ok(config)
    }

    /// Without a key that has reached the disk, the camera only cannot be sent a secret.
    fn announce_key(&mut self, config: &Config) {
        let Some(signer) = &config.remote.key else { return };
        if self.store.memory().opening_key.is_none() {
            _ = self.store.update(|memory| memory.opening_key = OpeningKey::generate().ok());
        }
        let (key, device) = (self.store.memory().opening_key.as_ref(), device_id(config.records.device).ok());
        let announcement =
            key.zip(device).and_then(|(key, device)| key.announce(device, &config.remote.fleet, signer));
        self.vitals.mailbox().announce(announcement.and_then(|it| serde_json::to_vec(&it).ok()));
    }

    fn blame(&mut self, role: Role, error: &Error) {
        let cause = format!("{error:#}");
        if role == Role::Trial {
            self.revert(cause);
        } else if role == Role::Fallback {
            log::error!("the last good config does not start either: {cause}");
        } else if role == Role::WithSpares {
            log::debug!("spares do not help: {cause}");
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
            if let Err(error) = self.store.update(|memory| memory.note_good(&running.card)) {
                log::warn!("{error:#}; after a restart, there is no last good config to go back to");
            }
            if running.role != Role::WithSpares
                && let Err(error) = Spares::of(&self.path).keep(&running.config)
            {
                log::warn!("cannot keep copies of the files that the config names: {error}");
            }
        }
    }

    fn consider(&mut self, message: &[u8], vitals: &Vitals) -> Result<Offer> {
        let Running { card, config, .. } = self.running.as_ref().context("no config is running")?;
        let offer = offer::consider(message, card, config, vitals, &mut self.store, &self.path)?;
        if matches!(offer, Offer::Taken) {
            self.outdated = Some("a config has come from afar");
        }
        Ok(offer)
    }

    fn adopt(&mut self) {
        let adopted = self.store.update(Memory::adopt);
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
        let is_routine = answer.outcome == Outcome::NotNewer
            && answer.version.is_some_and(|version| self.store.memory().is_newest_of_its_scope(version));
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

/// Whether `card` is what a power cut or a broken copy leaves: a file that would run as healthy, and reach nobody.
/// A last setting that was only deleted is none, unless it was a link.
fn is_cut_short(card: &str, last_good: &str) -> bool {
    let (Ok(new), Ok(old)) = (Config::parse(card), Config::parse(last_good)) else { return false };
    let links = |it: &Config| (it.serial.port.is_some(), it.mqtt.url.is_some(), it.mqtt.prefix.clone());
    let is_harmful_start = last_good.strip_prefix(card).is_some_and(|rest| {
        let is_mid_line = !card.ends_with(['\n', '\r']) && !rest.starts_with(['\n', '\r']);
        new != old && (is_mid_line || links(&new) != links(&old))
    });
    let is_cut = is_harmful_start || (old.names_a_link() && !new.names_a_link());
    is_cut && !card.trim_end().ends_with(END_LINE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cut_that_harms_a_link_or_a_value_passes_and_a_deliberate_edit_does() {
        let good =
            "[records]\ntotals_s = 300\n[mqtt]\nurl = 'mqtt://a'\nprefix = 'b'\n[[zone]]\nname = 'a'\n";
        let zone_at = good.find("[[zone]]").unwrap();
        for card in (1..zone_at - 1).map(|length| &good[..length]) {
            assert!(Config::parse(card).is_err() || is_cut_short(card, good), "{card}");
        }
        assert!(is_cut_short("[records]\ntotals_s = 20\n", good));
        for card in
            [good, &good[..zone_at], "[records]\ntotals_s = 300\n# end\n", &good.replace("'b'", "'c'")]
        {
            assert!(!is_cut_short(card, good), "{card}");
        }
    }
}
