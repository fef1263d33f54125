//! Reads a whole fleet from a broker.
//!
//! The session outlives a lost connection, so the broker keeps what arrives meanwhile. A message
//! is acknowledged only when the caller says that it is safe. A record is taken only from its own camera's topic.

mod state;

use std::time::Duration;

use anyhow::Result;
use lookcam_link::mqtt::topic::{self, PRESENCE, RESEND};
use lookcam_link::mqtt::{ANSWER_TIME, Broker, Dialer, Failure, Session, Settings, runtime};
use lookcam_link::random;
use lookcam_record::{DeviceId, Record};
use tokio::runtime::Runtime;
use tokio::time::timeout;

use crate::{Consumer, Scanner};
use state::{Link, State};

/// How long the broker is asked to keep records for a named reader that has gone.
const NAMED_SESSION_S: u32 = 7 * 24 * 3600;
/// A reader without a name cannot come back, so its session only has to outlast a lost connection.
const PASSING_SESSION_S: u32 = 600;
pub const LOOK_AROUND_EVERY: Duration = Duration::from_millis(200);

/// It says goodbye to the broker when it is dropped.
pub struct Subscriber {
    /// Both are `None` only during the drop.
    runtime: Option<Runtime>,
    link: Option<Link>,
    state: State,
}

impl Subscriber {
    pub fn open(settings: &Settings, share: Option<&str>) -> Result<Self> {
        let client_id = settings.client_id.clone().unwrap_or_else(|| format!("decode{:016x}", random()));
        let mut dialer = Dialer::new(Broker::new(settings)?, client_id);
        dialer.session = match settings.client_id {
            Some(_) => Session::Lasting(NAMED_SESSION_S),
            None => Session::Passing(PASSING_SESSION_S),
        };
        // In a group, each message goes to only one subscriber.
        let share = share.map(|group| format!("$share/{group}/")).unwrap_or_default();
        let state = State::new(settings, format!("{share}{}/+/records", settings.prefix), dialer);
        Ok(Self { runtime: Some(runtime()?), link: Some(state.dial(Duration::ZERO)), state })
    }

    /// Scans the next message, and returns whether one came within `wait`.
    pub fn receive(
        &mut self,
        wait: Duration,
        scanner: &mut Scanner,
        consumer: &mut dyn Consumer,
    ) -> Result<bool> {
        let Self { runtime: Some(runtime), link: Some(link), state } = self else { return Ok(false) };
        let message = runtime.block_on(async { timeout(wait, state.next_message(link)).await });
        let is_silent = message.is_err() && !wait.is_zero();
        if is_silent && state.subscribing.is_some_and(|(_, since)| since.elapsed() > ANSWER_TIME) {
            *link = state.retry(Failure::passing("the broker does not answer", "read its log"))?;
        }
        if let Link::Open(connection) = link {
            state.finish_catching_up(connection, is_silent);
        }
        let Ok(message) = message else { return Ok(false) };
        let (topic, Some(payload)) = message? else {
            scanner.rejects.damaged += 1;
            return Ok(true);
        };
        let owner = topic::owner(&state.prefix, &topic).map(|(device, _)| device);
        let mut gate = Gate { owner, consumer, turned_away: None };
        scanner.feed(&payload, &mut gate).and_then(|()| scanner.end(&mut gate))?;
        if let Some(device) = gate.turned_away {
            scanner.rejects.foreign += 1;
            if scanner.rejects.foreign.is_power_of_two() {
                log::warn!(
                    "dropped a record of camera {device} that came on {topic:?}, which is not its topic ({} so far)",
                    scanner.rejects.foreign
                );
            }
        }
        Ok(true)
    }

    /// From now on, also fetches what the broker retains of each camera, after each backlog.
    pub fn want_latest(&mut self) {
        self.state.latest.get_or_insert_default();
    }

    /// From the next connection on, also gives presence if the broker allows it.
    pub fn want_presence(&mut self) {
        self.state.presence = Some(self.state.filter.replace("/+/records", &format!("/+/{PRESENCE}")));
    }

    pub fn take_latest(&mut self) -> Vec<Record> {
        self.state.latest.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Whether what comes now may have lain with the broker for long.
    pub fn has_backlog(&self) -> bool {
        self.state.was_resumed && self.state.catching_up.is_some()
    }

    /// Whether a request would reach the broker, and its answer this reader.
    pub fn can_request(&self) -> bool {
        matches!(self.link, Some(Link::Open(_)))
            && self.state.subscribing.is_none()
            && self.state.may_send_extra()
    }

    /// Sends lines of `resend` to a camera. They leave with the next read.
    pub fn request(&mut self, device: DeviceId, lines: &[String]) {
        let Some(Link::Open(connection)) = &mut self.link else { return };
        let topic = topic::of(&self.state.prefix, device, RESEND);
        let room = (connection.grants.max_packet_bytes as usize).saturating_sub(topic.len() + 16);
        let mut message = String::new();
        for line in lines {
            if message.len() + line.len() <= room {
                message += line;
            }
        }
        self.state.extra = connection.publish(&topic, message.as_bytes(), false).map(|id| (id, topic));
    }

    /// Tells the broker that it may forget every message received so far.
    pub fn acknowledge(&mut self) {
        if let (Some(runtime), Some(Link::Open(connection))) = (&self.runtime, &mut self.link) {
            self.state.unacknowledged.drain(..).for_each(|id| connection.acknowledge(id));
            _ = runtime.block_on(async { timeout(LOOK_AROUND_EVERY, connection.flush()).await });
        }
    }
}

impl Drop for Subscriber {
    fn drop(&mut self) {
        let Some(runtime) = self.runtime.take() else { return };
        if let Some(Link::Open(connection)) = self.link.take() {
            runtime.block_on(connection.close());
        }
        // A look-up of the broker's name cannot be cancelled.
        runtime.shutdown_background();
    }
}

/// Lets through only the records of the camera whose topic they came on.
struct Gate<'a> {
    owner: Option<DeviceId>,
    consumer: &'a mut dyn Consumer,
    turned_away: Option<DeviceId>,
}

impl Gate<'_> {
    fn admits(&mut self, record: &Record) -> bool {
        let is_own = Some(record.device) == self.owner;
        self.turned_away = self.turned_away.or((!is_own).then_some(record.device));
        is_own
    }
}

impl Consumer for Gate<'_> {
    fn take(&mut self, record: &Record, frame: &[u8]) -> Result<()> {
        if self.admits(record) { self.consumer.take(record, frame) } else { Ok(()) }
    }

    fn take_presence(&mut self, record: &Record, frame: &[u8]) -> Result<()> {
        if self.admits(record) { self.consumer.take_presence(record, frame) } else { Ok(()) }
    }
}
