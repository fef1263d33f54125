//! Posts alerts to a web address as JSON, at least once each.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lookcam_reader::report::calendar::timestamp;
use lookcam_reader::report::units::DAY_MS;
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

pub use super::chat::Form;
use super::{NOTHING_HEARD, calendar};
use crate::database::{Connection, tls};
use crate::store::alerts::{self, Alert, CHANGED, RETIRED};
use crate::store::figures::Fleet;

const TIMEOUT: Duration = Duration::from_secs(15);
const ALERTS_PER_POST: usize = 50;
/// An alert that ended longer ago than this is no news.
const NEWS_MS: i64 = 7 * DAY_MS;

pub struct Webhook {
    /// Its path is often a secret, so only its host is ever printed.
    url: Uri,
    form: Form,
    agent: Agent,
}

impl Webhook {
    /// Without a `form`, the address decides.
    pub fn new(url: &str, form: Option<Form>) -> Result<Self> {
        let is_web = |url: &Uri| matches!(url.scheme_str(), Some("http" | "https")) && url.host().is_some();
        let url = url.parse().ok().filter(is_web).context("a webhook is an http:// or https:// address")?;
        let is_tls = url.scheme_str() == Some("https");
        let authorities = if is_tls { rustls_native_certs::load_native_certs().certs } else { Vec::new() };
        ensure!(
            !is_tls || !authorities.is_empty(),
            "no certificate authority is trusted: install ca-certificates"
        );
        let roots: Vec<_> = authorities.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::new_with_certs(&roots))
            .unversioned_rustls_crypto_provider(tls::provider());
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .timeout_global(Some(TIMEOUT))
            .user_agent(concat!("lookcam-hub/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            .max_redirects(0);
        Ok(Self { form: form.unwrap_or_else(|| Form::of(url.path())), url, agent: config.build().into() })
    }

    /// Posts what has not been taken yet. What concerns a closed site waits until that opens.
    pub(super) fn deliver(&self, db: &mut Connection, fleet: &Fleet, now_ms: i64) -> Result<()> {
        let mut waiting = alerts::since(db, now_ms - NEWS_MS)?;
        waiting.retain(|alert| alert.events_sent < events_due(alert) && is_due(alert, fleet, now_ms));
        let mut rest = &waiting[..];
        while !rest.is_empty() {
            let fits = |count: &usize| {
                self.lines(&rest[..*count], fleet).join("\n").chars().count() <= self.form.room()
            };
            let count = (2..=rest.len().min(ALERTS_PER_POST)).take_while(fits).last().unwrap_or(1);
            let (some, host) =
                (rest.split_off(..count).unwrap_or_default(), self.url.host().unwrap_or_default());
            let events = events(some).map(|(alert, is_raising)| event(alert, is_raising, fleet));
            let lines = self.lines(some, fleet);
            if !lines.is_empty() || self.form == Form::Plain {
                self.post(&self.form.body(&lines, events.collect()))
                    .with_context(|| format!("the webhook at {host}"))?;
            }
            db.write(|db| {
                some.iter().try_for_each(|alert| alerts::note_sent(db, alert.id, events_due(alert)))
            })?;
        }
        Ok(())
    }

    /// What a chat shows.
    fn lines(&self, alerts: &[Alert], fleet: &Fleet) -> Vec<String> {
        let (shared, own): (Vec<_>, Vec<_>) =
            events(alerts).partition(|(it, is_raising)| *is_raising && it.advice == NOTHING_HEARD);
        let line = |(alert, is_raising): (&Alert, bool)| {
            let (device, kind) = (alert.device, alert.kind.replace('_', " "));
            let news = match alert.outcome.as_deref() {
                _ if is_raising => format!("{} {}", alert.detail, alert.advice),
                Some(CHANGED) => return None,
                Some(RETIRED) => format!("It is retired or replaced, so its {kind} alert is closed."),
                _ => format!("The {kind} alert is over."),
            };
            let name = fleet.cameras.get(&device).and_then(|camera| camera.name());
            let who = name.map_or(device.to_string(), |name| format!("{} ({device})", self.form.name(name)));
            let place = fleet.sites.site_of(device).map(|site| format!(" at {}", self.form.name(&site.name)));
            Some(format!("{who}{}: {news}", place.unwrap_or_default()))
        };
        let cameras =
            if shared.len() == 1 { "1 camera is".into() } else { format!("{} cameras are", shared.len()) };
        let summary = (!shared.is_empty()).then(|| format!("{cameras} silent. {NOTHING_HEARD}"));
        summary.into_iter().chain(own.into_iter().filter_map(line)).collect()
    }

    fn post(&self, body: &Value) -> Result<()> {
        let status =
            self.agent.post(&self.url).content_type("application/json").send(body.to_string())?.status();
        ensure!(status.is_success(), "it answered {status}");
        Ok(())
    }
}

fn events_due(alert: &Alert) -> u32 {
    1 + u32::from(alert.cleared_ms.is_some())
}

fn is_due(alert: &Alert, fleet: &Fleet, now_ms: i64) -> bool {
    let calendar = calendar(fleet, alert.device);
    // One that came and went while its site was closed cost nothing.
    let is_news = |cleared_ms| alert.events_sent > 0 || calendar.admitted_ms(alert.raised_ms..cleared_ms) > 0;
    calendar.admitted_ms(now_ms..now_ms + 1) > 0 && alert.cleared_ms.is_none_or(is_news)
}

/// Each that has not been posted, and whether it is a raising.
fn events(alerts: &[Alert]) -> impl Iterator<Item = (&Alert, bool)> {
    alerts
        .iter()
        .flat_map(|alert| (alert.events_sent..events_due(alert)).map(move |number| (alert, number == 0)))
}

/// What a program gets.
fn event(alert: &Alert, is_raising: bool, fleet: &Fleet) -> Value {
    let Alert { id, device, kind, detail, advice, .. } = alert;
    let name = fleet.cameras.get(device).and_then(|camera| camera.name());
    let site = fleet.sites.site_of(*device).map(|site| &site.name);
    let (status, time_ms, outcome) = match alert.cleared_ms.filter(|_| !is_raising) {
        None => ("raised", alert.raised_ms, None),
        Some(cleared_ms) => ("cleared", cleared_ms, alert.outcome.as_ref()),
    };
    json!({
        "id": id, "status": status, "outcome": outcome, "kind": kind, "time": format!("{:.0}", timestamp(time_ms)),
        "device": device, "name": name, "site": site, "detail": detail, "advice": advice,
    })
}
