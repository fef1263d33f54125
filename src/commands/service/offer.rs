//! Decides whether a signed config that has come is tried.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use lookcam_record::checksum;

use super::trial;
use crate::commands::check_config::check_fitness;
use crate::config::{Config, Patch, Recipients, Scope, Signed, Store, Trial, Tried};
use crate::device::identity::device_id;
use crate::device::vitals::Vitals;

pub enum Offer {
    /// It is on trial from the next start.
    Taken,
    /// It is only that it is not new, for this reason.
    Stale(String),
    /// A change of the other scope is on trial, and would be lost.
    MustWait,
}

/// `old` is what runs, and `card` its file's text. A refusal is an error.
pub fn consider(
    message: &[u8],
    card: &str,
    old: &Config,
    vitals: &Vitals,
    store: &mut Store,
    path: &Path,
) -> Result<Offer> {
    let key = old.remote.key.as_ref().context("the config names no key under [remote]")?;
    let Signed { version, recipients, mut text, is_sealed } = Signed::open(message, key)?;
    let device = device_id(old.records.device)?;
    ensure!(recipients.include(device, &old.remote.fleet), "it was signed for another camera or fleet");
    let scope = if matches!(recipients, Recipients::Fleet(_)) { Scope::Fleet } else { Scope::Device };
    let mut memory = store.memory().under(key.to_string());

    let (had, this) = (*memory.tried(scope), Tried { version, checksum: Some(checksum(message)) });
    let is_repeat = had == this || had == Tried { checksum: None, ..this };
    ensure!(
        is_repeat || !memory.is_newest_of_its_scope(version),
        "another change has had this version: sign it again"
    );
    if version <= had.version {
        // The broker's repeat shows whose an older state's change was.
        if let Some(change) =
            memory.in_force.as_mut().filter(|it| (it.version, it.scope) == (version, Scope::Unknown))
        {
            change.scope = scope;
            _ = store.update(|stored| *stored = memory);
        }
        let kind = if is_repeat { "a replay of" } else { "older than" };
        return Ok(Offer::Stale(format!("it is {kind} version {}, which the camera has had", had.version)));
    }
    if memory.trial.as_ref().is_some_and(|trial| trial.change.scope != scope) {
        return Ok(Offer::MustWait);
    }
    if is_sealed {
        let opened = memory.opening_key.as_ref().and_then(|key| key.open(&text, device));
        text = opened.context("it holds a password, and was not encrypted for this camera: send it again")?;
    }
    let change = Patch { version, text, card: card.into(), scope };
    let new = Patch::lay_over(&memory.changes(Some(&change)), card, path)?;
    check_fitness(&new)?;
    let needs = trial::needs(old, &new, vitals, memory.trial.take().map(|it| it.needs).unwrap_or_default());
    *memory.tried(scope) = this;
    memory.note_good(card);
    memory.newest = memory.newest.max(version);
    (memory.trial, memory.reverted) = (Some(Trial { change, starts: 0, needs }), None);
    store.update(|stored| *stored = memory)?;
    Ok(Offer::Taken)
}
