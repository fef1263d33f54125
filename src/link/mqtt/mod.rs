//! MQTT 5. Unlike 3.1.1, it lets a broker say that it refused a message, so a record is never
//! deleted on an acknowledgement that meant nothing.

mod backoff;
mod broker;
mod home_assistant;
mod publisher;
mod topics;

pub use backoff::Backoff;
pub use broker::{Broker, MAX_IN_FLIGHT, explain, runtime};
pub use publisher::spawn;
pub use topics::fleet_filter;
