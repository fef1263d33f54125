//! Whether a stretch of time counts as observed.

/// What the camera could see since the last frame.
///
/// A fault of the picture is sure only some time after it began. That time is doubted, and it gets the
/// verdict of whatever follows it. The greater of two sights is the worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sight {
    Clear,
    Doubted,
    Blind,
}

impl Sight {
    pub fn clear_if(can_see: bool) -> Self {
        if can_see { Self::Clear } else { Self::Blind }
    }
}
