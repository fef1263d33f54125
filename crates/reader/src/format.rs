//! Prints records. In every format a name stays text, whatever it holds.

use std::io::{self, BufWriter, Write};

use csv::{QuoteStyle, WriterBuilder};
use lookcam_record::{Body, Record};
use serde_json::Value;

use super::json::{timestamp, to_json};

/// Every kind shares the one header. New columns go at the end.
pub(crate) const COLUMNS: [&str; 73] = [
    "kind",
    "device",
    "boot",
    "seq",
    "time",
    "person",
    "start_ms",
    "at_ms",
    "duration_ms",
    "target",
    "creative",
    "continued",
    "attention_ms",
    "looks",
    "action",
    "zone",
    "shown_ms",
    "observed_ms",
    "passers",
    "watchers",
    "dwell_ms",
    "state",
    "serial",
    "mqtt",
    "storage",
    "frame_rate_mhz",
    "temperature_c",
    "brightness",
    "frames",
    "frames_dropped",
    "frames_crowded",
    "camera_faults",
    "link_faults",
    "records_queued",
    "records_dropped",
    "firmware",
    "name",
    "nearest_cm",
    "heading_deg",
    "effort_percent",
    "x_cm",
    "z_cm",
    "basis",
    "mounting",
    "config",
    "config_version",
    "dated_on_arrival",
    "stopped_ms",
    "crowded_ms",
    "stoppers",
    "came_near",
    "present_ms",
    "people",
    "blind",
    "zones",
    "present",
    "long_watchers",
    "entries",
    "peak",
    "origin",
    "previous_boot",
    "previous_records",
    "tapped_passers",
    "tapped_watchers",
    "missed_passers",
    "missed_watchers",
    "covered_percent",
    "subject",
    "stage",
    "release",
    "part",
    "parts",
    "text",
];
/// The others hold numbers and flags.
pub(crate) const TEXT_COLUMNS: [&str; 21] = [
    "kind", "device", "time", "target", "creative", "action", "zone", "state", "serial", "mqtt", "storage",
    "firmware", "name", "basis", "mounting", "config", "origin", "subject", "stage", "release", "text",
];
const INFLUX_TAGS: [&str; 6] = ["action", "creative", "device", "origin", "target", "zone"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people. Its layout may change.
    Text,
    /// One JSON object a line.
    Jsonl,
    /// One header for all kinds.
    Csv,
    /// InfluxDB line protocol, with nanosecond timestamps.
    Influx,
    /// The frames themselves, without noise or repeats: the most compact archive.
    Raw,
}

pub struct Printer<W: Write> {
    format: Format,
    out: BufWriter<W>,
}

impl<W: Write> Printer<W> {
    pub fn new(format: Format, out: W) -> io::Result<Self> {
        let mut out = BufWriter::new(out);
        if format == Format::Csv {
            writeln!(out, "{}", COLUMNS.join(","))?;
        }
        Ok(Self { format, out })
    }

