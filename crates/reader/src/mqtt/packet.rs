//! The few packets that a client of QoS 1 needs, in MQTT 3.1.1 and 5.
//!
//! The client crates speak one version each, and two of them do not fit in the camera's binary.

use std::fmt;

/// The payload of a larger message is skipped, so that no sender can fill the memory.
const MAX_PACKET_BYTES: usize = 66 * 1024;

const CONNECT: u8 = 0x10;
pub const CONNACK: u8 = 0x20;
const PUBLISH: u8 = 0x30;
const PUBACK: u8 = 0x40;
const SUBSCRIBE: u8 = 0x82;
const SUBACK: u8 = 0x90;
const PINGRESP: u8 = 0xd0;
const DISCONNECT: u8 = 0xe0;
pub const PING: [u8; 2] = [0xc0, 0];
pub const GOODBYE: [u8; 2] = [DISCONNECT, 0];

const SESSION_EXPIRY: u8 = 0x11;
const SERVER_KEEP_ALIVE: u8 = 0x13;
const RECEIVE_MAXIMUM: u8 = 0x21;
const MAXIMUM_QOS: u8 = 0x24;
const RETAIN_AVAILABLE: u8 = 0x25;
const USER_PROPERTY: u8 = 0x26;
const MAXIMUM_PACKET_SIZE: u8 = 0x27;

/// A version of MQTT. Its number is the protocol level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    V3_1_1 = 4,
    V5 = 5,
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::V5 { "MQTT 5" } else { "MQTT 3.1.1" })
    }
}

/// A reason code of MQTT 5. The refusals of 3.1.1 are given as their like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reason(pub u8);

impl Reason {
    pub const GRANTED_QOS_1: Self = Self(0x01);
    pub const NO_SUBSCRIBERS: Self = Self(0x10);
    pub const UNSUPPORTED_VERSION: Self = Self(0x84);
    pub const BAD_CLIENT_ID: Self = Self(0x85);
    pub const BAD_LOGIN: Self = Self(0x86);
    pub const NOT_AUTHORIZED: Self = Self(0x87);
    pub const UNAVAILABLE: Self = Self(0x88);
    pub const BUSY: Self = Self(0x89);
    pub const BANNED: Self = Self(0x8a);
    pub const SHUTTING_DOWN: Self = Self(0x8b);
    pub const TAKEN_OVER: Self = Self(0x8e);
    pub const BAD_FILTER: Self = Self(0x8f);
    pub const BAD_TOPIC: Self = Self(0x90);
    pub const TOO_LARGE: Self = Self(0x95);
    pub const TOO_FAST: Self = Self(0x96);
    pub const OVER_QUOTA: Self = Self(0x97);
    pub const NO_RETAIN: Self = Self(0x9a);
    pub const NO_QOS: Self = Self(0x9b);
    pub const NO_SHARING: Self = Self(0x9e);
    pub const NO_WILDCARDS: Self = Self(0xa2);

    pub fn is_failure(self) -> bool {
        self.0 >= 0x80
    }

    /// Whether the broker wants fewer messages a second.
    pub fn asks_to_slow(self) -> bool {
        matches!(self, Self::TOO_FAST | Self::OVER_QUOTA)
    }
}

/// What a broker allows. One that speaks 3.1.1 has no way to say, and gets the defaults.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Grants {
    pub retains: bool,
    pub acknowledges: bool,
    /// How many publishes may await their acknowledgements.
    pub receive_maximum: u16,
    pub max_packet_bytes: u32,
    /// These two are `None` if the broker agrees to what was asked.
    pub keep_alive_s: Option<u16>,
    pub session_expiry_s: Option<u32>,
}

impl Default for Grants {
    fn default() -> Self {
        Self {
            retains: true,
            acknowledges: true,
            receive_maximum: u16::MAX,
            max_packet_bytes: u32::MAX,
            keep_alive_s: None,
            session_expiry_s: None,
        }
    }
}

