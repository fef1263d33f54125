//! The sites file, read and written.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use lookcam_files::saved::tidy;
use lookcam_files::{read_text, spelling};
use lookcam_record::DeviceId;
use serde::Deserialize;
use toml::Value;
use unicode_normalization::UnicodeNormalization;

use super::{ALWAYS, Placement, Site, Sites};
use crate::report::calendar::{parse_date, timestamp, zone_named};
use crate::report::clock::POSSIBLE_MS;
use crate::report::opening_hours::OpeningHours;
use crate::report::units::is_unprintable;

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 4 << 20;
const MAX_NAME_BYTES: usize = 100;

#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SitesFile {
    /// The version of the file's format. A later one is refused.
    /// Default: `1`. Values: 1.
    version: Option<u32>,
    /// The time zone of sites that give none, and of cameras at no site.
    /// Default: the machine's.
    timezone: Option<String>,
    /// Cameras that were taken down on purpose. They raise no alert, and have no downtime after their last
    /// record.
    /// Values: A list of device ids.
    #[serde(default)]
    retired: Vec<String>,
    #[serde(default)]
    site: Vec<SiteTable>,
}

/// A place whose figures are kept together.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SiteTable {
    /// The site's name.
    /// Default: required. Values: Up to 100 bytes.
    name: String,
    /// The site's name in the file that was loaded before, if it is being renamed.
    was: Option<String>,
    /// The site has only a past. `lookcam-hub sites --history` writes this.
    #[serde(default)]
    former: bool,
    /// Its time zone, such as `Europe/London`.
    /// Default: the file's.
    timezone: Option<String>,
    /// Its opening hours.
    /// Default: always open.
    hours: Option<String>,
    /// The hours that it had before, as in `[{ hours = "9-17", until = "2026-03-02" }]`.
    /// Values: A list.
    #[serde(default)]
    earlier_hours: Vec<EarlierHours>,
    /// Each is an id, or a table with `id` and with `from`, `until` or both. Those are a date, or a date and
    /// a time, on the site's clock. A date means the start of that day. A camera is at one site at a time.
    /// Values: A list.
    #[serde(default)]
    cameras: Vec<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EarlierHours {
    hours: String,
    until: Value,
}

type ReadHours<'a> = &'a mut dyn FnMut(&str) -> Result<OpeningHours>;

impl Sites {
    /// The text of a sites file.
    pub fn read(path: &Path) -> Result<String> {
        let text = read_text(path, MAX_FILE_BYTES, "sites file")?;
        let is_empty =
            tidy(&text).lines().map(str::trim).all(|line| line.is_empty() || line.starts_with('#'));
        ensure!(!is_empty, "the sites file {} is empty", path.display());
        Ok(text)
    }

    /// `zone` names a time zone to use in place of the one at the top of the file, or this machine's.
    pub fn parse(text: &str, zone: Option<&str>) -> Result<Self> {
        Self::parse_with(text, zone, &mut str::parse)
    }

    /// For a file that is in force already. Hours that could be meant in two ways are taken literally,
    /// and the doubts are returned.
    pub fn parse_literally(text: &str) -> Result<(Self, Vec<String>)> {
        let mut doubts = Vec::new();
        let sites = Self::parse_with(text, None, &mut |text| {
            OpeningHours::read(text).map(|(hours, doubt)| (doubts.extend(doubt), hours).1)
        })?;
        Ok((sites, doubts))
    }

