//! Sends the outbox to a broker.
//!
//! Each connection starts clean, from the first record that was not acknowledged. The outbox is
//! thus the only session state, and a restart of either end is like any other lost connection.

use std::collections::{HashSet, VecDeque};
use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::thread::{self, JoinHandle};

use anyhow::Result;
use lookcam_link::command::{Command, Lines, parse_creative};
use lookcam_link::mqtt::{
    Backoff, Broker, Connection, Dialer, Failure, MAX_IN_FLIGHT, Packet, Reason, Version, runtime,
};
use lookcam_record::{Creative, DeviceId, LinkState};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, sleep_until};

use super::claim::{Claim, Standing};
use super::messages::{self, Class, Message, Messages};
use super::pace::Pace;
use super::suspicion::Suspicion;
use super::topics::Topics;
use super::window::Window;
use crate::config::{Config, MAX_SIGNED_BYTES};
use crate::delivery::monitor::Monitor;
use crate::delivery::outbox::{Link, Outbox, Position};
use crate::delivery::presence::LatestPresence;
use crate::device::requests::WayBack;
use crate::device::vitals::{LinkFault, SharedVitals};

/// Few, so that a new record never waits long behind them.
const RESENDS_AT_ONCE: usize = 8;

pub fn spawn(
    broker: Broker,
    config: &Config,
    device: DeviceId,
    outbox: Arc<Outbox>,
    presence: Option<LatestPresence>,
    vitals: SharedVitals,
) -> Result<JoinHandle<()>> {
    let (client_id, topics) = (messages::client_id(config, device), Topics::new(&config.mqtt.prefix, device));
    let [news, closing] = [(); 2].map(|()| Arc::new(Notify::new()));
    let wakers = [Arc::clone(&news), Arc::clone(&closing)];
    outbox.on_wake(move || wakers.iter().for_each(|waker| waker.notify_one()));
    let waker = Arc::clone(&news);
    vitals.mailbox().on_answer(move || waker.notify_one());
    let waker = Arc::clone(&news);
    let (way_back, replies) = WayBack::new(move || waker.notify_one());
    let (claim, speaks_5) = (Claim::stake(&broker, &client_id), Arc::<AtomicBool>::default());
    let mut publisher = Publisher {
        monitor: Monitor::new(Link::Mqtt, format!("broker {}", broker.url), vitals.clone()),
        dialer: messages::dialer(broker, client_id, &topics),
        messages: Messages::new(config, device, topics, vitals.mailbox()),
        outbox: Arc::clone(&outbox),
        presence,
        news,
        way_back,
        replies,
        vitals: vitals.clone(),
        speaks_5: Arc::clone(&speaks_5),
        backoff: Backoff::default(),
        pace: Pace::new(config.mqtt.max_per_s),
        suspicion: Suspicion::default(),
        warned: HashSet::new(),
        limits: "",
        creative: None,
    };
    let standing = move || {
        let vitals = vitals.get();
        let fault =
            vitals.mqtt_fault.map(|fault| (fault.cause.clone(), fault.fix.clone().unwrap_or_default()));
        Standing { fingerprint: None, state: vitals.mqtt, fault, speaks_5: speaks_5.load(Ordering::Relaxed) }
    };
    let runtime = runtime()?;
    Ok(thread::Builder::new().name("mqtt".into()).spawn(move || {
        let closed = async {
            while !outbox.is_closed() {
                closing.notified().await;
            }
        };
        // Dropping the connection without a goodbye has the broker publish the will: `offline`.
        runtime.block_on(async {
            tokio::select! {
                () = closed => {}
                () = publisher.run() => {}
                Ok(()) = async { claim?.answer(standing).await } => {}
            }
        });
        runtime.shutdown_background();
    })?)
}

struct Publisher {
    dialer: Dialer,
    messages: Messages,
    outbox: Arc<Outbox>,
    presence: Option<LatestPresence>,
    news: Arc<Notify>,
    way_back: WayBack,
    replies: Receiver<Vec<u8>>,
    vitals: SharedVitals,
    monitor: Monitor,
    speaks_5: Arc<AtomicBool>,
    backoff: Backoff,
    pace: Pace,
    suspicion: Suspicion,
    /// The classes whose refusal has been logged.
    warned: HashSet<Class>,
    /// What was last logged of the broker's limits.
    limits: &'static str,
    /// What the broker last said is on screen.
    creative: Option<Creative>,
}

/// One connection, and what is on its way through it.
struct Session {
    connection: Connection,
    window: Window,
    waiting: VecDeque<Message>,
    /// The first record that has not been taken from the outbox.
    next: Option<Position>,
    /// The broker has taken a message on the topic of presence.
    takes_presence: bool,
}

