//! What both ends of a link must do alike. The camera, the hub and `lookcam decode` all use it.
//!
//! | Module | Holds |
//! |---|---|
//! | [`serial`] | Opening, claiming and reading a port |
//! | [`mqtt`] | Logging in to a broker, its packets, and the topics |
//! | [`command`] | The lines that a player or a reader sends to the camera |
#![forbid(unsafe_code)]

pub mod command;
pub mod mqtt;
pub mod serial;

/// For ids and waits that must differ between processes. Without it, no link can be told from another.
pub fn random() -> u64 {
    getrandom::u64().expect("Linux gives random numbers")
}
