//! The parts of a reference page that a test writes. Two comments in the page mark each.

use std::fs;
use std::sync::Mutex;

pub const OPENING: &str = "<!-- generated ";
pub const CLOSING: &str = "<!-- end of generated -->";

/// Makes the part named `part` of a page in `docs/reference` hold `text`.
///
/// # Panics
///
/// If it held anything else, so that a stale page fails CI. The next run passes.
pub fn keep_current(page: &str, part: &str, text: &str) {
    // Two tests may write parts of one page.
    static WRITING: Mutex<()> = Mutex::new(());
    let path = crate::root().join("docs/reference").join(page);
    let turn = WRITING.lock();
    let old = fs::read_to_string(&path).unwrap();
    let new = with_part(&old, part, text).unwrap_or_else(|| panic!("{page} has no place for {part}"));
    if new != old {
        fs::write(&path, new).unwrap();
        drop(turn);
        panic!("the {part} in docs/reference/{page} were out of date, and have been written again");
    }
}

fn with_part(page: &str, part: &str, text: &str) -> Option<String> {
    let opening = page.find(&format!("{OPENING}{part}:"))?;
    let start = opening + page[opening..].find('\n')?;
    let end = start + page[start..].find(CLOSING)?;
    Some(format!("{}\n\n{}\n\n{}", &page[..start], text.trim(), &page[end..]))
}

/// A Markdown table, with an empty line after it.
pub fn table<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let line = |cells: [String; N]| format!("| {} |\n", cells.map(|it| it.replace('|', "\\|")).join(" | "));
    let body: String = rows.into_iter().map(line).collect();
    format!("{}{}|\n{body}\n", line(headings.map(String::from)), "|---".repeat(N))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_named_part_is_replaced() {
        let page =
            |second| format!("{OPENING}a: -->\n1\n{CLOSING}\n{OPENING}b: -->\n\n{second}\n\n{CLOSING}\n");
        assert_eq!(with_part(&page("old"), "b", "new\n"), Some(page("new")));
        assert_eq!(with_part(&page("old"), "c", "new"), None);
    }
}
