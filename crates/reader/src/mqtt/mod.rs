//! MQTT 5: reaching a broker, and reading a fleet's records from it.

mod backoff;
mod broker;
mod session;
mod settings;
mod subscriber;

use std::hash::{BuildHasher, RandomState};

pub use backoff::Backoff;
pub use broker::{Broker, Fault, MAX_IN_FLIGHT, explain, runtime};
pub use settings::{BrokerUrl, Secret, Settings, is_topic_level};
pub use subscriber::read;

/// Differs on every call and in every process. The standard library seeds its hashers from the kernel.
fn random() -> u64 {
    RandomState::new().hash_one(())
}
