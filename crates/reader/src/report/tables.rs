//! Every table of audience figures, for the report, the hub's pages and its export.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use maud::html;
use serde_json::Value;

use super::figures::{ByName, Figures, downtime_ms};
use super::sums::{DIRECTIONS, DISTANCE_EDGES_M, SPREAD_EDGES_S, Spread, Sums};
use super::table::{Cell, Column, Table, columns};
use super::timeline::{Step, Timeline, by_hour_of_day};
use super::units::{UNKNOWN, duration};

const AUDIENCE: [(&str, &str); 12] = [
    ("passers", "Passers"),
    ("watchers", "Watchers"),
    ("conversion", "Conversion"),
    ("looks", "Looks"),
    ("attention_ms", "Attention"),
    ("attention_per_watcher_ms", "Per watcher"),
    ("dwell_per_passer_ms", "Dwell"),
    ("observed_ms", "Observed"),
    ("downtime_ms", "Downtime"),
    ("dwell_ms", ""),
    ("shown_ms", ""),
    ("crowded_ms", ""),
];

impl Figures {
    pub fn by_creative(&self) -> Table {
        let rows = ranked(&self.creatives, |sums| sums.attention_ms).into_iter();
        let rows = rows.map(|(label, sums)| self.row(vec![label], sums, downtime_ms(sums.shown_ms, &sums)));
        Table::new("creatives", audience_columns(&[("creative", "Creative")]), rows.collect())
    }

    pub fn by_camera(&self) -> Table {
        let rows = self.cameras.iter().filter_map(|(id, camera)| {
            let (mut all, mut sites) = (None::<(Sums, u64)>, Vec::new());
            for (posting, more_ms) in self.shown_postings(camera) {
                let (sums, downtime_ms) = all.get_or_insert_default();
                *sums += posting.sums;
                *downtime_ms = downtime_ms.saturating_add(more_ms);
                sites.extend(posting.site.as_deref().filter(|site| !sites.contains(site)));
            }
            let ((sums, downtime_ms), site) = (all?, (!sites.is_empty()).then(|| sites.join("; ")));
            let shown = html! { @if let Some(name) = &camera.name { bdi { (name) } " " } small { (id) } };
            let [name, site] = [&camera.name, &site].map(|text| Cell::text(text.as_deref()));
            Some(self.row(vec![Cell::new(id.to_string(), shown), name, site], sums, downtime_ms))
        });
        let labels = [("camera", "Camera"), ("name", ""), ("site", "")];
        Table::new("cameras", audience_columns(&labels), rows.collect())
    }

    pub fn by_site(&self) -> Table {
        let mut sites = BTreeMap::<&str, (Sums, u64)>::new();
        for (posting, more_ms) in self.cameras.values().flat_map(|camera| self.shown_postings(camera)) {
            let (sums, downtime_ms) = sites.entry(posting.site.as_deref().unwrap_or_default()).or_default();
            *sums += posting.sums;
            *downtime_ms = downtime_ms.saturating_add(more_ms);
        }
        let rows = sites.into_iter();
        let rows =
            rows.map(|(name, (sums, downtime_ms))| self.row(vec![label(name, "No site")], sums, downtime_ms));
        Table::new("sites", audience_columns(&[("site", "Site")]), rows.collect())
    }

    /// Each hour that has sums, and then what has no date.
    pub fn by_hour(&self) -> Table {
        self.with_undated(self.by_period(&Timeline::counted(self, Step::Hour)))
    }

    /// Each day that has sums, and then what has no date.
    pub fn by_day(&self) -> Table {
        self.with_undated(self.by_period(&Timeline::counted(self, Step::Days(1))))
    }

    pub(super) fn by_period(&self, timeline: &Timeline) -> Table {
        let rows = timeline.periods.iter().map(|period| {
            let label = Cell::new(&*period.stamp, html! { (period.label) }).ranked(period.start_ms);
            self.row(vec![label], period.sums, period.downtime_ms)
        });
        let key = if timeline.step == Step::Hour { "hour" } else { "day" };
        Table::new("time", audience_columns(&[(key, "From")]), rows.collect())
    }

    pub fn by_hour_of_day(&self) -> Table {
        let rows = by_hour_of_day(self).into_iter().zip(0..).filter_map(|(sums, hour)| {
            let (sums, label) = (sums?, Cell::text(Some(&format!("{hour:02}:00"))));
            Some(self.row(vec![label], sums, downtime_ms(sums.shown_ms, &sums)))
        });
        let mut columns = audience_columns(&[("hour_of_day", "Hour")]);
        let mut rows: Vec<_> = rows.chain(self.undated_row()).collect();
        // Time without records belongs to no hour here, so this would understate it.
        if let Some(index) = columns.iter().position(|column| column.key == "downtime_ms") {
            columns.remove(index);
            rows.iter_mut().for_each(|row| _ = row.remove(index));
        }
        Table::new("day", columns, rows)
    }

    pub fn by_target(&self) -> Table {
        let targets = ranked(&self.targets, |sums| sums.attention_ms);
        let all_ms = targets.iter().map(|(_, sums)| sums.attention_ms).fold(0, u64::saturating_add);
        let rows = targets.into_iter().map(|(label, Sums { looks, attention_ms, .. })| {
            let (per_look, share) =
                (Cell::mean_duration(attention_ms, looks), Cell::share(attention_ms, all_ms));
            vec![label, Cell::count(looks), Cell::duration(attention_ms), per_look, share]
        });
        let columns = columns(&[
            ("target", "Target"),
            ("looks", "Looks"),
            ("attention_ms", "Attention"),
            ("attention_per_look_ms", "Per look"),
            ("share_of_attention", "Share of attention"),
        ]);
        Table::new("targets", columns, rows.collect())
    }

