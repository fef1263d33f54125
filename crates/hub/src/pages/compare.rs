//! Two creatives side by side, and whether the difference between them is more than chance.

use anyhow::Result;
use lookcam_reader::report::sections;
use lookcam_reader::report::sums::Subject;
use lookcam_reader::report::table::{Cell, Table, columns};
use maud::{Markup, html};

use super::difference::{Difference, Matched};
use super::query::Query;
use super::tables::Tables;
use super::{Context, form};
use crate::store::figures::fill_pair;

/// One way of comparing: its name, the passers that it rests on, and what it finds.
type Finding = (&'static str, u64, Difference);

pub fn render(
    Context { db, fleet, .. }: Context<'_>,
    query: &mut Query,
    tables: &mut Tables<'_>,
) -> Result<Markup> {
    query.default_dates(fleet);
    let (known, filter) = (fleet.choices(db, "creative")?, &mut query.filter);
    // Watchers are not counted by target.
    filter.targets.clear();
    let unchosen: Vec<_> =
        known.iter().filter(|name| !filter.creatives.contains(name)).take(2).cloned().collect();
    filter.creatives.extend(unchosen);
    filter.creatives.truncate(2);
    let (filter, known) = (&query.filter, form::plain(known));
    let [first, second] = &filter.creatives[..] else {
        return Ok(html! {
            header { h1 { "Compare creatives" } }
            p.notice { "There are not yet two creatives to compare. The kiosk's player has to tell the camera what is on screen." }
        });
    };
    let (mut figures, mut matched) = (fleet.figures(filter)?, Matched::default());
    fill_pair(db, fleet, &mut figures, Subject::Audience, &mut |hour| matched.add(hour))?;
    let mut matched_plays = Matched::default();
    fill_pair(db, fleet, &mut figures, Subject::Plays, &mut |hour| matched_plays.add(hour))?;
    let (plays, audiences) =
        ([first, second].map(|it| figures.plays_of(it)), [first, second].map(|it| figures.creative(it)));
    // Plays count everyone who was there, so they are fairer, once they cover most of each one's time.
    let has_plays = plays
        .iter()
        .zip(&audiences)
        .all(|(plays, all)| plays.impressions > 0 && plays.shown_ms >= all.shown_ms / 2);
    let (everyone, [a, b], matched) = if has_plays {
        ("All impressions", plays.map(|sums| [sums.impressions, sums.watchers]), matched_plays)
    } else {
        ("All passers", audiences.map(|sums| [sums.passers, sums.watchers]), matched)
    };
    let overall = Difference::overall(a, b).filter(|_| first != second).map(|it| (everyone, a[0] + b[0], it));
    let matched = matched.difference().map(|it| ("Same camera and hour", matched.passers, it));
    let fields = html! {
        (form::one_of(query, "Creative", "creative", Some(first), None, &known))
        (form::one_of(query, "Against", "creative", Some(second), None, &known))
        (form::dates(query))
        (form::sites(query, fleet))
        (form::cameras(query, fleet))
        (form::hours(query, fleet))
    };
    Ok(html! {
        header { h1 { "Compare creatives" } (sections::scope(&figures)) }
        (form::form(query, fields))
        (verdict([first, second], matched, overall))
        section #difference {
            h2 { "Conversion of " bdi { (first) } " less that of " bdi { (second) } }
            (tables.show(query, findings(matched.into_iter().chain(overall).collect(), has_plays)))
            p {
                "The true difference lies within the interval 19 times in 20. If the interval includes zero, chance alone \
                 could explain what was counted. It takes passers as independent, so people who look together make it a \
                 little too narrow."
                @if has_plays { " Here conversion is the share of impressions that looked, and someone who stays counts in each play." }
            }
        }
        @if has_plays { section #plays { h2 { "Their plays" } (tables.show(query, figures.plays_by_creative())) } }
        section #creatives { h2 { "Side by side" } (tables.show(query, figures.by_creative())) }
    })
}

fn verdict([first, second]: [&String; 2], matched: Option<Finding>, overall: Option<Finding>) -> Markup {
    let matched = matched
        .filter(|(_, _, matched)| overall.is_none_or(|(_, _, overall)| matched.rests_on_enough(overall)));
    let Some((_, _, difference)) = matched.or(overall) else {
        return html! { p.notice { "Choose two different creatives that both had passers at these times and places." } };
    };
    let Difference { estimate, low, high } = difference;
    let (better, worse) = if estimate > 0.0 { (first, second) } else { (second, first) };
    let [least, most] = if estimate > 0.0 { [low, high] } else { [-high, -low] };
    html! {
        #verdict.clear[difference.is_clear()] {
            @if difference.is_clear() {
                strong { bdi { (better) } " draws more watchers than " bdi { (worse) } "." }
                p {
                    "Its conversion is " (format!("{:.1}", 100.0 * estimate.abs())) " points higher, and very likely from "
                    (format!("{:.1} to {:.1}", 100.0 * least, 100.0 * most)) " points."
                }
            } @else {
                strong { "The difference could be chance." }
                p { "In conversion, " bdi { (first) } " less " bdi { (second) } " may be anything from " (points(low)) " to " (points(high)) " points." }
            }
            p {
                @if matched.is_some() { "This compares them only where one camera counted for both in the same hour." }
                @else { "They were seldom shown at one camera in the same hour, so the place or the time may be the cause." }
            }
        }
    }
}

fn findings(findings: Vec<Finding>, has_plays: bool) -> Table {
    // The bars share a scale, with zero in the middle.
    let reach = findings.iter().map(|(_, _, it)| it.low.abs().max(it.high.abs())).fold(1e-9, f64::max) * 1.1;
    let place = |share: f64| 50.0 + 50.0 * share / reach;
    let rows = findings.into_iter().map(|(name, passers, difference)| {
        let Difference { estimate, low, high } = difference;
        let [estimate_cell, low_cell, high_cell] = [estimate, low, high]
            .map(|share| Cell::new((share * 1e6).round() / 1e6, html! { (points(share)) " points" }));
        let bar = html! {
            @if difference.is_clear() { "Yes" } @else { "No" }
            span.interval {
                i style=(format!("left:{:.1}%;right:{:.1}%", place(low), 100.0 - place(high))) {}
                b style=(format!("left:{:.1}%", place(estimate))) {}
            }
        };
        let is_clear = Cell::new(difference.is_clear(), bar).ranked(difference.is_clear().into());
        vec![Cell::text(Some(name)), Cell::count(passers), estimate_cell, low_cell, high_cell, is_clear]
    });
    let names = [
        ("compared", "Compared over"),
        ("passers", if has_plays { "Impressions" } else { "Passers" }),
        ("difference", "Difference"),
        ("low", "Interval from"),
        ("high", "To"),
        ("is_more_than_chance", "More than chance"),
    ];
    Table::new("difference", columns(&names), rows.collect())
}

fn points(share: f64) -> String {
    format!("{:+.1}", 100.0 * share).replace('-', "−")
}
