//! MQTT 5. Unlike 3.1.1, it lets a broker say that it refused a message, so a record is never
//! deleted on an acknowledgement that meant nothing.

mod home_assistant;
mod publisher;
mod topics;

pub use publisher::spawn;
