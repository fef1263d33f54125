//! `[[target]]`, `[[zone]]` and `[audience]`: the things on the floor plan, and who counts.

use std::ops::RangeInclusive;

use lookcam_tracker::capacity::{MAX_TARGETS, MAX_ZONES};
use lookcam_tracker::{Target, Zone};
use serde::Deserialize;

use super::problem::{Invalid, within};
use super::{exactly, fixed};

/// Names travel in records, which have room for this much.
const MAX_NAME_BYTES: usize = 24;

/// How far the floor plan reaches from its origin.
pub const PLAN_M: RangeInclusive<f64> = -100.0..=100.0;

/// An upright rectangle that people may look at, such as the display. There can be 4, each with its own name.
/// A config with none gets one with the defaults.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TargetConfig {
    /// The name that its `look` records carry.
    /// Default: `"ad"`. Values: Up to 24 bytes.
    pub name: String,
    /// The middle of the rectangle, as `[x, y, z]`.
    /// Default: at the camera. Values: -100 to 100 each.
    #[serde(deserialize_with = "exactly")]
    pub centre_m: Option<[f64; 3]>,
    /// Its width and height.
    /// Default: `[0.8, 0.8]`. Values: 0.01 to 30 each.
    #[serde(deserialize_with = "exactly")]
    pub size_m: [f64; 2],
}

/// A rectangle or a circle of the floor. There can be 8, each with its own name.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ZoneConfig {
    /// The name that its records carry.
    /// Default: `"zone"`. Values: Up to 24 bytes.
    pub name: String,
    /// Its left and right edges, the lower number first.
    /// Default: `[-100, 100]`. Values: -100 to 100 each.
    #[serde(deserialize_with = "exactly")]
    pub x_m: [f64; 2],
    /// Its near and far edges, the lower number first.
    /// Default: `[-100, 100]`. Values: -100 to 100 each.
    #[serde(deserialize_with = "exactly")]
    pub z_m: [f64; 2],
    /// Makes it a circle of this radius, in place of `x_m` and `z_m`.
    /// Values: 0.2 to 30.
    pub radius_m: Option<f64>,
    /// The centre of that circle.
    /// Default: the camera. Values: A target's name.
    pub around: Option<String>,
    /// If any zone sets this, only people who enter such a zone are counted.
    pub audience: bool,
}

/// Distances from the camera, measured along the floor.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AudienceConfig {
    /// Only people who come this near are counted.
    /// Default: no limit. Values: 0.2 to 100.
    pub within_m: Option<f64>,
    /// People who come this near count in `came_near` of the totals.
    /// Default: `1.5`. Values: 0.2 to 100.
    pub near_m: f64,
}

impl Default for AudienceConfig {
    fn default() -> Self {
        Self { within_m: None, near_m: 1.5 }
    }
}

impl Default for TargetConfig {
    fn default() -> Self {
        Self { name: "ad".into(), centre_m: None, size_m: [0.8; 2] }
    }
}

impl Default for ZoneConfig {
    fn default() -> Self {
        let everywhere = [*PLAN_M.start(), *PLAN_M.end()];
        Self {
            name: "zone".into(),
            x_m: everywhere,
            z_m: everywhere,
            radius_m: None,
            around: None,
            audience: false,
        }
    }
}

impl TargetConfig {
    fn check(&self) -> Result<(), Invalid> {
        within("centre_m", self.centre_m.into_iter().flatten(), PLAN_M, "metres")?;
        within("size_m", self.size_m, 0.01..=30.0, "metres")
    }

    pub(super) fn geometry(&self) -> Target {
        let mut target = Target::default();
        target.centre_m = self.centre_m.map(|centre| centre.map(fixed));
        target.size_m = self.size_m.map(fixed);
        target
    }
}

impl ZoneConfig {
    fn check(&self) -> Result<(), Invalid> {
        within("radius_m", self.radius_m, 0.2..=30.0, "metres")?;
        let whole = Self::default();
        if self.radius_m.is_some() && (self.x_m, self.z_m) != (whole.x_m, whole.z_m) {
            return Err(Invalid::new("radius_m", "a zone is a circle or a rectangle")
                .with_fix("remove radius_m, or x_m and z_m"));
        }
        if self.around.is_some() && self.radius_m.is_none() {
            return Err(Invalid::new("around", "around needs radius_m"));
        }
        check_span("x_m", self.x_m, PLAN_M, "metres")?;
        check_span("z_m", self.z_m, PLAN_M, "metres")
    }

