//! A table whose cells hold both a value, for sorting and for CSV and JSON, and what a reader sees.
//! Names pass only through `html!`, which escapes them.

use maud::{Markup, html};
use serde_json::Value;

use super::units::{UNKNOWN, count, duration, percent};

#[derive(Clone, Copy)]
pub struct Column {
    /// Its name in CSV and JSON.
    pub key: &'static str,
    /// Empty if a page leaves it out.
    pub heading: &'static str,
}

/// Each from its key and its heading.
pub fn columns(names: &[(&'static str, &'static str)]) -> Vec<Column> {
    names.iter().map(|&(key, heading)| Column { key, heading }).collect()
}

#[derive(Clone)]
pub struct Cell {
    pub value: Value,
    pub shown: Markup,
    /// What it sorts by, where its value would not do.
    pub rank: Option<i64>,
}

impl Cell {
    pub fn new(value: impl Into<Value>, shown: Markup) -> Self {
        Self { value: value.into(), shown, rank: None }
    }

    pub fn unknown() -> Self {
        Self::new(Value::Null, html! { (UNKNOWN) })
    }

    pub fn text(text: Option<&str>) -> Self {
        text.map_or_else(Self::unknown, |text| Self::new(text, html! { bdi { (text) } }))
    }

    pub fn count(number: u64) -> Self {
        Self::new(number, html! { (count(number)) })
    }

    pub fn duration(ms: u64) -> Self {
        Self::new(ms, html! { (duration(ms)) })
    }

    pub fn mean_duration(total_ms: u64, among: u64) -> Self {
        total_ms.checked_div(among).map_or_else(Self::unknown, Self::duration)
    }

    /// Its value is a fraction of 1, to four places.
    pub fn share(part: u64, whole: u64) -> Self {
        if whole == 0 {
            return Self::unknown();
        }
        let (value, share) = ((1e4 * part as f64 / whole as f64).round() / 1e4, percent(part, whole));
        Self::new(value, html! { (share) span.gauge { i.part style={ "width:" (share) } {} } })
    }

    pub fn ranked(self, rank: i64) -> Self {
        Self { rank: Some(rank), ..self }
    }
}

pub struct Table {
    /// One word that no other table of its page has.
    pub name: &'static str,
    /// The first names the rows.
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(name: &'static str, columns: Vec<Column>, rows: Vec<Vec<Cell>>) -> Self {
        Self { name, columns, rows }
    }

    /// `heading` makes each column's `th`.
    pub fn render(&self, heading: &dyn Fn(Column) -> Markup) -> Markup {
        let shown = || self.columns.iter().enumerate().filter(|(_, column)| !column.heading.is_empty());
        // On a narrow page each row becomes a card, and the style sheet labels its cells from these.
        let labels = shown().zip(1..).map(|((_, column), place)| format!("--c{place}:'{}';", column.heading));
        html! {
            .scroll { table.wide[shown().count() > 4] style=(labels.collect::<String>()) {
                thead { tr { @for (_, &column) in shown() { (heading(column)) } } }
                tbody {
                    @for row in &self.rows {
                        tr { th { (row[0].shown) } @for (index, _) in shown().skip(1) { td { (row[index].shown) } } }
                    }
                }
            } }
        }
    }
}
