//! Hears hints on a serial port or a broker, from a thread of its own.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use lookcam_link::mqtt::{self, BrokerUrl};
use lookcam_reader::input::Input;
use lookcam_record::{Body, DeviceId, Hint, Record};
use lookcam_tracker::capacity::MAX_HINTS;

use super::freshness::Freshness;
use crate::config::{Config, HintSource, HintsConfig, MqttConfig};
use crate::device::clock::{is_synchronised, unix_ms};
use crate::device::shutdown::Shutdown;

const RETRY: Duration = Duration::from_secs(2);
/// What two synchronised clocks may still differ by.
const CLOCK_ERROR_MS: u64 = 1000;

struct Arrival {
    hint: Hint,
    came: Instant,
    age_ms: u64,
}

/// The run loop's end of the queue. The thread stops soon after it is dropped.
pub struct Listener {
    queue: Receiver<Arrival>,
    stop: Shutdown,
}

enum Line {
    Tty(PathBuf, u32),
    Broker(Box<mqtt::Settings>),
}

/// The thread's end.
struct Filter {
    queue: SyncSender<Arrival>,
    stop: Shutdown,
    config: HintsConfig,
    own: Option<DeviceId>,
    freshness: Freshness,
    started: Instant,
    has_heard: bool,
}

impl Listener {
    pub fn start(source: &HintSource, config: &Config, own: Option<DeviceId>) -> Result<Self> {
        let line = match source {
            HintSource::Path(path) => Line::Tty(path.clone(), config.hints.baud),
            HintSource::Broker(url) => Line::Broker(Box::new(subscription(url, &config.mqtt))),
        };
        let (listener, filter) = Self::with_filter(&config.hints, own);
        thread::Builder::new().name("hints".into()).spawn(move || filter.listen(&line))?;
        Ok(listener)
    }

    fn with_filter(config: &HintsConfig, own: Option<DeviceId>) -> (Self, Filter) {
        let ((sender, queue), stop) = (mpsc::sync_channel(MAX_HINTS), Shutdown::default());
        let filter = Filter {
            queue: sender,
            stop: stop.clone(),
            config: config.clone(),
            own,
            freshness: Freshness::default(),
            started: Instant::now(),
            has_heard: false,
        };
        (Self { queue, stop }, filter)
    }

    /// Gives each waiting hint with its age. A flood cannot keep the caller here.
    pub fn deliver(&self, receive: &mut dyn FnMut(&Hint, u64)) {
        for Arrival { hint, came, age_ms } in self.queue.try_iter().take(MAX_HINTS) {
            receive(&hint, age_ms + came.elapsed().as_millis() as u64);
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.stop.request();
    }
}

/// The login under `[mqtt]` goes only to the broker that it was given for.
fn subscription(url: &BrokerUrl, mqtt: &MqttConfig) -> mqtt::Settings {
    let login = mqtt.settings().filter(|login| login.url == *url);
    let login = login.unwrap_or_else(|| mqtt::Settings::anonymous(url.clone(), mqtt.prefix.clone()));
    // With the publisher's client id, each would have the broker disconnect the other.
    mqtt::Settings { client_id: None, ..login }
}

impl Filter {
    fn listen(mut self, line: &Line) {
        let mut last_fault = String::new();
        while !self.stop.is_requested() {
            let Err(error) = self.hear(line) else { return };
            let fault = format!("{error:#}");
            if fault != last_fault {
                log::warn!("no hints: {fault}; trying again");
                last_fault = fault;
            }
            thread::sleep(RETRY);
        }
    }

    fn hear(&mut self, line: &Line) -> Result<()> {
        let mut input = match line {
            Line::Tty(path, baud) => Input::open_tty(path, *baud)?,
            Line::Broker(settings) => Input::open_broker(settings)?,
        };
        while !self.stop.is_requested() {
            input.next_batch(1)?.iter().flatten().for_each(|received| self.take(&received.record));
            input.acknowledge();
        }
        Ok(())
    }

    fn take(&mut self, record: &Record) {
        if Some(record.device) == self.own || !self.config.hears(record.device) {
            return;
        }
        let age_ms = self.freshness.age_ms(record, self.started.elapsed().as_millis() as u64);
        let (Body::Hint(hint), Some(age_ms)) = (&record.body, age_ms) else { return };
        let age_ms = age_ms.max(age_by_wall_clock_ms(record));
        if age_ms < u64::from(hint.duration_ms) {
            // Hints are repeated while they hold, so one that finds no room is no great loss.
            _ = self.queue.try_send(Arrival { hint: hint.clone(), came: Instant::now(), age_ms });
            if !std::mem::replace(&mut self.has_heard, true) {
                log::info!("the first hint has come, from device {}", record.device);
            }
        }
    }
}

/// Catches a backlog that comes before anything fresh, if both cameras know the time.
fn age_by_wall_clock_ms(record: &Record) -> u64 {
    let made_ms = record.unix_ms().filter(|_| is_synchronised());
    made_ms.map_or(0, |made_ms| unix_ms().saturating_sub(made_ms).saturating_sub(CLOCK_ERROR_MS))
}

#[cfg(test)]
mod tests {
    use lookcam_record::filled;

    use super::*;

    /// The seqs that reach the run loop, of hints given as device, seq and duration. This camera is device 1.
    fn heard(hints: impl IntoIterator<Item = (u64, u32, u32)>) -> Vec<u64> {
        let (listener, mut filter) =
            Listener::with_filter(&HintsConfig::default(), Some(DeviceId::from_bits(1)));
        for (device, seq, duration_ms) in hints {
            let body = Body::Hint(filled!(Hint { at_ms: seq.into(), duration_ms }));
            filter.take(&Record::new(DeviceId::from_bits(device), 7, seq, body));
        }
        let mut seqs = Vec::new();
        listener.deliver(&mut |hint, _| seqs.push(hint.at_ms));
        seqs
    }

    #[test]
    fn own_repeated_and_expired_hints_are_ignored() {
        const LONG: u32 = u32::MAX;
        assert_eq!(heard([(1, 0, LONG), (2, 1, LONG), (2, 1, LONG), (2, 2, 0), (2, 3, LONG)]), [1, 3]);
    }

    #[test]
    fn a_flood_fills_the_queue_and_blocks_nobody() {
        assert_eq!(heard((0..10_000).map(|seq| (2, seq, u32::MAX))).len(), MAX_HINTS);
    }

    #[test]
    fn another_broker_is_not_given_the_login() {
        let config =
            Config::parse("[mqtt]\nurl = 'mqtt://ours'\nusername = 'me'\nclient_id = 'door'").unwrap();
        let [ours, other] =
            ["mqtt://ours", "mqtt://other"].map(|url| subscription(&url.parse().unwrap(), &config.mqtt));
        assert_eq!((ours.username.as_deref(), ours.client_id, other.username), (Some("me"), None, None));
    }
}
