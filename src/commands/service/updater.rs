//! Takes a release from afar, puts it on trial, and judges that trial from within.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use lookcam_record::{ConfigState, LinkState, Stage, Storage};
use semver::Version;

use super::download::Download;
use super::launcher::set_alarm;
use super::slots::{Slot, Slots, Trial};
use super::trial::{Judge, Verdict};
use crate::config::{Config, MAX_HOLD_S, Manifest, Needs, Store};
use crate::delivery::request::Standing;
use crate::device::firmware;
use crate::device::identity::device_id;
use crate::device::vitals::{SharedVitals, Vitals};

pub struct Updater {
    config_path: PathBuf,
    slots: Slots,
    running: Version,
    vitals: SharedVitals,
    download: Option<Download>,
    /// Of the running program, while it is on trial.
    judge: Option<Judge>,
    last_told: Option<(Version, Stage, String)>,
    /// Why the service must start afresh.
    restart: Option<String>,
}

impl Updater {
    pub fn open(config_path: &Path, vitals: SharedVitals) -> Self {
        let (config_path, slots, running) =
            (config_path.to_owned(), Slots::of(config_path), firmware::version());
        let judge = slots.ledger().trial_of(&running).map(|trial| {
            let [within, hold] =
                [trial.within_s, trial.hold_s].map(|seconds| Duration::from_secs(seconds.into()));
            Judge::new(trial.needs, Instant::now() + within).holding(hold)
        });
        let mut updater = Self {
            config_path,
            slots,
            running,
            vitals,
            download: None,
            judge,
            last_told: None,
            restart: None,
        };
        // The launcher has passed over any other.
        _ = updater.slots.update(|ledger| _ = ledger.trial.take_if(|it| it.slot.release != updater.running));
        let ledger = updater.slots.ledger();
        let failed =
            ledger.taken_back.first().map(|(release, _)| release).filter(|it| **it > updater.running);
        let latest = failed.filter(|_| updater.judge.is_none()).unwrap_or(&updater.running).clone();
        if let Some(standing) = updater.standing_of(&latest) {
            updater.tell(&latest, &standing);
        }
        updater
    }

    pub fn is_in_trial(&self) -> bool {
        self.slots.ledger().trial.is_some()
    }

    pub fn taken_back(&self) -> Vec<Version> {
        self.slots.ledger().taken_back.iter().map(|(release, _)| release.clone()).collect()
    }

    /// Call it a few times a second, with the reason why no config runs, if none does. Returns a cause to start afresh.
    pub fn attend(&mut self, fault: Option<&str>) -> Option<String> {
        let (vitals, running) = (self.vitals.get(), self.running.clone());
        let verdict =
            self.judge.as_mut().zip(self.slots.ledger().trial.as_ref()).and_then(|(judge, trial)| {
                match (fault, judge.verdict(&vitals, Instant::now())) {
                    (Some(fault), _) => Some(Verdict::Failed(format!("it cannot run the config: {fault}"))),
                    (_, Some(Verdict::Passed)) if vitals.config_version != trial.config_version => {
                        Some(Verdict::Failed("it does not run the signed config that was in force".into()))
                    }
                    (_, verdict) => verdict,
                }
            });
        match verdict {
            // If the disk refuses, this is tried again until the alarm ends the trial.
            Some(Verdict::Passed) if self.slots.update(|ledger| ledger.keep()).is_ok() => {
                set_alarm(0);
                self.judge = None;
                self.tell(&running, &standing(Stage::IN_FORCE, ""));
            }
            Some(Verdict::Failed(cause)) => {
                self.slots.take_back(&running, &cause);
                (self.judge, self.restart) = (None, Some(format!("release {running} was taken back")));
            }
            _ => {}
        }
        self.restart.take()
    }

    pub fn offer(&mut self, signed: &[u8], config: &Config) -> Standing {
        let key =
            config.remote.release_key.as_ref().context("the config names no release_key under [remote]");
        let manifest = match key.and_then(|key| Manifest::open(signed, key)) {
            Ok(manifest) => manifest,
            // Anyone may have sent it, so it makes no record.
            Err(error) => return standing(Stage::REFUSED, &format!("{error:#}")),
        };
        let release = manifest.release.clone();
        self.standing_of(&release).unwrap_or_else(|| {
            let begun = self.begin(manifest, String::from_utf8_lossy(signed).into(), config);
            self.advance(&release, begun, config)
        })
    }

