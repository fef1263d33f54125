//! Rewrites what can mean only one thing as the TOML that was meant, line for line.
//!
//! It has no list of keys or types. It asks the file's own deserializer which readings of a line
//! fit, and takes one only if no other does.

use serde::de::DeserializeOwned;

use crate::saved::tidy;

/// No setting is this long, so there is no point in trying its readings.
const MAX_VALUE_BYTES: usize = 2048;

/// The ending of a key, the ways to write a unit, and that unit in the key's own.
const UNITS: [(&str, &[&str], f64); 11] = [
    ("_m", &["m", "metre", "metres", "meter", "meters"], 1.0),
    ("_m", &["cm"], 0.01),
    ("_m", &["mm"], 0.001),
    ("_m", &["in", "inch", "inches"], 0.0254),
    ("_m", &["ft", "feet"], 0.3048),
    ("_deg", &["°", "deg", "degree", "degrees"], 1.0),
    ("_s", &["s", "sec", "second", "seconds"], 1.0),
    ("_px", &["px"], 1.0),
    ("_kib", &["kib"], 1.0),
    ("fps", &["fps", "hz"], 1.0),
    ("baud", &["baud", "bps"], 1.0),
];

type Check = fn(&str) -> Result<(), toml::de::Error>;

/// The sections and keys of one kind of file. Each of its tables must deny unknown fields.
pub struct Spelling {
    /// The keys that stand before the first heading.
    top: Section,
    sections: Vec<Section>,
}

struct Section {
    name: String,
    heading: String,
    keys: Vec<String>,
    check: Check,
}

/// Reads TOML as a person typed and saved it. An error is about the returned text, which has the same lines.
pub fn parse<T: DeserializeOwned>(written: &str) -> (Result<T, toml::de::Error>, String) {
    let text = tidy(written);
    if let Ok(parsed) = toml::from_str(&text) {
        return (Ok(parsed), text);
    }
    let text = Spelling::of::<T>().respell(&text);
    (toml::from_str(&text), text)
}

/// The keys that serde expects after `heading`, found by offering it one that it does not.
pub fn keys_under<T: DeserializeOwned>(heading: &str) -> Vec<String> {
    let Err(error) = toml::from_str::<T>(&format!("{heading}\n- = 0")) else { return Vec::new() };
    let expected = error.message().strip_prefix("unknown field `-`").unwrap_or_default();
    expected.split('`').skip(1).step_by(2).map(String::from).collect()
}

impl Spelling {
    pub fn of<T: DeserializeOwned>() -> Self {
        let check: Check = |text| toml::from_str::<T>(text).map(drop);
        let mut top = Section { name: String::new(), heading: String::new(), keys: Vec::new(), check };
        let mut sections = Vec::new();
        for name in keys_under::<T>("") {
            let headings = [format!("[{name}]"), format!("[[{name}]]")].into_iter();
            match headings
                .map(|heading| (keys_under::<T>(&heading), heading))
                .find(|(keys, _)| !keys.is_empty())
            {
                Some((keys, heading)) => sections.push(Section { name, heading, keys, check }),
                None => top.keys.push(name),
            }
        }
        Self { top, sections }
    }

    /// `text` must be tidy. A line that is right stays as it is, and one that cannot be made so stays wrong.
    pub fn respell(&self, text: &str) -> String {
        let find = |name: &str| {
            let singular = |name: &str| squash(name).trim_end_matches('s').to_owned();
            self.sections.iter().find(|section| singular(&section.name) == singular(name))
        };
        let (mut out, mut current) = (String::new(), None);
        let (mut open_brackets, mut is_in_long_text) = (0, false);
        for line in text.lines() {
            let (code, opened) = scan(line);
            let has_long_quote = (line.matches("\"\"\"").count() + line.matches("'''").count()) % 2 == 1;
            let (comment, code) = (&line[code.len()..], code.trim_start());
            let respelled = if is_in_long_text {
                is_in_long_text = !has_long_quote;
                None
            } else if open_brackets > 0 {
                open_brackets += opened;
                None
            } else if code.starts_with(';') || code.starts_with("//") {
                Some(format!("# {code}"))
            } else if code.starts_with('[') {
                let section = find(code.trim_matches(['[', ']', ' ', '\t'])).filter(|_| opened == 0);
                current = Some(section);
                section
                    .filter(|section| section.heading != code.trim_end())
                    .map(|section| section.heading.clone())
            } else {
                (open_brackets, is_in_long_text) = (opened, has_long_quote && code.contains(['"', '\'']));
                let is_cut_by_comment = !comment.is_empty() && !code.ends_with([' ', '\t']);
                code.split_once(['=', ':']).and_then(|(key, value)| {
                    let (section, path, key) = match current {
                        Some(section) => (section?, String::new(), key),
                        None => match key.split_once('.') {
                            Some((name, key)) => {
                                find(name).map(|section| (section, format!("{}.", section.name), key))?
                            }
                            None => (&self.top, String::new(), key),
                        },
                    };
                    let key = section.keys.iter().find(|known| squash(known) == squash(key))?;
                    let value = section.read(key, value.trim(), is_cut_by_comment);
                    let key = format!("{path}{key}");
                    let written = code.split_once('=').map(|(key, value)| (key.trim(), value.trim()));
                    (written != Some((key.as_str(), value.as_str()))).then(|| format!("{key} = {value}"))
                })
            };
            match respelled {
                Some(code) => out.extend([&*code, if comment.is_empty() { "" } else { " " }, comment]),
                None => out.push_str(line),
            }
            out.push('\n');
        }
        out
    }
}

