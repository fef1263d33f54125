//! A table as CSV or JSON.

use std::io::{self, Write};

use lookcam_reader::report::table::{Cell, Table};
use lookcam_reader::report::units::printable;
use lookcam_reader::{csv_quoted, csv_text};
use serde_json::{Map, Value};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Csv,
    /// A list with an object for each row.
    Json,
}

/// Such as `004512345678` or `123456e78901`.
fn is_like_a_number(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit()) && text.parse::<f64>().is_ok()
}

impl Format {
    pub(super) fn media_type(self) -> &'static str {
        match self {
            Self::Csv => "text/csv; charset=utf-8",
            Self::Json => "application/json",
        }
    }

    /// CSV is for a spreadsheet here, which needs a mark to read UTF-8, and a formula to keep an id as text.
    pub(super) fn download(self, table: Table) -> io::Result<Vec<u8>> {
        let mut body = Vec::from(if self == Self::Csv { "\u{feff}" } else { "" });
        let as_text = |text: &str| {
            if is_like_a_number(text) { csv_quoted(&format!("=\"{text}\"")) } else { csv_text(text) }
        };
        self.write_with(&table, &as_text, &mut body).map(|()| body)
    }

    pub fn write(self, table: &Table, out: &mut dyn Write) -> io::Result<()> {
        self.write_with(table, &csv_text, out)
    }

    fn write_with(
        self,
        table: &Table,
        as_text: &dyn Fn(&str) -> String,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let keys = || table.columns.iter().map(|column| column.key);
        if self == Self::Json {
            let object = |row: &Vec<Cell>| {
                Map::from_iter(keys().map(String::from).zip(row.iter().map(|cell| cell.value.clone())))
            };
            return writeln!(out, "{}", Value::from_iter(table.rows.iter().map(object)));
        }
        let field = |cell: &Cell| match &cell.value {
            Value::Null => String::new(),
            Value::String(text) => as_text(&printable(text)),
            other => other.to_string(),
        };
        writeln!(out, "{}", keys().collect::<Vec<_>>().join(","))?;
        table
            .rows
            .iter()
            .try_for_each(|row| writeln!(out, "{}", row.iter().map(field).collect::<Vec<_>>().join(",")))
    }
}
