//! Two pages: what plays reached, which can be printed for a client, and the funnel with its queues.

use anyhow::Result;
use lookcam_reader::report::sums::Subject;
use lookcam_reader::report::{reach_sections, sections};
use maud::{Markup, html};

use super::layout::{Page, with_commands};
use super::query::Query;
use super::tables::Tables;
use super::{Context, form};
use crate::store::figures::fill;

pub fn render(
    page: Page,
    Context { db, fleet, .. }: Context<'_>,
    query: &mut Query,
    tables: &mut Tables<'_>,
) -> Result<Markup> {
    query.default_dates(fleet);
    // These figures belong to no target, and the funnel to no creative.
    query.filter.targets.clear();
    let is_plays = page == Page::Plays;
    if !is_plays {
        query.filter.creatives.clear();
    }
    let filter = &query.filter;
    let mut figures = fleet.figures(filter)?;
    let own = if is_plays { Subject::Plays } else { Subject::Occupancy };
    fill(db, fleet, &mut figures, &[Subject::Audience, Subject::Funnel, own])?;
    let fields = html! {
        (form::dates(query))
        (form::sites(query, fleet))
        (form::cameras(query, fleet))
        @if is_plays { (form::any_of(query, "Creative", "creative", &filter.creatives, &form::plain(fleet.choices(db, "creative")?))) }
        (form::hours(query, fleet))
    };
    let show = &mut |table| tables.show(query, table);
    let (content, if_none) = if is_plays {
        (
            reach_sections::plays(&figures, show),
            "No plays came for this choice. A camera sends them with `plays = true` under `[records]`, while its player names the creatives.",
        )
    } else {
        (
            reach_sections::funnel(&figures, show),
            "No funnel came for this choice. Older firmware does not count one.",
        )
    };
    Ok(html! {
        header { h1 { (page.title()) } (sections::scope(&figures)) }
        (form::form(query, fields))
        @for warning in fleet.warnings(&figures) { p.notice { (with_commands(&warning)) } }
        @if content.0.is_empty() { p.notice { (with_commands(if_none)) } }
        (content)
        @if is_plays && filter.creatives.is_empty() { (reach_sections::multipliers(&figures, show)) }
        ul #caveats { @for caveat in figures.shortfalls(&fleet.losses(&figures)) { li { (caveat) } } }
    })
}
