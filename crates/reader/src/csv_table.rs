//! Reads the rows of the CSV that a [`Printer`](crate::Printer) wrote, even after a spreadsheet has saved it.

use anyhow::{Context, Result, ensure};
use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use lookcam_record::Record;
use serde_json::{Map, Value};

use crate::format::{COLUMNS, TEXT_COLUMNS, needs_guard};
use crate::json::from_json;

/// In these, capitals and spaces are the user's own. The other columns of text hold our words.
const NAME_COLUMNS: [&str; 7] = ["target", "creative", "zone", "firmware", "name", "release", "text"];

pub struct Table {
    parser: Box<Reader>,
    columns: Vec<String>,
    /// The separator, if a space follows each one.
    padded: Option<u8>,
}

impl Table {
    /// Spreadsheets in many countries save with semicolons, and as "Unicode text" with tabs.
    pub fn with_header(line: &[u8]) -> Option<Self> {
        // Every line is offered, so most must be turned down cheaply.
        if line.starts_with(b"{") || !line.windows(4).any(|word| word.eq_ignore_ascii_case(b"boot")) {
            return None;
        }
        b",;\t".iter().find_map(|&separator| {
            let cells = || line.split(|&byte| byte == separator);
            let columns: Vec<_> = cells().map(column_name).collect();
            let is_header = ["kind", "device", "boot", "seq"]
                .iter()
                .all(|key| columns.iter().any(|column| column == key));
            is_header.then(|| Self {
                parser: Box::new(ReaderBuilder::new().delimiter(separator).build()),
                columns,
                padded: cells().skip(1).all(|cell| cell.starts_with(b" ")).then_some(separator),
            })
        })
    }

    pub fn record(&mut self, line: &[u8]) -> Result<Record> {
        let mut line = self.padded.map_or_else(|| line.to_vec(), |separator| unpad(line, separator));
        line.push(b'\n');
        let (mut cells, mut ends) = (vec![0; line.len()], vec![0; self.columns.len() + 1]);
        self.parser.reset();
        let (outcome, _, _, count) = self.parser.read_record(&line, &mut cells, &mut ends);
        ensure!(
            outcome == ReadRecordResult::Record && count == self.columns.len(),
            "the row does not have the header's {} columns",
            self.columns.len()
        );
        // An empty cell is an absent value, except in the texts that cannot be absent.
        let mut fields =
            Map::from_iter(["target", "firmware", "text"].map(|key| (key.to_owned(), "".into())));
        let mut start = 0;
        for (column, &end) in self.columns.iter().zip(&ends) {
            let cell =
                str::from_utf8(&cells[start..end]).ok().context("it is not UTF-8: save it as CSV UTF-8")?;
            start = end;
            if !cell.is_empty() && COLUMNS.contains(&&**column) {
                fields.insert(column.clone(), value(column, cell)?);
            }
        }
        if fields.get("kind").is_some_and(|kind| kind == "presence") && fields["target"] == "" {
            fields.remove("target");
        }
        let mut record = from_json(&serde_json::to_vec(&fields)?)?;
        if let Some(time) = fields.get("time").and_then(Value::as_str) {
            let time: jiff::Timestamp = time.parse().ok().context("its time has been rewritten")?;
            let unix_ms = u64::try_from(time.as_millisecond()).ok();
            record.boot_unix_ms = unix_ms.and_then(|unix_ms| unix_ms.checked_sub(record.body.time_ms()?));
        }
        Ok(record)
    }
}

/// `Start (ms)` is `start_ms`.
fn column_name(cell: &[u8]) -> String {
    let cell = String::from_utf8_lossy(cell).to_lowercase();
    cell.split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
}

fn unpad(line: &[u8], separator: u8) -> Vec<u8> {
    let (mut is_in_quotes, mut follows_separator) = (false, false);
    let is_kept = |&byte: &u8| {
        is_in_quotes ^= byte == b'"';
        !std::mem::replace(&mut follows_separator, byte == separator && !is_in_quotes) || byte != b' '
    };
    line.iter().copied().filter(is_kept).collect()
}

fn value(column: &str, cell: &str) -> Result<Value> {
    ensure!(
        column != "device" || !cell.contains('+'),
        "a spreadsheet has taken the device id for a number: use the file as decode wrote it"
    );
    let text = cell.strip_prefix('\'').filter(|name| needs_guard(name)).unwrap_or(cell);
    if NAME_COLUMNS.contains(&column) {
        return Ok(text.into());
    }
    let word = text.trim().to_lowercase();
    if TEXT_COLUMNS.contains(&column) {
        return Ok(word.into());
    }
    let value = match column {
        "zones" => serde_json::from_str(text).ok(),
        _ => word.parse().ok().map(Value::Bool).or_else(|| whole_number(&word)),
    };
    value.with_context(|| format!("{column} cannot be {cell:?}: it must be written in full, with no unit"))
}

/// Every number in a record is whole, so a mark before three digits parts thousands. A column that is shown
/// with three decimals is refused at its first 0 or its first number of four digits.
fn whole_number(text: &str) -> Option<Value> {
    let text = text.replace('\u{2212}', "-");
    let is_no_fraction = |digits: &str| matches!(digits, "0" | "00");
    let whole = text
        .rsplit_once(['.', ','])
        .filter(|(_, digits)| is_no_fraction(digits))
        .map_or(&*text, |(whole, _)| whole);
    let groups: Vec<_> = whole.split([',', '.', ' ', '\'', '’', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = (1..=3).contains(&groups[0].trim_start_matches('-').len())
        && groups[1..].iter().all(|group| group.len() == 3);
    let number: serde_json::Number =
        groups.concat().parse().ok().filter(|_| groups.len() == 1 || is_grouped)?;
    (!number.is_f64()).then_some(number.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_read_however_it_is_grouped_and_never_once_it_has_been_rounded() {
        for written in ["-1234567", "−1,234,567", "-1.234.567,00", "-1 234 567", "-1'234'567.0"] {
            assert_eq!(whole_number(written), Some((-1_234_567).into()), "{written}");
        }
        for written in ["1.5", "1,23", "1.23e+06", "1234,567", "0.000", "12 ms", "(12)", ""] {
            assert_eq!(whole_number(written), None, "{written}");
        }
    }
}
