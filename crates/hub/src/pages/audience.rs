//! The report's figures and charts, for whatever the filter chooses.

use anyhow::Result;
use lookcam_reader::report::sums::Subject;
use lookcam_reader::report::units::DAY_MS;
use lookcam_reader::report::{Figures, sections, terms};
use maud::{Markup, html};

use super::layout::{Page, with_commands};
use super::query::Query;
use super::tables::Tables;
use super::{Context, audits, form};
use crate::store::figures::{Fleet, fill};

/// The tables that come from the records of single people.
const BEHAVIOUR_TABLES: [&str; 5] = ["dwell", "attention", "directions", "distances", "zones"];
/// Their sums are half of all that is read, so for more days of more cameras they get a page of their own.
const MAX_CAMERA_DAYS: i64 = 20_000;

/// `page` is the audience page, or the one that has only its second half.
pub fn render(
    page: Page,
    Context { db, fleet, .. }: Context<'_>,
    query: &mut Query,
    tables: &mut Tables<'_>,
) -> Result<Markup> {
    query.default_dates(fleet);
    let filter = &query.filter;
    let mut figures = fleet.figures(filter)?;
    let (has_audience, has_behaviour) = match tables.wanted() {
        Some(table) => (!BEHAVIOUR_TABLES.contains(&table), BEHAVIOUR_TABLES.contains(&table)),
        None if page == Page::Behaviour => (false, true),
        None => (true, camera_days(fleet, &figures) <= MAX_CAMERA_DAYS),
    };
    if has_audience {
        fill(db, fleet, &mut figures, &[Subject::Audience, Subject::Target])?;
    }
    if has_behaviour {
        fill(db, fleet, &mut figures, &[Subject::Visits, Subject::Zone])?;
    }
    let fields = form::all_fields(db, query, fleet)?;
    let show = &mut |table| tables.show(query, table);
    let [audited, audits] = audits::render(db, fleet, &figures, show)?;
    let behaviour = sections::behaviour(&figures, show);
    Ok(html! {
        header { h1 { (page.title()) } (sections::scope(&figures)) }
        (form::form(query, fields))
        @for warning in fleet.warnings(&figures) { p.notice { (with_commands(&warning)) } }
        @if has_audience {
            (sections::headline(&figures))
            (sections::caveats(&figures, &fleet.losses(&figures)))
            (audited)
            (sections::audience(&figures, show))
            (audits)
        } @else if behaviour.0.is_empty() {
            p.notice { "No records of single people came for this choice." }
        }
        (behaviour)
        @if !has_behaviour {
            section {
                h2 { (Page::Behaviour.title()) }
                p { "For so long a time and so many cameras, these have " a href={ (Page::Behaviour.name()) (query.written()) } { "a page of their own" } "." }
            }
        }
        (terms())
    })
}

fn camera_days(fleet: &Fleet, figures: &Figures) -> i64 {
    let (days, presences) = (
        figures.filter.days(),
        figures.devices().filter_map(|device| fleet.cameras[&device].presence.as_ref()),
    );
    presences
        .map(|presence| (presence.end.min(days.end) - presence.start.max(days.start)).max(0) / DAY_MS)
        .sum()
}