    /// Without a stage, the answer asks for the offer again, as after a restart.
    pub fn piece(&mut self, release: &Version, offset: u64, piece: &[u8], config: &Config) -> Standing {
        match self.download.as_mut().filter(|download| download.manifest.release == *release) {
            Some(download) => {
                let appended = download.append(offset, piece);
                self.advance(release, appended, config)
            }
            None => self.standing_of(release).unwrap_or_default(),
        }
    }

    /// Of a release that has come whole before.
    fn standing_of(&self, release: &Version) -> Option<Standing> {
        let ledger = self.slots.ledger();
        let is_in_force = *release == self.running && ledger.slots().any(|slot| slot.release == *release);
        match ledger.cause_of_taking_back(release) {
            Some(cause) => Some(standing(Stage::TAKEN_BACK, cause)),
            None if ledger.trial_of(release).is_some() => Some(standing(Stage::ON_TRIAL, "")),
            None => is_in_force.then(|| standing(Stage::IN_FORCE, "")),
        }
    }

    fn begin(&mut self, manifest: Manifest, signed: String, config: &Config) -> Result<()> {
        manifest.check_fit(device_id(config.records.device)?, &config.remote.fleet, &self.running)?;
        ensure!(!self.is_in_trial(), "another release is on trial: send this one again afterward");
        // One that the launcher has set aside is nothing to go back to.
        self.slots.update(|ledger| {
            let running = ledger.slots().find(|slot| slot.release == self.running).cloned();
            (ledger.in_force, _) = (running, ledger.previous.take_if(|slot| slot.release >= self.running));
        })?;
        let outbox_bytes = u64::from(config.outbox.max_kib) * 1024;
        self.download = None;
        self.download = Some(Download::begin(manifest, signed, &mut self.slots, outbox_bytes)?);
        Ok(())
    }

    fn advance(&mut self, release: &Version, so_far: Result<()>, config: &Config) -> Standing {
        let standing = so_far.and_then(|()| self.try_if_whole(config)).unwrap_or_else(|error| {
            self.download.take_if(|download| download.manifest.release == *release);
            standing(Stage::REFUSED, &format!("{error:#}"))
        });
        self.tell(release, &standing);
        standing
    }

    fn try_if_whole(&mut self, config: &Config) -> Result<Standing> {
        let vitals = self.vitals.get();
        // Two trials at once could not tell whose fault a failure is.
        let Some(download) =
            self.download.take_if(|it| it.is_whole() && vitals.config != ConfigState::ON_TRIAL)
        else {
            return Ok(Standing {
                has: self.download.as_ref().map_or(0, |it| it.has),
                ..standing(Stage::RECEIVING, "")
            });
        };
        download.finish(&self.slots)?;
        Store::keep_copy(&self.config_path)?;
        let Download { manifest: Manifest { release, hold_s, .. }, signed, .. } = download;
        let trial = Trial {
            slot: Slot { release: release.clone(), manifest: signed },
            starts: 0,
            within_s: config.remote.trial_s,
            hold_s: hold_s.min(MAX_HOLD_S),
            needs: what_works(&vitals),
            config_version: vitals.config_version,
        };
        let key = config.remote.release_key.as_ref().map(ToString::to_string);
        self.slots.update(|ledger| (ledger.trial, ledger.key) = (Some(trial), key))?;
        self.restart = Some(format!("release {release} has come"));
        Ok(standing(Stage::ON_TRIAL, ""))
    }

    fn tell(&mut self, release: &Version, Standing { stage, cause, .. }: &Standing) {
        let news = Some((release.clone(), *stage, cause.clone()));
        if self.last_told != news {
            log::info!("release {release}: {}", format!("{stage} {cause}").replacen('_', " ", 1).trim_end());
            self.vitals.notices().post_update(release, *stage, cause);
            self.last_told = news;
        }
    }
}

fn standing(stage: Stage, cause: &str) -> Standing {
    Standing { stage, has: 0, cause: cause.into() }
}

/// All that works now must work under the new program.
fn what_works(vitals: &Vitals) -> Needs {
    Needs {
        serial: vitals.serial == LinkState::UP,
        mqtt: vitals.mqtt == LinkState::UP,
        subscription: vitals.hears_configs,
        requests: vitals.hears_requests,
        outbox: vitals.storage == Storage::DISK,
        ..Needs::default()
    }
}
