//! What the tracker reports. Times are those of the frames it was given.

use crate::Fx;
use crate::capacity::MAX_TARGETS;

/// Rows and looks describe frames at most this old, so that later frames can correct them.
pub const DELAY_MS: u64 = 1200;

/// The least height of a head, in the camera's pixels, whose direction can make a look.
pub const LEAST_HEAD_FOR_LOOKS_PX: u32 = 15;
/// The least height of a head, in the camera's pixels, whose eyes are read.
pub const LEAST_HEAD_FOR_EYES_PX: u32 = 44;

/// One report. A person's looks come before their visit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Someone has just begun to look. It is prompt, so a matching [`Event::Look`] is not certain.
    LookStarted { person: u32, target: u8, at_ms: u64 },
    /// The [`Event::Look`] that comes next rested mainly on the eyes. Any other rested on the head.
    LookRestedOnEyes { person: u32 },
    /// A finished look.
    Look(Look),
    /// A finished visit: one for everyone who passed.
    Visit(Visit),
    /// Someone did something.
    Action { person: u32, at_ms: u64, action: Action },
    /// For the peers' [`Tracker::receive_hint`](crate::Tracker::receive_hint). It is not delayed.
    Hint { at_ms: u64, hint: Hint },
    /// Where someone was in one frame. Frames count from 0 and come in order.
    Row { frame: u64, time_ms: u64, person: Person },
}

/// Someone at this place on the floor plan is about to hide whoever is behind them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hint {
    pub floor_xz_m: [Fx; 2],
    pub duration_ms: u32,
}

/// What a person did. A zone is an index into [`Settings::zones`](crate::Settings::zones).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    Enter,
    Exit,
    Sit,
    Stand,
    ZoneEnter(u8),
    ZoneLeave(u8),
}

/// An unbroken stretch of attention to one target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Look {
    pub person: u32,
    /// An index into [`Settings::targets`](crate::Settings::targets).
    pub target: u8,
    pub start_ms: u64,
    pub duration_ms: u32,
}

/// One person's time in view.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Visit {
    pub person: u32,
    pub start_ms: u64,
    pub duration_ms: u32,
    pub attention_ms: u32,
    pub looks: u16,
    /// Their least distance from the camera along the floor, judged by the size of their head.
    pub nearest_m: Fx,
    /// From where they came to where they went, in degrees from the floor plan's +z toward +x.
    /// `None` when those are under a metre apart.
    pub heading_deg: Option<Fx>,
}

/// A box in the source's pixels, from its top left corner, clipped to the image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    pub x: Fx,
    pub y: Fx,
    pub width: Fx,
    pub height: Fx,
}

/// One person in one frame. Angles are degrees from the ray that joins head and camera.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Person {
    pub id: u32,
    pub body: Rect,
    /// Crown to chin. `None` when it is outside the image.
    pub head: Option<Rect>,
    /// Positive is nose toward the image's left; 180 is the back of the head.
    pub pan: Option<Fx>,
    /// Positive is up.
    pub tilt: Option<Fx>,
    pub body_pan: Option<Fx>,
    /// The pan and tilt of where the eyes point. `None` when they cannot be read.
    pub gaze_deg: Option<[Fx; 2]>,
    /// Position on the floor plan, when the mounting is stated.
    pub floor_xz_m: Option<[Fx; 2]>,
    /// The head's centre: x toward the image's right, y up and z away, level, from the camera itself.
    pub head_m: [Fx; 3],
    /// For each target, the pan and tilt that would point the nose at its centre.
    pub aim_deg: [[Fx; 2]; MAX_TARGETS],
    /// The target being looked at.
    pub target: Option<u8>,
}

/// Someone who is in view now, by the grouping as it stands. Later frames may revise it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Present {
    /// Provisional: their rows and their visit may get another number.
    pub person: u32,
    /// Their place on the floor plan. It is a guess unless the mounting is stated.
    pub floor_xz_m: [Fx; 2],
    /// From the camera, along the floor.
    pub distance_m: Fx,
    pub speed_m_per_s: Fx,
    /// The target that they are looking at.
    pub target: Option<u8>,
}

/// Running counts since the tracker started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    pub frames: u64,
    /// Frames in which someone could not be followed because every place was taken.
    pub overflow_frames: u64,
    /// Times that the background was learned anew, after a change of light or a knock.
    pub background_resets: u64,
}