    pub fn by_zone(&self) -> Table {
        let rows = ranked(&self.zones, |sums| sums.entries).into_iter().map(|(label, sums)| {
            let mean = Cell::mean_duration(sums.stay_ms, sums.stays);
            vec![label, Cell::count(sums.entries), Cell::duration(sums.stay_ms), mean]
        });
        let names = [
            ("zone", "Zone"),
            ("entries", "Entries"),
            ("stay_ms", "Time inside"),
            ("mean_stay_ms", "Per stay"),
        ];
        Table::new("zones", columns(&names), rows.collect())
    }

    pub fn by_direction(&self) -> Table {
        let labels = DIRECTIONS.map(String::from);
        self.by_group("directions", ("direction", "Direction"), &labels, &self.visits.directions)
    }

    pub fn by_distance(&self) -> Table {
        let labels: Vec<_> = band_labels(&DISTANCE_EDGES_M).into_iter().map(|band| band + " m").collect();
        self.by_group("distances", ("distance", "Nearest"), &labels, &self.visits.distances)
    }

    /// Each group has its passers and its watchers.
    fn by_group(
        &self,
        name: &'static str,
        subject: (&'static str, &'static str),
        labels: &[String],
        groups: &[[u64; 2]],
    ) -> Table {
        let all = groups.iter().map(|[passers, _]| passers).sum();
        let rows = labels.iter().zip(groups).zip(0..).map(|((label, &[passers, watchers]), rank)| {
            let (label, share) = (Cell::text(Some(label)).ranked(rank), Cell::share(passers, all));
            let of_watchers = [Cell::count(watchers), Cell::share(watchers, passers)];
            let [watchers, conversion] = of_watchers.map(|cell| self.of_watchers(cell));
            vec![label, Cell::count(passers), share, watchers, conversion]
        });
        let names = [subject, AUDIENCE[0], ("share_of_passers", "Share"), ("watchers", ""), AUDIENCE[2]];
        Table::new(name, columns(&names), rows.collect())
    }

    /// The cells of [`AUDIENCE`] after `labels`.
    fn row(&self, mut labels: Vec<Cell>, sums: Sums, downtime_ms: u64) -> Vec<Cell> {
        let seen =
            |cell: Cell| if sums.is_blind() { Cell::new(cell.value, html! { (UNKNOWN) }) } else { cell };
        let lost = html! { @if downtime_ms > 0 { b.lost { (duration(downtime_ms)) } } @else { "0" } };
        labels.extend([
            seen(Cell::count(sums.passers)),
            self.of_watchers(seen(Cell::count(sums.watchers))),
            self.of_watchers(Cell::share(sums.watchers, sums.passers)),
            seen(Cell::count(sums.looks)),
            seen(Cell::duration(sums.attention_ms)),
            Cell::mean_duration(sums.attention_ms, sums.watchers),
            Cell::mean_duration(sums.dwell_ms, sums.passers),
            Cell::duration(sums.observed_ms),
            Cell::new(downtime_ms, lost),
            Cell::duration(sums.dwell_ms),
            Cell::duration(sums.shown_ms),
            Cell::duration(sums.crowded_ms),
        ]);
        labels
    }

    fn of_watchers(&self, cell: Cell) -> Cell {
        if self.knows_watchers() { cell } else { Cell::unknown() }
    }

    pub(super) fn with_undated(&self, mut table: Table) -> Table {
        table.rows.extend(self.undated_row());
        table
    }

    /// So that the rows add up to the whole.
    fn undated_row(&self) -> Option<Vec<Cell>> {
        let sums =
            Some(self.undated).filter(|&sums| sums != Sums::default() && !self.filter.limits_time())?;
        Some(self.row(vec![label("", "No date")], sums, downtime_ms(sums.shown_ms, &sums)))
    }
}

pub(super) fn spread(name: &'static str, people: (&'static str, &'static str), spread: &Spread) -> Table {
    let rows = band_labels(&SPREAD_EDGES_S).into_iter().zip(spread).zip(0..);
    let rows =
        rows.map(|((band, &people), rank)| vec![Cell::text(Some(&band)).ranked(rank), Cell::count(people)]);
    Table::new(name, columns(&[("seconds", "Seconds"), people]), rows.collect())
}

/// Such as "0–1", "1–2" and "2+".
pub(super) fn band_labels(edges: &[u32]) -> Vec<String> {
    let label = |index: usize| {
        let from = index.checked_sub(1).map_or(0, |before| edges[before]);
        edges.get(index).map_or(format!("{from}+"), |to| format!("{from}–{to}"))
    };
    (0..=edges.len()).map(label).collect()
}

fn audience_columns(labels: &[(&'static str, &'static str)]) -> Vec<Column> {
    columns(&[labels, &AUDIENCE].concat())
}

fn label(name: &str, if_empty: &str) -> Cell {
    if name.is_empty() { Cell::new(Value::Null, html! { em { (if_empty) } }) } else { Cell::text(Some(name)) }
}

/// The largest first.
pub(super) fn ranked<T: Copy>(rows: &ByName<T>, size: fn(&T) -> u64) -> Vec<(Cell, T)> {
    let named = rows.named.iter().map(|(name, &sums)| (label(name, "Not named"), sums));
    let others = rows.others.map(|sums| (Cell::new("(all others)", html! { em { "All others" } }), sums));
    let mut rows: Vec<_> = named.chain(others).collect();
    rows.sort_by_cached_key(|(_, sums)| Reverse(size(sums)));
    rows
}
