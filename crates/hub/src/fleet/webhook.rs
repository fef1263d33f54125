//! Posts alerts to a web address as JSON, at least once each.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lookcam_reader::report::calendar::timestamp;
use lookcam_reader::report::units::{DAY_MS, printable};
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::database::{Connection, tls};
use crate::store::alerts::{self, Alert};
use crate::store::figures::Fleet;

const TIMEOUT: Duration = Duration::from_secs(15);
const ALERTS_PER_POST: usize = 50;

pub struct Webhook {
    /// Its path is often a secret, so only its host is ever printed.
    url: Uri,
    agent: Agent,
}

impl Webhook {
    pub fn new(url: &str) -> Result<Self> {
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
        Ok(Self { url, agent: config.build().into() })
    }

    /// Posts what has not been taken yet. An alert that was cleared over a day ago is no news.
    pub(super) fn deliver(&self, db: &mut Connection, fleet: &Fleet) -> Result<()> {
        let events_due = |alert: &Alert| 1 + u32::from(alert.cleared_ms.is_some());
        let mut waiting = alerts::since(db, crate::now_ms() - DAY_MS)?;
        waiting.retain(|alert| alert.events_sent < events_due(alert));
        for some in waiting.chunks(ALERTS_PER_POST) {
            let events = some.iter().flat_map(|alert| {
                (alert.events_sent..events_due(alert)).map(move |number| event(alert, number == 0, fleet))
            });
            let (lines, events): (Vec<_>, Vec<_>) = events.unzip();
            let host = self.url.host().unwrap_or_default();
            self.post(&json!({ "text": lines.join("\n"), "alerts": events }))
                .with_context(|| format!("the webhook at {host}"))?;
            db.write(|db| {
                some.iter().try_for_each(|alert| alerts::note_sent(db, alert.id, events_due(alert)))
            })?;
        }
        Ok(())
    }

    fn post(&self, body: &Value) -> Result<()> {
        let status =
            self.agent.post(&self.url).content_type("application/json").send(body.to_string())?.status();
        ensure!(status.is_success(), "it answered {status}");
        Ok(())
    }
}

/// A line for a chat, and the same for a program.
fn event(alert: &Alert, is_raising: bool, fleet: &Fleet) -> (String, Value) {
    let Alert { id, device, kind, detail, advice, .. } = alert;
    let name = fleet.cameras.get(device).and_then(|camera| camera.name());
    let site = fleet.sites.site_of(*device).map(|site| &site.name);
    let who = name.map_or(device.to_string(), |name| format!("{name} ({device})"));
    let place = site.map(|site| format!(" at {site}")).unwrap_or_default();
    let (status, time_ms, news) = match alert.cleared_ms.filter(|_| !is_raising) {
        None => ("raised", alert.raised_ms, format!("{detail} {advice}")),
        Some(cleared_ms) => ("cleared", cleared_ms, format!("The {} alert is over.", kind.replace('_', " "))),
    };
    let event = json!({
        "id": id, "status": status, "kind": kind, "time": format!("{:.0}", timestamp(time_ms)),
        "device": device, "name": name, "site": site, "detail": detail, "advice": advice,
    });
    (format!("{}: {news}", as_chat_text(&(who + &place))), event)
}

/// Chats take these for links and mentions, and a name must not call everyone in the room.
fn as_chat_text(text: &str) -> String {
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    printable(&escaped.replace('@', "@\u{200b}")).into_owned()
}
