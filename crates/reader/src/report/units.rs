//! Numbers as a customer reads them. What cannot be known is a dash, never a zero.

use std::borrow::Cow;

pub const HOUR_MS: i64 = 3_600_000;
pub const DAY_MS: i64 = 24 * HOUR_MS;
pub const UNKNOWN: &str = "–";

pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

pub fn duration(ms: u64) -> String {
    let seconds = ms.saturating_add(500) / 1000;
    let minutes = (seconds + 30) / 60;
    match ms {
        0 => "0".into(),
        1..59_950 => format!("{:.1} s", ms as f64 / 1000.0),
        59_950..3_599_500 => format!("{} min {} s", seconds / 60, seconds % 60),
        _ => format!("{} h {} min", count(minutes / 60), minutes % 60),
    }
}

pub fn mean_duration(total_ms: u64, among: u64) -> String {
    total_ms.checked_div(among).map_or(UNKNOWN.into(), duration)
}

pub fn percent(part: u64, whole: u64) -> String {
    if whole == 0 { UNKNOWN.into() } else { format!("{:.1}%", 100.0 * part as f64 / whole as f64) }
}

/// A control character, or one that changes the direction of whatever follows it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A name that can stand in a line of other text.
pub fn printable(text: &str) -> Cow<'_, str> {
    if text.contains(is_unprintable) { text.replace(is_unprintable, "\u{fffd}").into() } else { text.into() }
}

/// A page without the characters that only a name can have brought into it.
pub fn printable_page(html: &str) -> String {
    html.replace(|character| character != '\n' && is_unprintable(character), "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_into_the_next_unit() {
        let said = [1840, 59_949, 59_950, 3_599_499, 3_599_500, 4_000_000_000].map(duration);
        assert_eq!(said, ["1.8 s", "59.9 s", "1 min 0 s", "59 min 59 s", "1 h 0 min", "1,111 h 7 min"]);
        assert_eq!([0, 999, 1000, 1_234_567].map(count), ["0", "999", "1,000", "1,234,567"]);
    }
}
