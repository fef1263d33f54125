//! Items and their comments, read from Rust files.

use std::fs;

use anyhow::{Context, Result, bail};
use syn::{Attribute, Expr, ExprLit, GenericArgument, Item, ItemStruct, Lit, Meta, PathArguments, Type};

/// The top-level items of some files.
pub struct Source(pub Vec<Item>);

impl Source {
    /// Each path is a file or a folder of files, from the top of the checkout.
    pub fn read(paths: &[&str]) -> Result<Self> {
        let mut items = Vec::new();
        for path in paths.iter().map(|path| crate::root().join(path)) {
            let files = match path.is_dir() {
                true => path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?,
                false => vec![path],
            };
            for file in files.iter().filter(|file| file.extension().is_some_and(|ending| ending == "rs")) {
                let name = || file.display().to_string();
                let text = fs::read_to_string(file).with_context(name)?;
                items.extend(syn::parse_file(&text).with_context(name)?.items);
            }
        }
        Ok(Self(items))
    }

    pub fn structure(&self, name: &str) -> Option<&ItemStruct> {
        self.0.iter().find_map(|item| match item {
            Item::Struct(found) if found.ident == name => Some(found),
            _ => None,
        })
    }
}

/// The doc comment, on one line.
pub fn comment(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
            _ => None,
        },
        _ => None,
    });
    Vec::from_iter(lines.collect::<String>().split_whitespace()).join(" ")
}

/// The value of `name` in a `#[serde(...)]`. It is empty for a bare word.
pub fn serde_setting(attributes: &[Attribute], name: &str) -> Option<String> {
    let lists = attributes.iter().filter(|attribute| attribute.path().is_ident("serde"));
    let settings =
        Vec::from_iter(lists.filter_map(|it| Some(it.meta.require_list().ok()?.tokens.to_string())));
    settings.join(",").split(',').find_map(|setting| {
        let (key, value) = setting.split_once('=').unwrap_or((setting, ""));
        (key.trim() == name).then(|| value.trim().trim_matches('"').to_owned())
    })
}

/// What the manual needs to know of a field's type.
#[derive(Default)]
pub struct Shape {
    /// The type within any `Option`, `Vec` or array.
    pub name: String,
    pub is_optional: bool,
    pub is_list: bool,
    pub array_length: Option<usize>,
}

impl Shape {
    pub fn of(field: &Type) -> Result<Self> {
        match field {
            Type::Array(array) => {
                let Expr::Lit(ExprLit { lit: Lit::Int(length), .. }) = &array.len else {
                    bail!("the length of an array is not a number");
                };
                Ok(Self { array_length: Some(length.base10_parse()?), ..Self::of(&array.elem)? })
            }
            Type::Path(path) => {
                let last = path.path.segments.last().context("a type has no name")?;
                let within = match &last.arguments {
                    PathArguments::AngleBracketed(list) => list.args.first(),
                    _ => None,
                };
                Ok(match (&*last.ident.to_string(), within) {
                    ("Option", Some(GenericArgument::Type(it))) => {
                        Self { is_optional: true, ..Self::of(it)? }
                    }
                    ("Vec", Some(GenericArgument::Type(it))) => Self { is_list: true, ..Self::of(it)? },
                    (name, _) => Self { name: name.into(), ..Self::default() },
                })
            }
            _ => bail!("the manual cannot describe a field of this type"),
        }
    }
}
