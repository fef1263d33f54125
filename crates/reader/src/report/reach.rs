//! What plays reached, the funnel, how full zones were, and the mean number present in each hour of the week.

use std::cmp::Reverse;

use maud::html;

use super::figures::{AtPlace, Figures, Place, WEEK_HOURS, hour_of_week};
use super::local_hours::LocalHours;
use super::sums::{self, FunnelSums, MAX_PEAK, PlaySums, Sums};
use super::table::{Cell, Table, columns};
use super::tables::ranked;
use super::units::duration;

pub(super) const DAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const PLAY_COLUMNS: [(&str, &str); 11] = [
    ("plays", "Plays"),
    ("impressions", "Impressions"),
    ("impressions_per_play", "Per play"),
    ("watchers", "Watchers"),
    ("long_watchers", "For 2 s or more"),
    ("conversion", "Conversion"),
    ("attention_ms", "Attention"),
    ("unobserved_ms", "Not observed"),
    ("shown_ms", ""),
    ("observed_ms", ""),
    ("crowded_ms", ""),
];

/// One hour of the week, summed over all its weeks and cameras.
pub(super) struct WeekHour {
    sums: Sums,
    /// The mean number present. `None` if it was never observed.
    pub multiplier: Option<f64>,
}

impl Figures {
    /// The plays of one creative.
    pub fn plays_of(&self, creative: &str) -> PlaySums {
        self.reach.plays.named.get(creative).copied().unwrap_or_default()
    }

    pub fn all_plays(&self) -> PlaySums {
        let mut all = self.reach.plays.others.unwrap_or_default();
        self.reach.plays.named.values().for_each(|more| sums::add(&mut all, sums::numbers(more)));
        all
    }

    /// As [`by_creative`](Self::by_creative), with each one's plays and impressions, where it has any.
    pub fn by_creative_with_plays(&self) -> Table {
        let mut table = self.by_creative();
        table.columns.extend(columns(&PLAY_COLUMNS[..2]));
        for row in &mut table.rows {
            let plays = row[0].value.as_str().and_then(|name| self.reach.plays.named.get(name));
            row.extend(
                plays.map_or_else(|| vec![Cell::unknown(); 2], |plays| play_cells(plays)[..2].to_vec()),
            );
        }
        table
    }

    pub fn plays_by_creative(&self) -> Table {
        let rows = ranked(&self.reach.plays, |sums| sums.impressions).into_iter();
        let rows = rows.map(|(creative, sums)| [vec![creative], play_cells(&sums)].concat());
        Table::new(
            "plays",
            columns(&[&[("creative", "Creative")], &PLAY_COLUMNS[..]].concat()),
            rows.collect(),
        )
    }

    pub fn plays_by_place(&self) -> Table {
        let mut rows = Vec::new();
        for (place, at_place) in &self.reach.places {
            for (creative, sums) in ranked(&at_place.plays, |sums| sums.impressions) {
                rows.push([vec![creative, self.place_cell(place)], play_cells(&sums)].concat());
            }
        }
        rows.sort_by_cached_key(|row| row[0].value.as_str().map(str::to_lowercase));
        let labels = [("creative", "Creative"), ("place", "Place")];
        Table::new("places", columns(&[&labels, &PLAY_COLUMNS[..]].concat()), rows)
    }

    pub fn all_funnels(&self) -> FunnelSums {
        let mut all = FunnelSums::default();
        self.reach.places.values().for_each(|place| sums::add(&mut all, sums::numbers(&place.funnel)));
        all
    }

    pub fn funnel_by_place(&self) -> Table {
        let mut places: Vec<_> =
            self.reach.places.iter().filter(|(_, it)| it.funnel != FunnelSums::default()).collect();
        places.sort_by_key(|(_, it)| Reverse(it.funnel.passers));
        let rows = places.into_iter().map(|(place, AtPlace { funnel, .. })| {
            let steps = [funnel.watchers, funnel.stoppers, funnel.came_near];
            let steps = steps
                .into_iter()
                .flat_map(|people| [Cell::count(people), Cell::share(people, funnel.passers)]);
            let first = [self.place_cell(place), Cell::count(funnel.passers)];
            first.into_iter().chain(steps).chain([Cell::duration(funnel.observed_ms)]).collect()
        });
        let names = [
            ("place", "Place"),
            ("passers", "Passed"),
            ("watchers", "Looked"),
            ("conversion", "Share"),
            ("stoppers", "Stopped"),
            ("share_stopped", "Share"),
            ("came_near", "Came near"),
            ("share_came_near", "Share"),
            ("observed_ms", "Observed"),
        ];
        Table::new("funnel", columns(&names), rows.collect())
    }

