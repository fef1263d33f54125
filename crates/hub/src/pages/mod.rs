//! The pages, as HTML with no script, and each of their tables as CSV and JSON.

mod audience;
mod compare;
mod difference;
pub mod download;
mod fleet;
mod form;
mod layout;
mod query;
mod tables;

use std::fmt;

use anyhow::Result;
use maud::Markup;

use crate::database::Connection;
use crate::fleet::Rules;
use crate::store::figures::Fleet;
use download::Format;
use layout::Page;
pub use layout::trouble;
use query::Query;
use tables::Tables;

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
        let content: Markup = db.read(|db| {
            let fleet = &Fleet::load(db, rules.zone.as_deref())?;
            query.filter.check(&fleet.sites, &fleet.names()).map_err(|error| error.context(BadRequest))?;
            let context = Context { db, fleet, rules };
            match self.page {
                Page::Fleet => fleet::render(context, &query, &mut tables),
                Page::Audience | Page::Behaviour => {
                    audience::render(self.page, context, &mut query, &mut tables)
                }
                Page::Compare => compare::render(context, &mut query, &mut tables),
            }
        })?;
        let Some((name, format)) = &self.download else {
            let body = layout::page(self.page, &query, content).into_bytes();
            return Ok(Some(Document { media_type: HTML, file_name: None, body }));
        };
        let Some(table) = tables.into_download() else { return Ok(None) };
        let mut body = Vec::new();
        format.write(&table, &mut body)?;
        let file_name = (*format == Format::Csv).then(|| format!("lookcam-{name}.csv"));
        Ok(Some(Document { media_type: format.media_type(), file_name, body }))
    }
}
