//! The words that every stage shares: places, figures, poses, and beliefs about them.

pub mod area;
pub mod crowding;
pub mod figure;
pub mod gaussian;
pub mod occlusion;
pub mod place;
pub mod pose;
