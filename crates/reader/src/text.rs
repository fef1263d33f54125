//! Reads back the JSON Lines and the CSV that a [`Printer`](crate::Printer) wrote, as people keep them.

use lookcam_record::Record;

use crate::csv_table::Table;
use crate::json::from_json;

/// Many times the longest record's.
const MAX_LINE_BYTES: usize = 16 * 1024;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Default)]
pub struct TextLines {
    line: Vec<u8>,
    is_in_quotes: bool,
    previous: u8,
    ended_lines: u64,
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
        let previous = std::mem::replace(&mut self.previous, byte);
        self.ended_lines += u64::from(byte == b'\r' || (byte == b'\n' && previous != b'\r'));
        let is_full = self.line.len() == MAX_LINE_BYTES;
        self.is_in_quotes ^= byte == b'"' && self.table.is_some();
        if byte != 0 && (!matches!(byte, b'\n' | b'\r') || (self.is_in_quotes && !is_full)) {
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
            // What stands above the first header is a title, and no damage.
            if self.table.replace(table).is_none() && !self.is_recognised && self.complaint.is_none() {
                self.unreadable = 0;
            }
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
                let number = self.ended_lines + u64::from(self.previous == 0);
                Some(format!("line {number} cannot be read: {}", error.replace(char::is_control, "?")))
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

#[cfg(test)]
mod tests {
    use lookcam_record::{Body, DeviceId, Look, filled};
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;
    use crate::{Format, Printer};

    #[test]
    fn a_zero_in_a_name_does_not_cost_its_row() {
        let look = |name: &str| {
            Record::new(
                DeviceId::from_bits(1),
                7,
                0,
                Body::Look(filled!(Look { target: name.parse().unwrap() })),
            )
        };
        let (mut text, mut lines) = (Vec::new(), TextLines::default());
        Printer::new(Format::Csv, &mut text).unwrap().print(&look("a\0b"), &[]).unwrap();
        assert_eq!(Vec::from_iter(text.iter().filter_map(|&byte| lines.push(byte))), [look("a\u{fffd}b")]);
    }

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
