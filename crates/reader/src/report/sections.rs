//! The parts of an audience page, which the report and the hub both show.
//! Names pass only through `html!`, which escapes them.

use lookcam_record::DeviceId;
use maud::{Markup, html};

use super::calendar::{date_time, local_ms, timestamp};
use super::chart::{Chart, Column};
use super::figures::{Camera, Figures};
use super::filter::Hours;
use super::losses::Losses;
use super::sums::{SPREAD_EDGES_S, Spread, Sums};
use super::table::Table;
use super::tables::{band_labels, spread};
use super::timeline::{self, Period, Step, Timeline};
use super::units::{HOUR_MS, UNKNOWN, count, duration, mean_duration, percent};

pub const STYLE: &str = include_str!("page.css");

/// Puts a table on the page. The hub adds sorting and downloads.
pub type Show<'a> = &'a mut dyn FnMut(Table) -> Markup;

/// What the figures cover: the time, the cameras and the filter.
pub fn scope(figures: &Figures) -> Markup {
    let filter = &figures.filter;
    let hours = Vec::from_iter(filter.hours.iter().map(|hours| match hours {
        Hours::Open => "each site's own".into(),
        Hours::Given(hours) => hours.as_understood(),
    }));
    let cameras =
        figures.cameras.values().filter(|camera| figures.shown_postings(camera).next().is_some()).count();
    let name = |(id, camera): (&DeviceId, &Camera)| camera.name.clone().unwrap_or_else(|| id.to_string());
    let named = Vec::from_iter(figures.cameras.iter().filter(|_| !filter.cameras.is_empty()).map(name));
    let chosen = [
        ("Site", &filter.sites),
        ("Camera", &named),
        ("Creative", &filter.creatives),
        ("Target", &filter.targets),
        ("Hours", &hours),
    ];
    html! {
        p {
            @if let Some(span) = span(figures) { (span) " · " }
            (count(cameras as u64)) @if cameras == 1 { " camera" } @else { " cameras" }
            @for (what, names) in chosen {
                @if !names.is_empty() { " · " (what) ": " bdi { (names.join(", ")) } }
            }
        }
    }
}

fn span(figures: &Figures) -> Option<String> {
    let (span, days) = (timeline::span(figures).filter(|_| figures.is_dated)?, figures.filter.days());
    let [from, to] = [span.start, span.end].map(|time_ms| {
        let local_ms = local_ms(&figures.zone, time_ms).clamp(days.start, days.end - 1);
        date_time(local_ms).strftime("%-d %B %Y, %H:%M").to_string()
    });
    let abbreviation = || figures.zone.to_offset_info(timestamp(span.start)).abbreviation().to_owned();
    let zone = figures.zone.iana_name().map_or_else(abbreviation, str::to_owned);
    let others =
        if figures.hours.len() > 1 { ", with days and opening hours on each site's clock" } else { "" };
    Some(format!("{from} to {to} ({zone}{others})"))
}

pub fn headline(figures: &Figures) -> Markup {
    let all = &figures.all;
    let postings = figures.cameras.values().flat_map(|camera| figures.shown_postings(camera));
    let downtime_ms = postings.map(|(_, downtime_ms)| downtime_ms).fold(0, u64::saturating_add);
    let expected_ms = all.observed_ms.saturating_add(downtime_ms);
    let of_watchers = |figure| if figures.knows_watchers() { figure } else { UNKNOWN.to_owned() };
    let per_watcher = mean_duration(all.attention_ms, all.watchers);
    let cards = [
        ("Passers", count(all.passers), format!("in {} observed", duration(all.observed_ms))),
        ("Watchers", of_watchers(count(all.watchers)), format!("{} looks", count(all.looks))),
        ("Conversion", of_watchers(percent(all.watchers, all.passers)), "of passers looked".into()),
        ("Attention", duration(all.attention_ms), format!("{per_watcher} per watcher")),
        ("Dwell", mean_duration(all.dwell_ms, all.passers), "per passer".into()),
        ("Downtime", percent(downtime_ms, expected_ms), format!("{} not observed", duration(downtime_ms))),
    ];
    html! {
        section #headline {
            @for (name, figure, note) in cards { div { span { (name) } strong { (figure) } small { (note) } } }
        }
    }
}