    pub fn occupancy_by_zone(&self) -> Table {
        let mut rows = Vec::new();
        for (place, at_place) in &self.reach.places {
            for (zone, sums) in ranked(&at_place.zones, |sums| sums.present_ms) {
                let peak =
                    sums.peaks.iter().rposition(|&intervals| intervals > 0).map_or(0, |index| index + 1);
                let peak = Cell::new(peak, html! { (peak) @if peak == MAX_PEAK { " or more" } });
                let seen = |cell| if sums.observed_ms == 0 { Cell::unknown() } else { cell };
                rows.push(vec![
                    zone,
                    self.place_cell(place),
                    seen(Cell::count(sums.entries)),
                    decimal(mean(sums.present_ms, sums.observed_ms)),
                    seen(peak),
                    Cell::mean_duration(sums.present_ms, sums.entries),
                    Cell::duration(sums.observed_ms),
                ]);
            }
        }
        let names = [
            ("zone", "Zone"),
            ("place", "Place"),
            ("entries", "Entries"),
            ("mean_people", "Mean people"),
            ("peak_people", "Peak"),
            ("mean_stay_ms", "Per stay"),
            ("observed_ms", "Observed"),
        ];
        Table::new("occupancy", columns(&names), rows)
    }

    pub(super) fn week(&self) -> Vec<WeekHour> {
        let mut week = vec![Sums::default(); WEEK_HOURS];
        for (hour, sums) in self.hours.iter().flat_map(LocalHours::counted).filter(|_| self.is_dated) {
            week[hour_of_week(hour.local_ms)] += sums;
        }
        let hour = |(sums, funnel): (Sums, &FunnelSums)| {
            // Older firmware tells only of dwell, which is booked where each visit ends.
            let older_ms = sums.observed_ms.saturating_sub(funnel.observed_ms);
            let dwell_ms = if older_ms > 0 { sums.dwell_ms.saturating_sub(funnel.dwell_ms) } else { 0 };
            WeekHour { sums, multiplier: mean(funnel.present_ms.saturating_add(dwell_ms), sums.observed_ms) }
        };
        week.into_iter().zip(&self.reach.week).map(hour).collect()
    }

    pub fn by_hour_of_week(&self) -> Table {
        let rows = self.week().into_iter().zip(0..).map(|(WeekHour { sums, multiplier }, index)| {
            let label =
                Cell::text(Some(&format!("{} {:02}:00", DAYS[index / 24], index % 24))).ranked(index as i64);
            let seen = |cell| if sums.is_blind() { Cell::unknown() } else { cell };
            vec![
                label,
                decimal(multiplier),
                Cell::duration(sums.observed_ms),
                Cell::new(multiplier.is_some(), html! {}),
                seen(Cell::count(sums.passers)),
                seen(Cell::count(sums.watchers)),
                seen(Cell::count(sums.looks)),
                seen(Cell::duration(sums.attention_ms)),
                Cell::duration(sums.crowded_ms),
            ]
        });
        let names = [
            ("hour-of-week", "Hour"),
            ("multiplier", "Multiplier"),
            ("observed_ms", "Observed"),
            ("was_observed", ""),
            ("passers", "Passers"),
            ("watchers", "Watchers"),
            ("looks", ""),
            ("attention_ms", ""),
            ("crowded_ms", ""),
        ];
        Table::new("week", columns(&names), rows.collect())
    }

    fn place_cell(&self, place: &Place) -> Cell {
        match place {
            Place::Site(name) => Cell::text(Some(name)),
            Place::Camera(id) => {
                let name = self.cameras.get(id).and_then(|camera| camera.name.as_deref());
                Cell::new(
                    id.to_string(),
                    html! { @if let Some(name) = name { bdi { (name) } " " } small { (id) } },
                )
            }
        }
    }
}

fn play_cells(sums: &PlaySums) -> Vec<Cell> {
    let seen = |cell| if (sums.observed_ms, sums.impressions) == (0, 0) { Cell::unknown() } else { cell };
    let unobserved_ms = sums.shown_ms.saturating_sub(sums.observed_ms);
    let unobserved = html! { @if unobserved_ms > 0 { b.lost { (duration(unobserved_ms)) } } @else { "0" } };
    vec![
        Cell::count(sums.plays),
        seen(Cell::count(sums.impressions)),
        decimal(sums.impressions_per_play()),
        seen(Cell::count(sums.watchers)),
        seen(Cell::count(sums.long_watchers)),
        Cell::share(sums.watchers, sums.impressions),
        seen(Cell::duration(sums.attention_ms)),
        Cell::new(unobserved_ms, unobserved),
        Cell::duration(sums.shown_ms),
        Cell::duration(sums.observed_ms),
        Cell::duration(sums.crowded_ms),
    ]
}

impl PlaySums {
    /// A play that was not seen at all is no play with nobody there, so it is left out.
    pub fn impressions_per_play(&self) -> Option<f64> {
        mean(self.impressions, self.plays.saturating_sub(self.unseen_plays))
    }
}

fn mean(total: u64, among: u64) -> Option<f64> {
    (among > 0).then(|| total as f64 / among as f64)
}

/// Its value has four places.
fn decimal(number: Option<f64>) -> Cell {
    number
        .map_or_else(Cell::unknown, |it| Cell::new((it * 1e4).round() / 1e4, html! { (format!("{it:.2}")) }))
}
