//! From where a head is and how it is turned to what it is looking at (Smith 2008, section IV).

pub mod decoder;
pub mod focus;
pub mod gaze;
pub mod gmm;
pub mod hmm;

use crate::Fx;
use crate::capacity::MAX_TARGETS;

/// For each target, the log-likelihood ratio of looking at it to looking at nothing.
pub type Emissions = [Fx; MAX_TARGETS];
