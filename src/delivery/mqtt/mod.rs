//! Records to a broker, in MQTT 5 or 3.1.1. `docs/reference/brokers.md` says what each can promise.

mod caller;
mod claim;
mod courier;
mod home_assistant;
mod messages;
mod pace;
mod probe;
mod publisher;
mod suspicion;
mod topics;
mod window;

pub use caller::BrokerCaller;
pub use courier::{fetch_keys, send_config};
pub use probe::{Proof, prove};
pub use publisher::spawn;
