//! Cuts what a broker sends into packets, in bounded memory. The `rumqttc` crates read each one.

use bytes::{Buf, Bytes, BytesMut};
use mqtt5::PacketType;
use mqttbytes_core::primitives::{self, parse_fixed_header};

use super::packet::{Grants, Packet, Reason, Version};

/// The payload of a larger message is skipped, so that no sender can fill the memory.
const MAX_PACKET_BYTES: usize = 66 * 1024;

/// The bytes are not MQTT.
#[derive(Debug, PartialEq)]
pub struct Malformed;

#[derive(Default)]
pub struct Inbox {
    bytes: BytesMut,
    /// What is still to come of a packet that was too large.
    to_skip: usize,
}

impl Inbox {
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.skip();
    }

    pub fn unread(&self) -> &[u8] {
        &self.bytes
    }

    /// `None` until a whole packet has come.
    pub fn pop(&mut self, version: Version) -> Result<Option<Packet>, Malformed> {
        let header = match parse_fixed_header(self.bytes.iter()) {
            Ok(header) => header,
            Err(primitives::Error::InsufficientBytes(_)) => return Ok(None),
            Err(_) => return Err(Malformed),
        };
        let kept = header.remaining_len.min(MAX_PACKET_BYTES);
        let body_start = 1 + header.remaining_len_len;
        if self.bytes.len() < body_start + kept {
            return Ok(None);
        }
        let bytes = self.bytes.split_to(body_start + kept).freeze();
        self.to_skip = header.remaining_len - kept;
        let frame = Frame {
            header_3: mqtt3::FixedHeader::new(header.byte1, header.remaining_len_len, kept),
            header_5: mqtt5::FixedHeader::new(header.byte1, header.remaining_len_len, kept),
            body: bytes.slice(body_start..),
            bytes,
            is_whole: self.to_skip == 0,
        };
        self.skip();
        frame.read(version).map(Some).ok_or(Malformed)
    }

    fn skip(&mut self) {
        let skipped = self.to_skip.min(self.bytes.len());
        self.bytes.advance(skipped);
        self.to_skip -= skipped;
    }
}

struct Frame {
    header_3: mqtt3::FixedHeader,
    header_5: mqtt5::FixedHeader,
    bytes: Bytes,
    body: Bytes,
    is_whole: bool,
}

impl Frame {
    /// Reason codes are taken as their bytes, so that one which the standard does not list still reaches the log.
    fn read(self, version: Version) -> Option<Packet> {
        Some(match (self.header_5.packet_type().ok()?, &*self.body) {
            (PacketType::Publish, _) => self.publish(version)?,
            (PacketType::ConnAck, &[flags, code, ..]) => self.connack(flags & 1 == 1, code)?,
            (PacketType::PubAck, &[high, low]) => ack([high, low], 0),
            (PacketType::PubAck, &[high, low, code, ..]) | (PacketType::SubAck, &[high, low, .., code]) => {
                ack([high, low], code)
            }
            (PacketType::PingResp, _) => Packet::Pong,
            (PacketType::Disconnect, body) => Packet::Disconnect(Reason(body.first().copied().unwrap_or(0))),
            _ => return None,
        })
    }

    /// Both versions begin alike. A message whose rest cannot be read is still acknowledged, or it would come for ever.
    fn publish(&self, version: Version) -> Option<Packet> {
        let mqtt3::Publish { qos, retain, topic, pkid, mut payload, .. } =
            mqtt3::Publish::read(self.header_3, self.bytes.clone()).ok()?;
        let is_readable = self.is_whole
            && (version == Version::V3_1_1 || mqtt5::PublishProperties::read(&mut payload).is_ok());
        Some(Packet::Publish {
            id: (qos != mqtt3::QoS::AtMostOnce).then_some(pkid),
            topic: String::from_utf8_lossy(&topic).into_owned(),
            payload: is_readable.then(|| payload.to_vec()),
            is_retained: retain,
        })
    }

    fn connack(&self, has_session: bool, code: u8) -> Option<Packet> {
        let version = if self.body.len() == 2 && code < 0x80 { Version::V3_1_1 } else { Version::V5 };
        let reason = match code {
            1 => Reason::UNSUPPORTED_VERSION,
            2 => Reason::BAD_CLIENT_ID,
            3 => Reason::UNAVAILABLE,
            4 => Reason::BAD_LOGIN,
            5 => Reason::NOT_AUTHORIZED,
            code => Reason(code),
        };
        let properties = match (code, version) {
            (0, Version::V5) => mqtt5::ConnAck::read(self.header_5, self.bytes.clone()).ok()?.properties,
            _ => None,
        };
        let grants = properties.map_or_else(Grants::default, |granted| Grants {
            retains: granted.retain_available != Some(0),
            acknowledges: granted.max_qos != Some(0),
            receive_maximum: granted.receive_max.unwrap_or(u16::MAX),
            max_packet_bytes: granted.max_packet_size.unwrap_or(u32::MAX),
            keep_alive_s: granted.server_keep_alive,
            session_expiry_s: granted.session_expiry_interval,
        });
        Some(Packet::ConnAck { version, has_session, reason, grants })
    }
}

fn ack(id: [u8; 2], code: u8) -> Packet {
    Packet::Ack { id: u16::from_be_bytes(id), reason: Reason(code) }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;
    use crate::mqtt::outgoing::Outgoing;

    fn publish(version: Version, id: u16, topic: &str, payload: &[u8], retain: bool) -> Vec<u8> {
        Outgoing::Publish { id: Some(id), topic, payload, retain }.to_bytes(version).unwrap().into()
    }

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
    fn a_refusal_keeps_its_reason_in_its_shortest_form() {
        let stream = b"\x20\x02\0\x01\x20\x02\0\x87\x40\x03\0\x07\x97\x90\x04\0\x08\0\x87\xe0\x01\x8e";
        let refusal = |version, reason| Packet::ConnAck {
            version,
            has_session: false,
            reason,
            grants: Grants::default(),
        };
        let expected = vec![
            refusal(Version::V3_1_1, Reason::UNSUPPORTED_VERSION),
            refusal(Version::V5, Reason::NOT_AUTHORIZED),
            Packet::Ack { id: 7, reason: Reason::OVER_QUOTA },
            Packet::Ack { id: 8, reason: Reason::NOT_AUTHORIZED },
            Packet::Disconnect(Reason::TAKEN_OVER),
        ];
        assert_eq!(read(Version::V5, stream.chunks(3)), Ok(expected));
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
        for _ in 0..50_000 {
            let mut stream = sound.clone();
            (0..=below(3)).for_each(|_| stream[below(sound.len())] = below(256) as u8);
            let whole = read(Version::V5, stream.chunks(sound.len()));
            assert_eq!(whole, read(Version::V5, stream.chunks(1 + below(9))));
            refused += u32::from(whole.is_err());
        }
        assert!((5000..45_000).contains(&refused), "{refused}");
    }
}
