//! The first thing that the installed program does: it chooses what runs, and hands the process over to it.
//!
//! The order is the release on trial, the one in force, the one before it, and then the installed program itself.
//! Each is checked at every start. On a sealed card this code is never updated, so it trusts no release to judge itself:
//! it counts the starts, and sets an alarm that ends a trial which has not ended in time.

use std::convert::Infallible;
use std::env;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use semver::Version;

use super::ending::{Ending, Notes};
use super::slots::{Slot, Slots, Trial};
use crate::config::{Config, Manifest, Patch, PublicKey, read_text};
use crate::device::firmware::{self, RELEASE_VARIABLE};

const CAUSE_VARIABLE: &str = "LOOKCAM_START_CAUSE";
/// A power cut is not a release's fault, but a release may bring the whole system down.
const MAX_TRIAL_STARTS: u32 = 5;
/// A release in force is taken back if it fails so often in a row, each time within so long of its start.
const MAX_FAILURES: u32 = 5;
const BRIEF_RUN_S: u64 = 600;
/// For a trial to give its own verdict, which has the better words.
const ALARM_GRACE_S: u32 = 15;

/// Returns only if this program is the one to run, and then with the cause of the start.
pub fn launch(config: &Path, notes: &Notes) -> String {
    if firmware::release().is_some() {
        return env::var(CAUSE_VARIABLE).unwrap_or_default();
    }
    let (ending, mut slots, own) = (notes.last_ending(), Slots::of(config), firmware::version());
    reckon(&mut slots, &ending);
    if let Some(key) = key(config, &slots) {
        let candidates: Vec<_> = slots.ledger().slots().filter(|slot| slot.release > own).cloned().collect();
        for slot in candidates {
            match Manifest::open(slot.manifest.as_bytes(), &key) {
                Ok(manifest) => {
                    let Err(error) = start(&manifest, &mut slots, notes, &ending);
                    slots.take_back(&slot.release, &format!("{error:#}"));
                }
                // It runs again if the key comes back.
                Err(_) => {
                    log::warn!("release {} is set aside, since the card names another key", slot.release)
                }
            }
        }
    }
    set_alarm(0);
    notes.begin(&own);
    ending.words()
}

/// Starts the installed program again in this process, as systemd would.
///
/// A release that was taken back fails instead, and leaves the start to systemd. Otherwise its environment, limits and
/// open files would pass to the program that replaces it, and with them perhaps its fault.
pub fn start_afresh(config: &Path) -> Result<()> {
    if let Some(release) = firmware::release()
        && let Some(cause) = Slots::of(config).ledger().cause_of_taking_back(&release)
    {
        bail!("release {release} ends, so that the service is started without it: {cause}");
    }
    let mut words = env::args_os();
    let mut launcher = Command::new(words.next().unwrap_or_default());
    Err(launcher.args(words).env_remove(RELEASE_VARIABLE).exec()).context("cannot start afresh")
}

/// The process is killed after so many seconds, whichever program it is running by then. 0 cancels that.
pub fn set_alarm(seconds: u32) {
    // SAFETY: it takes a plain number, and cannot fail.
    unsafe { libc::alarm(seconds) };
}

/// Takes back a release that the last run has shown to be bad.
fn reckon(slots: &mut Slots, ending: &Ending) {
    let is_of = |slot: &Slot, version: &Version| slot.release == *version;
    match (slots.ledger().trial.clone(), ending) {
        (Some(trial), Ending::Failure { version, cause, ran_s }) if is_of(&trial.slot, version) => {
            // Both ends of the run are rounded down.
            let has_hung = cause.is_none() && ran_s + 1 >= u64::from(limit_s(&trial));
            slots.take_back(version, &if has_hung { "it hung".into() } else { ending.words() });
        }
        (Some(trial), _) if trial.starts >= MAX_TRIAL_STARTS => {
            slots.take_back(&trial.slot.release, &format!("its trial was cut short {} times", trial.starts));
        }
        (_, Ending::Failure { version, ran_s: ..BRIEF_RUN_S, .. })
            if slots.ledger().in_force.as_ref().is_some_and(|slot| is_of(slot, version)) =>
        {
            // If the count cannot be written, it would never reach the limit.
            let is_counted = slots.update(|ledger| ledger.failures += 1).is_ok();
            if !is_counted || slots.ledger().failures >= MAX_FAILURES {
                slots.take_back(version, &format!("it failed again and again: {}", ending.words()));
            }
        }
        _ => _ = slots.update(|ledger| ledger.failures = 0),
    }
}

