//! The machine that the firmware runs on: its board, LED, clock, files and signals.
//!
//! This is the lowest layer. It is told what it needs, and never reads the config.

pub mod board;
pub mod capacity;
pub mod clock;
pub mod files;
pub mod firmware;
pub mod identity;
pub mod journal;
pub mod led;
pub mod mailbox;
pub mod mutex;
pub mod notices;
pub mod private_socket;
pub mod requests;
pub mod shutdown;
pub mod temperature;
pub mod threads;
pub mod vitals;