/// What a broker sends.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub enum Packet {
    /// `version` is the one that the answer is written in.
    ConnAck {
        version: Version,
        has_session: bool,
        reason: Reason,
        grants: Grants,
    },
    /// It has no id at QoS 0, and no payload if that was too large.
    Publish {
        id: Option<u16>,
        topic: String,
        payload: Option<Vec<u8>>,
        /// The broker had it from before the subscription.
        is_retained: bool,
    },
    /// The answer to a publish or a subscription.
    Ack {
        id: u16,
        reason: Reason,
    },
    Pong,
    Disconnect(Reason),
}

pub struct Connect<'a> {
    pub version: Version,
    pub client_id: &'a str,
    pub username: Option<&'a str>,
    pub password: Option<&'a str>,
    /// Its topic and payload.
    pub will: Option<(&'a str, &'a str)>,
    pub retains_will: bool,
    pub keep_alive_s: u16,
    /// 0 asks for a clean session.
    pub session_expiry_s: u32,
    pub receive_maximum: u16,
}

impl Connect<'_> {
    pub fn to_bytes(&self) -> Vec<u8> {
        let password = self.username.and(self.password);
        let flags = [
            (self.session_expiry_s == 0, 0x02),
            // The will, at QoS 1.
            (self.will.is_some(), 0x0c),
            (self.will.is_some() && self.retains_will, 0x20),
            (password.is_some(), 0x40),
            (self.username.is_some(), 0x80),
        ];
        let mut properties = [&[RECEIVE_MAXIMUM][..], &self.receive_maximum.to_be_bytes()].concat();
        if self.session_expiry_s > 0 {
            properties.push(SESSION_EXPIRY);
            properties.extend(self.session_expiry_s.to_be_bytes());
        }
        let mut body = Writer::default()
            .text("MQTT")
            .bytes(&[self.version as u8, flags.iter().map(|&(is_set, bits)| u8::from(is_set) * bits).sum()])
            .number(self.keep_alive_s)
            .properties(self.version, &properties)
            .text(self.client_id);
        if let Some((topic, payload)) = self.will {
            body = body.properties(self.version, &[]).text(topic).text(payload);
        }
        self.username.into_iter().chain(password).fold(body, Writer::text).into_packet(CONNECT)
    }
}

pub fn publish(version: Version, id: u16, topic: &str, payload: &[u8], retain: bool) -> Vec<u8> {
    const QOS_1: u8 = 0x02;
    let body = Writer::default().text(topic).number(id).properties(version, &[]).bytes(payload);
    body.into_packet(PUBLISH | QOS_1 | u8::from(retain))
}

/// At QoS 0, which has no id.
pub fn publish_unqueued(version: Version, topic: &str, payload: &[u8]) -> Vec<u8> {
    Writer::default().text(topic).properties(version, &[]).bytes(payload).into_packet(PUBLISH)
}

pub fn subscribe(version: Version, id: u16, filter: &str, qos: u8) -> Vec<u8> {
    Writer::default().number(id).properties(version, &[]).text(filter).bytes(&[qos]).into_packet(SUBSCRIBE)
}

pub fn acknowledge(id: u16) -> Vec<u8> {
    Writer::default().number(id).into_packet(PUBACK)
}

#[derive(Default)]
struct Writer(Vec<u8>);

impl Writer {
    fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }

    fn number(self, number: u16) -> Self {
        self.bytes(&number.to_be_bytes())
    }

    /// The settings' limits keep every text under 64 KiB.
    fn text(self, text: &str) -> Self {
        self.number(text.len() as u16).bytes(text.as_bytes())
    }

    fn properties(self, version: Version, properties: &[u8]) -> Self {
        if version == Version::V5 { self.counted(properties) } else { self }
    }

    fn counted(mut self, bytes: &[u8]) -> Self {
        let mut length = bytes.len();
        while length >= 0x80 {
            self.0.push(length as u8 | 0x80);
            length >>= 7;
        }
        self.bytes(&[length as u8]).bytes(bytes)
    }

    fn into_packet(self, header: u8) -> Vec<u8> {
        Self(vec![header]).counted(&self.0).0
    }
}

