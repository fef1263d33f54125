//! Each camera's state, the worst first, and the alerts of the last week.

use anyhow::Result;
use lookcam_reader::report::calendar::timestamp;
use lookcam_reader::report::table::{Cell, Table, columns};
use lookcam_reader::report::units::{DAY_MS, count};
use lookcam_record::{DeviceId, Subject};
use maud::{Markup, html};

use super::layout::with_commands;
use super::query::Query;
use super::tables::Tables;
use super::{Context, form, rollout};
use crate::fleet::{NOTHING_HEARD, Severity, Status, ago, assess};
use crate::now_ms;
use crate::store::alerts::{self, Alert};
use crate::store::figures::Fleet;
use crate::store::notices::Latest;
use crate::store::settings;

const ALERT_DAYS: i64 = 7;

pub fn render(
    Context { db, fleet, rules }: Context<'_>,
    query: &Query,
    tables: &mut Tables<'_>,
) -> Result<Markup> {
    let now_ms = now_ms();
    let is_chosen = |device| {
        query.filter.admits_site(fleet.sites.site_of(device))
            && query.filter.admits_camera(device, name(fleet, device))
    };
    let mut statuses = assess(db, fleet, rules, now_ms)?;
    let is_all_silent =
        statuses.iter().flat_map(|status| &status.problems).any(|it| it.advice == NOTHING_HEARD);
    let trouble = settings::get(db, settings::WEBHOOK_TROUBLE)?.filter(|trouble| !trouble.is_empty());
    statuses.retain(|status| is_chosen(status.device));
    let mut alerts = alerts::since(db, now_ms - ALERT_DAYS * DAY_MS)?;
    alerts.retain(|alert| is_chosen(alert.device));
    let notices = Latest::load(db)?;
    let rollout = rollout::table(&statuses, &notices);
    let now = timestamp(now_ms).to_zoned_datetime(fleet.sites.zone.clone());
    Ok(html! {
        header.beside {
            div {
                h1 { "Fleet" }
                p {
                    "At " (now.strftime("%H:%M %Z on %-d %B %Y"))
                    // In a large fleet, that section is many screens down.
                    @if rollout.is_some() { " · " a href="#rollout" { "Updates" } }
                }
            }
            @if !fleet.sites.all().is_empty() { (form::form(query, form::sites(query, fleet))) }
        }
        (headline(&statuses))
        @if fleet.cameras.is_empty() {
            p.notice { (with_commands("No record has come yet. Start `lookcam-hub collect` with the same database.")) }
        } @else if is_all_silent {
            p.notice { (with_commands(NOTHING_HEARD)) }
        }
        @if let Some(trouble) = trouble { p.notice { "Alerts cannot be posted, and are tried again at each check: " (trouble) "." } }
        section #cameras { h2 { "Cameras" } (tables.show(query, cameras(&statuses, fleet, &notices, now_ms))) }
        @if let Some(table) = rollout {
            section #rollout { h2 { "Updates" } (tables.show(query, table)) }
        }
        section #alerts {
            h2 { "Alerts of the last " (ALERT_DAYS) " days" }
            @let (is_empty, table) = (alerts.is_empty(), tables.show(query, alert_table(alerts, fleet, now_ms)));
            @if is_empty { p { "There were none." } } @else { (table) }
        }
    })
}

fn name(fleet: &Fleet, device: DeviceId) -> Option<&str> {
    fleet.cameras.get(&device)?.name()
}

fn headline(statuses: &[Status<'_>]) -> Markup {
    let with = |severity| statuses.iter().filter(|status| status.worst() == Some(severity)).count() as u64;
    let (down, warned) = (with(Severity::Down), with(Severity::Warning));
    let missing =
        statuses.iter().filter_map(|status| status.camera).map(|camera| camera.losses().missing).sum();
    let cards = [
        ("Not counting", down, "silent, blind, moved or stopped", "down"),
        ("To check", warned, "counts may be wrong", "warning"),
        ("Well", statuses.len() as u64 - down - warned, "cameras", "well"),
        ("Missing records", missing, "that never arrived", "note"),
    ];
    html! {
        section #headline {
            @for (name, figure, note, class) in cards {
                div class=[(figure > 0).then(|| format!("is-{class}"))] { span { (name) } strong { (count(figure)) } small { (note) } }
            }
        }
    }
}

