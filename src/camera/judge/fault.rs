//! What can be wrong with a picture, and what to do about it.

use std::fmt;

use lookcam_record::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PictureFault {
    Dark,
    Covered,
    Frozen,
    Flickering,
    Noisy,
    Blurred,
    Dirty,
}

impl PictureFault {
    pub fn state(self) -> State {
        match self {
            Self::Dark => State::DARK,
            Self::Covered => State::COVERED,
            Self::Frozen => State::FROZEN,
            Self::Flickering => State::FLICKERING,
            Self::Noisy => State::NOISY,
            Self::Blurred => State::BLURRED,
            Self::Dirty => State::DIRTY,
        }
    }

    pub fn remedy(self) -> &'static str {
        match self {
            Self::Dark | Self::Covered => "Take any cap, film or sticker off the lens, and light the aisle.",
            Self::Frozen => "Unplug the camera and plug it in again.",
            Self::Flickering => {
                "Set the camera's anti-flicker control to the mains frequency, or change the lamps."
            }
            Self::Noisy => "Add light, or turn the camera's gain down.",
            Self::Blurred => "Clean the lens and the glass before it, and then focus the lens.",
            Self::Dirty => "Clean and dry the lens and the glass before it.",
        }
    }
}

impl fmt::Display for PictureFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dark => "the picture is dark",
            Self::Covered => "the lens is covered",
            Self::Frozen => "the picture is frozen",
            Self::Flickering => "the lamps flicker",
            Self::Noisy => "the picture is too noisy",
            Self::Blurred => "the picture is blurred",
            Self::Dirty => "the glass is dirty",
        })
    }
}
