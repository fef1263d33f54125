//! The parts of a page for plays, multipliers and the funnel, which the report and the hub both show.

use maud::{Markup, html};

use super::figures::Figures;
use super::reach::DAYS;
use super::sections::{Show, folded};
use super::units::{UNKNOWN, count, duration, mean_duration, percent};

fn cards(cards: [(&str, String, String); 4]) -> Markup {
    html! { .cards { @for (name, figure, note) in cards { div { span { (name) } strong { (figure) } small { (note) } } } } }
}

/// Nothing, if there were no plays.
pub fn plays(figures: &Figures, show: Show<'_>) -> Markup {
    let all = figures.all_plays();
    let unobserved_ms = all.shown_ms.saturating_sub(all.observed_ms);
    let seen = |figure: String| if all.observed_ms == 0 { UNKNOWN.to_owned() } else { figure };
    let per_play = all.impressions_per_play().map_or(UNKNOWN.into(), |mean| format!("{mean:.2}"));
    html! {
        @if all.shown_ms > 0 {
            section #plays {
                h2 { "Plays by creative" }
                (cards([
                    ("Plays", count(all.plays), format!("{} on screen", duration(all.shown_ms))),
                    ("Impressions", seen(count(all.impressions)), format!("{per_play} per play")),
                    ("Watchers", seen(count(all.watchers)), format!("{} of impressions", percent(all.watchers, all.impressions))),
                    ("Attention", seen(duration(all.attention_ms)), format!("{} per watcher", mean_duration(all.attention_ms, all.watchers))),
                ]))
                (show(figures.plays_by_creative()))
                p {
                    "An impression is one person who was in view during one play, and a watcher is one who looked during it. \
                     Someone who stays through three plays counts in each. Plays are known only while a camera runs."
                }
                @if unobserved_ms > 0 {
                    p.lost {
                        "For " (duration(unobserved_ms)) " of these plays the camera could not see, and it saw nothing of "
                        (count(all.unseen_plays)) " of them. Whoever was there then is neither counted nor estimated."
                    }
                }
            }
            section #places { h2 { "Plays by creative and place" } (show(figures.plays_by_place())) }
        }
    }
}

pub fn multipliers(figures: &Figures, show: Show<'_>) -> Markup {
    let week = figures.week();
    let most = week.iter().filter_map(|hour| hour.multiplier).fold(1e-9, f64::max);
    let unobserved = week.iter().filter(|hour| hour.multiplier.is_none()).count();
    html! {
        section #multipliers {
            h2 { "Multipliers" }
            p {
                "The mean number of people in view of one camera, for each hour of the week on its site's clock. "
                @if unobserved > 0 { b.lost { (unobserved) " of the 168 hours were never observed" @if figures.filter.hours.is_some() { " or are not chosen" } } ", and have a dash." }
            }
            .week {
                span {}
                @for day in DAYS { b { (day) } }
                @for hour in 0..24 {
                    b { (format!("{hour:02}:00")) }
                    @for day in week.chunks(24) {
                        @if let Some(multiplier) = day[hour].multiplier {
                            span style=(format!("--share:{:.0}%", 55.0 * multiplier / most)) { (format!("{multiplier:.2}")) }
                        } @else {
                            div.down title="Not observed" { (UNKNOWN) }
                        }
                    }
                }
            }
            (folded("The figures", show(figures.by_hour_of_week())))
        }
    }
}

/// Nothing, if no camera counts a funnel.
pub fn funnel(figures: &Figures, show: Show<'_>) -> Markup {
    let (all, zones) = (figures.all_funnels(), figures.occupancy_by_zone());
    let step =
        |name, people| (name, count(people), format!("{} of those who passed", percent(people, all.passers)));
    html! {
        @if all.observed_ms > 0 {
            section #funnel {
                h2 { "Passed, looked, stopped, came near" }
                (cards([
                    ("Passed", count(all.passers), format!("in {} observed", duration(all.observed_ms))),
                    step("Looked", all.watchers),
                    step("Stopped", all.stoppers),
                    step("Came near", all.came_near),
                ]))
                (show(figures.funnel_by_place()))
                p {
                    "A stop is a second or more of standing still. Near is within 1.5 m of the camera, unless its config \
                     says otherwise. Each step is counted apart, so someone can stop without looking."
                    @if all.passers < figures.all.passers {
                        " It leaves out " (count(figures.all.passers - all.passers)) " passers, whose totals were lost or came from older firmware."
                    }
                }
            }
        }
        @if !zones.rows.is_empty() { section #occupancy { h2 { "Queues and zones" } (show(zones)) } }
    }
}
