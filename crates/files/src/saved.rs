//! Undoes what editors on laptops do to a text file. Every file that a person saves comes through here.

use anyhow::{Result, ensure};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};

/// The text of a file, read as a browser would read it, and the encoding that it was taken to be in.
pub fn decode(bytes: &[u8]) -> Result<(String, &'static Encoding)> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let (text, encoding, is_damaged) = detector.guess(None, Utf8Detection::Allow).decode(bytes);
    ensure!(
        !text.starts_with("{\\rtf") && !text.starts_with("PK\u{3}\u{4}"),
        "this is a word processor's document or a workbook; save it as plain text"
    );
    ensure!(
        !text.contains('\0'),
        "this is not a text file, or a power cut has damaged it; write it again as plain text in UTF-8"
    );
    ensure!(!is_damaged, "the file is in {} and is damaged or cut short; save it again", encoding.name());
    Ok((text.into_owned(), encoding))
}

/// A code page leaves no mark in the file, so say what was read wherever the guess matters.
pub(crate) fn warn_of_guess(text: &str, encoding: &'static Encoding, what: &str) {
    let is_guess = encoding.output_encoding() != UTF_8;
    let matters = |line: &str| is_guess && !line.split('#').next().unwrap_or_default().is_ascii();
    if let Some(index) = tidy(text).lines().position(matters) {
        log::warn!(
            "line {} of the {what} is not UTF-8 and was read as {}; \
             if its letters come out wrong, save the file as UTF-8",
            index + 1,
            encoding.name()
        );
    }
}

/// Gives every line of TOML a plain ending, and plain quotes, spaces and minus signs outside its strings.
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