impl Publisher {
    async fn run(&mut self) {
        loop {
            let Failure { cause, fix, is_refusal, reason, .. } = match self.dialer.connect().await {
                Ok(connection) => self.serve(connection).await,
                Err(failure) => failure,
            };
            if reason.is_some_and(Reason::asks_to_slow) {
                self.pace.halve(Instant::now());
            }
            // The player may move on unheard, and its audience must not go to the last name.
            if let Some(last) = self.creative.take() {
                self.vitals.update(|vitals| _ = vitals.creative.take_if(|now| *now == last));
            }
            let state = if is_refusal { LinkState::REFUSED } else { LinkState::DOWN };
            self.monitor.fail(state, LinkFault { cause, fix: Some(fix) });
            sleep(self.backoff.next_wait()).await;
        }
    }

    /// Until the connection fails.
    async fn serve(&mut self, connection: Connection) -> Failure {
        self.note_limits(&connection);
        let (window, waiting) =
            (Window::new(connection.grants.receive_maximum), self.messages.greeting().collect());
        let mut session = Session { connection, window, waiting, next: None, takes_presence: false };
        let Err(failure) = self.converse(&mut session).await;
        let Some(suspect) = session.window.trial() else { return failure };
        if !self.suspicion.blame(suspect.class) {
            return failure;
        }
        let failure = if failure.is_hang_up { messages::hung_up_at(&suspect.name()) } else { failure };
        if suspect.class != Class::Record {
            self.leave_out(suspect.class, &failure);
            self.backoff = Backoff::default();
        }
        failure
    }

    async fn converse(&mut self, session: &mut Session) -> Result<Infallible, Failure> {
        loop {
            let next_turn = self.send(session)?;
            let oldest = session.window.oldest();
            tokio::select! {
                biased;
                packet = session.connection.receive() => self.handle(packet?, session)?,
                () = until(oldest.map(|(_, deadline)| deadline)) => {
                    return Err(messages::unanswered(&oldest.map(|(message, _)| message.name()).unwrap_or_default()));
                }
                () = until(next_turn) => {}
                () = self.news.notified() => {}
            }
        }
    }

    /// Sends what the window and the pace allow. Returns the next turn, if it is the pace that holds it up.
    fn send(&mut self, session: &mut Session) -> Result<Option<Instant>, Failure> {
        let Session { connection, window, waiting, next, takes_presence } = session;
        if let Some(record) =
            self.presence.as_mut().filter(|_| *takes_presence).and_then(LatestPresence::take)
        {
            // What the broker has refused once could end the connection.
            let is_allowed =
                |message: &Message| message.class == Class::Presence || !self.warned.contains(&message.class);
            for message in self.messages.of_presence(&record).filter(is_allowed) {
                connection.publish_unqueued(&message.topic, &message.payload);
            }
        }
        for class in self.suspicion.pardon() {
            waiting.extend(self.messages.greeting().filter(|message| message.class == class));
        }
        loop {
            // Taken only when there is room, so that a flood of answers stays in the bounded mailbox.
            if waiting.is_empty() {
                let answers = self.vitals.mailbox().take_answers();
                waiting.extend(answers.into_iter().map(|json| self.messages.answer(json)));
                waiting.extend(self.replies.try_iter().map(|json| self.messages.reply(json)));
            }
            if let Some(position) = window.retire() {
                self.vitals.update(|vitals| vitals.has_mqtt_delivered = true);
                self.outbox.acknowledge(Link::Mqtt, position);
                if self.messages.has_summed(position) {
                    self.outbox.save_cursors_now();
                }
                self.backoff = Backoff::default();
                self.monitor.up();
            }
            if waiting.is_empty() {
                let most = MAX_IN_FLIGHT.into();
                let batch = next.map_or_else(
                    || self.outbox.unsent(Link::Mqtt, most),
                    |next| self.outbox.read(next, most),
                );
                *next = batch.last().map(|(last, _)| last.next()).or(*next);
                let unreadable =
                    |error| Failure::passing(format!("the outbox holds {error}"), "restart lookcam");
                let messages = if batch.is_empty() {
                    self.messages.of_requested(self.outbox.take_requested(Link::Mqtt, RESENDS_AT_ONCE))
                } else {
                    self.messages.of_records(batch, connection.grants.retains)
                };
                waiting.extend(messages.map_err(unreadable)?);
            }
            let Some(class) = waiting.front().map(|message| message.class) else {
                if window.is_empty() {
                    self.monitor.up();
                }
                return Ok(None);
            };
            let is_banned = self.suspicion.is_banned(class);
            if !is_banned && !window.admits(class) {
                return Ok(None);
            }
            if !is_banned && let Err(turn) = self.pace.take_turn(Instant::now()) {
                return Ok(Some(turn));
            }
            let Some(message) = waiting.pop_front() else { continue };
            let id = match class {
                _ if is_banned => None,
                _ if class.is_subscription() => connection.subscribe(&message.topic),
                _ => connection.publish(&message.topic, &message.payload, message.is_retained()),
            };
            if id.is_none() && !is_banned {
                self.refused(&message, Reason::TOO_LARGE)?;
            }
            window.push(message, id);
        }
    }

