//! Turns a fault in the config into its line, its cause and the likely fix.

use std::fmt;
use std::ops::RangeInclusive;

use toml::de::DeTable;

use super::Config;

/// A value that reads well but cannot be used, and the way to its key.
#[derive(Debug)]
pub struct Invalid {
    section: Option<&'static str>,
    item: Option<usize>,
    key: &'static str,
    message: String,
    fix: Option<String>,
}

impl Invalid {
    pub fn new(key: &'static str, message: impl Into<String>) -> Self {
        Self { section: None, item: None, key, message: message.into(), fix: None }
    }

    pub fn with_fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }

    /// The key is in this section.
    pub fn under(self, section: &'static str) -> Self {
        Self { section: Some(section), ..self }
    }

    /// The key is in this repeat of its section, counting from 0.
    pub fn in_item(self, index: usize) -> Self {
        Self { item: Some(index), ..self }
    }

    /// Where the key is or, if it was left out, its section.
    fn offset_in(&self, text: &str) -> Option<usize> {
        let root = DeTable::parse(text).ok()?;
        let section = root.get_ref().get(self.section?)?;
        let table = self.item.map_or(Some(section), |index| section.get_ref().get(index))?;
        Some(table.get_ref().get(self.key).unwrap_or(table).span().start)
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.fix.iter().try_for_each(|fix| write!(f, ": {fix}"))
    }
}

/// Refuses any of a key's values that is out of range or not a number.
pub fn within(
    key: &'static str,
    values: impl IntoIterator<Item = f64>,
    range: RangeInclusive<f64>,
    unit: &str,
) -> Result<(), Invalid> {
    let Some(value) = values.into_iter().find(|value| !range.contains(value)) else { return Ok(()) };
    let invalid =
        Invalid::new(key, format!("{key} must be from {} to {} {unit}", range.start(), range.end()));
    let smaller_unit = [(100.0, "centimetres"), (1000.0, "millimetres")].into_iter().find(|(scale, _)| {
        unit == "metres" && range.contains(&(value / scale)) && (value / scale).abs() < 5.0
    });
    Err(match smaller_unit {
        Some((scale, name)) => invalid.with_fix(format!("if {value} is in {name}, write {}", value / scale)),
        None => invalid,
    })
}

/// What is wrong with a config, for the person who edits it.
#[derive(Debug, PartialEq)]
pub struct Problem {
    /// Counted from 1, with the line's text.
    pub line: Option<(usize, String)>,
    pub message: String,
    pub fix: Option<String>,
}

impl Problem {
    pub(super) fn invalid(text: &str, invalid: Invalid) -> Self {
        let line = invalid.offset_in(text).map(|offset| line_at(text, offset));
        Self { line, message: invalid.message, fix: invalid.fix }
    }

    /// Shows its line as it was before it was respelled.
    pub(super) fn quoting(self, written: &str) -> Self {
        let start = |number: usize| written.lines().take(number - 1).map(|line| line.len() + 1).sum();
        Self { line: self.line.map(|(number, _)| line_at(written, start(number))), ..self }
    }

    pub(super) fn unreadable(text: &str, error: &toml::de::Error) -> Self {
        let line = error.span().map(|span| line_at(text, span.start));
        let written = line.as_ref().map_or("", |(_, written)| written);
        // Text that was read as text needs no advice on how to write it.
        let is_sound_text = DeTable::parse(text).is_ok()
            && written.split_once('=').is_some_and(|(_, value)| value.trim_start().starts_with(['"', '\'']));
        let (message, fix) = match unknown_name(error.message()) {
            Some((what, name, known)) => {
                (format!("unknown {what} `{name}`"), Some(fix_name(what, name, &known)))
            }
            // A message without quotes repeats nothing of the value.
            None if is_sound_text && !error.message().contains(['"', '`']) => {
                (in_plain_words(error.message()), None)
            }
            None if is_sound_text && may_hold_secret(written) => {
                ("this value cannot be used here".into(), None)
            }
            None if may_hold_secret(written) => {
                ("this line cannot be read".into(), fix_syntax("", "key = word"))
            }
            None => (in_plain_words(error.message()), fix_syntax(error.message(), written)),
        };
        Self { line, message, fix }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.line {
            Some((number, written)) if may_hold_secret(written) => {
                write!(f, "line {number}: {}", self.message)?
            }
            Some((number, written)) => write!(f, "line {number}: {}\n    {written}", self.message)?,
            None => f.write_str(&self.message)?,
        }
        self.fix.iter().try_for_each(|fix| write!(f, "\n  fix: {fix}"))
    }
}

impl std::error::Error for Problem {}