/// The bytes are not MQTT.
#[derive(Debug, PartialEq)]
pub struct Malformed;

/// Cuts what a broker sends into packets, in bounded memory.
#[derive(Default)]
pub struct Inbox {
    bytes: Vec<u8>,
    /// How many of `bytes` have been used.
    used: usize,
    /// What is still to come of a packet that was too large.
    to_skip: usize,
}

impl Inbox {
    pub fn push(&mut self, bytes: &[u8]) {
        let skipped = self.to_skip.min(bytes.len());
        self.to_skip -= skipped;
        self.bytes.drain(..std::mem::take(&mut self.used));
        self.bytes.extend_from_slice(&bytes[skipped..]);
    }

    pub fn unread(&self) -> &[u8] {
        &self.bytes[self.used..]
    }

    /// `None` until a whole packet has come.
    pub fn pop(&mut self, version: Version) -> Result<Option<Packet>, Malformed> {
        let mut rest = Reader(self.unread());
        let Some((header, length)) = rest.byte().zip(rest.length()) else {
            return if self.unread().len() < 5 { Ok(None) } else { Err(Malformed) };
        };
        let Some(body) = rest.take(length.min(MAX_PACKET_BYTES)) else { return Ok(None) };
        let excess = length - body.len();
        let packet = Reader(body).packet(version, header, excess == 0).ok_or(Malformed)?;
        let left = rest.0.len();
        (self.used, self.to_skip) =
            (self.bytes.len() - left.saturating_sub(excess), excess.saturating_sub(left));
        Ok(Some(packet))
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn packet(mut self, version: Version, header: u8, is_whole: bool) -> Option<Packet> {
        Some(match header {
            CONNACK => self.connack()?,
            PUBACK => Packet::Ack { id: self.number(2)? as u16, reason: Reason(self.byte().unwrap_or(0)) },
            SUBACK => {
                let id = self.number(2)? as u16;
                self.properties(version)?;
                Packet::Ack { id, reason: Reason(self.byte()?) }
            }
            PINGRESP => Packet::Pong,
            DISCONNECT => Packet::Disconnect(Reason(self.byte().unwrap_or(0))),
            // No subscription asks for QoS 2.
            _ if header & 0xf4 == PUBLISH => {
                let topic = String::from_utf8_lossy(self.text()?).into_owned();
                let id = if header & 0x02 == 0 { None } else { Some(self.number(2)? as u16) };
                let payload = if is_whole { self.properties(version).map(|_| self.0.to_vec()) } else { None };
                Packet::Publish { id, topic, payload, is_retained: header & 1 == 1 }
            }
            _ => return None,
        })
    }

    fn connack(&mut self) -> Option<Packet> {
        let (has_session, code) = (self.byte()? & 1 == 1, self.byte()?);
        let version = if self.0.is_empty() && code < 0x80 { Version::V3_1_1 } else { Version::V5 };
        let reason = match code {
            1 => Reason::UNSUPPORTED_VERSION,
            2 => Reason::BAD_CLIENT_ID,
            3 => Reason::UNAVAILABLE,
            4 => Reason::BAD_LOGIN,
            5 => Reason::NOT_AUTHORIZED,
            code => Reason(code),
        };
        let grants = if code == 0 { self.properties(version)?.grants()? } else { Grants::default() };
        Some(Packet::ConnAck { version, has_session, reason, grants })
    }

    fn grants(mut self) -> Option<Grants> {
        let mut grants = Grants::default();
        while let Some(property) = self.byte() {
            match property {
                SESSION_EXPIRY => grants.session_expiry_s = Some(self.number(4)?),
                SERVER_KEEP_ALIVE => grants.keep_alive_s = Some(self.number(2)? as u16),
                RECEIVE_MAXIMUM => grants.receive_maximum = self.number(2)?.max(1) as u16,
                MAXIMUM_QOS => grants.acknowledges = self.byte()? > 0,
                RETAIN_AVAILABLE => grants.retains = self.byte()? > 0,
                MAXIMUM_PACKET_SIZE => grants.max_packet_bytes = self.number(4)?,
                USER_PROPERTY => _ = self.text().and(self.text())?,
                // The rest are of no use here, and are skipped by their size.
                0x28..=0x2a => _ = self.take(1)?,
                0x22 => _ = self.take(2)?,
                0x12 | 0x15 | 0x16 | 0x1a | 0x1c | 0x1f => _ = self.text()?,
                _ => return None,
            }
        }
        Some(grants)
    }

    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn byte(&mut self) -> Option<u8> {
        Some(self.take(1)?[0])
    }

    fn number(&mut self, bytes: usize) -> Option<u32> {
        Some(self.take(bytes)?.iter().fold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    fn text(&mut self) -> Option<&'a [u8]> {
        let length = self.number(2)?;
        self.take(length as usize)
    }

    fn length(&mut self) -> Option<usize> {
        let mut length = 0;
        for shift in [0, 7, 14, 21] {
            let byte = self.byte()?;
            length |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(length);
            }
        }
        None
    }

    fn properties(&mut self, version: Version) -> Option<Self> {
        let length = if version == Version::V5 { self.length()? } else { 0 };
        self.take(length).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    const GRANTING: &[u8] =
        b"\x20\x1e\x01\x00\x1b\x11\0\0\x0e\x10\x13\0\x0a\x21\0\x05\x25\0\x27\0\0\x01\0\x26\0\x01a\0\0\x22\0\x08";

    fn read(version: Version, pieces: std::slice::Chunks<'_, u8>) -> Result<Vec<Packet>, Malformed> {
        let (mut inbox, mut packets) = (Inbox::default(), Vec::new());
        for piece in pieces {
            inbox.push(piece);
            while let Some(packet) = inbox.pop(version)? {
                packets.push(packet);
            }
            assert!(inbox.unread().len() <= MAX_PACKET_BYTES + 5);
        }
        Ok(packets)
    }

    #[test]
    fn every_grant_is_read() {
        let grants = Grants {
            retains: false,
            acknowledges: true,
            receive_maximum: 5,
            max_packet_bytes: 256,
            keep_alive_s: Some(10),
            session_expiry_s: Some(3600),
        };
        let answer = Packet::ConnAck { version: Version::V5, has_session: true, reason: Reason(0), grants };
        assert_eq!(read(Version::V5, GRANTING.chunks(1)), Ok(vec![answer]));
    }

    #[test]
    fn a_huge_message_costs_only_its_payload_however_the_stream_is_cut() {
        for (version, cut) in [(Version::V5, 1), (Version::V3_1_1, 4096), (Version::V5, 1 << 20)] {
            let sizes = [0, 200, 3 * MAX_PACKET_BYTES, 5];
            let stream = sizes.map(|size| publish(version, 7, "a/b", &vec![1; size], false)).concat();
            let expected = sizes.map(|size| Packet::Publish {
                is_retained: false,
                id: Some(7),
                topic: "a/b".into(),
                payload: (size < MAX_PACKET_BYTES).then(|| vec![1; size]),
            });
            assert!(read(version, stream.chunks(cut)) == Ok(expected.into()));
        }
    }

    #[test]
    fn a_damaged_stream_reads_the_same_however_it_is_cut() {
        let sound =
            [GRANTING, &publish(Version::V5, 1, "t", b"x", true), b"\x90\x04\0\x01\0\x01\xd0\0"].concat();
        let mut random = Pcg32::seed_from_u64(1);
        let mut below = |limit: usize| random.next_u32() as usize % limit;
        let mut refused = 0;
        for _ in 0..5000 {
            let mut stream = sound.clone();
            (0..=below(3)).for_each(|_| stream[below(sound.len())] = below(256) as u8);
            let whole = read(Version::V5, stream.chunks(sound.len()));
            assert_eq!(whole, read(Version::V5, stream.chunks(1 + below(9))));
            refused += u32::from(whole.is_err());
        }
        assert!((500..4500).contains(&refused), "{refused}");
    }
}