/// The card has the last word, unless this program cannot make sense of it: it may have a typo, or a later release's settings.
fn key(config: &Path, slots: &Slots) -> Option<PublicKey> {
    let card = read_text(config).unwrap_or_default();
    match Config::parse(&card) {
        Ok(config) if config != Config::default() => config.remote.release_key,
        _ => {
            let named = Patch::value(&card, "remote", "release_key").and_then(|key| key.try_into().ok());
            named.or_else(|| slots.ledger().key.clone()?.try_into().ok())
        }
    }
}

fn start(manifest: &Manifest, slots: &mut Slots, notes: &Notes, ending: &Ending) -> Result<Infallible> {
    let (release, program) = (&manifest.release, slots.program(&manifest.release));
    ensure!(manifest.describes(&program).context("its file cannot be read")?, "its file is damaged");
    let limit_s = slots.ledger().trial_of(release).map(limit_s);
    if limit_s.is_some() {
        slots.update(|ledger| ledger.trial.iter_mut().for_each(|trial| trial.starts += 1))?;
    }
    log::info!("starting release {release}");
    notes.begin(release);
    set_alarm(limit_s.unwrap_or(0));
    let mut words = env::args_os();
    // With the launcher's name, so that a fresh start comes back here.
    let error = Command::new(program)
        .arg0(words.next().unwrap_or_default())
        .args(words)
        .env(RELEASE_VARIABLE, release.to_string())
        .env(CAUSE_VARIABLE, ending.words())
        .exec();
    Err(error).context("it cannot be started")
}

fn limit_s(trial: &Trial) -> u32 {
    trial.within_s.saturating_add(trial.hold_s).saturating_add(ALARM_GRACE_S)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Needs;

    fn slot(minor: u64) -> Slot {
        Slot { release: Version::new(1, minor, 0), manifest: String::new() }
    }

    /// What is next after these endings, with 1.3 on trial if it has had any starts, 1.2 in force and 1.1 before it.
    fn next_after(starts: u32, endings: &[&Ending]) -> (u64, String) {
        let folder = tempfile::tempdir().unwrap();
        let trial = Trial {
            slot: slot(3),
            starts,
            within_s: 10,
            hold_s: 5,
            needs: Needs::default(),
            config_version: None,
        };
        let all = (Some(trial).filter(|_| starts > 0), Some(slot(2)), Some(slot(1)));
        Slots::within(folder.path().into()).update(|it| (it.trial, it.in_force, it.previous) = all).unwrap();
        endings.iter().for_each(|ending| reckon(&mut Slots::within(folder.path().into()), ending));
        let ledger = Slots::within(folder.path().into()).ledger().clone();
        let cause = ledger.taken_back.first().map(|(_, cause)| cause.clone());
        (ledger.slots().next().unwrap().release.minor, cause.unwrap_or_default())
    }

    fn failure(minor: u64, ran_s: u64) -> Ending {
        Ending::Failure { version: slot(minor).release, cause: None, ran_s }
    }

    #[test]
    fn a_trial_ends_at_its_own_first_failure_but_outlasts_a_few_power_cuts() {
        assert_eq!(next_after(1, &[&failure(3, 2)]), (2, "it crashed or was killed".into()));
        assert_eq!(next_after(1, &[&failure(3, 30)]), (2, "it hung".into()));
        assert_eq!(next_after(1, &[&failure(2, 2)]).0, 3);
        assert_eq!(next_after(4, &[&Ending::PowerCut]).0, 3);
        assert_eq!(next_after(5, &[&Ending::PowerCut]), (2, "its trial was cut short 5 times".into()));
    }

    #[test]
    fn a_release_in_force_goes_only_after_five_early_failures_in_a_row() {
        let (early, late) = (&failure(2, 9), &failure(2, 9999));
        assert_eq!(next_after(0, &[early, early, early, early, late, early]).0, 2);
        assert_eq!(next_after(0, &[&Ending::PowerCut; 9]).0, 2);
        assert_eq!(
            next_after(0, &[early; 5]),
            (1, "it failed again and again: it crashed or was killed".into())
        );
    }
}
