//! MQTT 5 and 3.1.1: reaching a broker, and talking to it.

mod backoff;
mod broker;
mod connection;
mod dialer;
mod failure;
mod inbox;
mod outgoing;
mod packet;
mod settings;
pub mod topic;

pub use backoff::Backoff;
pub use broker::{Broker, MAX_IN_FLIGHT, runtime};
pub use connection::{ANSWER_TIME, Connection};
pub use dialer::{Dialer, Session};
pub use failure::Failure;
pub use packet::{Grants, Packet, Reason, Version};
pub use settings::{BrokerUrl, DEFAULT_PREFIX, Secret, Settings, is_prefix, is_topic_level};
