//! The pages, as HTML with no script, and each of their tables as CSV and JSON.

mod audience;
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

use anyhow::{Result, anyhow};
use maud::html;

use crate::database::Connection;
use crate::fleet::Rules;
use crate::store::figures::{Fleet, unknown_names};
use download::Format;
use layout::Page;
pub use layout::trouble;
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
    page: Page,
    download: Option<(String, Format)>,
}

pub struct Document {
    pub media_type: &'static str,
    /// For a download.
    pub file_name: Option<String>,
    pub body: Vec<u8>,
    /// It shows a mistake in what was asked for, and no figures.
    pub is_refusal: bool,
}

impl Document {
    pub fn new(media_type: &'static str, body: impl Into<Vec<u8>>) -> Self {
        Self { media_type, file_name: None, body: body.into(), is_refusal: false }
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

impl Route {
    pub fn of(path: &str) -> Option<Self> {
        let path = path.strip_prefix('/')?;
        let (name, file) = path.split_once('/').map_or((path, None), |(name, file)| (name, Some(file)));
        let page = Page::ALL
            .into_iter()
            .find(|page| page.name() == name)
            .or(path.is_empty().then_some(Page::Fleet))?;
        let download = match file.map(|file| file.split_once('.')) {
            None => None,
            Some(Some((table, "csv"))) => Some((table.to_owned(), Format::Csv)),
            Some(Some((table, "json"))) => Some((table.to_owned(), Format::Json)),
            Some(_) => return None,
        };
        Some(Self { page, download })
    }

    /// `None` if the page has no such table.
    pub fn answer(&self, db: &mut Connection, rules: &Rules, query: &str) -> Result<Option<Document>> {
        let mut query = Query::parse(query).map_err(|error| error.context(BadRequest))?;
        let mut tables = Tables::new(self.page, self.download.as_ref().map(|(table, _)| table.as_str()));
        let (content, subject) = db.read(|db| {
            let fleet = &Fleet::load(db, rules.zone.as_deref())?;
            query.mistakes.extend(query.filter.mistakes(&fleet.sites, &fleet.names()));
            query.mistakes.extend(unknown_names(db, &query.filter)?);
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
            let content = match self.page {
                _ if !query.mistakes.is_empty() => html! {
                    header { h1 { (self.page.title()) } }
                    (form::form(&query, form::all_fields(context.db, &query, fleet)?))
                },
                Page::Fleet => fleet::render(context, &query, &mut tables)?,
                Page::Audience | Page::Behaviour => {
                    audience::render(self.page, context, &mut query, &mut tables)?
                }
                Page::Plays | Page::Funnel => reach::render(self.page, context, &mut query, &mut tables)?,
                Page::Compare => compare::render(context, &mut query, &mut tables)?,
            };
            Ok((content, query.subject(fleet)))
        })?;
        let Some((name, format)) = &self.download else {
            let page = Document::new(HTML, layout::page(self.page, &query, &subject, content));
            return Ok(Some(Document { is_refusal: !query.mistakes.is_empty(), ..page }));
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
