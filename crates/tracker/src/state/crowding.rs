//! How full the scene is. The fuller it is, the more each stage saves on each figure.

/// With no more followed than this, one thread does all, and the search works at its usual rate.
pub const FEW_FIGURES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Crowding {
    Few,
    Group,
    /// Bodies and faces are read less often.
    Crowd,
    /// Regrouping and the search take turns.
    Throng,
    /// Steady people are read less often again.
    Crush,
}

impl Crowding {
    pub fn of(followed: usize) -> Self {
        match followed {
            0..=FEW_FIGURES => Self::Few,
            4..6 => Self::Group,
            6..16 => Self::Crowd,
            16..33 => Self::Throng,
            _ => Self::Crush,
        }
    }
}
