//! How the chosen cameras' counts compared with an installer's, whenever that was.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use lookcam_reader::report::Figures;
use lookcam_reader::report::audit::{self, Comparison};
use lookcam_reader::report::calendar::{date_time, local_ms};
use lookcam_reader::report::sections::Show;
use lookcam_reader::report::table::{Cell, Table, columns};
use maud::{Markup, html};

use crate::database::Connection;
use crate::store::audits;
use crate::store::figures::Fleet;

const COLUMNS: [(&str, &str); 12] = [
    ("time", "When"),
    ("camera", "Camera"),
    ("site", "Site"),
    ("verdict", "Result"),
    ("tapped_passers", "Tapped passers"),
    ("passers", "Counted"),
    ("passers_error", "Error"),
    ("tapped_watchers", "Tapped watchers"),
    ("watchers", "Counted watchers"),
    ("watchers_error", "Their error"),
    ("duration_ms", ""),
    ("covered_percent", ""),
];

/// A line for beside the headline, and a section.
pub fn render(db: &mut Connection, fleet: &Fleet, figures: &Figures, show: Show<'_>) -> Result<[Markup; 2]> {
    let (chosen, names) = (BTreeSet::from_iter(figures.devices()), BTreeMap::from_iter(fleet.names()));
    let mut audits = audits::all(db)?;
    // An audit counts people whatever is on screen.
    let may_see = fleet.view.as_ref().is_none_or(|view| view.limit.creatives.is_empty());
    audits.retain(|&(device, time_ms, _)| {
        may_see
            && chosen.contains(&device)
            && figures.filter.admits_site(fleet.sites.site_at(device, time_ms))
    });
    if audits.is_empty() {
        return Ok([html! {}, html! {}]);
    }
    let latest =
        BTreeMap::from_iter(audits.iter().rev().map(|(device, _, audit)| (device, audit::agrees(audit))));
    let failed = latest.values().filter(|agrees| **agrees == Some(false)).count();
    let rows = audits.iter().map(|&(device, time_ms, ref audit)| {
        let time = date_time(local_ms(fleet.sites.zone_at(device, time_ms), time_ms)).strftime("%Y-%m-%d %H:%M");
        let verdict = audit::verdict(audit);
        let mut row = vec![
            Cell::text(Some(&time.to_string())).ranked(time_ms),
            Cell::new(device.to_string(), html! { bdi { (names[&device].clone().unwrap_or(device.to_string())) } }),
            Cell::text(fleet.sites.site_at(device, time_ms).map(|site| &*site.name)),
            Cell::new(verdict, html! { @if audit::agrees(audit) == Some(false) { b.lost { (verdict) } } @else { (verdict) } }),
        ];
        for count in [Comparison::of_passers(audit), Comparison::of_watchers(audit)] {
            let error = count.error().zip(count.error_in_words());
            let error = error.map(|([share, ..], words)| Cell::new((share * 1e4).round() / 1e4, html! { (words) }));
            row.extend([Cell::count(count.tapped.into()), Cell::count(count.camera.into()), error.unwrap_or_else(Cell::unknown)]);
        }
        row.extend([Cell::duration(audit.duration_ms.into()), Cell::count(audit.covered_percent.into())]);
        row
    });
    let line = html! {
        p.notice[failed > 0] {
            a href="#audits" { "Audited on site" } ": " (latest.len()) " of these cameras"
            @if failed > 0 { ". The latest audit of " (failed) " did not bear out the count" } "."
        }
    };
    let section = html! {
        section #audits {
            h2 { "Audits" }
            (show(Table::new("audits", columns(&COLUMNS), rows.collect())))
            p { "An installer tapped once for each person while the camera counted. The camera's true error lies within the brackets 19 times in 20." }
        }
    };
    Ok([line, section])
}