impl Section {
    /// The value as it was meant or, if that is not certain, as it was written.
    fn read(&self, key: &str, written: &str, is_cut_by_comment: bool) -> String {
        let fits = |value: &str| match (self.check)(&format!("{}\n{key} = {value}", self.heading)) {
            Ok(()) => true,
            // Other lines give the keys that are required.
            Err(error) => error.message().starts_with("missing field"),
        };
        if written.len() > MAX_VALUE_BYTES || fits(written) {
            return written.into();
        }
        let value = written.trim_end_matches([';', ',', ' ']);
        let word = unquote(value).to_lowercase();
        let truth = match &*word {
            "true" | "yes" | "on" | "1" => Some("true".into()),
            "false" | "no" | "off" | "0" => Some("false".into()),
            _ => None,
        };
        let is_bare_text = !(is_cut_by_comment
            || written.contains(['"', '\'', '[', '{', '='])
            || ["", "true", "false"].contains(&&*word));
        let is_choice = word.chars().all(|letter| letter.is_ascii_alphanumeric() || "_- ".contains(letter));
        let choice = format!("'{}'", word.replace(['_', ' '], "-").replace("gray", "grey"));
        let kinds: [Vec<String>; 7] = [
            vec![value.into()],
            truth.into_iter().collect(),
            numbers(key, value),
            lists(key, value),
            value.starts_with(['[', '"', '\'']).then(|| format!("[{value}]")).into_iter().collect(),
            is_bare_text.then(|| format!("'{written}'")).into_iter().collect(),
            (is_choice && !fits("'?'")).then_some(choice).into_iter().collect(),
        ];
        for mut readings in kinds {
            readings.retain(|reading| fits(reading));
            readings.dedup();
            match &readings[..] {
                [] => {}
                [only] => return only.clone(),
                _ => break,
            }
        }
        // In quotes, a word that does not fit gets a message about the word, and not about its quotes.
        if is_bare_text && is_choice && word.starts_with(char::is_alphabetic) {
            format!("'{written}'")
        } else {
            written.into()
        }
    }
}

/// The line up to its comment, and how many more brackets that opens than closes.
fn scan(line: &str) -> (&str, i32) {
    let (mut quote, mut is_escaped, mut opened) = (None, false, 0);
    for (at, character) in line.char_indices() {
        match (quote, character) {
            (None, '#') => return (&line[..at], opened),
            (None, '"' | '\'') => quote = Some(character),
            (None, '[' | '{') => opened += 1,
            (None, ']' | '}') => opened -= 1,
            _ if quote == Some(character) && !is_escaped => quote = None,
            _ => {}
        }
        is_escaped = quote == Some('"') && character == '\\' && !is_escaped;
    }
    (line, opened)
}

/// What is left of a name without its capitals, its separators and American spelling.
fn squash(name: &str) -> String {
    let name = unquote(name.trim()).to_lowercase();
    if !name.starts_with(char::is_alphabetic) {
        return name;
    }
    name.replace(['_', '-', ' '], "").replace("center", "centre").replace("color", "colour")
}

fn unquote(text: &str) -> &str {
    let inner = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    inner('"').or_else(|| inner('\'')).unwrap_or(text).trim()
}

/// A comma may mark decimals or thousands, so there can be two readings.
fn numbers(key: &str, text: &str) -> Vec<String> {
    let text = unquote(text.trim()).to_lowercase();
    let digits = text.trim_end_matches(|letter: char| letter.is_alphabetic() || "° ".contains(letter));
    let scale = match text[digits.len()..].trim() {
        "" => Some(1.0),
        unit => {
            UNITS.iter().find(|(end, names, _)| key.ends_with(end) && names.contains(&unit)).map(|it| it.2)
        }
    };
    let mut groups = digits.split([',', ' ']);
    let is_grouped = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && first != "0")
        && groups.all(|group| group.len() == 3)
        && !digits.contains('.');
    let spellings = [Some(digits.replace(',', ".")), is_grouped.then(|| digits.replace([',', ' '], ""))];
    let values = spellings.into_iter().filter_map(|spelling| Some(spelling?.parse::<f64>().ok()? * scale?));
    let rounded = values.map(|value| (value * 1e9).round() / 1e9).filter(|value| value.is_finite());
    let mut readings: Vec<String> = rounded.map(|value| value.to_string()).collect();
    readings.dedup();
    readings
}

/// One reading for each thing that may part the numbers.
fn lists(key: &str, text: &str) -> Vec<String> {
    let text = unquote(text);
    let inner = |open, close| text.strip_prefix(open)?.strip_suffix(close);
    let enclosed = inner('[', ']').or_else(|| inner('(', ')'));
    let items = enclosed.unwrap_or(text).trim();
    // A bare `1,2` may be one number.
    let comma = enclosed.map(|_| ",");
    let read = |separator: &str| {
        let item = |item: &str| <[String; 1]>::try_from(numbers(key, item)).ok().map(|[only]| only);
        let items: Vec<String> = items.split(separator).map(item).collect::<Option<_>>()?;
        Some(format!("[{}]", items.join(", ")))
    };
    [";", ", ", " ", "x", "X", "×"].into_iter().chain(comma).filter_map(read).collect()
}
