//! The keys of a TOML file, from the structs that it is read into.
//!
//! A key's doc comment gives its meaning, and may end with `Default: ...` and then `Values: ...`. Without
//! those, they follow from its type. Tests hold the camera's config to each default that is in backticks,
//! and to each range that is written as `10 to 160`.

use anyhow::{Context, Result, ensure};
use heck::ToKebabCase;
use syn::{Field, Item};

use crate::source::{Shape, Source, comment, serde_setting};
use crate::table;

pub struct Section {
    /// Such as `[camera]` or `[[zone]]`. It is empty for the keys at the top of the file.
    pub heading: String,
    about: String,
    pub keys: Vec<Key>,
}

pub struct Key {
    pub name: String,
    pub default: String,
    pub values: String,
    pub array_length: Option<usize>,
    meaning: String,
}

pub fn of_camera() -> Result<Vec<Section>> {
    sections(&Source::read(&["src/config", "src/device/clock.rs"])?, "Config")
}

pub fn of_bridge() -> Result<Vec<Section>> {
    sections(&Source::read(&["src/commands/bridge/settings.rs", "src/commands/bridge/rules.rs"])?, "Settings")
}

pub fn of_sites() -> Result<Vec<Section>> {
    sections(&Source::read(&["crates/reader/src/report/sites/file.rs"])?, "SitesFile")
}

pub fn markdown(sections: &[Section]) -> String {
    let mut text = String::new();
    for Section { heading, about, keys } in sections.iter().filter(|section| !section.keys.is_empty()) {
        if !heading.is_empty() {
            text += &format!("### `{heading}`\n\n{about}\n\n");
        }
        let row = |key: &Key| {
            [format!("`{}`", key.name), key.default.clone(), key.values.clone(), key.meaning.clone()]
        };
        text += &table(["Key", "Default", "Values", "Meaning"], keys.iter().map(row));
    }
    text
}

fn sections(source: &Source, file: &str) -> Result<Vec<Section>> {
    let mut sections = vec![Section { heading: String::new(), about: String::new(), keys: Vec::new() }];
    for field in &source.structure(file).with_context(|| format!("there is no struct {file}"))?.fields {
        let (name, shape) = (name_of(field), Shape::of(&field.ty)?);
        let Some(section) = source.structure(&shape.name) else {
            sections[0].keys.push(key(source, field)?);
            continue;
        };
        let read = section.fields.iter().filter(|field| serde_setting(&field.attrs, "skip").is_none());
        sections.push(Section {
            heading: if shape.is_list { format!("[[{name}]]") } else { format!("[{name}]") },
            about: comment(&section.attrs),
            keys: read.map(|field| key(source, field)).collect::<Result<_>>()?,
        });
    }
    Ok(sections)
}

fn name_of(field: &Field) -> String {
    serde_setting(&field.attrs, "rename")
        .unwrap_or_else(|| field.ident.iter().map(ToString::to_string).collect())
}

fn key(source: &Source, field: &Field) -> Result<Key> {
    let (name, shape, mut meaning) = (name_of(field), Shape::of(&field.ty)?, comment(&field.attrs));
    let mut take = |label: &str| {
        let rest = meaning.split_off(meaning.find(label)?);
        Some(rest[label.len()..].trim_end_matches('.').to_owned())
    };
    let values = take(" Values: ").or_else(|| values_of(source, &shape.name));
    let default = take(" Default: ").or_else(|| match shape.is_optional || shape.is_list {
        true => Some("none".into()),
        false => (shape.name == "bool").then(|| "`false`".into()),
    });
    ensure!(!meaning.is_empty(), "the key {name} needs a doc comment");
    Ok(Key {
        default: default
            .with_context(|| format!("the doc comment of the key {name} needs \"Default: ...\""))?,
        values: values.with_context(|| format!("the doc comment of the key {name} needs \"Values: ...\""))?,
        name,
        array_length: shape.array_length,
        meaning,
    })
}

fn values_of(source: &Source, kind: &str) -> Option<String> {
    match kind {
        "bool" => Some("`true`, `false`".into()),
        "PathBuf" => Some("A path".into()),
        "String" | "Secret" | "Name" => Some("Text".into()),
        _ => source.0.iter().find_map(|item| match item {
            Item::Enum(choices) if choices.ident == kind => {
                let is_kebab = serde_setting(&choices.attrs, "rename_all")? == "kebab-case";
                let spell = |name: String| if is_kebab { name.to_kebab_case() } else { name.to_lowercase() };
                let names =
                    choices.variants.iter().map(|it| format!("`\"{}\"`", spell(it.ident.to_string())));
                Some(Vec::from_iter(names).join(", "))
            }
            _ => None,
        }),
    }
}
