//! Runs an audit: takes the page's actions, and follows the service's tally from a thread of its own.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::audit::{Scene, Session};
use super::setup::Setup;
use super::state::Counting;
use crate::device::identity::device_id;
use crate::device::mutex::lock;
use crate::pipeline::tally::Auditor;

const POLL: Duration = Duration::from_millis(40);

/// `setup` is `shared`, locked.
pub fn act(action: &str, body: &[u8], setup: &mut Setup, shared: &Arc<Mutex<Setup>>) -> Result<()> {
    if action == "start" {
        return start(setup, Arc::clone(shared));
    }
    let session = setup.audit.as_mut().context("no audit is under way")?;
    match action {
        "tap" => session.tap(&serde_json::from_slice(body).context("that is no tap")?)?,
        "end" => session.end(),
        "abandon" => setup.audit = None,
        _ => bail!("there is no such action"),
    }
    Ok(())
}

fn start(setup: &mut Setup, shared: Arc<Mutex<Setup>>) -> Result<()> {
    setup.ensure_no_audit()?;
    ensure!(!setup.draft.is_changed(), "an audit tests the saved config: save or discard the changes first");
    ensure!(setup.counting == Counting::GoesOn, "an audit needs the camera's service to be counting");
    let frame = setup.seen.frame.as_ref().filter(|_| setup.seen.trouble.is_none());
    let (frame, config) = (frame.context("there is no picture yet")?, &setup.config);
    let id = device_id(config.records.device).map(|id| id.to_string()).unwrap_or_default();
    let session = Session::new(Scene {
        camera: config.records.name().map_or(id.clone(), |name| format!("{name} ({id})")),
        width_px: frame.width as f32,
        good_head_px: frame.good_head_px as f32,
        has_screen: !frame.screens.is_empty(),
        limits_audience: config.audience.within_m.is_some() || config.zones.iter().any(|zone| zone.audience),
    });
    let (mut auditor, started) = (Auditor::connect()?, session.started);
    setup.measure(false);
    (setup.audit, setup.picture) = (Some(session), None);
    setup.revision += 1;
    thread::Builder::new().name("audit".into()).spawn(move || {
        let mut record = None;
        loop {
            let news = auditor.ask(record.as_ref());
            let mut setup = lock(&shared);
            // Another audit may have taken this one's place.
            let Some(session) = setup.audit.as_mut().filter(|it| it.started == started) else { return };
            record = session.hear(news.ok());
            if !session.is_under_way() {
                return;
            }
            if session.is_timed() {
                setup.stay_open();
            }
            drop(setup);
            thread::sleep(POLL);
        }
    })?;
    Ok(())
}