    pub fn geometry(&self) -> Zone {
        let mut zone = Zone::default();
        zone.x_m = self.x_m.map(fixed);
        zone.z_m = self.z_m.map(fixed);
        zone.is_round = self.radius_m.is_some();
        zone.audience = self.audience;
        zone
    }
}

impl AudienceConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        within("near_m", [self.near_m], 0.2..=100.0, "metres")?;
        within("within_m", self.within_m, 0.2..=100.0, "metres")
    }
}

pub(super) fn check_span(
    key: &'static str,
    [low, high]: [f64; 2],
    range: RangeInclusive<f64>,
    unit: &str,
) -> Result<(), Invalid> {
    within(key, [low, high], range, unit)?;
    if fixed(low) < fixed(high) {
        return Ok(());
    }
    let invalid = Invalid::new(key, format!("{key} must run from a lower to a higher value"));
    Err(if low > high { invalid.with_fix(format!("write [{high}, {low}]")) } else { invalid })
}

pub(super) fn check_count(key: &'static str, count: usize, plural: &str, most: usize) -> Result<(), Invalid> {
    if count > most {
        return Err(Invalid::new(key, format!("there are {count} {plural}, and the limit is {most}")));
    }
    Ok(())
}

pub(super) fn check_targets(targets: &[TargetConfig]) -> Result<(), Invalid> {
    check_list(targets, "targets", MAX_TARGETS, |target| &target.name, TargetConfig::check)
}

pub(super) fn check_zones(zones: &[ZoneConfig]) -> Result<(), Invalid> {
    check_list(zones, "zones", MAX_ZONES, |zone| &zone.name, ZoneConfig::check)
}

/// Puts each round zone about its camera or its target: its `x_m` and `z_m` become the square round it.
pub(super) fn place_circles(
    zones: &mut [ZoneConfig],
    targets: &[TargetConfig],
    camera_xz_m: [f64; 2],
) -> Result<(), Invalid> {
    for (index, zone) in zones.iter_mut().enumerate() {
        let Some(radius_m) = zone.radius_m else { continue };
        let target = targets.iter().find(|target| Some(&target.name) == zone.around.as_ref());
        if let (Some(name), None) = (zone.around.as_ref().filter(|&name| name != "camera"), target) {
            let invalid = Invalid::new("around", format!("there is no target named {name:?}"));
            return Err(invalid
                .with_fix("name a [[target]], or leave this out for the camera")
                .in_item(index));
        }
        let centre = target.and_then(|target| target.centre_m).map_or(camera_xz_m, |[x, _, z]| [x, z]);
        [zone.x_m, zone.z_m] = centre.map(|middle| [middle - radius_m, middle + radius_m]);
        within("radius_m", zone.x_m.into_iter().chain(zone.z_m), PLAN_M, "metres from the plan's origin")
            .map_err(|invalid| invalid.in_item(index))?;
    }
    Ok(())
}

fn check_list<T>(
    items: &[T],
    plural: &str,
    most: usize,
    name_of: fn(&T) -> &String,
    check: fn(&T) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    check_count("name", items.len(), plural, most).map_err(|invalid| invalid.in_item(most))?;
    items.iter().enumerate().try_for_each(|(index, item)| {
        let name = name_of(item);
        let checked = if items[..index].iter().any(|earlier| in_records(name_of(earlier)) == in_records(name))
        {
            Err(Invalid::new("name", format!("two {plural} are named {:?}", in_records(name)))
                .with_fix("give each its own name, which differs within its first 24 bytes"))
        } else {
            check_name(name).and_then(|()| check(item))
        };
        checked.map_err(|invalid| invalid.in_item(index))
    })
}

pub(super) fn check_name(name: &str) -> Result<(), Invalid> {
    if name.trim().is_empty() || name.chars().any(char::is_control) {
        Err(Invalid::new("name", "a name must be visible text on one line"))
    } else if name.chars().count() > MAX_NAME_BYTES {
        let message =
            format!("the name has {} letters, and the limit is {MAX_NAME_BYTES}", name.chars().count());
        Err(Invalid::new("name", message).with_fix("shorten it"))
    } else {
        Ok(())
    }
}

/// As much of a name as a record holds. A letter outside A to Z takes 2 to 4 bytes.
pub(super) fn in_records(name: &str) -> &str {
    &name[..name.floor_char_boundary(MAX_NAME_BYTES)]
}
