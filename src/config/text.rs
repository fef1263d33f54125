//! Undoes what editors on laptops do to a text file.

use anyhow::{Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, IBM866, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and anything else in its likeliest code page,
/// which is returned too.
pub fn decode(bytes: &[u8]) -> Result<(String, Option<&'static Encoding>)> {
    let (encoding, body) = match (Encoding::for_bom(bytes), bytes) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) => {
            bail!("the file is in UTF-32; save it as UTF-8")
        }
        (Some((encoding, mark)), _) => (encoding, &bytes[mark..]),
        // A config begins with an ASCII character, which shows where UTF-16 keeps its zero byte.
        (None, [1..=127, 0, ..]) => (UTF_16LE, bytes),
        (None, [0, 1..=127, ..]) => (UTF_16BE, bytes),
        (None, _) => (UTF_8, bytes),
    };
    let (text, guess) = match encoding.decode_without_bom_handling_and_without_replacement(body) {
        Some(text) => (text, None),
        None if encoding == UTF_8 => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(body, true);
            let guess = detector.guess(None, Utf8Detection::Deny);
            // No laptop saves DOS Cyrillic, but Windows' curly quotes look like it.
            let guess = if guess == IBM866 { WINDOWS_1252 } else { guess };
            (guess.decode_without_bom_handling(body).0, Some(guess))
        }
        None => bail!("the file is in UTF-16 and is damaged or cut short; save it again as UTF-8"),
    };
    if text.starts_with("{\\rtf") || text.starts_with("PK\u{3}\u{4}") {
        bail!("this is a word processor's document; save it as plain text");
    }
    if text.contains('\0') {
        bail!("this is not a text file, or a power cut has damaged it; write it again as plain text");
    }
    Ok((text.into_owned(), guess))
}

/// A code page leaves no mark in the file, so say what was read wherever the guess matters.
pub fn warn_of_guess(text: &str, guess: &'static Encoding) {
    for (index, line) in tidy(text).lines().enumerate() {
        if !line.split('#').next().unwrap_or_default().is_ascii() {
            log::warn!(
                "line {} of the config is not UTF-8 and was read as {}; \
                 if its letters come out wrong, save the file as UTF-8",
                index + 1,
                guess.name()
            );
        }
    }
}

/// Gives every line a plain ending, and plain quotes, spaces and minus signs outside its strings.
pub fn tidy(text: &str) -> String {
    let mut tidied = String::with_capacity(text.len() + 1);
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    for line in text.lines() {
        tidy_line(line, &mut tidied);
        tidied.push('\n');
    }
    tidied
}

const CURLY_DOUBLE: [char; 5] = ['“', '”', '„', '«', '»'];
const CURLY_SINGLE: [char; 3] = ['‘', '’', '‚'];

fn tidy_line(line: &str, out: &mut String) {
    let mut rest = line;
    while let Some(first) = rest.chars().next() {
        rest = &rest[first.len_utf8()..];
        let (quote, curly): (char, &[char]) = match first {
            '#' => return out.extend(["#", rest]),
            _ if first == '"' || CURLY_DOUBLE.contains(&first) => ('"', &CURLY_DOUBLE),
            _ if first == '\'' || CURLY_SINGLE.contains(&first) => ('\'', &CURLY_SINGLE),
            '\u{feff}' | '\u{200b}' => continue,
            _ => {
                out.push(plain(first));
                continue;
            }
        };
        out.push(quote);
        // Between two straight quotes, a curly one is the user's own text.
        let straight_end = straight_end(rest, quote).filter(|_| first == quote);
        let Some((at, closer)) = straight_end.or_else(|| value_end(rest, quote, curly)) else {
            return out.push_str(rest);
        };
        out.push_str(&rest[..at]);
        out.push(quote);
        rest = &rest[at + closer.len_utf8()..];
    }
}

fn plain(character: char) -> char {
    match character {
        '\u{2212}' | '\u{2013}' => '-',
        _ if character.is_whitespace() && !character.is_ascii() => ' ',
        _ => character,
    }
}

fn straight_end(text: &str, quote: char) -> Option<(usize, char)> {
    let mut escaped = false;
    text.char_indices().find(|&(_, character)| {
        let closes = character == quote && !escaped;
        escaped = quote == '"' && character == '\\' && !escaped;
        closes
    })
}

/// The first quote that nothing but the end of a value follows. Others are apostrophes.
fn value_end(text: &str, quote: char, curly: &[char]) -> Option<(usize, char)> {
    text.char_indices().find(|&(at, character)| {
        let next = || text[at + character.len_utf8()..].trim_start().chars().next();
        (character == quote || curly.contains(&character)) && next().is_none_or(|next| "#,]}".contains(next))
    })
}