    fn parse_with(text: &str, zone: Option<&str>, read_hours: ReadHours<'_>) -> Result<Self> {
        let (file, text) = spelling::parse::<SitesFile>(text);
        // A newer file may have keys that this version refuses.
        let version =
            file.as_ref().map_or_else(|_| toml::from_str::<Versioned>(&text).ok()?.version, |it| it.version);
        let version = version.unwrap_or(VERSION);
        ensure!(
            version == VERSION,
            "the sites file is of version {version}, and this lookcam reads version {VERSION}"
        );
        let file = file.context("the sites file cannot be read")?;
        let mut sites = Self::none(match zone.or(file.timezone.as_deref()) {
            Some(name) => zone_named(name)?,
            None => TimeZone::try_system().unwrap_or(TimeZone::UTC),
        });
        sites.zone_name = file.timezone;
        sites.retired = file.retired.iter().map(|id| device(id)).collect::<Result<_>>()?;
        let mut names = BTreeSet::new();
        for table in &file.site {
            let mut add = || {
                ensure!(names.insert(plain(&table.name)), "another site has the same name");
                sites.add(table, read_hours)
            };
            add().with_context(|| format!("in the site {:?}", table.name))?;
        }
        for (device, placements) in &mut sites.placements {
            put_in_order(placements).map_err(|[first, second]| {
                let [first, second] = [first, second].map(|index| &sites.sites[index].name);
                anyhow::anyhow!(
                    "in the site {second:?}: camera {device} is already at {first:?}. If it has moved, say when, \
                     as in {{ id = \"{device}\", from = \"2026-03-02\" }}"
                )
            })?;
        }
        Ok(sites)
    }

    fn add(&mut self, table: &SiteTable, read_hours: ReadHours<'_>) -> Result<()> {
        let name = plain(&table.name);
        ensure!(
            (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control),
            "a name is one line of 1 to {MAX_NAME_BYTES} bytes"
        );
        let zone = table.timezone.as_deref().map_or(Ok(self.zone.clone()), zone_named)?;
        for camera in &table.cameras {
            let (device, placement) = placement(camera, self.sites.len(), &zone)?;
            self.placements.entry(device).or_default().push(placement);
        }
        let earlier =
            table.earlier_hours.iter().map(|it| Ok((moment(&it.until, &zone)?, read_hours(&it.hours)?)));
        let mut earlier_hours = earlier.collect::<Result<Vec<_>>>()?;
        earlier_hours.sort_by_key(|&(until_ms, _)| until_ms);
        let hours = table.hours.as_deref().map(read_hours).transpose()?;
        let (zone_name, was) = (table.timezone.clone(), table.was.as_deref().map(plain));
        self.sites.push(Site { name, zone, hours, earlier_hours, zone_name, was, is_former: table.former });
        Ok(())
    }

    /// A file with every date in it.
    pub fn to_file(&self) -> String {
        let quoted = |text: &str| Value::from(text).to_string();
        let mut cameras = vec![String::new(); self.sites.len()];
        for (device, placements) in &self.placements {
            for Placement { site, span, .. } in placements {
                let ends = [("from", span.start, ALWAYS.start), ("until", span.end, ALWAYS.end)].into_iter();
                let ends = ends.filter(|(_, time_ms, open)| time_ms != open);
                let ends: String =
                    ends.map(|(key, time_ms, _)| format!(", {key} = \"{}\"", timestamp(time_ms))).collect();
                _ = match &*ends {
                    "" => writeln!(cameras[*site], "  \"{device}\","),
                    _ => writeln!(cameras[*site], "  {{ id = \"{device}\"{ends} }},"),
                };
            }
        }
        let line = |key: &str, text: Option<&str>| {
            text.map(|text| format!("{key} = {}\n", quoted(text))).unwrap_or_default()
        };
        let mut file = format!("version = {VERSION}\n{}", line("timezone", self.zone_name.as_deref()));
        if !self.retired.is_empty() {
            _ = writeln!(
                file,
                "retired = {:?}",
                Vec::from_iter(self.retired.iter().map(DeviceId::to_string))
            );
        }
        for (site, cameras) in self.sites.iter().zip(cameras) {
            file += "\n[[site]]\n";
            file += &line("name", Some(&site.name));
            file += if site.is_former { "former = true\n" } else { "" };
            file += &line("timezone", site.zone_name.as_deref());
            file += &line("hours", site.hours.as_ref().map(OpeningHours::spelled_out).as_deref());
            let earlier = site.earlier_hours.iter().map(|(until_ms, hours)| {
                format!(
                    "  {{ hours = \"{}\", until = \"{}\" }},\n",
                    hours.spelled_out(),
                    timestamp(*until_ms)
                )
            });
            for (key, lines) in [("earlier_hours", earlier.collect()), ("cameras", cameras)] {
                if !lines.is_empty() {
                    _ = writeln!(file, "{key} = [\n{lines}]");
                }
            }
        }
        file
    }
}

