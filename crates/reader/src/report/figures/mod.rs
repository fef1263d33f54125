//! The hourly sums that pass a filter, added up by hour, creative, target, zone and camera.

mod passing;

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;
use jiff::tz::TimeZone;
use lookcam_record::DeviceId;

use super::calendar::{Calendar, unix_ms};
use super::filter::Filter;
use super::local_hours::LocalHours;
use super::sites::{Sites, undated_posting};
use super::sums::{
    self, FunnelSums, OccupancySums, PlaySums, Series, Subject, Sums, TargetSums, VisitSums, ZoneSums,
};
use super::units::{DAY_MS, HOUR_MS};
use passing::Passing;

pub(super) const WEEK_HOURS: usize = 7 * 24;
/// Creatives, targets and zones. Further ones share a row.
const MAX_NAMES: usize = 10_000;
/// Where one boot's records meet the next's, wall times can be off by this much.
const CLOCK_SLACK_MS: u64 = 1000;

#[derive(Default)]
pub(super) struct ByName<T> {
    /// What has no name is under the empty one.
    pub named: BTreeMap<String, T>,
    /// Beyond the limit of names.
    pub others: Option<T>,
}

impl<T: Default> ByName<T> {
    fn row(&mut self, name: &str, max_names: usize) -> &mut T {
        if self.named.len() < max_names && !self.named.contains_key(name) {
            self.named.insert(name.to_owned(), T::default());
        }
        self.named.get_mut(name).unwrap_or_else(|| self.others.get_or_insert_default())
    }
}

pub(super) struct Camera {
    pub name: Option<String>,
    is_retired: bool,
    /// From its first totals or health record to its last.
    pub presence: Option<Range<i64>>,
    /// Those that the filter chose, earliest first.
    pub postings: Vec<Posting>,
}

/// A camera's time at one site, or at none.
pub(super) struct Posting {
    pub site: Option<String>,
    pub calendar: Calendar,
    span: Range<i64>,
    until_ms: i64,
    /// It is the time before, between or after the camera's sites.
    is_between_sites: bool,
    takes_undated: bool,
    /// Into [`Figures::hours`].
    zone_index: usize,
    pub sums: Sums,
    /// Time that it was running, but that has no place on the calendar.
    undated_ms: u64,
    /// Time on screen of the creatives that were not chosen.
    others_shown_ms: u64,
}

impl Posting {
    /// Which of some hours, earliest first, are its own: those with no date, and the others.
    #[inline]
    fn own(&self, hours: &[Option<i64>]) -> impl Iterator<Item = Range<usize>> + use<> {
        let before = |time_ms| hours.partition_point(|&hour| hour < Some(time_ms));
        let undated = 0..if self.takes_undated { before(i64::MIN) } else { 0 };
        [undated, before(self.span.start)..before(self.span.end)].into_iter().filter(|own| !own.is_empty())
    }
}

/// A site, or a camera that is at none.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    Site(String),
    Camera(DeviceId),
}

#[derive(Default)]
pub(super) struct AtPlace {
    pub plays: ByName<PlaySums>,
    pub funnel: FunnelSums,
    pub zones: ByName<OccupancySums>,
}

pub(super) struct Reach {
    pub plays: ByName<PlaySums>,
    pub places: BTreeMap<Place, AtPlace>,
    /// From Monday 00:00, on each site's own clock.
    pub week: Vec<FunnelSums>,
}

impl Reach {
    pub fn new() -> Self {
        Self {
            plays: ByName::default(),
            places: BTreeMap::new(),
            week: vec![FunnelSums::default(); WEEK_HOURS],
        }
    }
}

pub(super) fn hour_of_week(local_ms: i64) -> usize {
    // Unix time began on a Thursday.
    ((local_ms + 3 * DAY_MS).rem_euclid(7 * DAY_MS) / HOUR_MS) as usize
}

