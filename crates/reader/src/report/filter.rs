//! What a report, an export or a page of the hub is about. All three take the same options.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use anyhow::{Error, Result};
use jiff::civil::Date;
use lookcam_record::DeviceId;

use super::calendar::{ALL_DAYS, Calendar, midnight_ms, parse_date};
use super::opening_hours::OpeningHours;
use super::sites::{Posting, Site, Sites};
use super::units::DAY_MS;

/// The default lets everything through.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Filters")]
pub struct Filter {
    /// Begin with this day, such as 2026-03-02, on each site's own clock.
    #[arg(long, value_name = "DATE", value_parser = parse_date)]
    pub from: Option<Date>,
    /// End with this day, which is included.
    #[arg(long, value_name = "DATE", value_parser = parse_date)]
    pub to: Option<Date>,
    /// Only this site's cameras. Repeat it for several.
    #[arg(long = "site", value_name = "NAME")]
    pub sites: Vec<String>,
    /// Only this camera, by its id or its name. Repeat it for several.
    #[arg(long = "camera", value_name = "ID|NAME")]
    pub cameras: Vec<String>,
    /// Only this creative. Repeat it for several.
    #[arg(long = "creative", value_name = "NAME")]
    pub creatives: Vec<String>,
    /// Only looks at this target. Repeat it for several.
    #[arg(long = "target", value_name = "NAME")]
    pub targets: Vec<String>,
    /// Only these hours, such as 9-17 or "Mon-Sat 9-20, Sun 11-17", or `open` for each site's own.
    #[arg(long, value_name = "HOURS")]
    pub hours: Option<Hours>,
}

#[derive(Clone, Debug)]
pub enum Hours {
    /// Each site's own. A camera without any is always open.
    Open,
    Given(OpeningHours),
}

impl Filter {
    /// Refuses what could only give an empty page. Each camera comes with its name.
    pub fn check(&self, sites: &Sites, cameras: &[(DeviceId, Option<String>)]) -> Result<()> {
        self.mistakes(sites, cameras)
            .into_iter()
            .next()
            .map_or(Ok(()), |(_, mistake)| Err(Error::msg(mistake)))
    }

    /// What [`check`](Self::check) refuses, each with the name of its option.
    pub fn mistakes(
        &self,
        sites: &Sites,
        cameras: &[(DeviceId, Option<String>)],
    ) -> Vec<(&'static str, String)> {
        let backward = self.from.zip(self.to).filter(|(from, to)| from > to);
        let mut mistakes = Vec::from_iter(
            backward.map(|(from, to)| ("from", format!("the first day, {from}, is after the last, {to}"))),
        );
        for name in self.sites.iter().filter(|&name| sites.all().iter().all(|site| site.name != *name)) {
            mistakes.push(("site", format!("no site in the sites file is named {name:?}")));
        }
        for wanted in &self.cameras {
            if !cameras.iter().any(|(device, name)| is_camera(wanted, *device, name.as_deref())) {
                mistakes.push(("camera", format!("no camera has the id or the name {wanted:?}")));
            }
        }
        if matches!(self.hours, Some(Hours::Open)) && !sites.all().iter().any(Site::has_had_hours) {
            mistakes.push((
                "hours",
                "no site has opening hours: add them to the sites file, or give hours such as 9-17".into(),
            ));
        }
        mistakes
    }

    pub fn admits_site(&self, site: Option<&Site>) -> bool {
        self.sites.is_empty() || site.is_some_and(|site| self.sites.contains(&site.name))
    }

    pub fn admits_camera(&self, device: DeviceId, name: Option<&str>) -> bool {
        self.cameras.is_empty() || self.cameras.iter().any(|wanted| is_camera(wanted, device, name))
    }

    /// Whether what has no date is left out.
    pub fn limits_time(&self) -> bool {
        self.from.is_some() || self.to.is_some() || self.hours.is_some()
    }

    /// The dates, as local times.
    pub fn days(&self) -> Range<i64> {
        self.from.map_or(ALL_DAYS.start, midnight_ms)
            ..self.to.map_or(ALL_DAYS.end, |to| midnight_ms(to) + DAY_MS)
    }

    pub fn calendar(&self, posting: &Posting<'_>) -> Calendar {
        let hours = match &self.hours {
            None => None,
            Some(Hours::Open) => posting.hours.cloned(),
            Some(Hours::Given(hours)) => Some(hours.clone()),
        };
        Calendar::new(posting.zone.clone(), self.days(), hours)
    }
}

fn is_camera(wanted: &str, device: DeviceId, name: Option<&str>) -> bool {
    name == Some(wanted) || (wanted.len() == 12 && wanted.parse() == Ok(device))
}

impl FromStr for Hours {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("open") { Ok(Self::Open) } else { text.parse().map(Self::Given) }
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Open => f.write_str("open"),
            Self::Given(hours) => hours.fmt(f),
        }
    }
}
