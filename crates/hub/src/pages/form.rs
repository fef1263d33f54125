//! The fields in which a filter is chosen.

use anyhow::Result;
use maud::{Markup, html};

use super::query::Query;
use crate::database::Connection;
use crate::store::figures::Fleet;

/// What is sent, and what is shown for it.
type Choice = (String, String);

/// Every field of the audience page.
pub fn all_fields(db: &mut Connection, query: &Query, fleet: &Fleet) -> Result<Markup> {
    Ok(html! {
        (dates(query))
        (sites(query, fleet))
        (cameras(query, fleet))
        (any_of(query, "Creative", "creative", &query.filter.creatives, &plain(fleet.choices(db, "creative")?)))
        (any_of(query, "Target", "target", &query.filter.targets, &plain(fleet.choices(db, "target")?)))
        (hours(query, fleet))
    })
}

pub fn dates(query: &Query) -> Markup {
    html! {
        @for (label, name, date) in [("From", "from", query.filter.from), ("To", "to", query.filter.to)] {
            label { (label) input type="date" name=(name) value=[date] aria-invalid=[marked(query, name)]; }
        }
    }
}

pub fn sites(query: &Query, fleet: &Fleet) -> Markup {
    let names = fleet
        .sites
        .all()
        .iter()
        .map(|site| site.name.clone())
        .filter(|name| fleet.shows_site(name))
        .collect();
    any_of(query, "Site", "site", &query.filter.sites, &plain(names))
}

pub fn cameras(query: &Query, fleet: &Fleet) -> Markup {
    let choice = |(device, name): (_, Option<String>)| {
        let site = fleet
            .sites
            .site_of(device)
            .filter(|site| fleet.shows_site(&site.name))
            .map(|site| format!(", {}", site.name))
            .unwrap_or_default();
        (device.to_string(), name.unwrap_or(device.to_string()) + &site)
    };
    let mut choices: Vec<Choice> = fleet.names().into_iter().map(choice).collect();
    choices.sort_by_cached_key(|(_, shown)| shown.to_lowercase());
    any_of(query, "Camera", "camera", &query.filter.cameras, &choices)
}

pub fn hours(query: &Query, fleet: &Fleet) -> Markup {
    html! {
        label {
            "Hours"
            input name="hours" list="usual-hours" placeholder="All" value=(query.typed_hours) aria-invalid=[marked(query, "hours")];
        }
        datalist #usual-hours {
            @if fleet.sites.all().iter().any(|site| site.hours.is_some()) { option value="open" { "Each site's opening hours" } }
            option value="9-17" {}
            option value="Mon-Fri 9-17" {}
            option value="Sat-Sun" {}
        }
    }
}

fn marked(query: &Query, name: &str) -> Option<&'static str> {
    query.mistakes.iter().any(|(field, _)| *field == name).then_some("true")
}

pub fn plain(names: Vec<String>) -> Vec<Choice> {
    names.into_iter().map(|name| (name.clone(), name)).collect()
}

/// A list for each that is chosen, and one more from which to add another.
pub fn any_of(query: &Query, label: &str, name: &str, chosen: &[String], choices: &[Choice]) -> Markup {
    html! {
        @for one in chosen { (one_of(query, label, name, Some(one), Some("All"), choices)) }
        @if chosen.is_empty() && !choices.is_empty() {
            (one_of(query, label, name, None, Some("All"), choices))
        } @else if chosen.len() < choices.len() {
            (one_of(query, &format!("Another {name}"), name, None, Some("None"), choices))
        }
    }
}

/// `nothing` is what is shown for no choice, if that is allowed.
pub fn one_of(
    query: &Query,
    label: &str,
    name: &str,
    chosen: Option<&String>,
    nothing: Option<&str>,
    choices: &[Choice],
) -> Markup {
    let unlisted = chosen.filter(|&chosen| choices.iter().all(|(value, _)| value != chosen));
    html! {
        label {
            (label)
            select name=(name) aria-invalid=[unlisted.and(marked(query, name))] {
                @if let Some(nothing) = nothing { option value="" { (nothing) } }
                @if let Some(value) = unlisted { option value=(value) selected { (value) } }
                @for (value, shown) in choices { option value=(value) selected[chosen == Some(value)] { (shown) } }
            }
        }
    }
}

/// On a phone it is folded away, so that the figures come first, unless it holds a mistake.
pub fn form(query: &Query, fields: Markup) -> Markup {
    html! {
        .filters {
            input #unfold type="checkbox" checked[!query.mistakes.is_empty()];
            label for="unfold" { "Filter" }
            form {
                (fields) button { "Show" }
                @for (_, mistake) in &query.mistakes { p.mistake role="alert" { (mistake) "." } }
            }
        }
    }
}
