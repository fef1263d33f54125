//! Reads a crate's modules, and works out which of them each path in the code leads to.
//!
//! Re-exports, renames and globs are followed, and so are paths in macros and attributes. What
//! only the compiler knows is not seen: the module of a method, or a macro used without a path.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use proc_macro2::{Spacing, Span, TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Attribute, Expr, ExprLit, ImplItem, Item, ItemMod, Lit, Meta, UseTree};

/// From the crate's root, which is the empty path.
pub type ModulePath = Vec<String>;

/// One module's use of another.
pub struct Import {
    pub from: ModulePath,
    pub to: ModulePath,
    /// The file and the line.
    pub place: String,
}

#[derive(Default)]
pub struct Crate {
    /// That of its root.
    pub documentation: String,
    modules: BTreeMap<ModulePath, Module>,
}

#[derive(Default)]
struct Module {
    file: PathBuf,
    has_own_file: bool,
    /// What it defines, apart from modules.
    items: BTreeSet<String>,
    /// The names that `use` brings in, each with its path as written.
    aliases: Vec<(String, Vec<String>)>,
    globs: Vec<Vec<String>>,
    mentions: Vec<Mention>,
}

struct Mention {
    path: Vec<String>,
    line: usize,
    /// Outside a `use`, a path never ends in a module: a word like that is a variable.
    is_use: bool,
}

/// What a name stands for.
enum Target {
    Module(ModulePath),
    ItemOf(ModulePath),
}

/// The lookups that are under way, since globs and aliases can lead back to themselves.
type Pending<'a> = Vec<(ModulePath, &'a str)>;

impl Crate {
    pub fn read(checkout: &Path, root: &Path) -> Result<Self> {
        let file = parse(checkout, root)?;
        let lines: Vec<_> = file.attrs.iter().filter_map(|attribute| text_of(attribute, "doc")).collect();
        let mut krate = Self { documentation: lines.join("\n"), ..Self::default() };
        let module = Module { file: root.to_owned(), ..Module::default() };
        krate.add(checkout, Vec::new(), module, &root.with_file_name(""), &file.items)?;
        Ok(krate)
    }

    /// `folder` holds the files of the module's children.
    fn add(
        &mut self,
        checkout: &Path,
        at: ModulePath,
        mut module: Module,
        folder: &Path,
        items: &[Item],
    ) -> Result<()> {
        for item in items.iter().filter(|item| !is_for_tests(attributes(item))) {
            match item {
                Item::Mod(child) => self.add_child(checkout, &at, &module.file, folder, child)?,
                _ => {
                    module.items.extend(name_of(item));
                    module.visit_item(item);
                }
            }
        }
        self.modules.insert(at, module);
        Ok(())
    }

    fn add_child(
        &mut self,
        checkout: &Path,
        parent: &[String],
        parent_file: &Path,
        folder: &Path,
        child: &ItemMod,
    ) -> Result<()> {
        let name = child.ident.to_string();
        let (at, inner) = ([parent, std::slice::from_ref(&name)].concat(), folder.join(&name));
        if let Some((_, items)) = &child.content {
            return self.add(
                checkout,
                at,
                Module { file: parent_file.to_owned(), ..Module::default() },
                &inner,
                items,
            );
        }
        let stated = child.attrs.iter().find_map(|attribute| text_of(attribute, "path"));
        let flat = Some(inner.with_extension("rs")).filter(|file| checkout.join(file).exists());
        let file =
            stated.map(|path| parent_file.with_file_name(path)).or(flat).unwrap_or(inner.join("mod.rs"));
        let parsed = parse(checkout, &file)?;
        if is_for_tests(&parsed.attrs) {
            return Ok(());
        }
        self.add(
            checkout,
            at,
            Module { file, has_own_file: true, ..Module::default() },
            &inner,
            &parsed.items,
        )
    }

    /// The root's children, and whether each has a file of its own.
    pub fn top_modules(&self) -> impl Iterator<Item = (&str, bool)> {
        let tops = self.modules.iter().filter(|(path, _)| path.len() == 1);
        tops.map(|(path, module)| (path[0].as_str(), module.has_own_file))
    }

    pub fn imports(&self) -> Vec<Import> {
        let mut imports = Vec::new();
        for (from, module) in &self.modules {
            for Mention { path, line, is_use } in &module.mentions {
                for target in self.resolve(from, path, &mut Vec::new()) {
                    let to = match target {
                        Target::Module(_) if !is_use => continue,
                        Target::Module(to) | Target::ItemOf(to) => to,
                    };
                    let place = format!("{}:{line}", module.file.display());
                    imports.push(Import { from: from.clone(), to, place });
                }
            }
        }
        imports
    }

