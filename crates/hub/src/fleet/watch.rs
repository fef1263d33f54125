//! Raises an alert when a problem begins and clears it when it ends, once each, through restarts.

use std::collections::BTreeMap;
use std::thread;
use std::time::Duration;

use anyhow::Result;

use super::webhook::Webhook;
use super::{Rules, assess};
use crate::database::{Address, Connection};
use crate::store::alerts::{self, Alert};
use crate::store::figures::Fleet;
use crate::{now_ms, store};

/// Checks the fleet for ever. What fails is tried again at the next check.
pub fn run(address: &Address, rules: &Rules, webhook: Option<&Webhook>, every: Duration) -> ! {
    let mut last_complaint = None;
    loop {
        let outcome = store::open_existing(address).and_then(|mut db| {
            let fleet = update(&mut db, rules)?;
            webhook.map_or(Ok(()), |webhook| webhook.deliver(&mut db, &fleet))
        });
        let complaint = outcome.err().map(|error| format!("{error:#}"));
        match &complaint {
            _ if complaint == last_complaint => {}
            Some(complaint) => log::warn!("alerts wait: {complaint}; trying again"),
            None => log::info!("alerts are up to date again"),
        }
        last_complaint = complaint;
        thread::sleep(every);
    }
}

fn update(db: &mut Connection, rules: &Rules) -> Result<Fleet> {
    let (fleet, changes) = db.read(|db| changes(db, rules))?;
    if changes.is_empty() {
        return Ok(fleet);
    }
    // Again, since another server may have had its turn first.
    let (fleet, changes) = db.write(|db| {
        let (fleet, changes) = self::changes(db, rules)?;
        alerts::save(db, &changes).map(|()| (fleet, changes))
    })?;
    for Alert { device, kind, detail, cleared_ms, .. } in changes {
        match cleared_ms {
            None => log::warn!("camera {device}: {kind}: {detail}"),
            Some(_) => log::info!("camera {device}: {kind} is over"),
        }
    }
    Ok(fleet)
}

/// The alerts that are to be raised or cleared.
fn changes(db: &mut Connection, rules: &Rules) -> Result<(Fleet, Vec<Alert>)> {
    let (fleet, now_ms, mut changes) = (Fleet::load(db, rules.zone.as_deref())?, now_ms(), Vec::new());
    let standing = alerts::standing(db)?.into_iter().map(|alert| ((alert.device, alert.kind.clone()), alert));
    let (mut standing, mut id) = (standing.collect::<BTreeMap<_, _>>(), alerts::last_id(db)?);
    for status in assess(db, &fleet, rules, now_ms)? {
        for problem in status.problems {
            let (device, Some(kind)) = (status.device, problem.alert.map(String::from)) else { continue };
            if standing.remove(&(device, kind.clone())).is_none() {
                id += 1;
                let (detail, advice) = (problem.detail, problem.advice.to_owned());
                changes.push(Alert {
                    id,
                    device,
                    kind,
                    detail,
                    advice,
                    raised_ms: now_ms,
                    cleared_ms: None,
                    events_sent: 0,
                });
            }
        }
    }
    changes.extend(standing.into_values().map(|alert| Alert { cleared_ms: Some(now_ms), ..alert }));
    Ok((fleet, changes))
}
