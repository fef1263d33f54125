//! Keeps the state now for the pages, and runs the rules on it. A camera that falls silent is blind.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use lookcam_reader::to_json;
use lookcam_record::{Body, DeviceId, Presence, Record, filled};
use serde_json::Value;
use tokio::sync::watch;

use super::rules::Rules;
use super::triggers::Triggers;

/// A camera sends presence at least every 2 s.
pub const SILENT_AFTER: Duration = Duration::from_secs(5);
/// A longer step of the camera's clock is a jump, and no time for a rule.
const LONGEST_STEP_MS: u64 = 60_000;
const SILENCE: &str =
    "no presence comes from the camera: check its link, and that its config has presence = true";

/// A record of presence, or why there can be none.
pub type News = Result<Record, String>;

/// What pages are told while there is no presence.
pub fn unheard(fault: &str) -> String {
    let mut fields = to_json(&Record::new(DeviceId::default(), 0, 0, Body::Presence(blind())));
    fields.insert("fault".into(), fault.into());
    Value::Object(fields).to_string()
}

fn blind() -> Presence {
    filled!(Presence { blind: true })
}

pub struct Conductor {
    pub rules: Rules,
    pub triggers: Triggers,
    pub state: watch::Sender<String>,
}

impl Conductor {
    /// Until the news ends.
    pub fn run(mut self, news: &Receiver<News>) {
        let send = &mut |trigger: &str| self.triggers.send(trigger);
        // The rules' clock follows the camera's, and this machine's between records and across a restart.
        let (mut clock_ms, mut set_at, mut heard_at) = (0_u64, Instant::now(), Instant::now());
        let (mut last, mut fault): (Option<(u32, u64)>, Option<String>) = (None, None);
        loop {
            let silence = fault.is_none().then(|| heard_at + SILENT_AFTER);
            let due = self
                .rules
                .next_due_ms()
                .map(|ms| set_at + Duration::from_millis(ms.saturating_sub(clock_ms)));
            let wake = silence.into_iter().chain(due).min().unwrap_or(Instant::now() + SILENT_AFTER);
            let heard = news.recv_timeout(wake.saturating_duration_since(Instant::now()));
            let now_ms = clock_ms.saturating_add(set_at.elapsed().as_millis() as u64);
            let cause = match heard {
                Ok(Ok(record)) => {
                    let Body::Presence(presence) = &record.body else { continue };
                    let follows_on = last.filter(|&(boot, at_ms)| {
                        boot == record.boot
                            && (1..=LONGEST_STEP_MS).contains(&presence.at_ms.wrapping_sub(at_ms))
                    });
                    clock_ms = follows_on.map_or(now_ms, |(_, at_ms)| {
                        clock_ms.saturating_add(presence.at_ms.wrapping_sub(at_ms))
                    });
                    (set_at, heard_at, last) =
                        (Instant::now(), Instant::now(), Some((record.boot, presence.at_ms)));
                    if fault.take().is_some() {
                        log::info!("presence comes from camera {}", record.device);
                    }
                    self.state.send_replace(Value::Object(to_json(&record)).to_string());
                    self.rules.observe(clock_ms, presence, send);
                    continue;
                }
                Ok(Err(cause)) => cause,
                Err(RecvTimeoutError::Timeout) if silence.is_some_and(|at| at <= Instant::now()) => {
                    SILENCE.into()
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.rules.advance(now_ms, send);
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => break,
            };
            if fault.as_ref() != Some(&cause) {
                log::warn!("{cause}");
                self.state.send_replace(unheard(&cause));
                self.rules.observe(now_ms, &blind(), send);
                (fault, last) = (Some(cause), None);
            }
        }
        self.rules.end(send);
        self.triggers.finish();
    }
}
