//! The records that lookcam sends, and their framing. `docs/reference/protocol.md` gives the bytes.
//!
//! Push whatever a tty, a file or an MQTT message holds into a [`Deframer`]:
//!
//! ```
//! use lookcam_record::{Body, Deframer, DeviceId, Look, Record};
//!
//! let mut look = Look::default();
//! look.duration_ms = 1800;
//! let line = Record::new(DeviceId::default(), 1, 0, Body::Look(look)).to_frame();
//!
//! let mut deframer = Deframer::new();
//! let mut attention_ms = 0;
//! for &byte in b"login: ".iter().chain(line.iter()) {
//!     if let Some(Ok(Record { body: Body::Look(look), .. })) = deframer.push(byte) {
//!         attention_ms += look.duration_ms;
//!     }
//! }
//! assert_eq!(attention_ms, 1800);
//! ```
//!
//! A record can arrive more than once. `device`, `boot` and `seq` together identify it. Only
//! [`Presence`] is outside that numbering: see [`Record::is_numbered`].
//!
//! Later versions add kinds and append fields, so the types are `non_exhaustive`: start from
//! `default()` to make one, or use [`filled!`].
#![no_std]
#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod body;
mod code;
mod device;
mod error;
mod filled;
mod frame;
mod record;
mod text;

pub use body::{
    Action, Audit, CALIBRATION_HEADING, Health, Hint, Look, LookStart, Notice, Occupancy, Play, Presence,
    TargetTotals, Totals, Visit, ZoneTotals,
};
pub use code::{ActionCode, Basis, ConfigState, LinkState, Mounting, Origin, Stage, State, Storage, Subject};
pub use device::{DeviceId, DeviceIdError};
pub use error::Error;
pub use frame::{Deframer, Frame, checksum};
pub use record::{Body, Record, VERSION};
pub use text::{Creative, Name, Text, TooLong, Words};

/// The most that a frame can take on the line, with both its zeros.
pub const MAX_FRAME_BYTES: usize = 512;
