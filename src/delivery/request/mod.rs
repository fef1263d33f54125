//! Requests to a camera and its replies, which are the same on a broker and on a serial line.
//!
//! A camera speaks only when it is asked, and every request may be repeated. So a message that is lost
//! costs only a wait, and neither end keeps a session.

mod message;
pub(super) mod serial;

use std::time::Duration;

use anyhow::Result;
use lookcam_record::DeviceId;
pub use message::{Here, Order, Reply, Request, Said, Standing, Wish};

pub enum Addressee<'a> {
    Device(DeviceId),
    Fleet(&'a str),
}

/// The operator's end of a link.
pub trait Caller {
    /// It may be lost.
    fn send(&mut self, to: Addressee<'_>, request: &Request) -> Result<()>;

    /// The next reply, if one comes soon.
    fn receive(&mut self) -> Result<Option<Reply>>;

    /// The most of a program that one request may hold.
    fn piece_bytes(&self) -> usize;

    /// After this, a request or its reply is taken to be lost.
    fn answer_time(&self) -> Duration;

    /// The cameras that have ever told the link that they are in this fleet. `None` on a link to one camera.
    fn members(&self, fleet: &str) -> Option<Vec<DeviceId>>;
}
