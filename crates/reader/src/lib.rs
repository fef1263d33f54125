//! The receiving side of lookcam. It knows records, and nothing of cameras.
//!
//! ```text
//! file, serial, mqtt -> Scanner -> Consumer -> Deduplicator -> Printer, report
//!       (bytes)        (records)               (each once)     (text, HTML)
//! ```
//!
//! [`input::Input`] opens whatever a command line names, and gives its records in batches.
//!
//! Or implement [`Consumer`] to be handed each record of a file, and give it to [`Scanner::read`]:
//!
//! ```
//! use lookcam_reader::{Arrival, Consumer, Deduplicator, Scanner};
//! use lookcam_record::{Body, DeviceId, Record, Visit};
//!
//! #[derive(Default)]
//! struct Passers(Deduplicator, u32);
//!
//! impl Consumer for Passers {
//!     fn take(&mut self, record: &Record, _frame: &[u8]) -> anyhow::Result<()> {
//!         let is_new = self.0.note(record) != Arrival::Repeat;
//!         self.1 += u32::from(is_new && matches!(record.body, Body::Visit(_)));
//!         Ok(())
//!     }
//! }
//!
//! let frame = Record::new(DeviceId::default(), 1, 0, Body::Visit(Visit::default())).to_frame();
//! let mut passers = Passers::default();
//! Scanner::default().read(&frame.repeat(2)[..], &mut passers)?;
//! assert_eq!(passers.1, 1);
//! # anyhow::Ok(())
//! ```
#![forbid(unsafe_code)]

mod csv_table;
mod dedup;
mod format;
pub mod input;
mod json;
pub mod report;
mod scanner;
mod text;
mod unpack;

pub use dedup::{Arrival, Boot, Deduplicator, Gap, Ledger, MAX_BOOTS};
pub use format::{Format, Printer, csv_quoted, csv_text};
pub use json::{from_json, to_json};
pub use scanner::{Consumer, Rejects, Scanner};
