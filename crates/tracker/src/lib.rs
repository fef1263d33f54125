//! Frames in, looks and visits out, in integers and fixed memory.
//!
//! Give [`Tracker::process`] each frame with its time, and it calls back with [`Event`]s.
//! The folders follow the way of a frame, lowest layer first. Each uses only those before it:
//!
//! | Folder | Job |
//! |---|---|
//! | `api` | Frames, settings, events and errors: what callers see |
//! | `math` | Fixed-point functions, working memory, sharing work among threads, and the vector kernels with all that is unsafe |
//! | `tuning` | The table of tuned numbers |
//! | `state` | The shared vocabulary: places, figures, poses and Gaussians |
//! | `picture` | A luma pyramid, coarse cells of colour, and which cells differ from the empty scene |
//! | `site` | The geometry of the place: lens, perspective, zones and regions |
//! | `cues` | The trained tables, and what each says about one place in the picture |
//! | `search` | Where to apply the cues, and the detections of heads and bodies that result |
//! | `inference` | Smith's reversible-jump chain: which figures are in this frame, and who hides whom |
//! | `tracklets` | Motion, directions, eyes and clothes along each figure, cut into short tracklets |
//! | `identity` | A second chain, which groups tracklets into people and false tracks. It reads no pixels |
//! | `report` | Presence at once; attention, rows, looks and visits a fixed delay later |
//! | `tracker` | Takes one frame through all of these |
#![no_std]
#![deny(unsafe_code)]

#[cfg(test)]
extern crate std;

pub mod capacity {
    //! Sizes from the memory profile in `memory/`.
    include!(concat!(env!("OUT_DIR"), "/capacity.rs"));
}

mod api;
mod cues;
mod identity;
mod inference;
mod math;
mod picture;
mod report;
mod search;
mod site;
mod state;
mod tracker;
mod tracklets;
mod tuning;

pub use api::MIN_FRAME_SIDE;
pub use api::error::Error;
pub use api::event::*;
pub use api::frame::*;
pub use api::settings::*;
pub use api::threads::*;
pub use api::variants::*;
pub use cues::tables::Tables;
pub use tracker::Tracker;

/// The tracker's number: 16 whole and 16 fractional bits.
pub type Fx = fixed::types::I16F16;

/// The stages, for `lookcam-lab`. They change without notice.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::cues::tables::*;
    pub use crate::cues::{
        body_hog::*, body_net::*, boosted::*, eye_net::*, gabor::*, head_net::*, network::*, skin::*, tile::*,
    };
    pub use crate::identity::{
        Round, by_chain, grouping::Slot, link::is_conceivable, realness, summary::Summary, terms::*,
        window::Standing,
    };
    pub use crate::math::crew::Crew;
    pub use crate::math::kernels::dense::{LANES, WEIGHT_BITS};
    pub use crate::math::kernels::orientation::ORIENTATIONS;
    pub use crate::math::workspace::Workspace;
    pub use crate::picture::Layout;
    pub use crate::picture::{patch::*, pyramid::*, tints::Chroma};
    pub use crate::report::{Reporter, frame_time::FrameTime};
    pub use crate::search::{detector::Detector, still::*};
    pub use crate::state::figure::Shape;
    pub use crate::state::{place::*, pose::*};
    pub use crate::tracklets::sample::Sample;
    pub use crate::tuning::Tuning;
}
