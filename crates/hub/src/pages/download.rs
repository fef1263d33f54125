//! A table as CSV or JSON.

use std::io::{self, Write};

use lookcam_reader::csv_text;
use lookcam_reader::report::table::{Cell, Table};
use lookcam_reader::report::units::printable;
use serde_json::{Map, Value};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Csv,
    /// A list with an object for each row.
    Json,
}

impl Format {
    pub(super) fn media_type(self) -> &'static str {
        match self {
            Self::Csv => "text/csv; charset=utf-8",
            Self::Json => "application/json",
        }
    }

    pub fn write(self, table: &Table, out: &mut dyn Write) -> io::Result<()> {
        let keys = || table.columns.iter().map(|column| column.key);
        if self == Self::Json {
            let object = |row: &Vec<Cell>| {
                Map::from_iter(keys().map(String::from).zip(row.iter().map(|cell| cell.value.clone())))
            };
            return writeln!(out, "{}", Value::from_iter(table.rows.iter().map(object)));
        }
        let field = |cell: &Cell| match &cell.value {
            Value::Null => String::new(),
            Value::String(text) => csv_text(&printable(text)),
            other => other.to_string(),
        };
        writeln!(out, "{}", keys().collect::<Vec<_>>().join(","))?;
        table
            .rows
            .iter()
            .try_for_each(|row| writeln!(out, "{}", row.iter().map(field).collect::<Vec<_>>().join(",")))
    }
}
