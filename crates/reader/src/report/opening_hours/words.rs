//! The days and spans of time in opening hours, as people type them.

use anyhow::{Context, Result, ensure};

pub const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
pub const EVERY_DAY: u8 = 0x7f;
pub const FORM: &str = "write opening hours as 9-17, or as Mon-Sat 9-20, Sun 11-17";

/// Each is replaced in turn, in text that has single spaces.
const SPELLINGS: [(&str, &str); 19] = [
    ("a.m.", "am"),
    ("p.m.", "pm"),
    (" am", "am"),
    (" pm", "pm"),
    ("12 noon", "noon"),
    ("noon", "12pm"),
    ("midnight", "12am"),
    ("24/7", "0-24"),
    ("24 hours", "0-24"),
    ("all day", "0-24"),
    ("every day", "daily"),
    (" and ", " "),
    (" to ", "-"),
    (" until ", "-"),
    (" till ", "-"),
    (" through ", "-"),
    (" thru ", "-"),
    (" -", "-"),
    ("- ", "-"),
];

#[derive(Clone, Copy)]
pub enum Word {
    /// A bit for each, from Monday.
    Days(u8),
    /// The hours of opening and closing.
    Span(usize, usize),
    Closed,
}

/// A time of day as it was written.
#[derive(Clone, Copy)]
struct Time {
    hour: usize,
    minute: usize,
    is_pm: Option<bool>,
    /// Only the 24-hour clock writes `05`.
    is_padded: bool,
}

/// The words, and why one of them may not mean what it says.
pub fn split(text: &str) -> Result<(Vec<Word>, Option<String>)> {
    let plain = text.to_lowercase().replace(['‐', '‑', '‒', '–', '—', '−'], "-");
    let pieces =
        plain.split(|it: char| it.is_whitespace() || ",;&()".contains(it)).filter(|it| !it.is_empty());
    let plain =
        SPELLINGS.iter().fold(Vec::from_iter(pieces).join(" "), |text, (from, to)| text.replace(from, to));
    let (mut words, mut doubt) = (Vec::new(), None);
    for word in plain.split(' ').map(|word| word.trim_end_matches([':', '.'])).filter(|word| !word.is_empty())
    {
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        words.push(match (word, day(first).zip(day(last))) {
            ("closed" | "off", _) => Word::Closed,
            ("daily", _) => Word::Days(EVERY_DAY),
            ("weekdays", _) => Word::Days(0x1f),
            ("weekend" | "weekends", _) => Word::Days(0x60),
            (_, Some((first, last))) => {
                Word::Days((0..=(last + 7 - first) % 7).fold(0, |days, on| days | 1 << ((first + on) % 7)))
            }
            _ => {
                let times = time(first).zip(time(last)).filter(|_| word.contains('-'));
                let (from, to) =
                    times.with_context(|| format!("{word:?} is neither days nor hours: {FORM}"))?;
                doubt = doubt.or_else(|| half_day_doubt(word, from, to));
                span(word, from, to)?
            }
        });
    }
    Ok((words, doubt))
}

fn day(name: &str) -> Option<usize> {
    let name = name.trim_end_matches('.');
    DAYS.iter()
        .position(|day| name.len() >= 2 && (day.starts_with(name) || name.strip_suffix('s') == Some(day)))
}

fn time(text: &str) -> Option<Time> {
    let half = [("am", false), ("pm", true)]
        .into_iter()
        .find_map(|(end, is_pm)| Some((text.strip_suffix(end)?, is_pm)));
    let digits = half.map_or(text, |(digits, _)| digits).trim_end_matches('h');
    let military = || digits.split_at_checked(2).filter(|_| digits.len() == 4);
    let (hour, minute) = digits.split_once([':', '.', 'h']).or_else(military).unwrap_or((digits, "0"));
    let (is_pm, is_padded) = (half.map(|(_, is_pm)| is_pm), hour.starts_with('0'));
    let time = Time { hour: hour.parse().ok()?, minute: minute.parse().ok()?, is_pm, is_padded };
    let hours = if is_pm.is_some() { 1..=12 } else { 0..=24 };
    Some(time).filter(|time| hours.contains(&time.hour) && time.minute < 60)
}

fn span(word: &str, from: Time, to: Time) -> Result<Word> {
    let on_24 = |time: Time| time.is_pm.map_or(time.hour, |is_pm| time.hour % 12 + 12 * usize::from(is_pm));
    let (mut opens, mut closes) = (on_24(from), on_24(to));
    // In 1-5pm and 9am-5, the end without a half of the day is the one that makes the span short.
    let is_long = (closes + 24 - opens) % 24 > 12;
    match (from.is_pm, to.is_pm) {
        (None, Some(_)) if is_long && from.is_bare() => opens = (opens + 12) % 24,
        (Some(_), None) if (is_long || opens == closes) && to.is_bare() => closes = (closes + 12) % 24,
        _ => {}
    }
    if (closes, to.minute) == (23, 59) {
        closes = 24;
    } else {
        ensure!(to.minute == 0, "sums are hourly, so round {word:?} to whole hours");
    }
    ensure!(from.minute == 0, "sums are hourly, so round {word:?} to whole hours");
    ensure!(opens != closes && opens < 24, "{word:?} is no span of time: a whole day is 0-24");
    Ok(Word::Span(opens, closes))
}

fn half_day_doubt(word: &str, from: Time, to: Time) -> Option<String> {
    let (opens, closes) = (from.hour, to.hour);
    if from.is_pm.is_some() || opens > 12 || !to.is_bare() {
        return None;
    }
    if closes < opens && opens < 12 {
        let later = closes + 12;
        return Some(format!(
            "{word:?} could end in the afternoon or in the night: write {opens}-{later} or {opens}am-{closes}pm, or else {opens:02}:00-{closes:02}:00"
        ));
    }
    (from.is_bare() && closes < 12 && (opens <= 5 || opens == 12)).then(|| {
        format!("{word:?} could be am or pm: say which, or write it on the 24-hour clock as 06:00-18:00")
    })
}

impl Time {
    /// It could be on either clock.
    fn is_bare(self) -> bool {
        self.is_pm.is_none() && !self.is_padded && self.hour <= 12
    }
}
