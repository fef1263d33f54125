//! The manual is the README and every file that its links lead to.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};

use crate::{Page, root};

/// Copies the manual with the checkout's layout, so that its links hold.
pub fn copy_to(folder: &Path) -> Result<()> {
    for file in files(root())? {
        let copy = folder.join(&file);
        fs::create_dir_all(copy.parent().unwrap_or(folder))?;
        fs::copy(root().join(&file), copy).with_context(|| file.display().to_string())?;
    }
    Ok(())
}

/// The files of the manual in `top`, by their paths from there.
pub fn files(top: &Path) -> Result<BTreeSet<PathBuf>> {
    Ok(walk(top)?.into_keys().collect())
}

/// Each link of the manual in `top` whose file or heading is not there.
pub fn dead_links(top: &Path) -> Result<Vec<String>> {
    let (files, mut dead) = (walk(top)?, Vec::new());
    for (path, page) in &files {
        for link in page.links.iter().filter(|link| !link.contains("://")) {
            let anchor = link.split_once('#').map(|(_, anchor)| anchor.to_owned());
            let target = destination(path, link).and_then(|file| files.get(&file));
            if !target.is_some_and(|target| anchor.is_none_or(|anchor| target.anchors.contains(&anchor))) {
                dead.push(format!("{}: {link}", path.display()));
            }
        }
    }
    Ok(dead)
}

/// A file that is not Markdown is an empty page.
fn walk(top: &Path) -> Result<BTreeMap<PathBuf, Page>> {
    let (mut found, mut waiting) = (BTreeMap::new(), vec![PathBuf::from("README.md")]);
    while let Some(path) = waiting.pop() {
        if found.contains_key(&path) {
            continue;
        }
        let is_page = path.extension().is_some_and(|ending| ending == "md");
        let page = if is_page { Page::read(&top.join(&path))? } else { Page::default() };
        let linked = page.links.iter().filter_map(|link| destination(&path, link));
        waiting.extend(linked.filter(|file| top.join(file).is_file()));
        found.insert(path, page);
    }
    Ok(found)
}

/// `None` if the link leaves the manual's folder.
fn destination(page: &Path, link: &str) -> Option<PathBuf> {
    let file = link.split('#').next().filter(|file| !file.is_empty());
    let Some(file) = file else { return Some(page.into()) };
    let mut path = page.parent()?.to_owned();
    for part in Path::new(file).components() {
        match part {
            Component::Normal(name) => path.push(name),
            Component::ParentDir => path.pop().then_some(())?,
            Component::CurDir => {}
            Component::RootDir | Component::Prefix(_) => return None,
        }
    }
    Some(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_file_a_missing_heading_and_a_way_out_are_dead() {
        let top = tempfile::tempdir().unwrap();
        fs::create_dir(top.path().join("docs")).unwrap();
        let page = "# A b\n[1](#a-b) [2](#c) [3](../README.md#top) [4](../../README.md) ![5](gone.png)";
        fs::write(top.path().join("docs/a.md"), page).unwrap();
        fs::write(top.path().join("README.md"), "# Top\n[a](docs/a.md#a-b) [b](https://example.org/#c)")
            .unwrap();
        assert_eq!(
            dead_links(top.path()).unwrap(),
            ["#c", "../../README.md", "gone.png"].map(|link| format!("docs/a.md: {link}"))
        );
    }
}
