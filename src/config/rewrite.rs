//! Changes keys in a config's text, and leaves its comments, its order and every other line as they are.

use std::ops::Range;

use anyhow::{Context, Result};
use toml_edit::{ArrayOfTables, Document, DocumentMut, InlineTable, Item, Table, Value};

/// Of a key that the program knows by name.
pub type Change = Edit<'static>;

#[derive(Clone, Debug)]
pub struct Edit<'a> {
    pub section: &'a str,
    /// Which repeat of a section such as `[[zone]]`, counted from 0. One that is not there yet is added.
    pub item: Option<usize>,
    /// `None` removes the whole repeat.
    pub key: Option<&'a str>,
    /// `None` removes the key.
    pub value: Option<Value>,
}

impl Edit<'_> {
    pub(super) fn apply(&self, text: &str) -> Result<String> {
        // The parser's own message would quote the line, which may hold a password.
        let document = Document::parse(text).ok().context("the file cannot be read as TOML")?;
        if let Some(spans) = self.lines_to_remove(&document, text) {
            return Ok(without(text, spans));
        }
        let mut document = document.into_mut();
        self.edit(&mut document)
            .with_context(|| format!("{} is not a section in this file", self.section))?;
        Ok(document.to_string())
    }

    /// The document takes a comment to belong to what follows it, and would remove both. So what
    /// has lines of its own is cut from the text. `None` for any other change.
    fn lines_to_remove(&self, document: &Document<&str>, text: &str) -> Option<Vec<Range<usize>>> {
        let section = document.get(self.section).filter(|_| self.value.is_none())?;
        let table = self.item.map_or(Some(section), |index| section.get(index))?.as_table()?;
        let entries = table.iter().filter(|(key, _)| self.key.is_none_or(|wanted| wanted == *key));
        let mut spans: Vec<_> = entries.filter_map(|(_, value)| value.span()).collect();
        if self.key.is_none() {
            let start = table.span()?.start;
            spans.insert(0, start..start + text[start..].find("]]")? + 2);
        }
        Some(spans)
    }

    fn edit(&self, document: &mut DocumentMut) -> Option<()> {
        if self.value.is_none() {
            match (document.get_mut(self.section), self.item, self.key) {
                (Some(section), Some(index), None) => {
                    section.as_array_mut().filter(|list| index < list.len()).map(|list| list.remove(index));
                }
                (Some(section), item, Some(key)) => {
                    let table = if let Some(index) = item { section.get_mut(index) } else { Some(section) };
                    table.and_then(Item::as_table_like_mut).map(|table| table.remove(key));
                }
                _ => {}
            }
            return Some(());
        }
        let new = if self.item.is_some() { ArrayOfTables::new().into() } else { Table::new().into() };
        let mut table = document.entry(self.section).or_insert(new);
        if let Some(index) = self.item {
            while table.get(index).is_none() {
                match &mut *table {
                    Item::ArrayOfTables(list) => list.push(Table::new()),
                    other => other.as_array_mut()?.push(InlineTable::new()),
                }
            }
            table = table.get_mut(index)?;
        }
        let (table, mut value) = (table.as_table_like_mut()?, self.value.clone()?);
        match table.get_mut(self.key?).and_then(Item::as_value_mut) {
            Some(old) => {
                *value.decor_mut() = old.decor().clone();
                *old = value;
            }
            None => drop(table.insert(self.key?, value.into())),
        }
        Some(())
    }
}

/// Cuts from the start of each span's line to the span's end. A comment after it keeps the line.
fn without(text: &str, spans: Vec<Range<usize>>) -> String {
    let mut text = text.to_owned();
    for span in spans.into_iter().rev() {
        let start = text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let rest = text[span.end..].trim_start_matches([' ', '\t']);
        let kept = rest.strip_prefix('\n').unwrap_or(rest).len();
        text = [&text[..start], &text[text.len() - kept..]].concat();
    }
    text
}

#[cfg(test)]
mod tests {
    use rand_core::Rng;
    use rand_pcg::Pcg32;

    use super::super::Config;
    use super::*;

    const TABLES: &str = "# Kiosk 12\n[[zone]] # by the door\n# measured in May\nname = 'door'\nx_m = [\n 0,\n 1] # wide\n\n\
                          # The lens\n[camera]\n  hfov_deg   = 66   # from the box\n# tape\nheight_m = 2 # roughly\n\n\
                          [[zone]]\nname = 'till'\n# The end\n";
    const DOTTED: &str = "# Kiosk 12\ncamera.hfov_deg = 66 # from the box\n# tape\ncamera.height_m = 2\n";
    const INLINE: &str =
        "# Kiosk 12\ncamera = { height_m = 2 } # roughly\nzone = [{ name = 'door' }] # one\n";

    fn camera(key: &'static str, value: Option<f64>) -> Change {
        Change { section: "camera", item: None, key: Some(key), value: value.map(Value::from) }
    }

    fn zone(index: usize, name: Option<&str>) -> Change {
        Change { section: "zone", item: Some(index), key: name.map(|_| "name"), value: name.map(Value::from) }
    }

    #[test]
    fn only_the_changed_words_change() {
        for (change, old, new) in [
            (camera("hfov_deg", Some(78.5)), "= 66 ", "= 78.5 "),
            (camera("pitch_down_deg", Some(8.0)), "roughly\n", "roughly\npitch_down_deg = 8.0\n"),
            (camera("height_m", None), "height_m = 2 ", ""),
            (camera("fps", None), "", ""),
            (zone(1, None), "[[zone]]\nname = 'till'\n", ""),
            (zone(2, Some("a\"b")), "'till'\n", "'till'\n\n[[zone]]\nname = 'a\"b'\n"),
        ] {
            assert_eq!(change.apply(TABLES).unwrap(), TABLES.replacen(old, new, 1), "{change:?}");
        }
    }

    #[test]
    fn any_run_of_changes_has_its_effect_and_keeps_every_comment_in_order() {
        let comments = |text: &str| {
            Vec::from_iter(text.lines().filter_map(|line| Some(line.split_once('#')?.1.to_owned())))
        };
        let mut random = Pcg32::new(5, 1);
        for start in [TABLES, DOTTED, INLINE, ""] {
            let mut text = start.to_owned();
            for round in 0..150 {
                let mut expected = Config::parse(&text).unwrap();
                let (name, dice) = (format!("\"z'{round}\\"), random.next_u32() as usize);
                let index = dice / 4 % (expected.zones.len() + 1).min(4);
                let change = match dice % 4 {
                    0 => {
                        expected.camera.height_m = (dice % 8 == 0).then_some(1.0 + f64::from(round) / 64.0);
                        camera("height_m", expected.camera.height_m)
                    }
                    1 if index < expected.zones.len() => {
                        expected.zones.remove(index);
                        zone(index, None)
                    }
                    _ => {
                        expected.zones.resize(expected.zones.len().max(index + 1), Default::default());
                        expected.zones[index].name.clone_from(&name);
                        zone(index, Some(&name))
                    }
                };
                text = change.apply(&text).unwrap();
                assert_eq!(Config::parse(&text).unwrap(), expected, "{change:?} gave\n{text}");
                assert_eq!(comments(&text), comments(start), "{change:?} gave\n{text}");
            }
        }
    }
}
