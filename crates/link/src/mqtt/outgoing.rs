//! The packets that a client of QoS 1 sends, as the `rumqttc` crates write them for each version.

use bytes::{Bytes, BytesMut};
use mqtt5::QoS;

use super::packet::Version;

pub struct Login<'a> {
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

pub enum Outgoing<'a> {
    Login(&'a Login<'a>),
    /// With an id it is of QoS 1, and without one of QoS 0.
    Publish {
        id: Option<u16>,
        topic: &'a str,
        payload: &'a [u8],
        retain: bool,
    },
    Subscribe {
        id: u16,
        filter: &'a str,
        is_queued: bool,
    },
    Acknowledge(u16),
    Ping,
    Goodbye,
}

impl Outgoing<'_> {
    /// `None` if MQTT cannot carry it, as when a text is too long.
    pub fn to_bytes(&self, version: Version) -> Option<BytesMut> {
        let mut bytes = BytesMut::new();
        match version {
            Version::V3_1_1 => self.in_3().write(&mut bytes, usize::MAX).ok()?,
            Version::V5 => self.in_5().write(&mut bytes, None).ok()?,
        };
        Some(bytes)
    }

    fn in_3(&self) -> mqtt3::Packet {
        use mqtt3::{Connect, LastWill, Packet, PubAck, Publish, Subscribe};
        match *self {
            Self::Login(login) => {
                let mut connect = Connect {
                    keep_alive: login.keep_alive_s,
                    clean_session: login.session_expiry_s == 0,
                    last_will: login
                        .will
                        .map(|(topic, payload)| LastWill::new(topic, payload, qos(true), login.retains_will)),
                    ..Connect::new(login.client_id)
                };
                match (login.username, login.password) {
                    (Some(username), Some(password)) => {
                        connect.set_credentials(username, password.to_owned())
                    }
                    (Some(username), None) => connect.set_username(username),
                    (None, _) => &mut connect,
                };
                Packet::Connect(connect)
            }
            Self::Publish { id, topic, payload, retain } => {
                let publish = Publish::new(topic, qos(id.is_some()), payload);
                Packet::Publish(Publish { pkid: id.unwrap_or(0), retain, ..publish })
            }
            Self::Subscribe { id, filter, is_queued } => {
                Packet::Subscribe(Subscribe { pkid: id, ..Subscribe::new(filter, qos(is_queued)) })
            }
            Self::Acknowledge(id) => Packet::PubAck(PubAck::new(id)),
            Self::Ping => Packet::PingReq,
            Self::Goodbye => Packet::Disconnect,
        }
    }

    fn in_5(&self) -> mqtt5::Packet {
        use mqtt5::{
            Connect, ConnectAuth, ConnectProperties, Disconnect, DisconnectReasonCode, LastWill, Packet,
            PubAck, Publish, Subscribe, SubscribeFilter,
        };
        match *self {
            Self::Login(login) => {
                let properties = ConnectProperties {
                    session_expiry_interval: Some(login.session_expiry_s).filter(|&expiry_s| expiry_s > 0),
                    receive_maximum: Some(login.receive_maximum),
                    ..ConnectProperties::new()
                };
                let connect = Connect {
                    keep_alive: login.keep_alive_s,
                    client_id: login.client_id.into(),
                    clean_start: login.session_expiry_s == 0,
                    properties: Some(properties),
                };
                let will = login.will.map(|(topic, payload)| {
                    LastWill::new(topic, payload, qos(true), login.retains_will, None)
                });
                let auth = match (login.username.map(String::from), login.password.map(String::from)) {
                    (Some(username), Some(password)) => {
                        ConnectAuth::UsernamePassword { username, password: password.into() }
                    }
                    (Some(username), None) => ConnectAuth::Username { username },
                    (None, _) => ConnectAuth::None,
                };
                Packet::Connect(connect, will, auth)
            }
            Self::Publish { id, topic, payload, retain } => {
                let publish = Publish::new(topic, qos(id.is_some()), Bytes::copy_from_slice(payload), None);
                Packet::Publish(Publish { pkid: id.unwrap_or(0), retain, ..publish })
            }
            Self::Subscribe { id, filter, is_queued } => {
                let filter = SubscribeFilter::new(filter, qos(is_queued));
                Packet::Subscribe(Subscribe { pkid: id, ..Subscribe::new(filter, None) })
            }
            Self::Acknowledge(id) => Packet::PubAck(PubAck::new(id, None)),
            Self::Ping => Packet::PingReq,
            Self::Goodbye => Packet::Disconnect(Disconnect::new(DisconnectReasonCode::NormalDisconnection)),
        }
    }
}

fn qos(is_acknowledged: bool) -> QoS {
    if is_acknowledged { QoS::AtLeastOnce } else { QoS::AtMostOnce }
}
