//! Raises an alert when a problem begins and clears it when it is mended, once each, through restarts.

use std::collections::BTreeMap;
use std::thread;
use std::time::Duration;

use anyhow::Result;

use super::webhook::Webhook;
use super::{NOTHING_HEARD, Rules, Status, assess};
use crate::database::{Address, Connection};
use crate::store::alerts::{self, Alert, CHANGED, MENDED, RETIRED};
use crate::store::figures::Fleet;
use crate::store::settings;
use crate::store::verdicts::{self, Verdict};
use crate::{now_ms, store};

/// Checks the fleet for ever. What fails is tried again at the next check.
pub fn run(address: &Address, rules: &Rules, webhook: Option<&Webhook>, every: Duration) -> ! {
    let mut last_complaint = None;
    loop {
        let outcome =
            store::open_existing(address).and_then(|mut db| check(&mut db, rules, webhook, now_ms()));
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

/// Brings the alerts up to date, and posts those that are due.
pub fn check(db: &mut Connection, rules: &Rules, webhook: Option<&Webhook>, now_ms: i64) -> Result<()> {
    let fleet = update(db, rules, now_ms)?;
    let outcome = webhook.map_or(Ok(()), |webhook| webhook.deliver(db, &fleet, now_ms));
    let trouble = outcome.as_ref().err().map(|error| format!("{error:#}")).unwrap_or_default();
    if settings::get(db, settings::WEBHOOK_TROUBLE)?.unwrap_or_default() != trouble {
        db.write(|db| settings::set(db, settings::WEBHOOK_TROUBLE, &trouble))?;
    }
    outcome
}

struct Findings {
    fleet: Fleet,
    /// Those that are to be raised or cleared.
    alerts: Vec<Alert>,
    verdicts: Vec<Verdict>,
}

fn update(db: &mut Connection, rules: &Rules, now_ms: i64) -> Result<Fleet> {
    let mut found = db.read(|db| find(db, rules, now_ms))?;
    if !found.alerts.is_empty() {
        // Again, since another server may have had its turn first.
        found = db.write(|db| {
            find(db, rules, now_ms).and_then(|found| alerts::save(db, &found.alerts).map(|()| found))
        })?;
    }
    for Alert { device, kind, detail, outcome, .. } in found.alerts {
        match outcome {
            None => log::warn!("camera {device}: {kind}: {detail}"),
            Some(outcome) => log::info!("camera {device}: {kind} is over: {outcome}"),
        }
    }
    verdicts::save(db, &found.verdicts, now_ms).map(|()| found.fleet)
}

fn find(db: &mut Connection, rules: &Rules, now_ms: i64) -> Result<Findings> {
    let (fleet, mut changes) = (Fleet::load(db, rules.zone.as_deref())?, Vec::new());
    let standing = alerts::standing(db)?.into_iter().map(|alert| ((alert.device, alert.kind.clone()), alert));
    let (mut standing, mut id) = (standing.collect::<BTreeMap<_, _>>(), alerts::last_id(db)?);
    let statuses =
        BTreeMap::from_iter(assess(db, &fleet, rules, now_ms)?.into_iter().map(|it| (it.device, it)));
    let cleared =
        |alert, outcome: &str| Alert { cleared_ms: Some(now_ms), outcome: Some(outcome.into()), ..alert };
    for (&device, problem) in
        statuses.iter().flat_map(|(device, it)| it.problems.iter().map(move |it| (device, it)))
    {
        let Some(kind) = problem.alert.map(String::from) else { continue };
        match standing.remove(&(device, kind.clone())) {
            // A camera that was silent before all the others were has its own cause still.
            Some(known)
                if known.cause.as_ref().is_none_or(|it| it == problem.cause)
                    || problem.advice == NOTHING_HEARD =>
            {
                continue;
            }
            known => changes.extend(known.map(|known| cleared(known, CHANGED))),
        }
        id += 1;
        changes.push(Alert {
            id,
            device,
            kind,
            cause: Some(problem.cause.into()),
            detail: problem.detail.clone(),
            advice: problem.advice.into(),
            raised_ms: now_ms,
            cleared_ms: None,
            outcome: None,
            events_sent: 0,
        });
    }
    changes.extend(standing.into_values().filter_map(|alert| match statuses.get(&alert.device) {
        None => Some(cleared(alert, RETIRED)),
        Some(status) => status.shows_mended(&alert.kind).then(|| cleared(alert, MENDED)),
    }));
    let verdict = |status: &Status<'_>| Verdict {
        device: status.device,
        status: status.state().into(),
        severity: status.worst().map(|severity| severity.name().into()),
    };
    let verdicts = statuses.values().map(verdict).collect();
    drop(statuses);
    Ok(Findings { fleet, alerts: changes, verdicts })
}