    fn handle(&mut self, packet: Packet, session: &mut Session) -> Result<(), Failure> {
        match packet {
            Packet::Ack { id, reason } => {
                let Some(message) = session.window.answer(id) else { return Ok(()) };
                self.suspicion.clear(message.class);
                if reason.is_failure() {
                    self.refused(message, reason)?;
                } else if matches!(message.class, Class::OwnConfig | Class::FleetConfig) {
                    self.vitals.update(|vitals| vitals.hears_configs = true);
                } else if message.class == Class::OwnRequests {
                    self.vitals.update(|vitals| vitals.hears_requests = true);
                } else if message.class == Class::Presence {
                    session.takes_presence = true;
                } else if message.class == Class::Record {
                    self.vitals.update(|vitals| vitals.has_mqtt_reader = reason != Reason::NO_SUBSCRIBERS);
                }
            }
            Packet::Publish { id, payload, topic, .. } if topic == self.messages.topics.resend => {
                id.into_iter().for_each(|id| session.connection.acknowledge(id));
                let mut lines = Lines::default();
                for command in payload.iter().flatten().chain(b"\n").filter_map(|&byte| lines.push(byte)) {
                    // A reader cannot know which boots are still here, so asking in vain is routine.
                    if let Ok(Command::Resend { seqs, boot }) = command {
                        _ = self.outbox.request(Link::Mqtt, boot, seqs);
                    }
                }
            }
            Packet::Publish { id, payload, topic, .. } if topic.ends_with("/request") => {
                id.into_iter().for_each(|id| session.connection.acknowledge(id));
                payload.into_iter().for_each(|request| self.vitals.requests().put(request, &self.way_back));
            }
            Packet::Publish { id, payload, topic, .. } if topic.ends_with("/config") => {
                id.into_iter().for_each(|id| session.connection.acknowledge(id));
                // An empty message only clears the retained one. One that was too large to read is refused as such.
                let message = payload.unwrap_or_else(|| vec![0; MAX_SIGNED_BYTES + 1]);
                if !message.is_empty() {
                    self.vitals.mailbox().offer(message);
                }
            }
            Packet::Publish { id, payload, .. } => {
                id.into_iter().for_each(|id| session.connection.acknowledge(id));
                let name = payload
                    .ok_or(anyhow::anyhow!("the name is over 64 KiB"))
                    .and_then(|name| parse_creative(&name));
                self.creative = name
                    .inspect_err(|error| log::warn!("the creative is now unnamed: {error:#}"))
                    .unwrap_or(None);
                self.vitals.update(|vitals| vitals.creative.clone_from(&self.creative));
            }
            _ => {}
        }
        Ok(())
    }

    /// A record is never given up. A broker that allows only the records must still get them.
    fn refused(&mut self, message: &Message, reason: Reason) -> Result<(), Failure> {
        let failure = Failure::of_answer(reason, &message.name());
        if message.class == Class::Record {
            return Err(failure);
        }
        self.leave_out(message.class, &failure);
        Ok(())
    }

    fn leave_out(&mut self, class: Class, failure: &Failure) {
        if self.warned.insert(class) {
            log::warn!("{failure}; records are sent without it");
        }
    }

    fn note_limits(&mut self, connection: &Connection) {
        let speaks_5 = connection.version == Version::V5;
        self.speaks_5.store(speaks_5, Ordering::Relaxed);
        let limits = match (speaks_5, connection.grants.retains) {
            (true, true) => "",
            (true, false) => "retains no messages",
            (false, true) => "speaks only MQTT 3.1.1, in which it cannot say that it refused a record",
            (false, false) => "retains no messages, and speaks only MQTT 3.1.1",
        };
        if std::mem::replace(&mut self.limits, limits) != limits && !limits.is_empty() {
            log::info!("the broker {limits}");
        }
    }
}

/// For ever, if there is no such time.
async fn until(time: Option<Instant>) {
    match time {
        Some(time) => sleep_until(time).await,
        None => pending().await,
    }
}
