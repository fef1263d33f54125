//! Frames in, looks and visits out.
#![no_std]

pub mod capacity {
    //! Sizes from the memory profile in `memory/`.
    include!(concat!(env!("OUT_DIR"), "/capacity.rs"));
}
mod error;
mod event;
mod frame;
mod settings;
mod tracker;

pub use error::Error;
pub use event::*;
pub use frame::*;
pub use settings::*;
pub use tracker::*;

/// The tracker's number: 16 whole and 16 fractional bits.
pub type Fx = fixed::types::I16F16;