/// Whatever makes the figures less than the whole truth.
pub fn caveats(figures: &Figures, losses: &Losses) -> Markup {
    html! { ul #caveats { @for caveat in figures.caveats(losses) { li { (caveat) } } } }
}

/// All that comes from totals.
pub fn audience(figures: &Figures, show: Show<'_>) -> Markup {
    let has_sites = figures.postings().any(|(_, posting)| posting.site.is_some());
    html! {
        (over_time(figures, show))
        (typical_day(figures, show))
        section #creatives { h2 { "By creative" } (show(figures.by_creative())) }
        section #targets {
            h2 { "By target" }
            @if figures.targets.named.is_empty() { p { "Nobody looked." } } @else { (show(figures.by_target())) }
        }
        @if has_sites { section #sites { h2 { "By site" } (show(figures.by_site())) } }
        section #devices { h2 { "By camera" } (show(figures.by_camera())) }
    }
}

/// All that comes from the records of single people.
pub fn behaviour(figures: &Figures, show: Show<'_>) -> Markup {
    let (sums, visits) = (&figures.visits, figures.visits.visits());
    html! {
        @if visits > 0 {
            section #spreads {
                h2 { "Dwell and attention" }
                @if visits != figures.all.passers { p { "From the " (count(visits)) " passers who have a record of their own." } }
                .pair {
                    div {
                        (spread_chart("Passers by seconds of dwell", &sums.dwell))
                        (folded("The figures", show(spread("dwell", ("passers", "Passers"), &sums.dwell))))
                    }
                    @if figures.knows_watchers() {
                        div {
                            (spread_chart("Watchers by seconds of attention", &sums.attention))
                            (folded("The figures", show(spread("attention", ("watchers", "Watchers"), &sums.attention))))
                        }
                    }
                }
            }
        }
        // Older firmware sends neither.
        @if sums.distances.iter().any(|&[passers, _]| passers > 0) || sums.directions[..4].iter().any(|&[passers, _]| passers > 0) {
            .pair {
                section #directions { h2 { "By walking direction" } (show(figures.by_direction())) }
                section #distances { h2 { "By distance" } (show(figures.by_distance())) }
            }
        }
        @if !figures.zones.named.is_empty() { section #zones { h2 { "By zone" } (show(figures.by_zone())) } }
    }
}

fn over_time(figures: &Figures, show: Show<'_>) -> Markup {
    let timeline = Timeline::of(figures);
    let is_hourly = timeline.step == Step::Hour;
    let has_days = figures.is_dated && timeline.step != Step::Days(1) && timeline.periods.len() > 1;
    let daily = has_days.then(|| Timeline::daily(figures)).filter(|daily| daily.periods.len() > 1);
    // A chart may go by several days, but a table has a row for each.
    let (listed, days) = match &daily {
        Some(daily) if is_hourly => {
            (&timeline, Some(Table { name: "days", ..figures.with_undated(figures.by_period(daily)) }))
        }
        daily => (daily.as_ref().unwrap_or(&timeline), None),
    };
    let periods = &timeline.periods;
    let column = |period: &Period, value: f64, detail: String| Column {
        label: period.label.clone(),
        value,
        part: period.sums.watchers as f64,
        downtime: period.downtime_ms as f64
            / period.downtime_ms.saturating_add(period.sums.observed_ms).max(1) as f64,
        detail: if period.sums.is_blind() { "not observed".into() } else { detail },
    };
    let people = periods.iter().map(|period| {
        let Sums { passers, watchers, .. } = period.sums;
        column(period, passers as f64, people_detail(figures, count(passers), count(watchers)))
    });
    let is_brief = periods.iter().all(|period| period.sums.attention_ms < 600_000);
    let (attention_title, unit_ms) =
        if is_brief { ("Attention, seconds", 1e3) } else { ("Attention, minutes", 6e4) };
    let attention = periods.iter().map(|period| {
        column(period, period.sums.attention_ms as f64 / unit_ms, duration(period.sums.attention_ms))
    });
    html! {
        section #time {
            h2 { "By " (timeline.unit()) }
            (Chart { title: "People", legend: legend(figures), columns: people.collect() }.render())
            (Chart { title: attention_title, legend: None, columns: attention.collect() }.render())
            (folded(&format!("The figures for each {}", listed.unit()), show(figures.with_undated(figures.by_period(listed)))))
        }
        @if let Some(days) = days { section #days { h2 { "By day" } (show(days)) } }
    }
}

fn typical_day(figures: &Figures, show: Show<'_>) -> Markup {
    let column = |(hour, sums): (usize, Option<Sums>)| {
        let label = format!("{hour:02}:00");
        let Some(sums) = sums.filter(|sums| sums.observed_ms > 0) else {
            // An hour that the filter left out is no downtime.
            let is_down = sums.is_some() || (figures.filter.hours.is_none() && figures.goes_by_calendar());
            return Column {
                label,
                downtime: is_down.into(),
                detail: "not observed".into(),
                ..Column::default()
            };
        };
        let [value, part] = [sums.passers, sums.watchers]
            .map(|people| people as f64 * HOUR_MS as f64 / sums.observed_ms as f64);
        let detail = people_detail(figures, format!("{value:.1}"), format!("{part:.1}"));
        Column { label, value, part, downtime: 0.0, detail }
    };
    html! {
        @if figures.is_dated && figures.hours.iter().any(|hours| hours.counted().count() > 24) {
            @let columns = timeline::by_hour_of_day(figures).into_iter().enumerate().map(column).collect();
            section #day {
                h2 { "By hour of the day" }
                (Chart { title: "People per observed hour and camera", legend: legend(figures), columns }.render())
                (folded("The figures for each hour of the day", show(figures.by_hour_of_day())))
            }
        }
    }
}

fn legend(figures: &Figures) -> Option<[&'static str; 2]> {
    figures.knows_watchers().then_some(["Passers", "Watchers"])
}

fn people_detail(figures: &Figures, passers: String, watchers: String) -> String {
    if figures.knows_watchers() {
        format!("{passers} passers, {watchers} watchers")
    } else {
        passers + " passers"
    }
}

fn spread_chart(title: &str, spread: &Spread) -> Markup {
    let column =
        |(label, &people)| Column { label, value: people as f64, detail: count(people), ..Column::default() };
    let columns = band_labels(&SPREAD_EDGES_S).into_iter().zip(spread).map(column).collect();
    Chart { title, legend: None, columns }.render()
}

pub(super) fn folded(summary: &str, content: Markup) -> Markup {
    html! { details { summary { (summary) } (content) } }
}
