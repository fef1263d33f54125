//! Reads a whole fleet from a broker.
//!
//! The session outlives a lost connection, so the broker keeps what arrives meanwhile. A message
//! is acknowledged only when the caller says that it is safe. A record is taken only from its own camera's topic.

use std::pin::Pin;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use lookcam_link::mqtt::topic::{self, LATEST, PRESENCE, RESEND};
use lookcam_link::mqtt::{
    ANSWER_TIME, Backoff, Broker, Connection, Dialer, Failure, Packet, Reason, Session, Settings, Version,
    runtime,
};
use lookcam_link::random;
use lookcam_record::{DeviceId, Record};
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

use crate::{Consumer, Scanner};

/// How long the broker is asked to keep records for a named reader that has gone.
const NAMED_SESSION_S: u32 = 7 * 24 * 3600;
/// A reader without a name cannot come back, so its session only has to outlast a lost connection.
const PASSING_SESSION_S: u32 = 600;
/// A backlog has come once the broker falls silent, or after this long.
const CATCH_UP_TIME: Duration = Duration::from_secs(60);
/// A broker of MQTT 3.1.1 refuses by hanging up, which must not happen again and again.
const FIRST_HOLD_BACK: Duration = Duration::from_secs(5);
const LONGEST_HOLD_BACK: Duration = Duration::from_secs(3600);
pub const LOOK_AROUND_EVERY: Duration = Duration::from_millis(200);

enum Link {
    Dialing(Pin<Box<dyn Future<Output = Result<Connection, Failure>> + Send>>),
    Open(Box<Connection>),
}

/// It says goodbye to the broker when it is dropped.
pub struct Subscriber {
    /// Both are `None` only during the drop.
    runtime: Option<Runtime>,
    link: Option<Link>,
    state: State,
}

struct State {
    name: String,
    prefix: String,
    filter: String,
    dialer: Dialer,
    backoff: Backoff,
    has_connected: bool,
    last_failure: Option<Failure>,
    /// The subscription's id and when it was asked for, until it is granted.
    subscribing: Option<(u16, Instant)>,
    /// When this connection was made, until what the broker had queued has come.
    catching_up: Option<Instant>,
    /// Whether the broker kept a session, and so may have a backlog.
    was_resumed: bool,
    /// What the broker retains of each camera, if it is wanted and has not been taken.
    latest: Option<Vec<Record>>,
    has_fetched_latest: bool,
    /// The id and the topic of the last thing sent that records can do without, until it is answered.
    extra: Option<(u16, String)>,
    /// When the broker last hung up at one, and how long to send no other.
    hung_up: Option<(Instant, Duration)>,
    has_warned_of_extra: bool,
    /// The filter for presence, while it is wanted and the broker has not hung up at it.
    presence: Option<String>,
    /// The id of that subscription, until it is answered.
    asked_for_presence: Option<u16>,
    /// Ids hold only within their connection. The broker sends the messages of a lost one again.
    unacknowledged: Vec<u16>,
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
        let state = State {
            name: settings.url.to_string(),
            prefix: settings.prefix.clone(),
            filter: format!("{share}{}/+/records", settings.prefix),
            dialer,
            backoff: Backoff::default(),
            has_connected: false,
            last_failure: None,
            subscribing: None,
            catching_up: None,
            was_resumed: false,
            latest: None,
            has_fetched_latest: false,
            extra: None,
            hung_up: None,
            has_warned_of_extra: false,
            presence: None,
            asked_for_presence: None,
            unacknowledged: Vec::new(),
        };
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

impl State {
    /// A topic and its payload, unless that was too large.
    async fn next_message(&mut self, link: &mut Link) -> Result<(String, Option<Vec<u8>>)> {
        loop {
            match link {
                Link::Dialing(dialing) => {
                    *link = match dialing.await {
                        Ok(connection) => self.subscribe(connection)?,
                        Err(failure) => self.retry(failure)?,
                    }
                }
                Link::Open(connection) => match connection.receive().await {
                    Ok(Packet::Publish { id, topic, payload, is_retained }) => {
                        self.unacknowledged.extend(id);
                        match topic::owner(&self.prefix, &topic) {
                            Some((device, LATEST)) => {
                                self.note_latest(device, payload.filter(|_| is_retained))
                            }
                            _ => return Ok((topic, payload)),
                        }
                    }
                    Ok(Packet::Ack { id, reason })
                        if self.subscribing.is_some_and(|(asked, _)| asked == id) =>
                    {
                        self.confirm(reason, connection.version)?;
                        self.asked_for_presence =
                            self.presence.as_ref().and_then(|it| connection.subscribe_unqueued(it));
                    }
                    Ok(Packet::Ack { id, .. }) if self.asked_for_presence == Some(id) => {
                        self.asked_for_presence = None
                    }
                    Ok(Packet::Ack { id, reason }) => {
                        let answered = self.extra.take_if(|(sent, _)| *sent == id);
                        if let Some((_, topic)) = answered.filter(|_| reason.is_failure()) {
                            self.warn_of_extra(&Failure::of_answer(reason, &topic));
                        }
                    }
                    Ok(_) => {}
                    Err(failure) => *link = self.retry(failure)?,
                },
            }
        }
    }

    fn note_latest(&mut self, device: DeviceId, frame: Option<Vec<u8>>) {
        let record = frame.and_then(|frame| Record::from_frame(&frame).ok());
        if let Some(latest) = &mut self.latest {
            latest.extend(record.filter(|record| record.device == device && record.is_numbered()));
        }
    }

