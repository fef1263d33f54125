//! The kinds of record, their fields and their codes, from the source of `lookcam-record`.

use anyhow::{Context, Result};
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Expr, ExprLit, Ident, Item, Lit, LitInt, LitStr, Pat, Stmt, Token, braced};

use crate::source::{Shape, Source, comment};
use crate::table;

/// A section for each kind, and then one for each set of codes.
pub fn markdown() -> Result<String> {
    let source = Source::read(&["crates/record/src"])?;
    let mut codes: Vec<Code> = calls(&source, "code")?;
    let (mut text, mut used) = (String::from("## Kinds\n\n"), Vec::new());
    for Kind { number, name, structure } in
        calls::<All<Kind>>(&source, "kinds")?.into_iter().flat_map(|it| it.0)
    {
        let body = source.structure(&structure).with_context(|| format!("there is no struct {structure}"))?;
        let first_appended = body.fields.len() - appended_fields(&source, number)?;
        let mut rows = Vec::new();
        for (index, field) in body.fields.iter().enumerate() {
            let shape = Shape::of(&field.ty)?;
            let (kind, mark) = (shape.name, if shape.is_optional { "?" } else { "" });
            let appended = if index >= first_appended { ", appended" } else { "" };
            let shown = match codes.iter().any(|code| code.name == kind) {
                true => format!("[`{kind}`](#{}){appended}", kind.to_lowercase()),
                false => format!("`{kind}{mark}`{appended}"),
            };
            let key = field.ident.as_ref().context("a field has no name")?;
            rows.push([format!("`{key}`"), shown, comment(&field.attrs)]);
            used.push(kind);
        }
        text += &format!("### {number} `{name}`\n\n{}\n\n", comment(&body.attrs));
        text += &table(["Field", "Type", "Meaning"], rows);
    }
    text += "## Codes\n\n";
    codes.retain(|code| used.contains(&code.name));
    for Code { name, about, values } in codes {
        text += &format!("### `{name}`\n\n{about}\n\n");
        text += &table(["Byte", "As text", "Meaning"], values.into_iter().map(|value| value.0));
    }
    Ok(text)
}

/// The arguments of each call of a macro.
fn calls<T: Parse>(source: &Source, name: &str) -> syn::Result<Vec<T>> {
    let parse = |item: &Item| match item {
        Item::Macro(call) if call.mac.path.is_ident(name) => Some(call.mac.parse_body()),
        _ => None,
    };
    source.0.iter().filter_map(parse).collect()
}

/// What the function of that name returns for this kind.
fn appended_fields(source: &Source, kind: usize) -> Result<usize> {
    let arms = source.0.iter().find_map(|item| match item {
        Item::Fn(function) if function.sig.ident == "appended_fields" => match &function.block.stmts[..] {
            [Stmt::Expr(Expr::Match(by_kind), None)] => Some(&by_kind.arms),
            _ => None,
        },
        _ => None,
    });
    let number =
        |literal: &ExprLit| if let Lit::Int(it) = &literal.lit { it.base10_parse().ok() } else { None };
    let arm = arms.into_iter().flatten().find(|arm| match &arm.pat {
        Pat::Lit(literal) => number(literal) == Some(kind),
        _ => true,
    });
    let count = arm.and_then(|arm| match (&arm.pat, &*arm.body) {
        (Pat::Lit(_) | Pat::Wild(_), Expr::Lit(count)) => number(count),
        _ => None,
    });
    count.context("appended_fields is no longer a match with one number on each side of an arm")
}

struct All<T>(Vec<T>);

impl<T: Parse> Parse for All<T> {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        std::iter::from_fn(|| (!input.is_empty()).then(|| input.parse()))
            .collect::<syn::Result<_>>()
            .map(Self)
    }
}

/// A line of `kinds!`.
struct Kind {
    number: usize,
    name: String,
    structure: String,
}

impl Parse for Kind {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let (number, name, structure, _, _): (LitInt, LitStr, Ident, Ident, Token![,]) =
            (input.parse()?, input.parse()?, input.parse()?, input.parse()?, input.parse()?);
        Ok(Self { number: number.base10_parse()?, name: name.value(), structure: structure.to_string() })
    }
}

/// A call of `code!`.
struct Code {
    name: String,
    about: String,
    values: Vec<CodeValue>,
}

impl Parse for Code {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let (about, name) = (comment(&input.call(Attribute::parse_outer)?), input.parse::<Ident>()?);
        let values;
        braced!(values in input);
        Ok(Self { name: name.to_string(), about, values: values.parse::<All<_>>()?.0 })
    }
}

/// Its byte, its name and its meaning.
struct CodeValue([String; 3]);

impl Parse for CodeValue {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let meaning = comment(&input.call(Attribute::parse_outer)?);
        let (_, _, byte, _, name, _): (Ident, Token![=], LitInt, Token![,], LitStr, Token![;]) =
            (input.parse()?, input.parse()?, input.parse()?, input.parse()?, input.parse()?, input.parse()?);
        Ok(Self([byte.to_string(), format!("`{}`", name.value()), meaning]))
    }
}
