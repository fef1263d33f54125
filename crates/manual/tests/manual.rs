//! The manual's generated parts, its links and its length.

use std::path::Path;
use std::process::Command;

use lookcam_manual::{Page, copy_to, dead_links, files, keep_current, keys, records, root};

const GUIDE_WORDS: usize = 1200;
const ALL_GUIDES_WORDS: usize = 6000;
const MANUAL_WORDS: usize = 28_000;

fn git(arguments: &[&str]) -> Vec<String> {
    let output = Command::new("git").current_dir(root()).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
}

fn in_checkout(pattern: &str) -> Vec<String> {
    git(&["ls-files", "--cached", "--others", "--exclude-standard", pattern])
}

#[test]
fn the_manual_lists_every_key_of_the_config() {
    keep_current("configuration.md", "keys", &keys::markdown(&keys::of_camera().unwrap()));
}

#[test]
fn the_manual_lists_every_key_of_the_bridge() {
    keep_current("bridge.md", "keys", &keys::markdown(&keys::of_bridge().unwrap()));
}

#[test]
fn the_manual_lists_every_key_of_the_sites_file() {
    keep_current("sites.md", "keys", &keys::markdown(&keys::of_sites().unwrap()));
}

#[test]
fn the_manual_lists_every_field_of_every_record() {
    keep_current("records.md", "kinds", &records::markdown().unwrap());
}

#[test]
fn the_packaged_manual_has_every_page_and_no_dead_link() {
    let package = tempfile::tempdir().unwrap();
    copy_to(package.path()).unwrap();
    let dead = dead_links(package.path()).unwrap();
    assert!(dead.is_empty(), "dead links: {dead:#?}");
    // The package's copyright file names the last two.
    let mut wanted = in_checkout("docs");
    wanted.extend(["SECURITY.md", "models/README.md", "demo/AVATARS-LICENSE"].map(String::from));
    let packaged = files(package.path()).unwrap();
    wanted.retain(|file| !packaged.contains(Path::new(file)));
    assert!(wanted.is_empty(), "no link leads to {wanted:?}");
}

#[test]
fn the_manual_has_every_page_that_the_code_names() {
    let mut named = git(&["grep", "--only-matching", "-E", r"docs/[a-z/-]+\.md", "--", ":!crates/manual"]);
    named.retain(|found| !root().join(found.rsplit(':').next().unwrap()).exists());
    assert!(named.is_empty(), "{named:#?}");
}

/// `--nocapture` shows each page's words.
#[test]
fn the_manual_is_short() {
    let (mut guides, mut all, mut long) = (0, 0, Vec::new());
    for path in in_checkout("*.md") {
        let words = Page::read(&root().join(&path)).unwrap().words;
        println!("{words:6} {path}");
        all += words;
        if path.starts_with("docs/guides/") {
            guides += words;
            long.extend((words >= GUIDE_WORDS).then_some(path));
        }
    }
    println!("{guides:6} in the guides\n{all:6} in all");
    assert!(long.is_empty(), "{long:?} must have under {GUIDE_WORDS} words");
    assert!((1..ALL_GUIDES_WORDS).contains(&guides), "the guides have {guides} words");
    assert!(all < MANUAL_WORDS, "the manual has {all} words that are not generated");
}
