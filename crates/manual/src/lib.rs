//! Keeps the manual true, short and whole. Only tests and `cargo xtask` use this crate.
//!
//! | Module | Holds |
//! |---|---|
//! | `source` | Items and their comments, read from Rust files |
//! | `generated` | The parts of a page that tests write |
//! | `commands`, `keys`, `records` | What goes into those parts |
//! | `page` | A page's words, links and anchors |
//! | `links` | The files that the README leads to, which are the packaged manual |
//!
//! `cargo test --workspace --no-fail-fast manual` writes every generated part again.

mod commands;
mod generated;
pub mod keys;
mod links;
mod page;
pub mod records;
mod source;

use std::path::Path;

pub use commands::commands;
pub use generated::{keep_current, table};
pub use links::{copy_to, dead_links, files};
pub use page::Page;

/// The top of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this crate is in crates/")
}
