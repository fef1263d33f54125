//! Whole-program tests of records and their links. `./lookcam.sh test` installs what they need.
//!
//! Nothing here asserts how long something takes: each wait ends on its condition.

mod bridge;
mod broker;
mod brokers;
mod compatibility;
mod decoders;
mod formats;
mod harness;
mod hints;
mod inputs;
mod kiosks;
mod mock;
mod mqtt;
mod presence;
mod provision;
mod recovery;
mod remote;
mod replay;
mod report;
mod serial;
mod support;
mod updates;
mod widths;
