//! MQTT 5 and 3.1.1: reaching a broker, and reading a fleet's records from it.

mod backoff;
mod broker;
mod connection;
mod dialer;
mod failure;
mod packet;
mod rumqtt;
mod settings;
mod subscriber;
pub mod topic;

use std::hash::{BuildHasher, RandomState};

pub use backoff::Backoff;
pub use broker::{Broker, MAX_IN_FLIGHT, runtime};
pub use connection::{ANSWER_TIME, Connection};
pub use dialer::Dialer;
pub use failure::Failure;
pub use packet::{Grants, Packet, Reason, Version};
pub use rumqtt::{Fault, explain};
pub use settings::{BrokerUrl, DEFAULT_PREFIX, Secret, Settings, is_prefix, is_topic_level};
pub use subscriber::read;
pub(crate) use subscriber::{LOOK_AROUND_EVERY, Subscriber};

/// Differs on every call and in every process. The standard library seeds its hashers from the kernel.
fn random() -> u64 {
    RandomState::new().hash_one(())
}
