use super::*;

const LAYERS: &str = "//! | Layer | Holds |\n//! |---|---|\n//! | `low` | Not `high` |\n//! | `high/` | |\nmod low;\nmod high;";

/// The faults of a crate whose first file is its root.
fn faults_of(files: &[(&str, &str)], is_layered: bool) -> Vec<String> {
    let sh = xshell::Shell::new().unwrap();
    let folder = sh.create_temp_dir().unwrap();
    files.iter().for_each(|(name, text)| sh.write_file(folder.path().join(name), text).unwrap());
    faults(folder.path(), Path::new(files[0].0), is_layered).unwrap()
}

fn layered(low: &str, high: &str) -> Vec<String> {
    let root = format!("{LAYERS}\npub use high::Top as Exported;");
    faults_of(
        &[("lib.rs", &root), ("low.rs", low), ("high/mod.rs", &format!("pub struct Top;\n{high}"))],
        true,
    )
}

/// The first line of each fault in a crate of one file.
fn circles_in(root: &str) -> Vec<String> {
    let faults = faults_of(&[("lib.rs", root)], false);
    faults.iter().map(|fault| fault.lines().next().unwrap().replace("a circle: ", "")).collect()
}

#[test]
fn a_layer_may_use_those_below_it() {
    assert_eq!(layered("pub struct Base;", "use crate::low::Base;"), [""; 0]);
}

#[test]
fn an_upward_import_fails_however_it_is_written() {
    for low in [
        "use crate::high::Top;",
        "use super::{high::{self as other}};",
        "use crate::high::*;",
        "use crate::Exported;",
        "use crate::*; fn f(_: Exported) {}",
        "use crate::high::MadeByMacro;",
        "fn f() { use crate::high; }",
        "fn f() -> Vec<crate::high::Top> {}",
        "fn f() { println!(\"{:?}\", [crate::high::Top::new()]); }",
        "macro_rules! m { () => { $crate::high::Top } }",
        "struct S { #[arg(default_value_t = crate::high::Top)] field: u8 }",
        "mod inner { impl super::super::high::Top {} }",
        "#[cfg(not(test))] use crate::high::Top;",
        "#[cfg(any(test, unix))] use crate::high::Top;",
    ] {
        let fault = "low.rs:2: `low` uses `high`, which is a layer above it";
        assert_eq!(layered(&format!("\n{low}"), ""), [fault], "{low}");
    }
}

#[test]
fn tests_comments_and_words_that_only_look_like_imports_pass() {
    for low in [
        "#[cfg(test)] mod tests { use crate::high::Top; }",
        "#[cfg(test)] mod file_that_is_never_read;",
        "#[cfg(all(unix, test))] use crate::high::Top;",
        "#[test] fn f() { crate::high::Top; }",
        "struct S; impl S { #[cfg(test)] fn f(_: crate::high::Top) {} }",
        "/// See [`crate::high::Top`].\nconst C: &str = \"crate::high::Top\";",
        "use crate::*; fn f(high: u8) -> u8 { high }",
        "use crate::*; use other::Exported; fn f(_: Exported) {}",
        "use other::high; fn f(_: high::Top) {}",
    ] {
        assert_eq!(layered(low, ""), [""; 0], "{low}");
    }
}

#[test]
fn the_table_must_list_exactly_the_modules() {
    let root = LAYERS.replace("mod high", "mod new");
    assert_eq!(
        faults_of(&[("lib.rs", &root), ("low.rs", ""), ("new.rs", "")], true),
        [
            "lib.rs: the table of layers lacks `new`",
            "lib.rs: the table of layers lists `high`, which is no module"
        ]
    );
}

#[test]
fn a_circle_deep_in_a_crate_is_told_with_each_of_its_places() {
    let files = [
        ("lib.rs", "mod top;"),
        ("top.rs", "mod a; mod b;"),
        ("top/a/mod.rs", "mod inner; pub struct A;"),
        ("top/a/inner.rs", "\n\nuse crate::top::b::B;"),
        ("top/b.rs", "pub struct B(super::a::A);"),
    ];
    let fault = "a circle: a -> b -> a\n  top/a/inner.rs:3: uses `b`\n  top/b.rs:1: uses `a`";
    assert_eq!(faults_of(&files, false), [fault]);
}

#[test]
fn a_long_circle_is_told_once_and_a_diamond_is_none() {
    let modules = "mod a { use crate::{b, c}; } mod b { use crate::c; } mod c { use crate::d; }";
    assert_eq!(circles_in(&format!("{modules} mod d {{}}")), [""; 0]);
    assert_eq!(circles_in(&format!("{modules} mod d {{ use crate::b; }}")), ["b -> c -> d -> b"]);
}

#[test]
fn a_parents_own_items_are_free_but_its_re_exports_hide_no_circle() {
    let root = "pub use a::*; pub use b::B; struct Own(A, B); mod a { pub struct A(super::B); }";
    assert_eq!(circles_in(&format!("{root} mod b {{ pub struct B(super::Own); }}")), [""; 0]);
    assert_eq!(circles_in(&format!("{root} mod b {{ use super::*; pub struct B(A); }}")), ["a -> b -> a"]);
}
