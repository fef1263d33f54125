//! Reads the hourly sums that a filter asks for.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use lookcam_reader::report::sums::{Series, Subject};
use lookcam_reader::report::table::Table;
use lookcam_reader::report::units::DAY_MS;
use lookcam_reader::report::{Figures, Filter, Losses, Sites};
use lookcam_record::DeviceId;

use super::block::{self, Block, Shelf};
use super::cameras::{self, Camera};
use super::limit::{Limit, View};
use super::offsets::Offsets;
use super::{set_aside, settings};
use crate::database::{Connection, Value};
use crate::values;

/// A page offers at most so many creatives or targets.
const MAX_CHOICES: u32 = 1000;

/// The cameras and where they stand.
pub struct Fleet {
    pub sites: Sites,
    pub cameras: BTreeMap<DeviceId, Camera>,
    /// For a limited login. `sites` and `cameras` stay whole, so a page must take its names from the methods.
    pub view: Option<View>,
    set_aside: u64,
    /// What is unclear in the hours of a sites file that an older hub accepted.
    doubts: String,
}

impl Fleet {
    /// `zone` names a time zone for the cameras whose site gives none.
    pub fn load(db: &mut Connection, zone: Option<&str>) -> Result<Self> {
        Ok(Self {
            sites: settings::sites(db, zone)?,
            cameras: cameras::all(db)?,
            view: None,
            set_aside: set_aside::count(db)?.unwrap_or(0),
            doubts: settings::get(db, settings::SITES_DOUBTS)?.unwrap_or_default(),
        })
    }

    /// `None` if none of the limit's sites is known any more.
    pub fn view_of(&self, db: &mut Connection, granted: &Limit) -> Result<Option<View>> {
        let (mut limit, mut filter) = (granted.clone(), Filter::default());
        limit.sites.retain(|name| self.sites.all().iter().any(|site| site.name == *name));
        if limit.sites.is_empty() && !granted.sites.is_empty() {
            return Ok(None);
        }
        limit.confine(&mut filter);
        let mut figures = self.figures(&filter)?;
        fill(db, self, &mut figures, &[Subject::Audience, Subject::Target, Subject::Plays])?;
        let names = |table: Table, granted: &[String]| {
            let counted =
                table.rows.iter().filter_map(|row| row[0].value.as_str()).filter(|name| !name.is_empty());
            let mut names =
                Vec::from_iter(BTreeSet::from_iter(counted.map(String::from).chain(granted.to_vec())));
            names.sort_by_cached_key(|name| name.to_lowercase());
            names
        };
        Ok(Some(View {
            sites: names(figures.by_site(), &limit.sites),
            cameras: names(figures.by_camera(), &[]).iter().filter_map(|id| id.parse().ok()).collect(),
            creatives: names(figures.by_creative(), &limit.creatives),
            targets: names(figures.by_target(), &[]),
            limit,
        }))
    }

    /// Each camera with its name.
    pub fn names(&self) -> Vec<(DeviceId, Option<String>)> {
        let cameras = self
            .cameras
            .iter()
            .filter(|(id, _)| self.view.as_ref().is_none_or(|view| view.cameras.contains(id)));
        // A camera that has moved out of view may have been named after its new place.
        let has_left = |device| match (&self.view, self.sites.site_of(device)) {
            (Some(view), Some(site)) => !view.sites.contains(&site.name),
            (view, _) => view.as_ref().is_some_and(|view| !view.limit.sites.is_empty()),
        };
        cameras.map(|(&id, camera)| (id, camera.name().filter(|_| !has_left(id)).map(String::from))).collect()
    }

    pub fn shows_site(&self, name: &String) -> bool {
        self.view.as_ref().is_none_or(|view| view.sites.contains(name))
    }

    /// The creatives or the targets that were seen last, in the order of the alphabet.
    pub fn choices(&self, db: &mut Connection, kind: &str) -> Result<Vec<String>> {
        if let Some(view) = &self.view {
            let names = if kind == "creative" { &view.creatives } else { &view.targets };
            return Ok(names.iter().take(MAX_CHOICES as usize).cloned().collect());
        }
        let sql = "SELECT name FROM names WHERE kind = $1 ORDER BY block DESC LIMIT $2";
        let mut names: Vec<String> = db.query(sql, &values![kind, MAX_CHOICES], |row| row.get(0))?;
        names.sort_by_cached_key(|name| name.to_lowercase());
        Ok(names)
    }

