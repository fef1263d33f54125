//! The package's copyright file: our terms, and the notices of every crate linked into the binary.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use xshell::cmd;

use crate::build::TARGET;
use crate::workspace::Workspace;

/// How the name of a file or a folder of notices begins, in upper case.
const NOTICE_NAMES: [&str; 6] = ["LICENSE", "LICENCE", "UNLICENSE", "COPYING", "COPYRIGHT", "NOTICE"];

#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Package>,
}

#[derive(Deserialize)]
pub struct Package {
    pub name: String,
    pub version: String,
    pub license: Option<String>,
    authors: Vec<String>,
    manifest_path: PathBuf,
    /// `None` for our own.
    source: Option<String>,
}

pub fn copyright(workspace: &Workspace) -> Result<String> {
    Ok(workspace.sh.read_file("boards/package/copyright")? + &of_crates_in(workspace, "lookcam", TARGET)?)
}

/// The notices of every crate by others that is linked into one of our binaries.
pub fn of_crates_in(workspace: &Workspace, package: &str, target: &str) -> Result<String> {
    let read = |path| workspace.sh.read_file(path);
    notices(&linked_crates(workspace, package, target)?, &[read("LICENSE-MIT")?, read("LICENSE-APACHE")?])
}

/// The metadata alone would add the lab's crates, and those that run only in the build.
pub fn linked_crates(workspace: &Workspace, package: &str, target: &str) -> Result<Vec<Package>> {
    let sh = &workspace.sh;
    let tree = cmd!(sh, "cargo tree --locked --package {package} --target {target}")
        .args(["--edges", "normal,no-proc-macro", "--prefix", "none"])
        .read()?;
    let linked: BTreeSet<Vec<&str>> = tree.lines().map(|line| line.split(' ').take(2).collect()).collect();
    let metadata =
        cmd!(sh, "cargo metadata --locked --format-version 1 --filter-platform {target}").read()?;
    let Metadata { mut packages } = serde_json::from_str(&metadata)?;
    packages.retain(|package| linked.contains(&vec![&*package.name, &format!("v{}", package.version)]));
    ensure!(packages.len() == linked.len(), "cargo tree and cargo metadata list different crates");
    packages.retain(|package| package.source.is_some());
    Ok(packages)
}

/// A line for each crate, and then each different text once, under the files that hold it.
fn notices(packages: &[Package], [mit, apache]: &[String; 2]) -> Result<String> {
    let (mut out, mut texts) = (String::from("\n"), BTreeMap::<String, Vec<String>>::new());
    for Package { name, version, license, authors, manifest_path, .. } in packages {
        let licence = license.as_deref().with_context(|| format!("{name} states no licence"))?;
        writeln!(out, "  {name} {version}: {licence}")?;
        let folder = manifest_path.with_file_name("");
        let files = notice_files(&folder, false)?;
        for file in &files {
            let text = String::from_utf8_lossy(&fs::read(file)?).replace('\r', "");
            let holder = format!("{name} {version}, {}", file.strip_prefix(&folder)?.display());
            texts.entry(text.trim_matches('\n').to_owned()).or_default().push(holder);
        }
        if files.is_empty() {
            let is_given = |choice: &str| ["MIT", "Apache-2.0"].contains(&choice);
            ensure!(
                licence.split(" OR ").flat_map(|choice| choice.split('/')).any(is_given),
                "{name} has no licence file, and the text of {licence} is not at hand"
            );
            let authors = if authors.is_empty() { "its authors".to_owned() } else { authors.join(", ") };
            writeln!(
                out,
                "    Copyright (c) {authors}. It has no licence file, so the standard text below applies."
            )?;
        }
    }
    let ours = [(mit, "lookcam, LICENSE-MIT"), (apache, "lookcam, LICENSE-APACHE")];
    let mut sections: Vec<_> = texts.iter().map(|(text, holders)| (text, holders.join("\n"))).collect();
    sections.sort_by(|a, b| a.1.cmp(&b.1));
    let rule = "=".repeat(80);
    for (text, holders) in ours.map(|(text, holder)| (text, holder.to_owned())).into_iter().chain(sections) {
        writeln!(out, "\n{rule}\n{holders}\n{rule}\n\n{}", text.trim_end())?;
    }
    Ok(out)
}

/// At any depth, since code that a crate took from elsewhere keeps its notice beside it.
fn notice_files(folder: &Path, is_all_notices: bool) -> Result<BTreeSet<PathBuf>> {
    let mut files = BTreeSet::new();
    for entry in fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
        let is_notice = is_all_notices || NOTICE_NAMES.iter().any(|start| name.starts_with(start));
        if path.is_dir() {
            files.extend(notice_files(&path, is_notice)?);
        } else if is_notice && !name.ends_with(".RS") {
            files.insert(path);
        }
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn linked_crates_are_given_with_their_own_texts_and_build_tools_are_not() {
        let text = copyright(&Workspace::new().unwrap()).unwrap();
        for wanted in
            ["the lookcam authors", "\n  fixed ", "third_party/fiat/LICENSE", "Brian Smith", "LICENSE-IJG"]
        {
            assert!(text.contains(wanted), "{wanted} is missing");
        }
        for unwanted in ["\n  bindgen ", "\n  serde_derive ", "\n  xshell ", "\n  lookcam-record "] {
            assert!(!text.contains(unwanted), "{unwanted} is not a crate by others in the binary");
        }
    }

    #[test]
    fn a_crate_without_a_licence_file_needs_a_licence_whose_text_is_given() {
        let folder = xshell::Shell::new().unwrap().create_temp_dir().unwrap();
        let of = |licence: Option<&str>| {
            let package = Package {
                name: "bare".into(),
                version: "1.0.0".into(),
                license: licence.map(String::from),
                authors: vec!["Ann".into()],
                manifest_path: folder.path().join("Cargo.toml"),
                source: None,
            };
            notices(&[package], &Default::default()).unwrap_or_else(|error| error.to_string())
        };
        assert!(of(Some("Zlib OR MIT")).contains("bare 1.0.0: Zlib OR MIT\n    Copyright (c) Ann."));
        assert!(of(Some("MIT AND Zlib")).ends_with("is not at hand"));
        assert_eq!(of(None), "bare states no licence");
    }
}
