//! A reader's standing with its broker: connecting, subscribing, catching up and trying again.

use std::pin::Pin;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use lookcam_link::mqtt::topic::{self, LATEST};
use lookcam_link::mqtt::{Backoff, Connection, Dialer, Failure, Packet, Reason, Session, Settings, Version};
use lookcam_record::{DeviceId, Record};
use tokio::time::sleep;

/// A backlog has come once the broker falls silent, or after this long.
const CATCH_UP_TIME: Duration = Duration::from_secs(60);
/// A broker of MQTT 3.1.1 refuses by hanging up, which must not happen again and again.
const FIRST_HOLD_BACK: Duration = Duration::from_secs(5);
const LONGEST_HOLD_BACK: Duration = Duration::from_secs(3600);

pub enum Link {
    Dialing(Pin<Box<dyn Future<Output = Result<Connection, Failure>> + Send>>),
    Open(Box<Connection>),
}

pub struct State {
    name: String,
    pub prefix: String,
    pub filter: String,
    dialer: Dialer,
    backoff: Backoff,
    has_connected: bool,
    last_failure: Option<Failure>,
    /// The subscription's id and when it was asked for, until it is granted.
    pub subscribing: Option<(u16, Instant)>,
    /// When this connection was made, until what the broker had queued has come.
    pub catching_up: Option<Instant>,
    /// Whether the broker kept a session, and so may have a backlog.
    pub was_resumed: bool,
    /// What the broker retains of each camera, if it is wanted and has not been taken.
    pub latest: Option<Vec<Record>>,
    has_fetched_latest: bool,
    /// The id and the topic of the last thing sent that records can do without, until it is answered.
    pub extra: Option<(u16, String)>,
    /// When the broker last hung up at one, and how long to send no other.
    hung_up: Option<(Instant, Duration)>,
    has_warned_of_extra: bool,
    /// The filter for presence, while it is wanted and the broker has not hung up at it.
    pub presence: Option<String>,
    /// The id of that subscription, until it is answered.
    asked_for_presence: Option<u16>,
    /// Ids hold only within their connection. The broker sends the messages of a lost one again.
    pub unacknowledged: Vec<u16>,
}

impl State {
    pub fn new(settings: &Settings, filter: String, dialer: Dialer) -> Self {
        Self {
            name: settings.url.to_string(),
            prefix: settings.prefix.clone(),
            filter,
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
        }
    }

    /// A topic and its payload, unless that was too large.
    pub async fn next_message(&mut self, link: &mut Link) -> Result<(String, Option<Vec<u8>>)> {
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
    pub fn finish_catching_up(&mut self, connection: &mut Connection, is_silent: bool) {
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

    pub fn may_send_extra(&self) -> bool {
        self.hung_up.is_none_or(|(when, hold_back)| when.elapsed() > hold_back)
    }

    fn warn_of_extra(&mut self, failure: &Failure) {
        if !std::mem::replace(&mut self.has_warned_of_extra, true) {
            log::warn!("{}: {failure}; without it, records that the broker loses may stay lost", self.name);
        }
    }

    pub fn dial(&self, wait: Duration) -> Link {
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
    pub fn retry(&mut self, mut failure: Failure) -> Result<Link> {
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
