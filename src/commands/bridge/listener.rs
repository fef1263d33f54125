//! Which camera the bridge follows.

use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use lookcam_record::{DeviceId, Record};

use super::conductor::{News, SILENT_AFTER};

/// By then every camera on a broker has spoken.
const ALL_HEARD_AFTER: Duration = Duration::from_millis(2500);

/// Lets through one camera's presence. With none named, it must be the only one: another's would wake the wrong
/// kiosk, and be told the wrong creative.
pub struct Listener {
    news: SyncSender<News>,
    pub wanted: Option<DeviceId>,
    /// The last camera heard, since when, and when last.
    last: Option<(DeviceId, Instant, Instant)>,
    /// When two were last heard together.
    confused: Option<Instant>,
}

impl Listener {
    pub fn new(news: SyncSender<News>, wanted: Option<DeviceId>) -> Self {
        Self { news, wanted, last: None, confused: None }
    }

    pub fn hear(&mut self, record: Record) {
        if self.wanted.is_some_and(|wanted| wanted != record.device) {
            return;
        }
        let (now, last) = (Instant::now(), self.last.filter(|(.., heard)| heard.elapsed() < SILENT_AFTER));
        let since = last.filter(|&(device, ..)| device == record.device).map_or(now, |(_, since, _)| since);
        self.last = Some((record.device, since, now));
        let was_confused = self.is_confused();
        if let Some((other, ..)) = last.filter(|&(device, ..)| device != record.device) {
            self.confused = Some(now);
            if !was_confused {
                self.fail(format!(
                    "several cameras are heard, such as {other} and {}: name one with --device",
                    record.device
                ));
            }
        } else if !was_confused {
            _ = self.news.send(Ok(record));
        }
    }

    pub fn fail(&self, cause: String) {
        _ = self.news.send(Err(cause));
    }

    fn is_confused(&self) -> bool {
        self.confused.is_some_and(|when| when.elapsed() < SILENT_AFTER)
    }

    /// The camera that is to be told the creative, once that is sure.
    pub fn camera(&self) -> Option<DeviceId> {
        let heard =
            self.last.filter(|(_, since, _)| since.elapsed() > ALL_HEARD_AFTER && !self.is_confused());
        self.wanted.or(heard.map(|(device, ..)| device))
    }
}
