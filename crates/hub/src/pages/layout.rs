//! What surrounds every page. Links are relative, so that a proxy can serve the hub under any path.

use lookcam_reader::report::sections::STYLE;
use lookcam_reader::report::units::printable_page;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::query::Query;

const FLEET_REFRESH_S: u32 = 60;

#[derive(Clone, Copy, PartialEq)]
pub enum Page {
    Fleet,
    Audience,
    Compare,
    /// The second half of the audience page.
    Behaviour,
}

impl Page {
    pub const ALL: [Self; 4] = [Self::Fleet, Self::Audience, Self::Compare, Self::Behaviour];

    /// Its path.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fleet => "fleet",
            Self::Audience => "audience",
            Self::Compare => "compare",
            Self::Behaviour => "behaviour",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Fleet => "Fleet",
            Self::Audience => "Audience",
            Self::Compare => "Compare",
            Self::Behaviour => "Dwell, direction, distance and zones",
        }
    }
}

pub fn page(current: Page, query: &Query, content: Markup) -> String {
    // The dates and places go along to the other pages. Creatives and targets mean something else there.
    let mut kept = Query { sort: None, ..query.clone() };
    (kept.filter.creatives, kept.filter.targets) = (Vec::new(), Vec::new());
    let links = html! {
        @for page in [Page::Fleet, Page::Audience, Page::Compare] {
            a href={ (page.name()) @if page != Page::Fleet { (kept.written()) } } aria-current=[(page == current).then_some("page")] {
                (page.title())
            }
        }
    };
    document(current.title(), (current == Page::Fleet).then_some(FLEET_REFRESH_S), links, content)
}

/// A page that says only what went wrong.
pub fn trouble(title: &str, cause: &str) -> String {
    let content = html! { header { h1 { (title) } p { (cause) } } };
    document(title, None, html! { a href="./" { "Fleet" } }, content)
}

/// Puts what stands in backticks in the type of a command.
pub fn with_commands(text: &str) -> Markup {
    html! { @for (index, piece) in text.split('`').enumerate() { @if index % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

fn document(title: &str, refresh_s: Option<u32>, links: Markup, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                @if let Some(seconds) = refresh_s { meta http-equiv="refresh" content=(seconds); }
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
