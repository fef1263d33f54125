//! The pages, as HTML with no script, and each of their tables as CSV and JSON.

mod audience;
mod audits;
mod compare;
mod difference;
pub mod download;
mod fleet;
mod form;
mod layout;
pub mod metrics;
mod query;
mod reach;
mod rollout;
mod tables;

use std::fmt;

use anyhow::{Result, anyhow, ensure};
use maud::html;

use crate::database::Connection;
use crate::fleet::Rules;
use crate::store::figures::Fleet;
use crate::store::limit::Limit;
use download::Format;
use layout::Page;
pub use layout::{refresh, trouble};
use query::Query;
use tables::Tables;

const MAX_FILE_NAME_CHARS: usize = 120;

pub const HTML: &str = "text/html; charset=utf-8";

/// What a page is made from.
struct Context<'a> {
    db: &'a mut Connection,
    fleet: &'a Fleet,
    rules: &'a Rules,
}

/// A page such as `/audience`, or one of its tables, such as `/audience/creatives.csv`.
pub struct Route {
    /// `None` for the first page that the login has.
    page: Option<Page>,
    download: Option<(String, Format)>,
}

pub struct Document {
    pub media_type: &'static str,
    /// For a download.
    pub file_name: Option<String>,
    pub body: Vec<u8>,
    /// It shows a mistake in what was asked for, and no figures.
    pub is_refusal: bool,
    /// For a page that reloads by itself.
    pub refresh: Option<String>,
}

impl Document {
    pub fn new(media_type: &'static str, body: impl Into<Vec<u8>>) -> Self {
        Self { media_type, file_name: None, body: body.into(), is_refusal: false, refresh: None }
    }
}

/// An error that lies in what was asked for, not in the hub.
#[derive(Debug)]
pub struct BadRequest;

impl fmt::Display for BadRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("this choice cannot be shown")
    }
}

/// Why a client is not shown what was asked for.
#[derive(Debug)]
pub struct BeyondLimit(&'static str);

impl BeyondLimit {
    pub const PAGE: Self = Self("This page is not part of your login.");
    const SITES: Self =
        Self("The sites of your login are no longer known. Ask the operator to add it again.");
}

impl fmt::Display for BeyondLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for BeyondLimit {}

impl Route {
    pub fn of(path: &str) -> Option<Self> {
        let path = path.strip_prefix('/')?;
        let (name, file) = path.split_once('/').map_or((path, None), |(name, file)| (name, Some(file)));
        let page = if path.is_empty() {
            None
        } else {
            Some(Page::ALL.into_iter().find(|page| page.name() == name)?)
        };
        let download = match file.map(|file| file.split_once('.')) {
            None => None,
            Some(Some((table, "csv"))) => Some((table.to_owned(), Format::Csv)),
            Some(Some((table, "json"))) => Some((table.to_owned(), Format::Json)),
            Some(_) => return None,
        };
        Some(Self { page, download })
    }

    /// `None` if the page has no such table.
    pub fn answer(
        &self,
        db: &mut Connection,
        rules: &Rules,
        query: &str,
        limit: Option<&Limit>,
    ) -> Result<Option<Document>> {
        let page = self.page.unwrap_or(if limit.is_some() { Page::Audience } else { Page::Fleet });
        ensure!(page.is_within(limit), BeyondLimit::PAGE);
        let mut query = Query::parse(query).map_err(|error| error.context(BadRequest))?;
        let mut tables = Tables::new(page, self.download.as_ref().map(|(table, _)| table.as_str()));
        let (content, subject) = db.read(|db| {
            let mut fleet = Fleet::load(db, rules.zone.as_deref())?;
            if let Some(limit) = limit {
                fleet.view = Some(fleet.view_of(db, limit)?.ok_or(BeyondLimit::SITES)?);
            }
            let fleet = &fleet;
            query.mistakes.extend(fleet.mistakes(db, &query.filter)?);
            fleet.view.iter().for_each(|view| view.limit.confine(&mut query.filter));
            if self.download.is_some() {
                // A file has no place for a notice.
                let ignored = query.ignored.iter().map(|name| {
                    format!("{name:?} is none of from, to, site, camera, creative, target, hours and sort")
                });
                if let Some(mistake) = query.mistakes.iter().map(|(_, it)| it.clone()).chain(ignored).next() {
                    return Err(anyhow!(mistake).context(BadRequest));
                }
            }
            let context = Context { db, fleet, rules };
            let content = match page {
                _ if !query.mistakes.is_empty() => html! {
                    header { h1 { (page.title()) } }
                    (form::form(&query, form::all_fields(context.db, &query, fleet)?))
                },
                Page::Fleet => fleet::render(context, &query, &mut tables)?,
                Page::Audience | Page::Behaviour => audience::render(page, context, &mut query, &mut tables)?,
                Page::Plays | Page::Funnel => reach::render(page, context, &mut query, &mut tables)?,
                Page::Compare => compare::render(context, &mut query, &mut tables)?,
            };
            Ok((content, query.subject(fleet)))
        })?;
        let Some((name, format)) = &self.download else {
            let refresh = (page == Page::Fleet && !query.is_paused).then(|| refresh(&query.written()));
            let page = Document::new(HTML, layout::page(page, &query, &subject, limit, content));
            return Ok(Some(Document { is_refusal: !query.mistakes.is_empty(), refresh, ..page }));
        };
        let Some(table) = tables.into_download() else { return Ok(None) };
        let file_name = (*format == Format::Csv).then(|| file_name(name, &subject));
        Ok(Some(Document { file_name, ..Document::new(format.media_type(), format.download(table)?) }))
    }
}

/// Such as `lookcam-creatives-North-mall-2026-03-02-to-2026-03-08.csv`.
fn file_name(table: &str, subject: &[String]) -> String {
    let words = subject
        .iter()
        .flat_map(|part| part.split(|it: char| !it.is_alphanumeric()))
        .filter(|it| !it.is_empty());
    let name = Vec::from_iter(["lookcam", table].into_iter().chain(words)).join("-");
    name.chars().take(MAX_FILE_NAME_CHARS).collect::<String>() + ".csv"
}