    /// All that `path` can mean in the module `from`. It is nothing for another crate's path.
    fn resolve<'a>(
        &'a self,
        from: &ModulePath,
        path: &'a [String],
        pending: &mut Pending<'a>,
    ) -> Vec<Target> {
        let mut targets = vec![Target::Module(from.clone())];
        for (index, name) in path.iter().enumerate() {
            // A function may share its module's name. After a type come only its own members.
            let Some(at) = targets.iter().find_map(Target::module).cloned() else { break };
            targets = match name.as_str() {
                "crate" => vec![Target::Module(Vec::new())],
                "self" => vec![Target::Module(at.clone())],
                "super" => vec![Target::Module(at[..at.len().saturating_sub(1)].to_vec())],
                _ => self.look_up(&at, name, pending),
            };
            // It is there, but was made by a macro or comes from another crate.
            if targets.is_empty() && index > 0 {
                return vec![Target::ItemOf(at)];
            }
        }
        targets
    }

    fn look_up<'a>(&'a self, at: &ModulePath, name: &'a str, pending: &mut Pending<'a>) -> Vec<Target> {
        let Some(module) = self.modules.get(at) else { return Vec::new() };
        let child = [&at[..], &[name.to_owned()]].concat();
        let mut targets = Vec::from_iter(self.modules.contains_key(&child).then_some(Target::Module(child)));
        targets.extend(module.items.contains(name).then(|| Target::ItemOf(at.clone())));
        if pending.contains(&(at.clone(), name)) {
            return targets;
        }
        pending.push((at.clone(), name));
        let aliases: Vec<_> = module.aliases.iter().filter(|(alias, _)| alias == name).collect();
        for (_, path) in &aliases {
            targets.extend(self.resolve(at, path, pending));
        }
        // Any other meaning of the name hides those of the globs.
        if targets.is_empty() && aliases.is_empty() {
            for glob in &module.globs {
                for source in self.resolve(at, glob, pending).iter().filter_map(Target::module) {
                    targets.extend(self.look_up(source, name, pending));
                }
            }
        }
        pending.pop();
        targets
    }
}

impl Target {
    fn module(&self) -> Option<&ModulePath> {
        if let Self::Module(path) = self { Some(path) } else { None }
    }
}

impl Module {
    fn mention(&mut self, path: Vec<String>, span: Span, is_use: bool) {
        self.mentions.push(Mention { path, line: span.start().line, is_use });
    }

    fn add_use(&mut self, mut path: Vec<String>, tree: &UseTree) {
        let (name, alias) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(path, &step.tree);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_use(path.clone(), tree));
            }
            UseTree::Glob(glob) => {
                self.globs.push(path.clone());
                return self.mention(path, glob.star_token.span, true);
            }
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        if name != "self" {
            path.push(name.to_string());
        }
        self.aliases.extend(alias.or(path.last().cloned()).map(|alias| (alias, path.clone())));
        self.mention(path, name.span(), true);
    }

    /// Takes each run of words joined by `::` for a path.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let mut continues = false;
        let mut tokens = tokens.into_iter().peekable();
        while let Some(token) = tokens.next() {
            match token {
                TokenTree::Group(group) => self.add_tokens(group.stream()),
                TokenTree::Ident(word) => {
                    match self.mentions.last_mut().filter(|_| continues) {
                        Some(mention) => mention.path.push(word.to_string()),
                        None => self.mention(vec![word.to_string()], word.span(), false),
                    }
                    let is_colon = |token: &TokenTree, spacing| matches!(token, TokenTree::Punct(mark) if mark.as_char() == ':' && mark.spacing() == spacing);
                    continues = tokens.next_if(|token| is_colon(token, Spacing::Joint)).is_some()
                        && tokens.next_if(|token| is_colon(token, Spacing::Alone)).is_some()
                        && matches!(tokens.peek(), Some(TokenTree::Ident(_)));
                }
                _ => {}
            }
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        match item {
            _ if is_for_tests(attributes(item)) => {}
            Item::Use(import) => self.add_use(Vec::new(), &import.tree),
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_impl_item(&mut self, item: &ImplItem) {
        match item {
            ImplItem::Fn(function) if is_for_tests(&function.attrs) => {}
            ImplItem::Const(constant) if is_for_tests(&constant.attrs) => {}
            _ => visit::visit_impl_item(self, item),
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if let (None, Some(first)) = (path.leading_colon, path.segments.first()) {
            let names = path.segments.iter().map(|segment| segment.ident.to_string());
            self.mention(names.collect(), first.ident.span(), false);
        }
        visit::visit_path(self, path);
    }

    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        self.add_tokens(tokens.clone());
    }
}

fn parse(checkout: &Path, file: &Path) -> Result<syn::File> {
    let text =
        fs::read_to_string(checkout.join(file)).with_context(|| format!("cannot read {}", file.display()))?;
    syn::parse_file(&text).with_context(|| format!("cannot parse {}", file.display()))
}

/// The text of `#[key = "text"]`.
fn text_of(attribute: &Attribute, key: &str) -> Option<String> {
    let pair = attribute.meta.require_name_value().ok().filter(|pair| pair.path.is_ident(key))?;
    if let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = &pair.value { Some(text.value()) } else { None }
}

/// Whether there is a `#[test]`, a `#[cfg(test)]` or a `#[cfg(all(test, ...))]`.
fn is_for_tests(attributes: &[Attribute]) -> bool {
    fn needs_test(meta: &Meta) -> bool {
        match meta {
            Meta::List(list) if list.path.is_ident("cfg") || list.path.is_ident("all") => list
                .parse_args_with(syn::punctuated::Punctuated::<Meta, syn::Token![,]>::parse_terminated)
                .is_ok_and(|conditions| conditions.iter().any(needs_test)),
            _ => meta.path().is_ident("test"),
        }
    }
    attributes.iter().any(|attribute| needs_test(&attribute.meta))
}

fn attributes(item: &Item) -> &[Attribute] {
    match item {
        Item::Const(item) => &item.attrs,
        Item::Enum(item) => &item.attrs,
        Item::Fn(item) => &item.attrs,
        Item::Impl(item) => &item.attrs,
        Item::Macro(item) => &item.attrs,
        Item::Mod(item) => &item.attrs,
        Item::Static(item) => &item.attrs,
        Item::Struct(item) => &item.attrs,
        Item::Trait(item) => &item.attrs,
        Item::Type(item) => &item.attrs,
        Item::Use(item) => &item.attrs,
        _ => &[],
    }
}

fn name_of(item: &Item) -> Option<String> {
    let name = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        Item::Union(item) => &item.ident,
        _ => return None,
    };
    Some(name.to_string())
}
