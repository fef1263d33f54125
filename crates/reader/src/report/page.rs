//! The page. Names pass only through `html!`, which escapes them.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Display;

use anyhow::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::chart::{Chart, Column};
use super::tally::{HOUR_MS, Label, SPREAD_EDGES_S, Spread, Sums, Tally};
use super::timeline::{Period, Timeline, by_hour_of_day, downtime_ms, local};
use super::units::{UNKNOWN, count, duration, mean_duration, percent};
use crate::Rejects;

const TERMS: [(&str, &str); 11] = [
    (
        "Passer",
        "One person's stay in the camera's view. Nobody is recognised, so someone who comes back counts again.",
    ),
    ("Look", "An unbroken stretch in which a passer's head pointed at a target. Eyes are not tracked."),
    ("Watcher", "A passer with at least one look."),
    ("Conversion", "Watchers as a share of passers."),
    ("Attention", "The length of all looks. Per watcher, it is divided by the watchers."),
    ("Dwell", "How long a passer stayed in view, looking or not. The tables give the mean."),
    ("Observed", "Time in which a camera could see, summed over the cameras."),
    (
        "Downtime",
        "The rest of the time from each camera's first record to the end of this report: it was off, blind, or \
         its records never arrived. People who passed then are not counted, and are not estimated.",
    ),
    (
        "Creative",
        "What the player said was on screen. Attention is split where it changed, and a look counts where it \
         began. A watcher counts for the creative of their longest look, and any other passer for the one on \
         screen halfway through their stay.",
    ),
    (
        "Target",
        "A display or shelf whose place was given to the camera. Looks belong to a target; passers do not.",
    ),
    ("Hour", "Passers and looks count in the hour in which they ended."),
];

pub fn render(title: &str, tally: &Tally, rejects: Rejects) -> Result<Markup> {
    let timeline = Timeline::of(tally)?;
    let devices = || tally.devices.values();
    let downtime = devices()
        .map(|device| downtime_ms(tally.expected_ms(device), &device.sums))
        .fold(0, u64::saturating_add);
    Ok(html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header { h1 { (title) } p { (span(tally)?) } }
                (headline(&tally.all, downtime))
                (caveats(tally, rejects))
                (over_time(tally, &timeline)?)
                (by_creative(tally))
                (by_target(tally))
                (by_device(tally))
                (spreads(tally))
                section #terms {
                    h2 { "Terms" }
                    dl { @for (term, meaning) in TERMS { dt { (term) } dd { (meaning) } } }
                }
                footer { "Made by lookcam " (env!("CARGO_PKG_VERSION")) " from " (count(tally.records)) " records." }
            }
        }
    })
}

fn span(tally: &Tally) -> Result<String> {
    let cameras = match tally.devices.len() {
        1 => "1 camera".to_owned(),
        many => format!("{} cameras", count(many as u64)),
    };
    let Some(first_ms) = tally.devices.values().filter_map(|device| device.first_ms).min() else {
        return Ok(cameras);
    };
    let (from, to, form) = (local(tally, first_ms)?, local(tally, tally.end_ms)?, "%-d %B %Y, %H:%M");
    let zone = tally.zone.iana_name().map_or_else(|| from.strftime("%Z").to_string(), str::to_owned);
    Ok(format!("{} to {} ({zone}) · {cameras}", from.strftime(form), to.strftime(form)))
}

fn headline(all: &Sums, downtime_ms: u64) -> Markup {
    let expected_ms = all.observed_ms.saturating_add(downtime_ms);
    let figures = [
        ("Passers", count(all.passers), format!("in {} observed", duration(all.observed_ms))),
        ("Watchers", count(all.watchers), format!("{} looks", count(all.looks))),
        ("Conversion", percent(all.watchers, all.passers), "of passers looked".into()),
        (
            "Attention",
            duration(all.attention_ms),
            format!("{} per watcher", mean_duration(all.attention_ms, all.watchers)),
        ),
        ("Dwell", mean_duration(all.dwell_ms, all.passers), "per passer".into()),
        ("Downtime", percent(downtime_ms, expected_ms), format!("{} not observed", duration(downtime_ms))),
    ];
    html! {
        section #headline {
            @for (name, figure, note) in figures { div { span { (name) } strong { (figure) } small { (note) } } }
        }
    }
}

