//! The report's one page, which needs no script and no other file.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::losses::Losses;
use super::reach_sections::{funnel, plays};
use super::sections::{STYLE, audience, behaviour, caveats, headline, scope};
use super::table::Table;
use super::tally::Tally;
use super::terms::terms;
use super::units::count;
use crate::Rejects;

pub fn render(title: &str, tally: &Tally<'_>, rejects: Rejects) -> Markup {
    let figures = &tally.figures;
    let losses = Losses { damaged: rejects.damaged, too_new: rejects.too_new, ..tally.losses };
    let show = &mut |table: Table| table.render(&|column| html! { th { (column.heading) } });
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                header { h1 { (title) } (scope(figures)) }
                (headline(figures))
                (caveats(figures, &losses))
                (audience(figures, show))
                (plays(figures, show))
                (funnel(figures, show))
                (behaviour(figures, show))
                (terms())
                footer { "Made by lookcam " (env!("CARGO_PKG_VERSION")) " from " (count(tally.records)) " records." }
            }
        }
    }
}
