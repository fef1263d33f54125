//! What is summed for each camera and hour. Each kind of sum is a plain row of numbers, so that
//! the hub can store and add any of them alike.
//!
//! The order of the numbers is the hub's stored format: a change needs a migration there.

use std::ops::AddAssign;

use bytemuck::{Pod, Zeroable};
use lookcam_record::{Play, Visit, ZoneTotals};

/// Where one bar of a spread ends and the next begins.
pub const SPREAD_EDGES_S: [u32; 8] = [1, 2, 3, 5, 10, 20, 30, 60];
pub const DISTANCE_EDGES_M: [u32; 5] = [1, 2, 3, 4, 6];
/// Quarters of the circle from a heading of 0, and then those who have no heading.
pub const DIRECTIONS: [&str; 5] =
    ["Away from the camera", "To the right", "Toward the camera", "To the left", "No clear direction"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    /// [`Sums`], by creative.
    Audience,
    /// [`TargetSums`], by creative and target.
    Target,
    /// [`VisitSums`], by creative.
    Visits,
    /// [`ZoneSums`], by zone.
    Zone,
    /// [`PlaySums`], by creative.
    Plays,
    /// [`FunnelSums`].
    Funnel,
    /// [`OccupancySums`], by zone.
    Occupancy,
}

impl Subject {
    /// How many numbers it has.
    pub const fn width(self) -> usize {
        let bytes = match self {
            Self::Audience => size_of::<Sums>(),
            Self::Target => size_of::<TargetSums>(),
            Self::Visits => size_of::<VisitSums>(),
            Self::Zone => size_of::<ZoneSums>(),
            Self::Plays => size_of::<PlaySums>(),
            Self::Funnel => size_of::<FunnelSums>(),
            Self::Occupancy => size_of::<OccupancySums>(),
        };
        bytes / size_of::<u64>()
    }
}

/// Which of a camera's sums. A name that is not known, or does not apply, is empty.
#[derive(Clone, Copy, Debug)]
pub struct Series<'a> {
    pub subject: Subject,
    pub creative: &'a str,
    /// Of the target or the zone.
    pub name: &'a str,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Sums {
    pub shown_ms: u64,
    pub observed_ms: u64,
    pub passers: u64,
    pub watchers: u64,
    pub looks: u64,
    pub attention_ms: u64,
    pub dwell_ms: u64,
    /// The part of `observed_ms` with more people in view than could be followed.
    pub crowded_ms: u64,
}

impl Sums {
    /// Nothing was seen, so a zero would be a false claim that nobody came.
    pub fn is_blind(&self) -> bool {
        (self.observed_ms, self.passers, self.attention_ms) == (0, 0, 0)
    }
}

impl AddAssign for Sums {
    #[inline]
    fn add_assign(&mut self, more: Self) {
        add(self, numbers(&more));
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct TargetSums {
    pub looks: u64,
    pub attention_ms: u64,
}

pub type Spread = [u64; SPREAD_EDGES_S.len() + 1];

/// What only the records of single visits tell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct VisitSums {
    /// Passers.
    pub dwell: Spread,
    /// Watchers.
    pub attention: Spread,
    /// Passers and watchers.
    pub directions: [[u64; 2]; DIRECTIONS.len()],
    /// Passers and watchers, by how near they came.
    pub distances: [[u64; 2]; DISTANCE_EDGES_M.len() + 1],
}

impl VisitSums {
    pub(super) fn of(visit: &Visit) -> Self {
        let spread_index = |ms| SPREAD_EDGES_S.partition_point(|&edge_s| edge_s * 1000 <= ms);
        let watchers = u64::from(visit.looks > 0);
        let mut sums = Self::default();
        sums.dwell[spread_index(visit.duration_ms)] = 1;
        sums.attention[spread_index(visit.attention_ms)] = watchers;
        let quarter = |degrees| (i32::from(degrees) + 45).rem_euclid(360) as usize / 90;
        sums.directions[visit.heading_deg.map_or(DIRECTIONS.len() - 1, quarter)] = [1, watchers];
        if let Some(cm) = visit.nearest_cm {
            sums.distances[DISTANCE_EDGES_M.partition_point(|&edge_m| edge_m * 100 <= cm.into())] =
                [1, watchers];
        }
        sums
    }

    pub fn visits(&self) -> u64 {
        self.dwell.iter().sum()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct ZoneSums {
    pub entries: u64,
    /// Entries whose leaving is known too.
    pub stays: u64,
    pub stay_ms: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct PlaySums {
    pub plays: u64,
    /// Those of which the camera saw nothing.
    pub unseen_plays: u64,
    pub shown_ms: u64,
    pub observed_ms: u64,
    pub crowded_ms: u64,
    pub impressions: u64,
    pub watchers: u64,
    pub long_watchers: u64,
    pub attention_ms: u64,
}

impl PlaySums {
    pub(super) fn of(play: &Play) -> Self {
        Self {
            plays: (!play.continued).into(),
            unseen_plays: (!play.continued && play.observed_ms == 0).into(),
            shown_ms: play.duration_ms.into(),
            observed_ms: play.observed_ms.into(),
            crowded_ms: play.crowded_ms.into(),
            impressions: play.present.into(),
            watchers: play.watchers.into(),
            long_watchers: play.long_watchers.into(),
            attention_ms: play.attention_ms,
        }
    }
}

/// Only from totals that have a funnel, so that older firmware's passers do not count as people who never stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct FunnelSums {
    pub observed_ms: u64,
    pub present_ms: u64,
    pub dwell_ms: u64,
    pub passers: u64,
    pub watchers: u64,
    pub stoppers: u64,
    pub came_near: u64,
}

/// A higher peak counts as this.
pub const MAX_PEAK: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct OccupancySums {
    pub observed_ms: u64,
    pub present_ms: u64,
    pub entries: u64,
    /// How many intervals had a peak of 1, of 2, and so on. A greatest value could not be added or taken back.
    pub peaks: [u64; MAX_PEAK],
}

impl OccupancySums {
    pub(super) fn of(totals: &ZoneTotals) -> Self {
        let peaks = std::array::from_fn(|index| (index + 1 == MAX_PEAK.min(totals.peak.into())).into());
        Self {
            observed_ms: totals.observed_ms.into(),
            present_ms: totals.present_ms,
            entries: totals.entries.into(),
            peaks,
        }
    }
}

#[inline]
pub(super) fn numbers<T: Pod>(sums: &T) -> &[u64] {
    bytemuck::cast_slice(std::slice::from_ref(sums))
}

#[inline]
pub(super) fn add<T: Pod>(sums: &mut T, more: &[u64]) {
    let sums: &mut [u64] = bytemuck::cast_slice_mut(std::slice::from_mut(sums));
    sums.iter_mut().zip(more).for_each(|(sum, &more)| *sum = sum.saturating_add(more));
}