/// Whatever makes the figures less than the whole truth.
fn caveats(tally: &Tally, rejects: Rejects) -> Markup {
    let dropped = tally.dropped.values().copied().fold(0, u64::saturating_add);
    let repeated_replays = if tally.dedup.has_replays() { tally.dedup.repeats } else { 0 };
    let counted = [
        (tally.dedup.missing(), "Records that never arrived", "Totals among them show as downtime."),
        (dropped, "Records that cameras dropped for lack of room", "Totals are dropped last."),
        (rejects.damaged, "Stretches of the input that were noise or damaged", ""),
        (rejects.too_new, "Records that need a newer lookcam to be read", ""),
        (
            tally.undated.passers,
            "Passers seen while the clock was never set",
            "They are in no hour, but in all else.",
        ),
        (
            repeated_replays,
            "Records left out as repeats",
            "Replays count apart only if each has its own device id.",
        ),
    ];
    html! {
        ul #caveats {
            @if !tally.is_dated { li { "The records carry no wall time, so hours count from each camera's start." } }
            @for (number, what, effect) in counted {
                @if number > 0 { li { (what) ": " (count(number)) ". " (effect) } }
            }
        }
    }
}

fn over_time(tally: &Tally, timeline: &Timeline) -> Result<Markup> {
    let periods = &timeline.periods;
    let column = |period: &Period, value: f64, detail: String| Column {
        label: period.label.clone(),
        value,
        part: period.sums.watchers as f64,
        downtime: period.downtime_ms as f64
            / period.downtime_ms.saturating_add(period.sums.observed_ms).max(1) as f64,
        detail: if is_blind(&period.sums) { "not observed".into() } else { detail },
    };
    let people = periods.iter().map(|period| {
        let Sums { passers, watchers, .. } = period.sums;
        column(period, passers as f64, format!("{} passers, {} watchers", count(passers), count(watchers)))
    });
    let is_brief = periods.iter().all(|period| period.sums.attention_ms < 600_000);
    let (attention_title, unit_ms) =
        if is_brief { ("Attention, seconds", 1e3) } else { ("Attention, minutes", 6e4) };
    let attention = periods.iter().map(|period| {
        column(period, period.sums.attention_ms as f64 / unit_ms, duration(period.sums.attention_ms))
    });
    let legend = Some(["Passers", "Watchers"]);
    Ok(html! {
        section #time {
            h2 { "By " (timeline.unit) }
            (Chart { title: "People", legend, columns: people.collect() }.render())
            (Chart { title: attention_title, legend: None, columns: attention.collect() }.render())
            details {
                summary { "The figures for each " (timeline.unit) }
                (table("From", periods.iter().map(|period| (html! { (period.label) }, period.sums, period.downtime_ms))))
            }
        }
        @if tally.is_dated && tally.hours.len() > 24 {
            section #day {
                h2 { "By hour of the day" }
                (Chart { title: "People per observed hour and camera", legend, columns: typical_day(tally)? }.render())
            }
        }
    })
}

fn typical_day(tally: &Tally) -> Result<Vec<Column>> {
    let column = |(hour, sums): (usize, Sums)| {
        let label = format!("{hour:02}:00");
        if sums.observed_ms == 0 {
            return Column { label, downtime: 1.0, detail: "not observed".into(), ..Column::default() };
        }
        let [value, part] = [sums.passers, sums.watchers]
            .map(|people| people as f64 * HOUR_MS as f64 / sums.observed_ms as f64);
        Column {
            label,
            value,
            part,
            downtime: 0.0,
            detail: format!("{value:.1} passers, {part:.1} watchers"),
        }
    };
    Ok(by_hour_of_day(tally)?.into_iter().enumerate().map(column).collect())
}