pub struct Figures {
    pub filter: Filter,
    /// How many creatives, targets or zones get a row of their own.
    pub max_names: usize,
    /// That of all the cameras, or else the default one.
    pub(super) zone: TimeZone,
    /// Without any wall time, hours count from the start of each boot.
    pub(super) is_dated: bool,
    pub(super) all: Sums,
    pub(super) hours: Vec<LocalHours>,
    /// What is in no hour, because its boot never learned the time. A choice of times leaves it out of all else.
    pub(super) undated: Sums,
    /// Where the last totals or health record of any camera ends, chosen or not.
    pub(super) end_ms: i64,
    pub(super) cameras: BTreeMap<DeviceId, Camera>,
    pub(super) creatives: ByName<Sums>,
    pub(super) targets: ByName<Sums>,
    pub(super) zones: ByName<ZoneSums>,
    pub(super) visits: VisitSums,
    pub(super) reach: Reach,
}

impl Figures {
    /// Takes every camera that there is, each with its name. The filter chooses among them.
    pub fn new(filter: &Filter, sites: &Sites, cameras: Vec<(DeviceId, Option<String>)>) -> Result<Self> {
        filter.check(sites, &cameras)?;
        let (mut hours, mut chosen, days) = (Vec::<LocalHours>::new(), BTreeMap::new(), filter.days());
        for (device, name) in cameras {
            if !filter.admits_camera(device, name.as_deref()) {
                continue;
            }
            let (all, mut postings) = (sites.postings(device), Vec::new());
            for (index, posting) in all.iter().enumerate() {
                let [start_ms, end_ms] =
                    [days.start, days.end].map(|local_ms| unix_ms(posting.zone, local_ms));
                if !filter.admits_site(posting.site)
                    || posting.span.end <= start_ms
                    || end_ms <= posting.span.start
                {
                    continue;
                }
                let zone_index =
                    hours.iter().position(|known| known.zone == *posting.zone).unwrap_or_else(|| {
                        hours.push(LocalHours::new(posting.zone.clone()));
                        hours.len() - 1
                    });
                postings.push(Posting {
                    site: posting.site.map(|site| site.name.clone()),
                    calendar: filter.calendar(posting),
                    span: posting.span.clone(),
                    until_ms: posting.until_ms,
                    is_between_sites: posting.site.is_none() && all.len() > 1,
                    takes_undated: index == undated_posting(&all),
                    zone_index,
                    sums: Sums::default(),
                    undated_ms: 0,
                    others_shown_ms: 0,
                });
            }
            if !postings.is_empty() {
                chosen.insert(
                    device,
                    Camera { name, is_retired: sites.is_retired(device), presence: None, postings },
                );
            }
        }
        Ok(Self {
            filter: filter.clone(),
            max_names: MAX_NAMES,
            zone: if let [only] = &hours[..] { only.zone.clone() } else { sites.zone.clone() },
            is_dated: true,
            all: Sums::default(),
            hours,
            undated: Sums::default(),
            end_ms: 0,
            cameras: chosen,
            creatives: ByName::default(),
            targets: ByName::default(),
            zones: ByName::default(),
            visits: VisitSums::default(),
            reach: Reach::new(),
        })
    }

    /// The cameras that the filter chose.
    pub fn devices(&self) -> impl ExactSizeIterator<Item = DeviceId> {
        self.cameras.keys().copied()
    }

    /// The camera was running at both ends of `span`. Tell it of those that were not chosen too: they
    /// show how long a chosen one has been silent.
    pub fn note_presence(&mut self, device: DeviceId, span: Range<i64>) {
        self.end_ms = self.end_ms.max(span.end);
        if let Some(camera) = self.cameras.get_mut(&device) {
            let known = camera.presence.take().unwrap_or(span.clone());
            camera.presence = Some(known.start.min(span.start)..known.end.max(span.end));
        }
    }