    /// A kind that this version does not know is passed on only as a frame.
    pub fn print(&mut self, record: &Record, frame: &[u8]) -> io::Result<()> {
        let line = match self.format {
            Format::Raw => return self.out.write_all(frame),
            _ if matches!(record.body, Body::Unknown(_)) => return Ok(()),
            Format::Text => text(record),
            Format::Jsonl => json_line(record),
            Format::Csv => csv(record),
            Format::Influx => influx(record),
        };
        writeln!(self.out, "{line}")
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

fn text(record: &Record) -> String {
    let Record { device, boot, seq, body, .. } = record;
    let when = match timestamp(record) {
        Some(time) => format!("{time:.3}"),
        None => format!("{:10.3}s", body.time_ms().unwrap_or(0) as f64 / 1000.0),
    };
    let seq = if record.is_numbered() { seq.to_string() } else { "-".into() };
    let mut line = format!("{when} {device}/{boot}/{seq} {}", body.kind_name());
    let said = ["kind", "device", "boot", "seq", "time", "boot_unix_ms", "start_ms", "at_ms"];
    for (key, value) in to_json(record).iter().filter(|(key, _)| !said.contains(&key.as_str())) {
        let is_word = |text: &str| text.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
        match value {
            Value::Null | Value::Bool(false) => {}
            Value::String(text) if is_word(text) => line += &format!(" {key}={text}"),
            // Debug escapes whatever could steer a terminal.
            Value::String(text) => line += &format!(" {key}={text:?}"),
            Value::Object(zones) => {
                line.extend(zones.iter().map(|(zone, people)| format!(" {zone:?}={people}")));
            }
            other => line += &format!(" {key}={other}"),
        }
    }
    line
}

/// JSON allows these characters in a string, but many programs split lines at them.
fn json_line(record: &Record) -> String {
    let line = Value::Object(to_json(record)).to_string();
    ['\u{85}', '\u{2028}', '\u{2029}'].into_iter().fold(line, |line, c| match line.contains(c) {
        true => line.replace(c, &format!("\\u{:04x}", u32::from(c))),
        false => line,
    })
}

fn csv(record: &Record) -> String {
    let fields = to_json(record);
    let cell = |column| match fields.get(column) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => csv_text(text),
        Some(zones @ Value::Object(_)) => csv_text(&zones.to_string()),
        Some(other) => other.to_string(),
    };
    COLUMNS.map(cell).join(",")
}

/// A cell that stays text: it has an apostrophe before whatever a spreadsheet would run as a formula.
pub fn csv_text(text: &str) -> String {
    // A zero would end the row for many readers, and an escape could steer a terminal.
    let text = text.replace(|letter: char| letter.is_control() && !"\t\r\n".contains(letter), "\u{fffd}");
    if needs_guard(&text) {
        return csv_quoted(&format!("'{text}"));
    }
    // Spreadsheets in many countries split at semicolons, and some at tabs. A `csv::Writer` would leave those bare.
    if text.contains([',', ';', '"', '\t', '\r', '\n']) { csv_quoted(&text) } else { text }
}

pub fn csv_quoted(cell: &str) -> String {
    let mut writer = WriterBuilder::new().quote_style(QuoteStyle::Always).from_writer(Vec::new());
    writer.write_record([cell]).expect("a Vec takes every byte");
    let row = writer.into_inner().expect("a Vec takes every byte");
    String::from_utf8_lossy(row.trim_ascii_end()).into_owned()
}

/// East Asian spreadsheets take the wide signs for formulas too.
pub(crate) fn needs_guard(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@', '\'', '＝', '＋', '－', '＠'])
}

/// InfluxDB keeps one point for each set of tags and time. The sequence number fills the digits
/// below a millisecond, so two looks that began in one frame both stay, and a repeat adds nothing.
fn influx(record: &Record) -> String {
    let fields = to_json(record);
    let mut line = format!("lookcam_{}", record.body.kind_name());
    for key in INFLUX_TAGS {
        if let Some(text) = fields.get(key).and_then(Value::as_str).filter(|text| !text.is_empty()) {
            line += &format!(",{key}={}", influx_tag(text));
        }
    }
    // One time or number that does not fit 64 signed bits would have the server refuse the line.
    let time = timestamp(record).filter(|time| time.as_millisecond() < i64::MAX / 1_000_000);
    if time.is_none() {
        // The server will give all undated points of a batch one time.
        line += &format!(",undated={}-{}", record.boot, record.seq);
        line.extend(record.body.time_ms().filter(|_| !record.is_numbered()).map(|at_ms| format!("-{at_ms}")));
    }
    let is_field =
        |key: &str| !INFLUX_TAGS.contains(&key) && !["kind", "time", "boot_unix_ms"].contains(&key);
    let values = fields.iter().filter(|(key, _)| is_field(key)).filter_map(|(key, value)| match value {
        Value::Number(number) => Some(format!("{key}={}i", number.as_i64()?)),
        Value::Bool(flag) => Some(format!("{key}={flag}")),
        Value::String(text) => Some(format!("{key}=\"{}\"", escape(text, "\"\\"))),
        _ => None,
    });
    line += &format!(" {}", values.collect::<Vec<_>>().join(","));
    if let Some(time) = time {
        line += &format!(" {}", time.as_nanosecond() + i128::from(record.seq % 1_000_000));
    }
    line
}

/// A backslash in a tag stands for itself, but there is no way to write one at the end or ahead of
/// an escape. There it becomes a wide backslash.
fn influx_tag(text: &str) -> String {
    const SPECIAL: &str = ",= ";
    let letters = text.char_indices().map(|(at, c)| {
        let is_harmless = || text[at..].trim_start_matches('\\').starts_with(|next| !SPECIAL.contains(next));
        if c == '\\' && !is_harmless() { '＼' } else { c }
    });
    escape(&letters.collect::<String>(), SPECIAL)
}

/// Line protocol has no way to write a control character, so each becomes its picture, such as ␊.
fn escape(text: &str, special: &str) -> String {
    let letters = text.chars().map(|c| match c {
        '\0'..='\x1f' => char::from_u32(0x2400 + u32::from(c)).unwrap_or(char::REPLACEMENT_CHARACTER),
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    });
    letters.flat_map(|c| special.contains(c).then_some('\\').into_iter().chain([c])).collect()
}