fn placement(camera: &Value, site: usize, zone: &TimeZone) -> Result<(DeviceId, Placement)> {
    const FORM: &str = "a camera is its id in quotes, or { id = \"b827eb123456\", from = \"2026-03-02\" }";
    let mut keys = camera.as_table().into_iter().flat_map(|table| table.keys());
    if let Some(key) = keys.find(|key| !["id", "from", "until"].contains(&key.as_str())) {
        bail!("a camera has id, from and until, but no {key:?}");
    }
    let device = device(camera.get("id").unwrap_or(camera).as_str().context(FORM)?)?;
    let [from_ms, until_ms] =
        ["from", "until"].map(|key| camera.get(key).map(|it| moment(it, zone)).transpose());
    let (from_ms, until_ms) = (from_ms?, until_ms?);
    let span = from_ms.unwrap_or(ALWAYS.start)..until_ms.unwrap_or(ALWAYS.end);
    ensure!(!span.is_empty(), "camera {device} leaves before it comes: `until` is the first day without it");
    Ok((device, Placement { site, span, has_from: from_ms.is_some() }))
}

/// An end that is not dated is where the neighbouring placement is. The error is two sites that overlap.
fn put_in_order(placements: &mut [Placement]) -> Result<(), [usize; 2]> {
    let has_open_end = placements.iter().any(|it| it.has_from && it.span.end == ALWAYS.end);
    placements.sort_by_key(|it| match it {
        _ if it.has_from => it.span.start,
        _ if it.span == ALWAYS && has_open_end => ALWAYS.start,
        _ => it.span.end - 1,
    });
    for index in 1..placements.len() {
        let [.., earlier, later] = &mut placements[..=index] else { continue };
        if !later.has_from {
            later.span.start = earlier.span.end;
        } else if earlier.span.end == ALWAYS.end {
            earlier.span.end = later.span.start;
        }
        if earlier.span.is_empty() || later.span.is_empty() || earlier.span.end > later.span.start {
            return Err([earlier.site, later.site]);
        }
    }
    Ok(())
}

/// A name stays the same site's whether an editor writes its accents and spaces in one way or another.
fn plain(name: &str) -> String {
    name.nfc().map(|it| if it.is_whitespace() && !it.is_control() { ' ' } else { it }).collect()
}

/// An id may be copied from a MAC address, with its colons.
fn device(id: &str) -> Result<DeviceId> {
    let digits = id.replace(|it: char| it == ':' || it.is_whitespace() || is_unprintable(it), "");
    digits.parse().with_context(|| format!("{id:?} is not a camera's id"))
}

/// A date, with or without a time of day, on the site's clock unless it has an offset.
fn moment(value: &Value, zone: &TimeZone) -> Result<i64> {
    let text = match value {
        Value::Datetime(time) => time.to_string(),
        other => other
            .as_str()
            .context("write a date as \"2026-03-02\", or as \"2026-03-02 14:00\"")?
            .trim()
            .to_owned(),
    };
    let local = || -> Result<DateTime> {
        let date = |text| parse_date(text).map(|date: Date| date.at(0, 0, 0, 0));
        let Some((day, time)) = text.rsplit_once([' ', 'T']).filter(|(_, time)| time.contains(':')) else {
            return date(&text);
        };
        let time = format!("{time:0>5}")
            .parse()
            .ok()
            .with_context(|| format!("{time:?} is not a time such as 14:00"))?;
        Ok(date(day)?.date().to_datetime(time))
    };
    let time_ms =
        text.parse::<Timestamp>().or_else(|_| anyhow::Ok(zone.to_timestamp(local()?)?))?.as_millisecond();
    ensure!((0..=*POSSIBLE_MS.end()).contains(&time_ms), "{text:?} is not between 1970 and 3000");
    Ok(time_ms)
}
