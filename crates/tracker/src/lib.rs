//! Frames in, looks and visits out, in integers and fixed memory.
//!
//! Give [`Tracker::process`] each frame with its time, and it calls back with [`Event`]s.
//! A frame passes through these folders in turn:
//!
//! | Folder | Job |
//! |---|---|
//! | `picture` | A luma pyramid, and coarse cells of colour |
//! | `foreground` | Which cells differ from the empty scene |
//! | `search` | Sightings of heads and bodies, by the trained `cues` |
//! | `people` | Each person's prediction, and the candidates for the chain |
//! | `sampler` | The reversible-jump chain, scored by `likelihood` |
//! | `lock` | A search by colour and contour for a head that was missed |
//! | `direction` | Walking, body and head direction, coupled on the ground plane |
//! | `attention` | Head directions to looks, by the geometry in `site` |
//! | `report` | Rows, looks and visits, a fixed delay later |
//!
//! `kernels` holds the vector code, and all that is unsafe.
#![no_std]
#![deny(unsafe_code)]

#[cfg(test)]
extern crate std;

pub mod capacity {
    //! Sizes from the memory profile in `memory/`.
    include!(concat!(env!("OUT_DIR"), "/capacity.rs"));
}

mod attention;
mod cues;
mod direction;
mod error;
mod event;
mod figure;
mod foreground;
mod frame;
mod kernels;
mod likelihood;
mod lock;
mod math;
mod people;
mod picture;
mod pose;
mod report;
mod sampler;
mod search;
mod settings;
mod site;
mod tables;
mod tracker;
mod variants;
mod workspace;

pub use error::Error;
pub use event::*;
pub use frame::*;
pub use settings::*;
pub use tables::Tables;
pub use tracker::Tracker;
pub use variants::*;

/// The tracker's number: 16 whole and 16 fractional bits.
pub type Fx = fixed::types::I16F16;

/// The stages, for `lookcam-lab`. They change without notice.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::cues::{
        body_hog::*, body_net::*, boosted::*, gabor::*, head_net::*, network::*, skin::*, tile::*,
    };
    pub use crate::kernels::dense::{LANES, WEIGHT_BITS};
    pub use crate::kernels::orientation::ORIENTATIONS;
    pub use crate::picture::{patch::*, pyramid::*};
    pub use crate::pose::*;
    pub use crate::search::{reader::Reader, sweep::heads_in_still};
    pub use crate::tables::*;
}
