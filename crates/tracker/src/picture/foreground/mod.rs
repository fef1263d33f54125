//! What differs from the empty scene.

pub mod background;
pub mod map;
