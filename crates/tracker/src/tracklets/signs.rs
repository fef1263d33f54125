//! What a frame says of whether a figure is a person. These are measurements: `identity` has learned their worth.

use bytemuck::{Pod, Zeroable};

use crate::Fx;

/// Each value is of about the size of one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Signs {
    pub head_found: Fx,
    pub head_odds: Fx,
    pub body_found: Fx,
    pub body_odds: Fx,
    pub foreground: Fx,
    pub head_visible: Fx,
    pub body_visible: Fx,
    /// The share of the box that is within an established figure's.
    pub shared: Fx,
    /// How nearly another figure has the very same box.
    pub twinned: Fx,
    /// How far the head is from where heads of its size are expected.
    pub misplaced: Fx,
    /// By how much it is higher above the floor than a tall person's, if the mounting is stated.
    pub too_high: Fx,
    /// The shares of the trunk and the legs that differ from the empty scene, and that are plainly of it.
    pub trunk_changed: Fx,
    pub trunk_empty: Fx,
    pub legs_changed: Fx,
    pub legs_empty: Fx,
    /// The share of what is beside the head that has changed, as it does in a film.
    pub beside_changed: Fx,
    /// The share of the body's height that is in the frame.
    pub in_frame: Fx,
    /// A much smaller figure is plainly seen in front.
    pub crossed: Fx,
    pub on_screen: Fx,
    pub contrast: Fx,
    pub see_through: Fx,
    pub has_moved: Fx,
    pub still: Fx,
    pub log_size: Fx,
    /// The background is so young that it may have people in it.
    pub young: Fx,
    pub mounting_stated: Fx,
    pub stature_off: Fx,
}

pub const SIGNS: usize = size_of::<Signs>() / size_of::<Fx>();