    /// Each with the name of its option.
    pub fn mistakes(&self, db: &mut Connection, filter: &Filter) -> Result<Vec<(&'static str, String)>> {
        let mut mistakes = filter.mistakes(&self.sites, &self.names());
        if let Some(view) = &self.view {
            mistakes.retain(|(option, _)| *option != "site");
            mistakes.extend(view.mistakes(filter));
        } else {
            mistakes.extend(unknown_names(db, filter)?);
        }
        Ok(mistakes)
    }

    /// Where the records end. One camera with its clock in the future must not put all others out of date.
    pub fn end_ms(&self) -> Option<i64> {
        let ends = || self.cameras.values().filter_map(|camera| Some(camera.presence.as_ref()?.end));
        ends().filter(|&end_ms| end_ms < crate::now_ms() + DAY_MS).max().or_else(|| ends().max())
    }

    /// Figures of the chosen cameras, with no sums in them yet.
    pub fn figures(&self, filter: &Filter) -> Result<Figures> {
        ensure!(
            self.view.as_ref().is_none_or(|view| view.limit.holds(filter)),
            "this is beyond the login's limit"
        );
        let (mut figures, end_ms) =
            (Figures::new(filter, &self.sites, self.names())?, self.end_ms().unwrap_or(0));
        for (&device, camera) in &self.cameras {
            if let Some(presence) = &camera.presence {
                figures.note_presence(device, presence.start.min(end_ms)..presence.end.min(end_ms));
            }
        }
        Ok(figures)
    }

    pub fn losses(&self, figures: &Figures) -> Losses {
        let of_all =
            Losses { set_aside: if self.view.is_some() { 0 } else { self.set_aside }, ..Losses::default() };
        figures.devices().map(|device| self.cameras[&device].losses()).fold(of_all, Losses::plus)
    }

    /// What has to be put right in the sites file for these figures.
    pub fn warnings(&self, figures: &Figures) -> Vec<String> {
        let differs = |&device: &DeviceId| self.cameras[&device].offsets != Offsets::of(&self.sites, device);
        let zone = figures.devices().find(differs).map(|device| {
            format!(
                "The hours of camera {device} were summed in a time zone whose hours begin at another minute. \
                 Put its time zone in the sites file, and load that with `lookcam-hub sites`."
            )
        });
        let hours = (!self.doubts.is_empty()).then(|| {
            format!(
                "In the sites file, {}. Load the corrected file with `lookcam-hub sites --rewrite-past`.",
                self.doubts
            )
        });
        // Only the operator can act on them, and they name other sites.
        zone.into_iter().chain(hours).filter(|_| self.view.is_none()).collect()
    }
}

/// Adds the stored sums of these subjects.
pub fn fill(db: &mut Connection, fleet: &Fleet, figures: &mut Figures, subjects: &[Subject]) -> Result<()> {
    let filter = figures.filter.clone();
    let (has_creatives, has_targets) = (!filter.creatives.is_empty(), !filter.targets.is_empty());
    let selection = Selection::new(fleet, figures);
    for subject in subjects {
        let shelf = match subject {
            Subject::Audience => Shelf::Audience,
            Subject::Target if has_creatives || has_targets => Shelf::Targets,
            Subject::Target => Shelf::AllTargets,
            Subject::Visits if has_creatives => Shelf::Visits,
            Subject::Visits => Shelf::AllVisits,
            Subject::Zone => Shelf::Zones,
            Subject::Plays => Shelf::Plays,
            Subject::Funnel => Shelf::Funnel,
            Subject::Occupancy => Shelf::Occupancy,
        };
        let names = if shelf == Shelf::Targets { &filter.targets[..] } else { &[] };
        // The time of the other creatives shows for how long a camera sent nothing at all.
        let creatives = if shelf == Shelf::Audience { &[] } else { &filter.creatives[..] };
        selection.read(db, shelf, creatives, names, &mut |device, series, block| {
            figures.add(device, series, &block.hours, &block.numbers)
        })?;
    }
    Ok(())
}

/// Passers or impressions, and watchers.
pub type People = [u64; 2];

