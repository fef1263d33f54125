//! What one frame showed of one figure. It is all that later stages get: they read no pixels.

use bytemuck::{Pod, Zeroable};

use super::clothes::Clothes;
use super::signs::Signs;
use crate::Fx;
use crate::cues::eye_net::EyeReading;
use crate::state::figure::Coordinates;
use crate::state::pose::Direction;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Sample {
    /// The key of the follower that it comes from.
    pub follower: u32,
    /// Counts that follower's tracklets.
    pub tracklet: u32,
    /// For how long the follower has had the figure without a break.
    pub run_s: Fx,
    pub at: Coordinates,
    /// The share of the figure that another hides or overlaps.
    pub cover: Fx,
    pub walk: Walk,
    pub bearing: Bearing,
    pub signs: Signs,
    pub clothes: Clothes,
}

/// A figure's way over the floor, as x and z from the camera.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Walk {
    pub position_m: [Fx; 2],
    pub velocity_m_per_s: [Fx; 2],
}

impl Walk {
    /// Where it will be after some time.
    pub fn ahead(&self, seconds: Fx) -> [Fx; 2] {
        [0, 1].map(|axis| self.position_m[axis] + self.velocity_m_per_s[axis] * seconds)
    }
}

/// How a head, its eyes and its body are turned, as far as the frame shows.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Bearing {
    head: Direction,
    body_pan: Fx,
    eyes: EyeReading,
    /// Whether each of those is known, and whether the head's reading is good enough to be evidence for a look.
    known: [u8; 4],
}

impl Bearing {
    pub fn new(
        head: Option<Direction>,
        body_pan: Option<Fx>,
        eyes: Option<EyeReading>,
        is_clear: bool,
    ) -> Self {
        Self {
            head: head.unwrap_or_default(),
            body_pan: body_pan.unwrap_or_default(),
            eyes: eyes.unwrap_or_default(),
            known: [head.is_some(), body_pan.is_some(), eyes.is_some(), is_clear].map(u8::from),
        }
    }

    pub fn head(&self) -> Option<Direction> {
        (self.known[0] > 0).then_some(self.head)
    }

    pub fn body_pan(&self) -> Option<Fx> {
        (self.known[1] > 0).then_some(self.body_pan)
    }

    pub fn eyes(&self) -> Option<EyeReading> {
        (self.known[2] > 0).then_some(self.eyes)
    }

    pub fn is_clear(&self) -> bool {
        self.known[3] > 0
    }
}