fn cameras(statuses: &[Status<'_>], fleet: &Fleet, notices: &Latest, now_ms: i64) -> Table {
    let rows = statuses.iter().map(|status| {
        let (state, problems) = (status.state(), || status.problems.iter());
        let class = status.worst().map_or(if status.is_open { "well" } else { "note" }, Severity::name);
        let start = notices.of(status.device, Subject::START);
        let shown = html! {
            @for problem in problems() { p { b { (problem.detail) } " " (with_commands(problem.advice)) } }
            @if let Some(start) = start { p { "It started " (ago(now_ms - start.time_ms)) " ago, because " (start.text) "." } }
        };
        let mut row = who(fleet, status.device);
        row.extend([
            Cell::new(state, html! { span class={ "state is-" (class) } { (state) } }).ranked(status.rank()),
            moment(status.camera.map(|camera| camera.contact_ms), now_ms),
            Cell::text(status.camera.and_then(|camera| Some(&*camera.health()?.firmware))),
            status.camera.map_or_else(Cell::unknown, |camera| Cell::count(camera.losses().missing)),
            Cell::new(status.advice(), shown),
            Cell::text(start.map(|start| &*start.text)),
        ]);
        row
    });
    let names = [
        ("state", "State"),
        ("last_contact", "Last contact"),
        ("version", "Version"),
        ("missing", "Missing"),
        ("advice", "What to do"),
        ("started_because", ""),
    ];
    Table::new("cameras", columns(&[&WHO[..], &names].concat()), rows.collect())
}

fn alert_table(mut alerts: Vec<Alert>, fleet: &Fleet, now_ms: i64) -> Table {
    alerts.sort_by_key(|alert| (alert.cleared_ms.is_some(), -alert.raised_ms));
    let rows = alerts.into_iter().map(|alert| {
        let (status, class) = match alert.cleared_ms {
            None => ("standing", "down"),
            Some(_) => (alert.outcome.as_deref().unwrap_or("cleared"), "note"),
        };
        let mut row = who(fleet, alert.device);
        row.extend([
            Cell::new(&*alert.kind, html! { span.kind { (alert.kind.replace('_', " ")) } }),
            Cell::new(status, html! { span class={ "state kind is-" (class) } { (status) } }),
            moment(Some(alert.raised_ms), now_ms),
            moment(alert.cleared_ms, now_ms),
            Cell::text(Some(&alert.detail)),
        ]);
        row
    });
    let names = [
        ("kind", "Alert"),
        ("status", "Status"),
        ("raised", "Raised"),
        ("cleared", "Cleared"),
        ("detail", "What was found"),
    ];
    Table::new("alerts", columns(&[&WHO[..], &names].concat()), rows.collect())
}

const WHO: [(&str, &str); 3] = [("name", "Camera"), ("camera", ""), ("site", "Site")];

/// The cells of [`WHO`].
fn who(fleet: &Fleet, device: DeviceId) -> Vec<Cell> {
    let (name, id) = (name(fleet, device), device.to_string());
    let link = html! {
        @if fleet.cameras.contains_key(&device) { a href={ "audience?camera=" (id) } { bdi { (name.unwrap_or(&id)) } } } @else { (id) }
        @if name.is_some() { " " small { (id) } }
    };
    let site = fleet.sites.site_of(device).map(|site| &*site.name);
    vec![Cell::new(name.unwrap_or(&id), link), Cell::text(Some(&id)), Cell::text(site)]
}

fn moment(time_ms: Option<i64>, now_ms: i64) -> Cell {
    time_ms.map_or_else(Cell::unknown, |time_ms| {
        let stamp = format!("{:.0}", timestamp(time_ms));
        Cell::new(&*stamp, html! { time datetime=(stamp) title=(stamp) { (ago(now_ms - time_ms)) " ago" } })
    })
}
