//! The geometry of the place: how the camera sees it, and how big people are in it.

pub mod hints;
pub mod lens;
pub mod occluders;
pub mod perspective;
pub mod screens;

use heapless::Vec;

use self::lens::{Lens, Point};
use crate::capacity::{MAX_REGIONS, MAX_ZONES};
use crate::math::hypot;
use crate::state::area::Area;
use crate::state::place::HeadPlace;
use crate::{Fx, Region, RegionKind, Settings, Zone};

/// What the installer has said about parts of the image and of the floor.
#[derive(Clone)]
pub struct Site {
    pub lens: Lens,
    pub frame: Area,
    pub zones: Vec<Zone, MAX_ZONES>,
    regions: Vec<Region, MAX_REGIONS>,
    audience_within_m: Option<Fx>,
}

impl Zone {
    /// Whether a point of the floor plan is in the zone, once that is grown by `margin`.
    pub fn holds(&self, point: [Fx; 2], margin: Fx) -> bool {
        if self.is_round {
            let ([left, right], [near, far]) = (self.x_m, self.z_m);
            let [x, z] =
                [point[0].saturating_sub((left + right) / 2), point[1].saturating_sub((near + far) / 2)];
            return hypot(x, z) <= (right - left) / 2 + margin;
        }
        [self.x_m, self.z_m]
            .iter()
            .zip(point)
            .all(|([low, high], value)| value >= *low - margin && value <= *high + margin)
    }
}

impl Site {
    pub fn new(settings: &Settings, lens: Lens, frame: Area) -> Self {
        let (zones, regions) = (settings.zones.clone(), settings.regions.clone());
        Self { lens, frame, zones, regions, audience_within_m: settings.audience_within_m }
    }

    /// Whether a head is in a region of this kind (Nait-Charif 2003, 6.2).
    pub fn is_in(&self, kind: RegionKind, head: HeadPlace) -> bool {
        let shares = [head.x / self.frame.width(), head.y / self.frame.height()]
            .map(|share| share.clamp(Fx::ZERO, Fx::ONE));
        let holds = |region: &Region| {
            [region.x, region.y]
                .iter()
                .zip(shares)
                .all(|([low, high], share)| (*low..=*high).contains(&share))
        };
        self.regions.iter().any(|region| region.kind == kind && holds(region))
    }

    /// Without entry regions, people may appear anywhere.
    pub fn is_entry(&self, head: HeadPlace) -> bool {
        self.is_in(RegionKind::Entry, head)
            || self.regions.iter().all(|region| region.kind != RegionKind::Entry)
    }

    /// Whether someone here is within every bound that is set on the audience.
    pub fn is_in_audience(&self, head_m: Point) -> bool {
        let (floor, mut bounds) =
            (self.lens.on_floor_plan(head_m), self.zones.iter().filter(|zone| zone.audience).peekable());
        self.audience_within_m.is_none_or(|reach| hypot(head_m[0], head_m[2]) <= reach)
            && (bounds.peek().is_none() || bounds.any(|zone| zone.holds(floor, Fx::ZERO)))
    }
}
