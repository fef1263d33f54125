//! Names, held inline.

use core::{fmt, ops::Deref, str::FromStr};

use serde::{Deserialize, Serialize};

/// The name of a target, a zone or a device.
pub type Name = Text<24>;

/// The name of what is on screen. It has room for a UUID or a file name.
pub type Creative = Text<64>;

/// Part of a notice.
pub type Words = Text<256>;

/// At most `N` bytes of UTF-8.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Text<const N: usize>(heapless::String<N>);

/// The text does not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLong {
    limit: usize,
}

impl<const N: usize> Text<N> {
    /// In bytes.
    pub const CAPACITY: usize = N;
}

impl<const N: usize> FromStr for Text<N> {
    type Err = TooLong;

    fn from_str(text: &str) -> Result<Self, TooLong> {
        text.parse().map(Self).map_err(|_| TooLong { limit: N })
    }
}

impl<const N: usize> Deref for Text<N> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl<const N: usize> fmt::Display for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl fmt::Display for TooLong {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the name is longer than {} bytes", self.limit)
    }
}

impl core::error::Error for TooLong {}