    /// Adds what the filter lets through of some hours of one series, earliest first. `numbers` holds a row for each.
    // Inlined, it is compiled for speed in the hub, and for size in the camera's binary.
    #[inline]
    pub fn add(
        &mut self,
        device: DeviceId,
        series: Series<'_>,
        hours: &[Option<i64>],
        numbers: &[u64],
    ) -> Result<()> {
        let width = series.subject.width();
        for index in 0..self.cameras.get(&device).map_or(0, |camera| camera.postings.len()) {
            for own in self.cameras[&device].postings[index].own(hours) {
                let numbers = &numbers[own.start * width..own.end * width];
                self.add_to_posting((device, index), series, &hours[own], numbers)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn add_to_posting(
        &mut self,
        (device, index): (DeviceId, usize),
        series: Series<'_>,
        hours: &[Option<i64>],
        numbers: &[u64],
    ) -> Result<()> {
        let is_chosen = |chosen: &[String], name| chosen.is_empty() || chosen.iter().any(|one| one == name);
        let Some(posting) = self.cameras.get_mut(&device).map(|it| &mut it.postings[index]) else {
            return Ok(());
        };
        let is_other = !is_chosen(&self.filter.creatives, series.creative);
        if (is_other && series.subject != Subject::Audience)
            || (series.subject == Subject::Target && !is_chosen(&self.filter.targets, series.name))
        {
            return Ok(());
        }
        let (limits_time, is_by_target) = (self.filter.limits_time(), !self.filter.targets.is_empty());
        let local_hours = &mut self.hours[posting.zone_index];
        let (calendar, undated) = (limits_time.then_some(&posting.calendar), &mut self.undated);
        let mut passing =
            Passing { hours, numbers, local_hours, calendar, undated_ms: &mut posting.undated_ms };
        if is_other {
            posting.others_shown_ms += passing.total::<Sums>()?.map_or(0, |sums| sums.shown_ms);
            return Ok(());
        }
        let of_target = |TargetSums { looks, attention_ms }| Sums { looks, attention_ms, ..Sums::default() };
        let place = || posting.site.clone().map_or(Place::Camera(device), Place::Site);
        // With chosen targets, looks come from those, and watchers from nowhere.
        let audience = match series.subject {
            Subject::Audience if is_by_target => passing.add_to_hours(undated, |sums| Sums {
                watchers: 0,
                looks: 0,
                attention_ms: 0,
                ..sums
            })?,
            Subject::Audience => passing.add_to_hours(undated, |sums| sums)?,
            Subject::Target => {
                let looks = if is_by_target {
                    passing.add_to_hours(undated, of_target)?
                } else {
                    passing.total()?.map(of_target)
                };
                looks.into_iter().for_each(|looks| *self.targets.row(series.name, self.max_names) += looks);
                looks.filter(|_| is_by_target)
            }
            Subject::Visits => {
                if let Some(visits) = passing.total::<VisitSums>()? {
                    sums::add(&mut self.visits, sums::numbers(&visits));
                }
                None
            }
            Subject::Zone => {
                if let Some(zone) = passing.total::<ZoneSums>()? {
                    sums::add(self.zones.row(series.name, self.max_names), sums::numbers(&zone));
                }
                None
            }
            Subject::Plays => passing.total::<PlaySums>()?.map(|plays| {
                let at_place = &mut self.reach.places.entry(place()).or_default().plays;
                for rows in [&mut self.reach.plays, at_place] {
                    sums::add(rows.row(series.creative, self.max_names), sums::numbers(&plays));
                }
                // The creative has a row even if its totals were lost.
                Sums::default()
            }),
            Subject::Funnel => {
                if let Some(funnel) = passing.total::<FunnelSums>()? {
                    sums::add(
                        &mut self.reach.places.entry(place()).or_default().funnel,
                        sums::numbers(&funnel),
                    );
                }
                passing.add_to_week(&mut self.reach.week)?;
                None
            }
            Subject::Occupancy => {
                if let Some(zone) = passing.total::<OccupancySums>()? {
                    let zones = &mut self.reach.places.entry(place()).or_default().zones;
                    sums::add(zones.row(series.name, self.max_names), sums::numbers(&zone));
                }
                None
            }
        };
        if let Some(audience) = audience {
            self.all += audience;
            posting.sums += audience;
            *self.creatives.row(series.creative, self.max_names) += audience;
        }
        Ok(())
    }

    /// The people and the watchers of each of these hours that passes the filter: passers for the audience, and
    /// impressions for plays.
    #[inline]
    pub fn people_by_hour(
        &mut self,
        device: DeviceId,
        subject: Subject,
        hours: &[Option<i64>],
        numbers: &[u64],
    ) -> Result<Vec<(i64, [u64; 2])>> {
        let (Some(camera), mut people) = (self.cameras.get(&device), Vec::with_capacity(hours.len())) else {
            return Ok(Vec::new());
        };
        let of_row = |row: &[u64]| match subject {
            Subject::Plays => {
                bytemuck::cast_slice(row).first().map(|it: &PlaySums| [it.impressions, it.watchers])
            }
            _ => bytemuck::cast_slice(row).first().map(|it: &Sums| [it.passers, it.watchers]),
        };
        for (start_ms, row) in hours.iter().zip(numbers.chunks_exact(subject.width())) {
            let Some(start_ms) = start_ms else { continue };
            let Some(posting) = camera.postings.iter().find(|it| it.span.contains(start_ms)) else {
                continue;
            };
            if posting.calendar.admits(self.hours[posting.zone_index].at(*start_ms)?.local_ms) {
                people.extend(of_row(row).map(|both| (*start_ms, both)));
            }
        }
        Ok(people)
    }

    /// The sums of one creative.
    pub fn creative(&self, name: &str) -> Sums {
        self.creatives.named.get(name).copied().unwrap_or_default()
    }

    /// Totals do not say who looked at which target.
    pub(super) fn knows_watchers(&self) -> bool {
        self.filter.targets.is_empty()
    }

    /// Whether cameras should have been seeing all the time, and not only while something was shown.
    pub(super) fn goes_by_calendar(&self) -> bool {
        self.is_dated && self.filter.creatives.is_empty()
    }

    pub(super) fn postings(&self) -> impl Iterator<Item = (&Camera, &Posting)> {
        self.cameras.values().flat_map(|camera| camera.postings.iter().map(move |posting| (camera, posting)))
    }

    /// When a camera should have been seeing there: from its first record to the report's end.
    pub(super) fn duty(&self, camera: &Camera, posting: &Posting) -> Range<i64> {
        let Some(presence) = &camera.presence else { return 0..0 };
        let is_owed = !camera.is_retired && !posting.is_between_sites;
        let until_ms =
            if is_owed { self.end_ms.min(posting.until_ms).max(presence.end) } else { presence.end };
        presence.start.max(posting.span.start)..until_ms.min(posting.span.end)
    }

    fn downtime_ms(&self, camera: &Camera, posting: &Posting) -> u64 {
        let on_duty_ms =
            || posting.calendar.admitted_ms(self.duty(camera, posting)).saturating_add(posting.undated_ms);
        downtime_ms(if self.goes_by_calendar() { on_duty_ms() } else { posting.sums.shown_ms }, &posting.sums)
    }

    /// With chosen creatives, the time in which their cameras sent nothing, so that nobody knows what was shown.
    pub(super) fn silent_ms(&self) -> u64 {
        let silent_ms = |(camera, posting): (&Camera, &Posting)| {
            let on_duty_ms = posting.calendar.admitted_ms(self.duty(camera, posting));
            on_duty_ms.saturating_sub(posting.sums.shown_ms.saturating_add(posting.others_shown_ms))
        };
        let is_wanted = self.is_dated && !self.goes_by_calendar();
        let showing = self.postings().filter(|(_, posting)| is_wanted && posting.sums != Sums::default());
        showing.map(silent_ms).filter(|&ms| ms >= CLOCK_SLACK_MS).fold(0, u64::saturating_add)
    }

    /// Each posting with its downtime, but for those of a camera that was not there at the chosen time.
    pub(super) fn shown_postings<'a>(
        &'a self,
        camera: &'a Camera,
    ) -> impl Iterator<Item = (&'a Posting, u64)> {
        let postings = camera.postings.iter().map(|posting| (posting, self.downtime_ms(camera, posting)));
        // A place that never showed the chosen creatives is no part of their figures.
        let shows_idle = self.filter.creatives.is_empty();
        postings.filter(move |&(posting, downtime_ms)| {
            let is_for_good = posting.span.end == i64::MAX && !posting.is_between_sites && !camera.is_retired;
            (is_for_good && shows_idle) || downtime_ms > 0 || posting.sums != Sums::default()
        })
    }
}

pub(super) fn downtime_ms(expected_ms: u64, sums: &Sums) -> u64 {
    Some(expected_ms.saturating_sub(sums.observed_ms)).filter(|&ms| ms >= CLOCK_SLACK_MS).unwrap_or(0)
}
