//! Takes one save back out of a config that has been edited by hand since.

use anyhow::{Context, Result, ensure};
use toml::{Table, Value};

use super::rewrite::Edit;
use super::standard_text;

const TANGLED: &str = "the file was edited by hand after the save, and the two cannot be told apart: \
                       change the values back on the page";

/// `now`, with each key that differs between `before` and `after` as it was, unless it has been changed again.
pub fn take_back(before: &str, after: &str, now: &str) -> Result<String> {
    let mut text = standard_text(now);
    let read = |text: &str| standard_text(text).parse::<Table>().ok().context(TANGLED);
    let (before, after, now) = (read(before)?, read(after)?, read(now)?);
    for section in names(&before, &after) {
        let is_repeated = [&before, &after].iter().any(|file| file.get(section).is_some_and(Value::is_array));
        let [before, after, now] = [&before, &after, &now].map(|file| match file.get(section) {
            Some(Value::Array(items)) => items.iter().filter_map(Value::as_table).cloned().collect(),
            None if is_repeated => Vec::new(),
            other => vec![other.and_then(Value::as_table).cloned().unwrap_or_default()],
        });
        if before == after {
            continue;
        }
        // Repeats are known only by their place in the list.
        ensure!(now == after || (before.len() == after.len() && now.len() == after.len()), TANGLED);
        for index in (before.len()..after.len()).rev() {
            text = Edit { section, item: Some(index), key: None, value: None }.apply(&text)?;
        }
        let none = Table::new();
        for (index, before) in before.iter().enumerate() {
            let [after, now] = [&after, &now].map(|items| items.get(index).unwrap_or(&none));
            for key in names(before, after) {
                if before.get(key) != after.get(key) && now.get(key) == after.get(key) {
                    let value = before.get(key).map(|value| value.to_string().parse()).transpose()?;
                    text = Edit { section, item: is_repeated.then_some(index), key: Some(key), value }
                        .apply(&text)?;
                }
            }
        }
    }
    Ok(text)
}

fn names<'a>(one: &'a Table, other: &'a Table) -> impl Iterator<Item = &'a str> {
    one.keys().chain(other.keys().filter(|name| !one.contains_key(*name))).map(String::as_str)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_save_changed_goes_back() {
        let before = "[camera]\nheight_m = 2\nhfov_deg = 60\n";
        let after = "[camera]\nheight_m = 1.7\nhfov_deg = 66\nmirror = true\n[[zone]]\nname = 'a'\n";
        let now = after.replace("66", "70 # by hand\nfps = 10");
        let undone = take_back(before, after, &now).unwrap();
        assert_eq!(undone, "[camera]\nheight_m = 2\nhfov_deg = 70 # by hand\nfps = 10\n");
        assert_eq!(take_back(after, before, &undone).unwrap().parse::<Table>(), now.parse());
        assert!(take_back(before, after, &now.replace("'a'", "'b'")).is_err());
    }
}
