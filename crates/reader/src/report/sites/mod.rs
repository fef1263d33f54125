//! Which cameras stood where and when, and each site's time zone and opening hours.

mod changes;
mod file;
mod history;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use jiff::tz::TimeZone;
use lookcam_record::DeviceId;

use super::calendar::hour_start;
use super::opening_hours::OpeningHours;
use super::units::HOUR_MS;

/// From before any record until after all.
pub const ALWAYS: Range<i64> = i64::MIN..i64::MAX;

#[derive(Clone, Debug)]
pub struct Site {
    pub name: String,
    pub zone: TimeZone,
    /// Those in force now.
    pub hours: Option<OpeningHours>,
    /// Each with the time at which it ended, earliest first.
    earlier_hours: Vec<(i64, OpeningHours)>,
    /// As the file names it.
    zone_name: Option<String>,
    /// The name under which the hub has its past.
    was: Option<String>,
    /// It is known only for its past.
    is_former: bool,
}

impl Site {
    pub fn has_had_hours(&self) -> bool {
        self.hours.is_some() || !self.earlier_hours.is_empty()
    }
}

/// A camera's time at a site, as the file gives it.
#[derive(Clone, Debug, PartialEq)]
struct Placement {
    site: usize,
    span: Range<i64>,
    /// The file dates its start, which otherwise follows from the camera's other placements.
    has_from: bool,
}

/// A time in which a camera's site and opening hours stayed the same. Sums are hourly, so an hour
/// belongs to the posting in which it began.
#[derive(Clone)]
pub struct Posting<'a> {
    /// Whole hours.
    pub span: Range<i64>,
    /// When it ended, to the millisecond.
    pub until_ms: i64,
    pub site: Option<&'a Site>,
    pub hours: Option<&'a OpeningHours>,
    /// At no site, a camera keeps the zone of its last one.
    pub zone: &'a TimeZone,
}

#[derive(Clone, Debug)]
pub struct Sites {
    /// For cameras and sites that are given none.
    pub zone: TimeZone,
    /// As the file names it.
    zone_name: Option<String>,
    sites: Vec<Site>,
    /// Each camera's, earliest first. None is empty, and none overlap.
    placements: BTreeMap<DeviceId, Vec<Placement>>,
    retired: BTreeSet<DeviceId>,
    /// What "now" means for where a camera is.
    now_ms: i64,
}

impl Sites {
    /// No camera is at any site.
    pub fn none(zone: TimeZone) -> Self {
        let (sites, placements, retired) = Default::default();
        let now_ms = jiff::Timestamp::now().as_millisecond();
        Self { zone, zone_name: None, sites, placements, retired, now_ms }
    }

    /// With those that are known only for their past.
    pub fn all(&self) -> &[Site] {
        &self.sites
    }

    /// Each camera that is at a site now.
    pub fn cameras(&self) -> impl Iterator<Item = (DeviceId, &Site)> {
        self.placed().filter_map(|device| Some((device, self.site_of(device)?)))
    }

    /// Each camera that has ever been at a site, or will be.
    pub fn placed(&self) -> impl Iterator<Item = DeviceId> {
        self.placements.keys().copied()
    }

    /// Where it is now.
    pub fn site_of(&self, device: DeviceId) -> Option<&Site> {
        self.site_at(device, self.now_ms)
    }

    pub fn site_at(&self, device: DeviceId, time_ms: i64) -> Option<&Site> {
        self.of(device).iter().find(|it| it.span.contains(&time_ms)).map(|it| &self.sites[it.site])
    }

    pub fn zone_of(&self, device: DeviceId) -> &TimeZone {
        self.zone_at(device, self.now_ms)
    }

    pub fn zone_at(&self, device: DeviceId, time_ms: i64) -> &TimeZone {
        let placements = self.of(device);
        let index = placements.partition_point(|it| it.span.start <= time_ms).saturating_sub(1);
        placements.get(index).map_or(&self.zone, |it| &self.sites[it.site].zone)
    }

    /// Each zone that the camera has had before its last, with the time at which it left that, and then its last.
    pub fn zones(&self, device: DeviceId) -> (Vec<(i64, &TimeZone)>, &TimeZone) {
        let moves =
            self.of(device).windows(2).map(|pair| (pair[1].span.start, &self.sites[pair[0].site].zone));
        (moves.collect(), self.zone_at(device, ALWAYS.end))
    }

    /// Whether it was taken down on purpose, so that its silence is neither a fault nor downtime.
    pub fn is_retired(&self, device: DeviceId) -> bool {
        self.retired.contains(&device)
    }

    /// Whether it is retired, or has left its last site and has not been heard since.
    pub fn is_gone(&self, device: DeviceId, heard_ms: Option<i64>) -> bool {
        let has_left = |last: &Placement| last.span.end <= self.now_ms && heard_ms <= Some(last.span.end);
        self.is_retired(device) || self.of(device).last().is_some_and(has_left)
    }

    /// They cover all time, earliest first.
    pub fn postings(&self, device: DeviceId) -> Vec<Posting<'_>> {
        let (mut postings, mut done_ms) = (Vec::new(), ALWAYS.start);
        let mut until = |until_ms: i64, site, hours, zone| {
            let end_ms = if [ALWAYS.start, ALWAYS.end].contains(&until_ms) {
                until_ms
            } else {
                hour_start(zone, until_ms + HOUR_MS - 1)
            };
            if done_ms < end_ms {
                postings.push(Posting { span: done_ms..end_ms, until_ms, site, hours, zone });
                done_ms = end_ms;
            }
        };
        for Placement { site, span, .. } in self.of(device) {
            let site = &self.sites[*site];
            until(span.start, None, None, self.zone_at(device, span.start.saturating_sub(1)));
            for (until_ms, hours) in &site.earlier_hours {
                until(span.end.min(*until_ms), Some(site), Some(hours), &site.zone);
            }
            until(span.end, Some(site), site.hours.as_ref(), &site.zone);
        }
        until(ALWAYS.end, None, None, self.zone_at(device, ALWAYS.end));
        postings
    }

    fn of(&self, device: DeviceId) -> &[Placement] {
        self.placements.get(&device).map_or(&[], Vec::as_slice)
    }

    fn indices(&self) -> BTreeMap<&str, usize> {
        self.sites.iter().enumerate().map(|(index, site)| (&*site.name, index)).collect()
    }
}

/// Which of a camera's postings gets what has no date: its first at a site, so that no move takes it away.
pub fn undated_posting(postings: &[Posting<'_>]) -> usize {
    postings.iter().position(|posting| posting.site.is_some()).unwrap_or(0)
}
