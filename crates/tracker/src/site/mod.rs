//! The geometry of the place: how the camera sees it, and how big people are in it.

pub mod lens;
pub mod perspective;
pub mod places;