fn by_creative(tally: &Tally) -> Markup {
    let rows = ranked(&tally.creatives).map(|(label, sums)| (label, sums, downtime_ms(sums.shown_ms, &sums)));
    html! { section #creatives { h2 { "By creative" } (table("Creative", rows)) } }
}

fn by_target(tally: &Tally) -> Markup {
    let all_ms = tally.targets.values().map(|sums| sums.attention_ms).fold(0, u64::saturating_add);
    html! {
        section #targets {
            h2 { "By target" }
            @if tally.targets.is_empty() { p { "Nobody looked." } } @else {
                .scroll { table {
                    thead { tr { @for heading in ["Target", "Looks", "Attention", "Per look", "Share of attention"] { th { (heading) } } } }
                    tbody {
                        @for (label, sums) in ranked(&tally.targets) {
                            tr {
                                th { (label) }
                                td { (count(sums.looks)) }
                                td { (duration(sums.attention_ms)) }
                                td { (mean_duration(sums.attention_ms, sums.looks)) }
                                td { (share_bar(sums.attention_ms, all_ms)) }
                            }
                        }
                    }
                } }
            }
        }
    }
}

fn by_device(tally: &Tally) -> Markup {
    let rows = tally.devices.iter().map(|(id, device)| {
        let label = html! { @if let Some((_, name)) = &device.name { bdi { (name) } " " } small { (id) } };
        (label, device.sums, downtime_ms(tally.expected_ms(device), &device.sums))
    });
    html! { section #devices { h2 { "By camera" } (table("Camera", rows)) } }
}

fn spreads(tally: &Tally) -> Markup {
    let chart = |title, spread: &Spread| {
        let column = |(index, &people): (usize, &u64)| {
            let from = index.checked_sub(1).map_or(0, |before| SPREAD_EDGES_S[before]);
            let label = SPREAD_EDGES_S.get(index).map_or(format!("{from}+"), |to| format!("{from}–{to}"));
            Column { label, value: people as f64, detail: count(people), ..Column::default() }
        };
        Chart { title, legend: None, columns: spread.iter().enumerate().map(column).collect() }.render()
    };
    let visits: u64 = tally.dwell.iter().sum();
    html! {
        @if visits > 0 {
            section #spreads {
                h2 { "Dwell and attention" }
                @if visits < tally.all.passers { p { "From the " (count(visits)) " passers who have a record of their own." } }
                .pair {
                    (chart("Passers by seconds of dwell", &tally.dwell))
                    (chart("Watchers by seconds of attention", &tally.attention))
                }
            }
        }
    }
}

/// Most attention first.
fn ranked<T: Display>(rows: &BTreeMap<Label<T>, Sums>) -> impl Iterator<Item = (Markup, Sums)> {
    let mut rows: Vec<_> = rows.iter().collect();
    rows.sort_by_key(|(_, sums)| Reverse(sums.attention_ms));
    rows.into_iter().map(|(label, &sums)| {
        let label = match label {
            Label::Named(name) => html! { bdi { (name) } },
            Label::Unnamed => html! { em { "Not named" } },
            Label::Others => html! { em { "All others" } },
        };
        (label, sums)
    })
}

/// Each row is a label, its sums and its downtime.
fn table(subject: &str, rows: impl Iterator<Item = (Markup, Sums, u64)>) -> Markup {
    let headings = [
        subject,
        "Passers",
        "Watchers",
        "Conversion",
        "Looks",
        "Attention",
        "Per watcher",
        "Dwell",
        "Observed",
        "Downtime",
    ];
    html! {
        .scroll { table {
            thead { tr { @for heading in headings { th { (heading) } } } }
            tbody {
                @for (label, sums, downtime_ms) in rows {
                    @let known = |figure: String| if is_blind(&sums) { UNKNOWN.to_owned() } else { figure };
                    tr {
                        th { (label) }
                        td { (known(count(sums.passers))) }
                        td { (known(count(sums.watchers))) }
                        td { (share_bar(sums.watchers, sums.passers)) }
                        td { (known(count(sums.looks))) }
                        td { (known(duration(sums.attention_ms))) }
                        td { (mean_duration(sums.attention_ms, sums.watchers)) }
                        td { (mean_duration(sums.dwell_ms, sums.passers)) }
                        td { (duration(sums.observed_ms)) }
                        td.lost[downtime_ms > 0] { (duration(downtime_ms)) }
                    }
                }
            }
        } }
    }
}

fn share_bar(part: u64, whole: u64) -> Markup {
    let share = percent(part, whole);
    html! { (share) @if whole > 0 { span.gauge { i.part style={ "width:" (share) } {} } } }
}

/// Nothing was seen, so a zero would be a false claim that nobody came.
fn is_blind(sums: &Sums) -> bool {
    (sums.observed_ms, sums.passers, sums.attention_ms) == (0, 0, 0)
}
