//! What surrounds every page. Links are relative, so that a proxy can serve the hub under any path.

use lookcam_reader::report::sections::STYLE;
use lookcam_reader::report::units::printable_page;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::query::Query;
use crate::store::limit::Limit;

const REFRESH_S: u32 = 60;

#[derive(Clone, Copy, PartialEq)]
pub enum Page {
    Fleet,
    Audience,
    Plays,
    Funnel,
    Compare,
    /// The second half of the audience page.
    Behaviour,
}

impl Page {
    pub const ALL: [Self; 6] =
        [Self::Fleet, Self::Audience, Self::Plays, Self::Funnel, Self::Compare, Self::Behaviour];

    /// Its path.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fleet => "fleet",
            Self::Audience => "audience",
            Self::Plays => "plays",
            Self::Funnel => "funnel",
            Self::Compare => "compare",
            Self::Behaviour => "behaviour",
        }
    }

    /// The Fleet page is the operator's, and the funnel belongs to no creative.
    pub fn is_within(self, limit: Option<&Limit>) -> bool {
        limit.is_none_or(|limit| self != Self::Fleet && (self != Self::Funnel || limit.creatives.is_empty()))
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Fleet => "Fleet",
            Self::Audience => "Audience",
            Self::Plays => "Plays",
            Self::Funnel => "Funnel",
            Self::Compare => "Compare",
            Self::Behaviour => "Dwell, direction, distance and zones",
        }
    }
}

pub fn page(
    current: Page,
    query: &Query,
    subject: &[String],
    limit: Option<&Limit>,
    content: Markup,
) -> String {
    let title = [&[current.title().to_owned()], subject].concat().join(" · ");
    let content = html! {
        @if !query.ignored.is_empty() { p.notice { "The address has what is no filter, and was passed over: " (query.ignored.join(", ")) "." } }
        (content)
    };
    // The dates and places go along to the other pages. Creatives and targets mean something else there.
    let mut kept = Query { sort: None, is_paused: false, ..query.clone() };
    (kept.filter.creatives, kept.filter.targets) = (Vec::new(), Vec::new());
    let links = html! {
        @for page in [Page::Fleet, Page::Audience, Page::Plays, Page::Funnel, Page::Compare].into_iter().filter(|page| page.is_within(limit)) {
            a href={ (page.name()) @if page != Page::Fleet { (kept.written()) } } aria-current=[(page == current).then_some("page")] {
                (page.title())
            }
        }
    };
    let other_way = Query { is_paused: !query.is_paused, ..query.clone() };
    let content = html! {
        (content)
        @if current == Page::Fleet {
            p { a #reloading href={ (current.name()) (other_way.written()) } { @if query.is_paused { "Reload every minute" } @else { "Stop reloading" } } }
        }
    };
    document(&title, links, content)
}

/// A page that says only what went wrong.
pub fn trouble(title: &str, cause: &str) -> String {
    document(title, html! { a href="./" { "First page" } }, html! { header { h1 { (title) } p { (cause) } } })
}

/// The `Refresh` header for a page with this query. Without an address of its own, a page that was reached
/// by a link with a # would only scroll.
pub fn refresh(query: &str) -> String {
    format!("{REFRESH_S}; url=?{}", query.trim_start_matches('?'))
}

/// Puts what stands in backticks in the type of a command.
pub fn with_commands(text: &str) -> Markup {
    html! { @for (index, piece) in text.split('`').enumerate() { @if index % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

fn document(title: &str, links: Markup, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · lookcam hub" }
                link rel="icon" href="data:,";
                style { (PreEscaped(STYLE)) (PreEscaped(include_str!("hub.css"))) }
            }
            body {
                nav { b { "lookcam hub" } (links) }
                main { (content) }
                footer { "lookcam-hub " (env!("CARGO_PKG_VERSION")) }
            }
        }
    };
    printable_page(&page.0)
}
