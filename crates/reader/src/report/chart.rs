//! Column charts in plain HTML, so that they fit any width, print, and need no script.

use maud::{Markup, html};

use super::units;

/// More than this many labels would collide on a narrow page.
const MAX_TICKS: usize = 9;

#[derive(Default)]
pub struct Column {
    pub label: String,
    pub value: f64,
    /// The share of `value` to draw darker.
    pub part: f64,
    /// The share of the column's time that was downtime.
    pub downtime: f64,
    /// Shown when it is pointed at or touched.
    pub detail: String,
}

pub struct Chart<'a> {
    pub title: &'a str,
    /// What the whole column and its darker part stand for, if it has both.
    pub legend: Option<[&'a str; 2]>,
    pub columns: Vec<Column>,
}

impl Chart<'_> {
    pub fn render(&self) -> Markup {
        let top = round_up(self.columns.iter().map(|column| column.value).fold(0.0, f64::max));
        let height = |share: f64| format!("height:{:.1}%", 100.0 * share.clamp(0.0, 1.0));
        let has_downtime = self.columns.iter().any(|column| column.downtime > 0.0);
        let per_tick = columns_per_tick(self.columns.len());
        html! {
            figure {
                figcaption {
                    b { (self.title) }
                    @if let Some([whole, part]) = self.legend {
                        span.key { i.whole {} (whole) }
                        span.key { i.part {} (part) }
                    }
                    @if has_downtime { span.key { i.down {} "Downtime" } }
                }
                .pan { .chart.dense[self.columns.len() > 60] role="img" aria-label=(self.title) style={ "--columns:" (self.columns.len()) } {
                    .scale { span { (units::count(top as u64)) } span { (units::count(top as u64 / 2)) } span { "0" } }
                    .plot {
                        @for column in &self.columns {
                            .down[column.downtime > 0.99] tabindex="-1" title={ (column.label) ": " (column.detail) } {
                                i.whole.alone[self.legend.is_none()] style=(height(column.value / top)) {}
                                @if self.legend.is_some() { i.part style=(height(column.part / top)) {} }
                            }
                        }
                    }
                    @if has_downtime {
                        .strip-name { "Down" }
                        .strip { @for column in &self.columns { div { i.down style=(height(column.downtime)) {} } } }
                    }
                    .ticks.spaced[per_tick > 1] {
                        @for group in self.columns.chunks(per_tick) {
                            span style={ "flex:" (group.len()) } { @if 2 * group.len() > per_tick { (group[0].label) } }
                        }
                    }
                } }
            }
        }
    }
}

/// Favours steps that divide a day.
fn columns_per_tick(columns: usize) -> usize {
    [1, 2, 3, 6, 12, 24]
        .into_iter()
        .find(|step| columns <= step * MAX_TICKS)
        .unwrap_or(columns / MAX_TICKS + 1)
}

/// A round number whose half is whole too.
fn round_up(value: f64) -> f64 {
    let power = 10_f64.powf(value.max(1.0).log10().floor());
    let candidates = [1.0, 1.2, 1.6, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0].map(|step| step * power);
    candidates.into_iter().find(|&top| top >= value && top % 2.0 == 0.0).unwrap_or(10.0 * power)
}
