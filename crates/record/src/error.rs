//! Why bytes gave no record.

use core::fmt;

/// Why the bytes between two zeros gave no record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// They are noise, or a frame that was damaged on the way.
    Damaged,
    /// They are intact, but of a version that this reader does not know.
    Version(u8),
    /// They are intact, but the fields are not those of their kind.
    Malformed,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damaged => f.write_str("noise or a damaged frame"),
            Self::Version(version) => write!(f, "a record of version {version}, which needs a newer reader"),
            Self::Malformed => f.write_str("a record whose fields do not match its kind"),
        }
    }
}

impl core::error::Error for Error {}
