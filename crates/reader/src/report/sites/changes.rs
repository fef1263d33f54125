//! What loading a file would change, in words.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use jiff::tz::TimeZone;
use lookcam_record::DeviceId;

use super::{ALWAYS, Site, Sites};
use crate::report::calendar::timestamp;
use crate::report::units::printable;

impl Sites {
    /// A line for each difference between this and `next`.
    pub fn changes_to(&self, next: &Self) -> Vec<String> {
        let (known, staying, mut lines) = (self.indices(), next.indices(), Vec::new());
        let mut renamed = BTreeSet::new();
        for site in &next.sites {
            let names = [Some(&site.name), site.was.as_ref()];
            let old = names.into_iter().flatten().find_map(|name| Some(&self.sites[*known.get(&**name)?]));
            renamed.extend(&site.was);
            let (name, now) = (&site.name, site.described());
            lines.extend(match old {
                None => Some(format!("Site {name:?} is new: {now}.")),
                Some(old) if old.name != *name => Some(format!("Site {:?} is now named {name:?}: {now}.", old.name)),
                Some(old) if site.is_former && !old.is_former => Some(format!(
                    "Site {name:?} is gone, and keeps its past. If it has only a new name, give that `was = {name:?}`."
                )),
                Some(old) => (old.described() != now).then(|| format!("Site {name:?} changes: {now}.")),
            });
        }
        let gone = self
            .sites
            .iter()
            .filter(|site| !staying.contains_key(&*site.name) && !renamed.contains(&site.name));
        lines.extend(gone.map(|site| format!("Site {:?} is gone.", site.name)));
        for device in BTreeSet::from_iter(self.placed().chain(next.placed())) {
            let [was, is] = [self, next].map(|sites| sites.whereabouts(device));
            lines.extend((was != is).then(|| format!("Camera {device}: {is}. Before this load: {was}.")));
        }
        lines.extend(
            next.retired.difference(&self.retired).map(|device| format!("Camera {device} is retired.")),
        );
        lines.extend(
            self.retired
                .difference(&next.retired)
                .map(|device| format!("Camera {device} is no longer retired.")),
        );
        lines.iter().map(|line| printable(line).into_owned()).collect()
    }

    /// Refuses a file that looks cut short: one that drops every site, or most of the sites or cameras.
    pub fn check_kept_by(&self, file: &Self) -> Result<()> {
        let sites = |of: &Self| of.sites.iter().filter(|site| !site.is_former).count();
        let cameras =
            |of: &Self| of.cameras().filter(|&(it, _)| !self.is_retired(it) && !file.is_retired(it)).count();
        let is_cut = |before: usize, after: usize| before >= after + 2 && 2 * after < before;
        let (before, after) = (sites(self), sites(file));
        ensure!(
            !is_cut(before, after) && (after > 0 || before == 0),
            "it would leave {after} of the {before} sites"
        );
        let (before, after) = (cameras(self), cameras(file));
        ensure!(!is_cut(before, after), "it would leave {after} of the {before} cameras at a site");
        Ok(())
    }

    fn whereabouts(&self, device: DeviceId) -> String {
        let places = self.of(device).iter().map(|placement| {
            let (site, span) = (&self.sites[placement.site], &placement.span);
            let ends = [("from", span.start, ALWAYS.start), ("until", span.end, ALWAYS.end)].into_iter();
            let ends = ends.filter(|(_, time_ms, open)| time_ms != open);
            let ends: String =
                ends.map(|(word, time_ms, _)| format!(" {word} {}", when(&site.zone, time_ms))).collect();
            format!("at {:?}{}", site.name, if ends.is_empty() { " for all its time" } else { &ends })
        });
        places.reduce(|all, next| format!("{all}, then {next}")).unwrap_or("at no site".into())
    }
}

impl Site {
    /// Its zone and its hours, as they were understood.
    pub fn described(&self) -> String {
        let earlier = self.earlier_hours.iter();
        let earlier = earlier.map(|(until_ms, hours)| {
            format!("{} until {}, then ", hours.as_understood(), when(&self.zone, *until_ms))
        });
        let now = self.hours.as_ref().map_or("at all hours".into(), |hours| hours.as_understood());
        format!(
            "in {}, open {}{now}",
            self.zone.iana_name().unwrap_or("this machine's zone"),
            earlier.collect::<String>()
        )
    }
}

fn when(zone: &TimeZone, time_ms: i64) -> String {
    timestamp(time_ms).to_zoned_datetime(zone.clone()).strftime("%Y-%m-%d %H:%M").to_string()
}