    /// Only now is there room in the broker's queue, and what is still missing will not come by itself.
    fn finish_catching_up(&mut self, connection: &mut Connection, is_silent: bool) {
        let is_over = |since: &mut Instant| is_silent || since.elapsed() > CATCH_UP_TIME;
        if self.subscribing.is_none() {
            self.catching_up.take_if(is_over);
        }
        if self.catching_up.is_none()
            && self.latest.is_some()
            && connection.grants.retains
            && self.may_send_extra()
            && !std::mem::replace(&mut self.has_fetched_latest, true)
        {
            let filter = format!("{}/+/{LATEST}", self.prefix);
            self.extra = connection.subscribe_unqueued(&filter).map(|id| (id, filter));
        }
    }

    fn may_send_extra(&self) -> bool {
        self.hung_up.is_none_or(|(when, hold_back)| when.elapsed() > hold_back)
    }

    fn warn_of_extra(&mut self, failure: &Failure) {
        if !std::mem::replace(&mut self.has_warned_of_extra, true) {
            log::warn!("{}: {failure}; without it, records that the broker loses may stay lost", self.name);
        }
    }

    fn dial(&self, wait: Duration) -> Link {
        let dialer = self.dialer.clone();
        Link::Dialing(Box::pin(async move {
            sleep(wait).await;
            dialer.connect().await
        }))
    }

    /// Even in a resumed session, since the last connection may have ended before its subscription.
    fn subscribe(&mut self, mut connection: Connection) -> Result<Link> {
        let name = &self.name;
        if !std::mem::replace(&mut self.has_connected, true) {
            self.warn_of_limits(&connection);
        } else if !connection.has_session {
            let fix = match (self.dialer.session, connection.version) {
                (Session::Passing(_), Version::V3_1_1) => "in MQTT 3.1.1, a reader needs a --client-id",
                _ => "turn on its persistence, or let its sessions last longer",
            };
            match self.latest {
                Some(_) => {
                    log::info!("{name} forgot this reader, so the cameras will be asked for what it missed")
                }
                None => log::warn!("{name} forgot this reader, so records sent meanwhile are lost: {fix}"),
            }
        }
        let Some(id) = connection.subscribe(&self.filter) else {
            bail!("{name}: {}", Failure::of_answer(Reason::TOO_LARGE, &self.filter));
        };
        let now = Instant::now();
        self.has_fetched_latest = false;
        (self.subscribing, self.catching_up, self.was_resumed) =
            (Some((id, now)), Some(now), connection.has_session);
        Ok(Link::Open(Box::new(connection)))
    }

    fn warn_of_limits(&self, connection: &Connection) {
        let (name, is_old) = (&self.name, connection.version == Version::V3_1_1);
        if is_old && self.filter.starts_with("$share/") {
            log::warn!("{name} speaks only MQTT 3.1.1, which has no groups: with --share, nothing may come");
        }
        let Session::Lasting(asked_s) = self.dialer.session else { return };
        match connection.grants.session_expiry_s.filter(|&granted_s| granted_s < asked_s) {
            Some(granted_s) => log::warn!(
                "{name} granted a session expiry of only {granted_s} s, not 7 days: \
                 if this reader is away for longer, only the cameras will have its records"
            ),
            None if is_old => log::info!(
                "{name} speaks only MQTT 3.1.1, so it does not say how long it keeps records for a reader that is away"
            ),
            None => {}
        }
    }

    fn confirm(&mut self, reason: Reason, version: Version) -> Result<()> {
        if reason != Reason::GRANTED_QOS_1 {
            let reason = if reason.is_failure() { reason } else { Reason::NO_QOS };
            bail!("{}: {}", self.name, Failure::of_answer(reason, &self.filter));
        }
        (self.backoff, self.subscribing, self.last_failure) = (Backoff::default(), None, None);
        log::info!("listening to {} on {}, in {version}", self.filter, self.name);
        Ok(())
    }

    /// A refusal at the start is a mistake on the command line. Anything else may pass.
    fn retry(&mut self, mut failure: Failure) -> Result<Link> {
        if failure.is_refusal && !self.has_connected {
            bail!("{}: {failure}", self.name);
        }
        if self.subscribing.take().is_some() && failure.is_hang_up {
            let cause = format!("the broker hung up at the subscription to {}", self.filter);
            failure = Failure::passing(cause, "check its access rules");
        }
        if self.asked_for_presence.take().is_some() && (failure.is_hang_up || failure.is_refusal) {
            log::info!("{} hung up at the subscription to presence, so that is left out", self.name);
            self.presence = None;
        }
        if let Some((_, topic)) = self.extra.take().filter(|_| failure.is_hang_up || failure.is_refusal) {
            let hold_back = self.hung_up.map_or(FIRST_HOLD_BACK, |(_, last)| LONGEST_HOLD_BACK.min(4 * last));
            self.hung_up = Some((Instant::now(), hold_back));
            self.warn_of_extra(&Failure::passing(
                format!("the broker hung up at {topic}"),
                "check its access rules",
            ));
        }
        if self.last_failure.as_ref() != Some(&failure) {
            log::warn!("no connection to {}: {failure}; trying again", self.name);
            self.last_failure = Some(failure);
        }
        self.unacknowledged.clear();
        let wait = self.backoff.next_wait();
        Ok(self.dial(wait))
    }
}
