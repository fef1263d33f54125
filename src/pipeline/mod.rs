//! Frames in, records out.
//!
//! ```text
//! camera -> frame_loop -> tracker -> doubt -> reporter -> recorder, presence -> delivery
//!            |   ^
//!            |   '- hints from other cameras, and the governor's effort
//!            '-> health, the check of the mounting, and observers such as overlay and tracks
//! ```
//!
//! [`preview`] tracks people in the same way for the installer's commands, and makes no records.

#[cfg(test)]
mod allocations;
mod doubt;
mod frame_loop;
mod governor;
mod health;
mod hints;
pub mod mounting;
pub mod overlay;
mod presence;
pub mod preview;
mod recorder;
mod reporter;
mod screens;
mod sight;
mod source_pixels;
pub mod tally;
#[cfg(test)]
mod tests;
mod threads;
mod tracks;

pub use frame_loop::{Observer, Pipeline};
pub use governor::SHED_ABOVE;
pub use reporter::{Origin, Reporter};
pub use screens::ScreenMemory;
pub use sight::Sight;
pub use source_pixels::InSourcePixels;
pub use threads::Pool;
pub use tracks::Tracks;
