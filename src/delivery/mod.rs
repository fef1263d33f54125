//! The way of a record out of the camera: it is numbered, kept in the outbox, and sent.
//!
//! Each link has a thread of its own, so none can hold up the tracker or another link.
//!
//! ```text
//! run loop -> sequencer -> relay -> outbox -> serial
//!                      |                  '-> MQTT
//!                      '-> relay -> file
//! ```
//!
//! Presence is not numbered, and goes round the outbox.

mod config_lines;
mod links;
mod monitor;
mod mqtt;
mod outbox;
mod player;
mod presence;
mod relay;
pub mod request;
mod sequencer;
mod serial;

pub use config_lines::SerialCourier;
pub use links::{Links, Output};
pub use mqtt::{BrokerCaller, Proof, fetch_keys, prove, send_config};
pub use relay::Sink;
pub use request::serial::SerialCaller;
pub use sequencer::Sequencer;