fn line_at(text: &str, offset: usize) -> (usize, String) {
    const SHOWN_CHARACTERS: usize = 100;
    let before = &text.as_bytes()[..offset.min(text.trim_end().len())];
    let index = before.iter().filter(|&&byte| byte == b'\n').count();
    let written = text.lines().nth(index).unwrap_or_default().trim();
    (index + 1, written.chars().filter(|character| !character.is_control()).take(SHOWN_CHARACTERS).collect())
}

/// Messages reach the log, so such a line is never quoted, even when its key is misspelt.
pub(super) fn may_hold_secret(line: &str) -> bool {
    let line = line.to_lowercase();
    let key = line.split(['=', ':', ' ']).next().unwrap_or_default();
    line.contains('@')
        || ["pass", "pw", "secret", "token"].iter().any(|word| line.contains(word))
        || strsim::jaro(key, "password") > 0.75
}

/// Picks apart serde's "unknown field `x`, expected one of `a`, `b`".
fn unknown_name(message: &str) -> Option<(&'static str, &str, Vec<&str>)> {
    let (what, rest) = [("key", "unknown field `"), ("value", "unknown variant `")]
        .into_iter()
        .find_map(|(what, opening)| Some((what, message.strip_prefix(opening)?)))?;
    let (name, expected) = rest.rsplit_once("`, expected ")?;
    Some((what, name, expected.split('`').skip(1).step_by(2).collect()))
}

fn fix_name(what: &str, name: &str, known: &[&str]) -> String {
    let keys_under = lookcam_files::spelling::keys_under::<Config>;
    let homes: Vec<String> = keys_under("")
        .iter()
        .flat_map(|section| [format!("[{section}]"), format!("[[{section}]]")])
        .filter(|heading| what == "key" && keys_under(heading).iter().any(|key| key == name))
        .collect();
    if !homes.is_empty() {
        return format!("move it under {}", homes.join(" or "));
    }
    let name = name.to_lowercase();
    let nearest =
        known.iter().map(|key| (strsim::jaro_winkler(&name, key), key)).max_by(|a, b| a.0.total_cmp(&b.0));
    match nearest {
        Some((likeness, key)) if likeness > 0.75 => format!("did you mean `{key}`?"),
        _ => format!("use one of {}", known.join(", ")),
    }
}

fn in_plain_words(message: &str) -> String {
    const WORDS: [(&str, &str); 8] = [
        ("invalid type: ", "found "),
        ("invalid value: ", "found "),
        ("invalid length ", "found a list of "),
        ("expected f64", "expected a number"),
        ("expected u8", "expected a whole number from 0 to 255"),
        ("expected u16", "expected a whole number from 0 to 65535"),
        ("expected u32", "expected a whole number, not below 0"),
        ("expected u64", "expected a whole number, not below 0"),
    ];
    let message: String = message.chars().filter(|character| !character.is_control()).take(200).collect();
    WORDS.iter().fold(message, |message, (jargon, plain)| message.replace(jargon, plain))
}

fn fix_syntax(message: &str, line: &str) -> Option<String> {
    let line = line.split('#').next().unwrap_or_default().trim();
    let is_number = |text: &str| text.parse::<f64>().is_ok();
    if line.starts_with('[') {
        let name = line.trim_matches(['[', ']', ' ']);
        return Some(match name {
            "target" | "zone" | "region" => format!("write [[{name}]], with two brackets on each side"),
            _ => format!("write [{name}] once, with one bracket on each side"),
        });
    }
    let Some((key, value)) = line.split_once('=').map(|(key, value)| (key.trim(), value.trim())) else {
        return Some("write key = value, or begin a note with #".into());
    };
    let unquoted = value.trim_matches(['"', '\'']);
    let number =
        unquoted.trim_end_matches(|c: char| c.is_alphabetic() || " °;".contains(c)).replace(',', ".");
    Some(if message.contains("duplicate") {
        format!("keep only one {key} in this section")
    } else if key == "peers_xz_m" {
        "give each peer its own brackets: [[0.0, 6.0], [3.5, 0.0]]".into()
    } else if message.contains("a list of") || message.contains("length") {
        "put the numbers in brackets, with commas between them and points for decimals: [1.0, 0.8]".into()
    } else if message.contains("expected a string") {
        format!("write {key} = \"{unquoted}\"")
    } else if message.contains("boolean")
        || ["true", "false", "yes", "no"].contains(&&*unquoted.to_lowercase())
    {
        "write true or false".into()
    } else if let Some(number) = number.parse::<f64>().ok().filter(|number| number.to_string() != value) {
        format!("write a plain number, in the unit that the key names: {key} = {number}")
    } else if value.contains('\\') {
        "put text that holds a backslash in 'single quotes'".into()
    } else if value.is_empty() {
        "give it a value or remove the line".into()
    } else if value.starts_with('[') {
        "separate the numbers with commas, write decimals with a point, and close the bracket".into()
    } else if !is_number(value) && !message.starts_with("invalid type: string") {
        "put text between two \"straight quotes\"".into()
    } else {
        return None;
    })
}
