//! Reads back the JSON Lines and the CSV that a [`Printer`](crate::Printer) wrote, as people keep them.

use anyhow::{Context, Result, ensure};
use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use lookcam_record::Record;
use serde_json::{Map, Value};

use crate::format::{COLUMNS, TEXT_COLUMNS, needs_guard};
use crate::json::from_json;

/// Many times the longest record's.
const MAX_LINE_BYTES: usize = 16 * 1024;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Default)]
pub struct TextLines {
    line: Vec<u8>,
    is_in_quotes: bool,
    /// Set by each CSV header, since files may have been joined.
    table: Option<Table>,
    /// Whether any line has been a record.
    pub is_recognised: bool,
    pub unreadable: u64,
    /// Why the first line that seemed to be ours was no record.
    pub complaint: Option<String>,
}

impl TextLines {
    /// A zero ends a line too, because a power cut can leave zeros in a file.
    pub fn push(&mut self, byte: u8) -> Option<Record> {
        let is_full = self.line.len() == MAX_LINE_BYTES;
        self.is_in_quotes ^= byte == b'"' && self.table.is_some();
        if byte != 0 && (byte != b'\n' || (self.is_in_quotes && !is_full)) {
            if !is_full {
                self.line.push(byte);
            }
            return None;
        }
        self.is_in_quotes = false;
        let line = std::mem::take(&mut self.line);
        self.read(line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&line))
    }

    /// Whether this is a CSV file with a header and no rows.
    pub fn is_empty_table(&self) -> bool {
        self.table.is_some() && self.unreadable == 0
    }

    fn read(&mut self, line: &[u8]) -> Option<Record> {
        let first = *line.trim_ascii().first()?;
        if let Some(table) = Table::with_header(line) {
            self.table = Some(table);
            return None;
        }
        let record = match &mut self.table {
            _ if first == b'{' => Some(from_json(line)),
            table => table.as_mut().map(|table| table.record(line)),
        };
        if let Some(Ok(record)) = record {
            self.is_recognised = true;
            return Some(record);
        }
        self.unreadable += 1;
        if self.complaint.is_none() {
            self.complaint = other_format(line).map(String::from).or_else(|| {
                let error = format!("{:#}", record?.err()?);
                Some(format!("its first record cannot be read: {}", error.replace(char::is_control, "?")))
            });
        }
        None
    }
}

fn other_format(line: &[u8]) -> Option<&'static str> {
    let line = str::from_utf8(line).ok()?.trim();
    let is_identity = |word: &str| word.matches('/').count() == 2 && word.find('/') == Some(12);
    if line.starts_with("lookcam_") {
        Some("it is in InfluxDB's line protocol, which cannot be read back: keep jsonl, csv or raw")
    } else if line.split(' ').nth(1).is_some_and(is_identity) {
        Some("it is in the text format, which is for people and cannot be read back: keep jsonl, csv or raw")
    } else if line == "{" {
        Some("its JSON is spread over many lines: pipe it through jq -c .")
    } else if line == "[" || line.starts_with("[{") {
        Some("it is one JSON array: pipe it through jq -c '.[]'")
    } else {
        None
    }
}

struct Table {
    parser: Box<Reader>,
    columns: Vec<String>,
}

impl Table {
    /// Spreadsheets in many countries save with semicolons, and as "Unicode text" with tabs.
    fn with_header(line: &[u8]) -> Option<Self> {
        let name_of = |cell: &[u8]| String::from_utf8_lossy(cell).trim_matches(['"', ' ', '\r']).to_owned();
        let first = line.split(|byte| b",;\t".contains(byte)).next()?;
        let delimiter = *line.get(first.len()).filter(|_| COLUMNS.contains(&&*name_of(first)))?;
        let columns: Vec<_> = line.split(|&byte| byte == delimiter).map(name_of).collect();
        // The row of an `action` begins with a column's name too.
        let is_header =
            ["kind", "device", "boot", "seq"].iter().all(|key| columns.iter().any(|column| column == key));
        is_header
            .then(|| Self { parser: Box::new(ReaderBuilder::new().delimiter(delimiter).build()), columns })
    }

    fn record(&mut self, line: &[u8]) -> Result<Record> {
        let (mut cells, mut ends) = (vec![0; line.len() + 1], vec![0; self.columns.len() + 1]);
        self.parser.reset();
        let (outcome, _, _, count) = self.parser.read_record(&[line, b"\n"].concat(), &mut cells, &mut ends);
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

fn value(column: &str, cell: &str) -> Result<Value> {
    ensure!(
        column != "device" || !cell.contains('+'),
        "a spreadsheet has taken the device id for a number: use the file as decode wrote it"
    );
    if TEXT_COLUMNS.contains(&column) {
        return Ok(cell.strip_prefix('\'').filter(|name| needs_guard(name)).unwrap_or(cell).into());
    }
    // A spreadsheet writes TRUE and FALSE.
    serde_json::from_str(cell)
        .or_else(|_| serde_json::from_str(&cell.to_ascii_lowercase()))
        .ok()
        .with_context(|| format!("{column} cannot be {cell:?}"))
}

#[cfg(test)]
mod tests {
    use lookcam_record::{Body, DeviceId, Look, filled};
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;
    use crate::{Format, Printer};

    #[test]
    fn any_name_reads_back_and_damage_never_panics() {
        let letters: Vec<char> = "a1 ,;\"'=+-@\\{\t\r\n\u{2028}\u{feff}é＝".chars().collect();
        let mut random = Pcg32::seed_from_u64(1);
        let mut below = |limit: usize| random.next_u32() as usize % limit;
        let read = |text: &[u8]| {
            let mut lines = TextLines::default();
            text.iter().filter_map(|&byte| lines.push(byte)).collect::<Vec<_>>()
        };
        for round in 0..600 {
            let name: String = (0..=below(8)).map(|_| letters[below(letters.len())]).collect();
            let look =
                filled!(Look { target: name.parse().unwrap(), creative: name.parse().ok(), start_ms: 5 });
            let mut record = Record::new(DeviceId::from_bits(1), 7, round, Body::Look(look));
            (record.boot_unix_ms, record.dated_on_arrival) = (Some(1_767_225_600_001), round % 3 == 0);
            let mut text = Vec::new();
            let format = [Format::Csv, Format::Jsonl][round as usize % 2];
            Printer::new(format, &mut text).unwrap().print(&record, &[]).unwrap();
            assert_eq!(read(&text), [record]);
            let at = below(text.len());
            text[at] = below(256) as u8;
            assert!(read(&text).len() <= 1);
        }
    }
}
