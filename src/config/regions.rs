//! `[[region]]`: parts of the picture where people come, go, or only seem to be.

use lookcam_tracker::capacity::MAX_REGIONS;
use lookcam_tracker::{Region, RegionKind};
use serde::Deserialize;

use super::problem::Invalid;
use super::site::{check_count, check_span};
use super::{exactly, fixed};

/// A rectangle of the upright picture. There can be 8.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RegionConfig {
    /// Whether people come in here, leave here, or are not to be noticed here. No default would be harmless.
    /// Default: required.
    pub kind: Option<RegionRole>,
    /// Its left and right edges, as fractions of the picture's width.
    /// Default: `[0, 1]`. Values: 0 to 1 each.
    #[serde(deserialize_with = "exactly")]
    pub x: [f64; 2],
    /// Its top and bottom edges, as fractions of the picture's height from the top.
    /// Default: `[0, 1]`. Values: 0 to 1 each.
    #[serde(deserialize_with = "exactly")]
    pub y: [f64; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RegionRole {
    Entry,
    Exit,
    Ignore,
}

impl Default for RegionConfig {
    fn default() -> Self {
        Self { kind: None, x: [0.0, 1.0], y: [0.0, 1.0] }
    }
}

impl RegionConfig {
    fn check(&self) -> Result<(), Invalid> {
        if self.kind.is_none() {
            return Err(Invalid::new("kind", "a region needs a kind")
                .with_fix("write kind = \"entry\", \"exit\" or \"ignore\""));
        }
        check_span("x", self.x, 0.0..=1.0, "of the picture's width")?;
        check_span("y", self.y, 0.0..=1.0, "of the picture's height")
    }

    pub(super) fn geometry(&self) -> Option<Region> {
        let kind = match self.kind? {
            RegionRole::Entry => RegionKind::Entry,
            RegionRole::Exit => RegionKind::Exit,
            RegionRole::Ignore => RegionKind::Ignore,
        };
        Some(Region { kind, x: self.x.map(fixed), y: self.y.map(fixed) })
    }
}

pub(super) fn check(regions: &[RegionConfig]) -> Result<(), Invalid> {
    check_count("kind", regions.len(), "regions", MAX_REGIONS)
        .map_err(|invalid| invalid.in_item(MAX_REGIONS))?;
    let mut numbered = regions.iter().enumerate();
    numbered.try_for_each(|(index, region)| region.check().map_err(|invalid| invalid.in_item(index)))
}
