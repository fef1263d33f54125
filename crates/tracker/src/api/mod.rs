//! What callers give the tracker and what they get back. The crate's root exports all of it.

pub mod error;
pub mod event;
pub mod frame;
pub mod settings;
pub mod threads;
pub mod variants;

/// The least width and height of a frame, in pixels.
pub const MIN_FRAME_SIDE: usize = 64;
