//! What is summed for each camera and hour. Each kind of sum is a plain row of numbers, so that
//! the hub can store and add any of them alike.
//!
//! The order of the numbers is the hub's stored format: a change needs a migration there.

use std::ops::AddAssign;

use bytemuck::{Pod, Zeroable};
use lookcam_record::Visit;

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
}

impl Subject {
    /// How many numbers it has.
    pub const fn width(self) -> usize {
        let bytes = match self {
            Self::Audience => size_of::<Sums>(),
            Self::Target => size_of::<TargetSums>(),
            Self::Visits => size_of::<VisitSums>(),
            Self::Zone => size_of::<ZoneSums>(),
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

#[inline]
pub(super) fn numbers<T: Pod>(sums: &T) -> &[u64] {
    bytemuck::cast_slice(std::slice::from_ref(sums))
}

#[inline]
pub(super) fn add<T: Pod>(sums: &mut T, more: &[u64]) {
    let sums: &mut [u64] = bytemuck::cast_slice_mut(std::slice::from_mut(sums));
    sums.iter_mut().zip(more).for_each(|(sum, &more)| *sum = sum.saturating_add(more));
}
