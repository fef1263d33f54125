//! What a broker says, in one form for MQTT 3.1.1 and 5.

use std::fmt;

/// A version of MQTT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    V3_1_1,
    V5,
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
