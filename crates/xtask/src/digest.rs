//! A hash of some of the checkout's files, which changes only when what they do may have changed.

use std::path::Path;

use anyhow::{Result, ensure};
use xshell::cmd;

use crate::workspace::Workspace;

/// Each pattern is a file, a folder or one of git's globs. It must match something, so that a move cannot end its cover.
pub fn of(workspace: &Workspace, patterns: &[impl AsRef<str>]) -> Result<String> {
    let (sh, mut all) = (&workspace.sh, Vec::new());
    let _inside = sh.push_dir(&workspace.root);
    for pattern in patterns.iter().map(AsRef::as_ref) {
        let listing = cmd!(sh, "git ls-files -z --cached --others --exclude-standard -- {pattern}").read()?;
        let mut paths = Vec::from_iter(listing.split_terminator('\0').filter(|path| sh.path_exists(path)));
        ensure!(!paths.is_empty(), "no file matches {pattern}");
        paths.sort_unstable();
        for path in paths {
            all.extend([path.as_bytes(), b"\0", &essence(path, &sh.read_binary_file(path)?), b"\0"].concat());
        }
    }
    Ok(cmd!(sh, "git hash-object --stdin").stdin(all).read()?)
}

/// A page's fenced blocks, or the lines of other text that are not comments.
fn essence(path: &str, bytes: &[u8]) -> Vec<u8> {
    let Ok(text) = str::from_utf8(bytes) else { return bytes.into() };
    let is_comment = |line: &str| ["//", "# "].iter().any(|mark| line.trim_start().starts_with(mark));
    let kept: String = match Path::new(path).extension() {
        Some(ending) if ending == "md" => text.split("```").skip(1).step_by(2).collect(),
        _ => text.split_inclusive('\n').filter(|line| !is_comment(line)).collect(),
    };
    kept.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prose_and_comments_do_not_count_and_all_else_does() {
        let differ = |path, a: &str, b: &str| essence(path, a.as_bytes()) != essence(path, b.as_bytes());
        assert!(!differ("a.md", "Type:\n```sh\nls\n```\n", "Now type this:\n```sh\nls\n```\nDone."));
        assert!(differ("a.md", "```sh\nls\n```\n", "```text\nls\n```\n"));
        assert!(!differ("a.rs", "/// Old.\nfn a() {}\n", "fn a() {}\n    // New.\n"));
        assert!(differ("a.rs", "#[test]\nfn a() {}\n", "fn a() {}\n"));
        assert!(differ("a.sh", "#!/bin/sh\nls\n", "#!/bin/bash\nls\n"));
    }
}
