//! An open connection to a broker, in either version.
//!
//! Sending only queues a packet. [`Connection::receive`] does the writing and the pinging, and can be
//! cancelled at any point, so that it may race a timer or a queue.

use std::time::Duration;

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};

use super::Failure;
use super::inbox::Inbox;
use super::outgoing::{Login, Outgoing};
use super::packet::{Grants, Packet, Reason, Version};

/// How long a broker may take to answer a login, a ping, a subscription or a publish.
pub const ANSWER_TIME: Duration = Duration::from_secs(10);
/// More than a window of records takes.
const STUCK_BYTES: usize = 64 * 1024;
const GOODBYE_TIME: Duration = Duration::from_secs(3);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub struct Connection {
    pub version: Version,
    pub grants: Grants,
    /// Whether the broker remembered this client.
    pub has_session: bool,
    stream: Box<dyn Stream>,
    inbox: Inbox,
    unsent: Vec<u8>,
    last_id: u16,
    keep_alive_s: u16,
    last_sent: Instant,
    /// When a ping was sent, if nothing has come since.
    pinged: Option<Instant>,
}

impl Connection {
    pub(super) async fn log_in(stream: Box<dyn Stream>, login: &Login<'_>) -> Result<Self, Failure> {
        let mut connection = Self {
            version: login.version,
            grants: Grants::default(),
            has_session: false,
            stream,
            inbox: Inbox::default(),
            unsent: Vec::new(),
            last_id: 0,
            keep_alive_s: login.keep_alive_s,
            last_sent: Instant::now(),
            pinged: None,
        };
        if !connection.queue(&Outgoing::Login(login)) {
            return Err(Failure::refusal(
                "MQTT cannot carry this login",
                "check the username and the client id",
            ));
        }
        connection.exchange().await?;
        match connection.inbox.unread() {
            // CONNACK or DISCONNECT.
            [0x20 | 0xe0, ..] => {}
            // A TLS alert or handshake.
            [0x15 | 0x16, ..] => return Err(Failure::refusal("the port expects TLS", "write mqtts://")),
            _ => return Err(not_mqtt()),
        }
        let Packet::ConnAck { version, has_session, reason, grants } = connection.receive().await? else {
            return Err(not_mqtt());
        };
        if (login.version, version) == (Version::V5, Version::V3_1_1) {
            return Err(Failure::of_login(Reason::UNSUPPORTED_VERSION));
        }
        if reason != Reason(0) || !grants.acknowledges {
            return Err(Failure::of_login(if grants.acknowledges { reason } else { Reason::NO_QOS }));
        }
        let keep_alive_s = grants.keep_alive_s.filter(|&granted| granted > 0).unwrap_or(login.keep_alive_s);
        Ok(Self { grants, has_session, keep_alive_s, ..connection })
    }

    /// At QoS 1, and retained only if the broker allows it. Returns the id that the answer will have,
    /// or `None` if the broker takes no packet so large.
    pub fn publish(&mut self, topic: &str, payload: &[u8], retain: bool) -> Option<u16> {
        let id = self.next_id();
        let retain = retain && self.grants.retains;
        self.queue(&Outgoing::Publish { id: Some(id), topic, payload, retain }).then_some(id)
    }

    /// At QoS 0, so that the broker neither answers nor queues it. It is dropped if the last write is still stuck.
    pub fn publish_unqueued(&mut self, topic: &str, payload: &[u8]) {
        if self.unsent.len() < STUCK_BYTES {
            self.queue(&Outgoing::Publish { id: None, topic, payload, retain: false });
        }
    }

    /// At QoS 1. Returns the same as [`publish`](Self::publish).
    pub fn subscribe(&mut self, filter: &str) -> Option<u16> {
        let id = self.next_id();
        self.queue(&Outgoing::Subscribe { id, filter, is_queued: true }).then_some(id)
    }

    /// At QoS 0, so that the broker queues none of it.
    pub fn subscribe_unqueued(&mut self, filter: &str) -> Option<u16> {
        let id = self.next_id();
        self.queue(&Outgoing::Subscribe { id, filter, is_queued: false }).then_some(id)
    }

    pub fn acknowledge(&mut self, id: u16) {
        self.queue(&Outgoing::Acknowledge(id));
    }

    pub async fn receive(&mut self) -> Result<Packet, Failure> {
        loop {
            match self.inbox.pop(self.version).map_err(|_| not_mqtt())? {
                Some(Packet::Disconnect(reason)) if !reason.is_failure() => return Err(Failure::hang_up()),
                Some(Packet::Disconnect(reason)) => return Err(Failure::of_answer(reason, "to go on")),
                Some(Packet::Pong) => continue,
                Some(packet) => return Ok(packet),
                None => {}
            }
            // A little early, so that a slow line cannot make it late.
            let ping_due = self.last_sent + Duration::from_millis(900 * u64::from(self.keep_alive_s));
            if self.pinged.is_none() && Instant::now() >= ping_due {
                self.queue(&Outgoing::Ping);
                self.pinged = Some(self.last_sent);
            }
            match timeout_at(self.pinged.map_or(ping_due, |at| at + ANSWER_TIME), self.exchange()).await {
                Ok(outcome) => outcome?,
                Err(_) if self.pinged.is_none() => {}
                Err(_) => {
                    return Err(Failure::passing("the broker has stopped answering", "check the network"));
                }
            }
        }
    }

    /// Writes what is queued. A failure is left for the next read, which may yet bring its reason.
    pub async fn flush(&mut self) {
        while !self.unsent.is_empty() {
            let written = self.stream.write(&self.unsent).await.ok().filter(|&written| written > 0);
            self.unsent.drain(..written.unwrap_or(self.unsent.len()));
        }
        _ = self.stream.flush().await;
    }

    /// Says goodbye, so that the broker does not publish the will, as it does after a drop.
    pub async fn close(mut self) {
        self.queue(&Outgoing::Goodbye);
        let goodbye = async {
            self.flush().await;
            _ = self.stream.shutdown().await;
            // Closing on unread bytes resets the connection, and the broker could lose the last packets.
            while self.exchange().await.is_ok() {
                self.inbox = Inbox::default();
            }
        };
        _ = timeout(GOODBYE_TIME, goodbye).await;
    }

    async fn exchange(&mut self) -> Result<(), Failure> {
        self.flush().await;
        let mut buffer = [0; 4096];
        match self.stream.read(&mut buffer).await.map_err(|error| Failure::of_io(&error))? {
            0 => return Err(Failure::hang_up()),
            length => self.inbox.push(&buffer[..length]),
        }
        self.pinged = None;
        Ok(())
    }

    /// Returns whether the broker can take the packet.
    fn queue(&mut self, packet: &Outgoing<'_>) -> bool {
        let fits = |bytes: &BytesMut| bytes.len() as u64 <= self.grants.max_packet_bytes.into();
        let Some(bytes) = packet.to_bytes(self.version).filter(fits) else { return false };
        self.unsent.extend_from_slice(&bytes);
        self.last_sent = Instant::now();
        true
    }

    fn next_id(&mut self) -> u16 {
        self.last_id = self.last_id.checked_add(1).unwrap_or(1);
        self.last_id
    }
}

fn not_mqtt() -> Failure {
    Failure::passing(
        "the answer is not MQTT",
        "name the broker's MQTT port, not one for the web or WebSockets",
    )
}