/// Adds the audience or the plays of the filter's two creatives, and gives `shared` the people of both for each hour in
/// which one camera counted for both.
pub fn fill_pair(
    db: &mut Connection,
    fleet: &Fleet,
    figures: &mut Figures,
    subject: Subject,
    shared: &mut dyn FnMut([People; 2]),
) -> Result<()> {
    let (filter, selection) = (figures.filter.clone(), Selection::new(fleet, figures));
    let (mut waiting, mut number) = (BTreeMap::<DeviceId, Vec<(i64, People)>>::new(), None);
    let shelf = if subject == Subject::Plays { Shelf::Plays } else { Shelf::Audience };
    selection.read(db, shelf, &filter.creatives, &[], &mut |device, series, block| {
        let hours = figures.people_by_hour(device, subject, &block.hours, &block.numbers)?;
        if let Some(this) = hours.first().map(|&(hour_ms, _)| block::number_of(Some(hour_ms))) {
            if number.replace(this) != Some(this) {
                waiting.clear();
            }
            if let Some(others) = waiting.remove(&device) {
                for (hour_ms, people) in hours {
                    let Ok(index) = others.binary_search_by_key(&hour_ms, |&(hour_ms, _)| hour_ms) else {
                        continue;
                    };
                    let other = others[index].1;
                    shared(if series.creative == filter.creatives[0] {
                        [people, other]
                    } else {
                        [other, people]
                    });
                }
            } else {
                waiting.insert(device, hours);
            }
        }
        figures.add(device, series, &block.hours, &block.numbers)
    })
}

/// The chosen creatives and targets for which nothing has ever been counted, each as a mistake in its option.
pub fn unknown_names(db: &mut Connection, filter: &Filter) -> Result<Vec<(&'static str, String)>> {
    let mut mistakes = Vec::new();
    for (kind, names) in [("creative", &filter.creatives), ("target", &filter.targets)] {
        for name in names {
            if db
                .query(
                    "SELECT block FROM names WHERE kind = $1 AND name = $2",
                    &values![kind, &**name],
                    |_| Ok(()),
                )?
                .is_empty()
            {
                mistakes.push((kind, format!("nothing has ever been counted for a {kind} named {name:?}")));
            }
        }
    }
    Ok(mistakes)
}

/// The blocks that may hold something that passes a filter. The filter itself has the last word.
struct Selection {
    blocks: RangeInclusive<i64>,
    /// `None` for all.
    devices: Option<Vec<String>>,
}

type EachBlock<'a> = &'a mut dyn FnMut(DeviceId, Series<'_>, &Block) -> Result<()>;

impl Selection {
    fn new(fleet: &Fleet, figures: &Figures) -> Self {
        let days = figures.filter.days();
        // No clock is a day from UTC.
        let [first, last] = [days.start - DAY_MS, days.end + DAY_MS].map(|ms| block::number_of(Some(ms)));
        let is_some = figures.devices().len() < fleet.cameras.len();
        Self {
            blocks: first..=last,
            devices: is_some.then(|| figures.devices().map(|id| format!("'{id}'")).collect()),
        }
    }

    /// In the order of time. An empty list of creatives or of names stands for all.
    fn read(
        &self,
        db: &mut Connection,
        shelf: Shelf,
        creatives: &[String],
        names: &[String],
        each: EachBlock<'_>,
    ) -> Result<()> {
        let mut sql = "SELECT block, device, creative, name, hours FROM sum_blocks
                       WHERE shelf = $1 AND block BETWEEN $2 AND $3"
            .to_owned();
        match &self.devices {
            Some(devices) if devices.is_empty() => return Ok(()),
            // Ids are hexadecimal digits, and there can be more of them than a query has parameters.
            Some(devices) => sql += &format!(" AND device IN ({})", devices.join(", ")),
            None => {}
        }
        let mut parameters = values![shelf as i64, 0_i64, 0_i64];
        for (column, chosen) in [("creative", creatives), ("name", names)] {
            if !chosen.is_empty() {
                let places: Vec<_> =
                    (1..=chosen.len()).map(|place| format!("${}", parameters.len() + place)).collect();
                sql += &format!(" AND {column} IN ({})", places.join(", "));
                parameters.extend(chosen.iter().map(|name| Value::from(&**name)));
            }
        }
        sql += " ORDER BY block";
        let mut block = Block::default();
        for blocks in [block::UNDATED..=block::UNDATED, self.blocks.clone()] {
            (parameters[1], parameters[2]) = (Value::from(*blocks.start()), Value::from(*blocks.end()));
            db.for_each(&sql, &parameters, |row| {
                block.unpack(shelf, row.get(0)?, row.get(4)?)?;
                let series = Series { subject: shelf.subject(), creative: row.get(2)?, name: row.get(3)? };
                each(row.device(1)?, series, &block)
            })?;
        }
        Ok(())
    }
}
