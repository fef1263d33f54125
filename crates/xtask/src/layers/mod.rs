//! Keeps imports running one way.
//!
//! Two rules hold for all code outside tests:
//!
//! - In any crate and at any depth, sibling modules form no circle. What a module's children use
//!   counts as used by it. A child may use its parent's own items.
//! - A crate of [`LAYERED`] lists its top modules in a table in its root's documentation, the
//!   lowest first. None may use one that comes later.

mod modules;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::workspace::Workspace;
use modules::{Crate, ModulePath};

const LAYERED: [&str; 2] = ["src/main.rs", "crates/tracker/src/lib.rs"];

/// Which siblings each child of one module uses, and the first place where it does.
type Graph = BTreeMap<String, BTreeMap<String, String>>;

pub fn check(workspace: &Workspace) -> Result<()> {
    let mut roots: BTreeSet<PathBuf> = LAYERED.iter().map(PathBuf::from).collect();
    for folder in workspace.sh.read_dir("crates")? {
        for root in ["src/lib.rs", "src/main.rs"].map(|file| folder.join(file)) {
            if root.exists() {
                roots.insert(root.strip_prefix(&workspace.root)?.to_owned());
            }
        }
    }
    let mut count = 0;
    for root in &roots {
        let is_layered = LAYERED.iter().any(|layered| root == Path::new(layered));
        for fault in faults(&workspace.root, root, is_layered)? {
            println!("{fault}");
            count += 1;
        }
    }
    ensure!(count == 0, "the layers are broken in {count} places: move what is shared below all who use it");
    println!("imports run one way in all {} crates", roots.len());
    Ok(())
}

/// What is wrong with the crate whose root file is `root`, under `checkout`.
fn faults(checkout: &Path, root: &Path, is_layered: bool) -> Result<Vec<String>> {
    let krate = Crate::read(checkout, root)?;
    let mut graphs = BTreeMap::<ModulePath, Graph>::new();
    for import in krate.imports() {
        let shared = import.from.iter().zip(&import.to).take_while(|(from, to)| from == to).count();
        if let (Some(from), Some(to)) = (import.from.get(shared), import.to.get(shared)) {
            let graph = graphs.entry(import.from[..shared].to_vec()).or_default();
            graph.entry(from.clone()).or_default().entry(to.clone()).or_insert(import.place);
        }
    }
    let mut faults = Vec::new();
    if is_layered {
        faults = out_of_order(&krate, root, graphs.entry(ModulePath::new()).or_default());
    }
    faults.extend(graphs.values().flat_map(circles));
    Ok(faults)
}

fn out_of_order(krate: &Crate, root: &Path, graph: &Graph) -> Vec<String> {
    let (ranks, root) = (ranks(&krate.documentation), root.display());
    let tops: BTreeMap<&str, bool> = krate.top_modules().collect();
    let mut faults = Vec::new();
    for (name, _) in tops.iter().filter(|&(name, &has_file)| has_file && !ranks.contains_key(name)) {
        faults.push(format!("{root}: the table of layers lacks `{name}`"));
    }
    for name in ranks.keys().filter(|&name| !tops.contains_key(name)) {
        faults.push(format!("{root}: the table of layers lists `{name}`, which is no module"));
    }
    for (from, used) in graph {
        for (to, place) in used {
            if ranks.get(&**from).zip(ranks.get(&**to)).is_some_and(|(from, to)| from < to) {
                faults.push(format!("{place}: `{from}` uses `{to}`, which is a layer above it"));
            }
        }
    }
    faults
}

/// The row of each name that stands in backticks in the first column of a table.
fn ranks(documentation: &str) -> BTreeMap<&str, usize> {
    let cells = documentation.lines().filter_map(|line| line.trim().strip_prefix('|')?.split('|').next());
    let names = cells.enumerate().flat_map(|(row, cell)| {
        let quoted = cell.split('`').skip(1).step_by(2);
        quoted.map(move |name| (name.trim_end_matches('/').trim_end_matches(".rs"), row))
    });
    names.collect()
}

/// The shortest circle through each module, each told once.
fn circles(graph: &Graph) -> Vec<String> {
    let mut told = BTreeSet::new();
    let found = graph.keys().filter_map(|start| shortest_circle(graph, start));
    found
        .filter(|circle| told.insert(circle.iter().copied().collect::<BTreeSet<_>>()))
        .map(|circle| {
            let step = |pair: &[&str]| format!("\n  {}: uses `{}`", graph[pair[0]][pair[1]], pair[1]);
            format!("a circle: {}{}", circle.join(" -> "), circle.windows(2).map(step).collect::<String>())
        })
        .collect()
}

/// It begins and ends with `start`.
fn shortest_circle<'a>(graph: &'a Graph, start: &'a str) -> Option<Vec<&'a str>> {
    let (mut ways, mut reached) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(way) = ways.pop_front() {
        for next in graph.get(*way.last()?).into_iter().flat_map(BTreeMap::keys) {
            let longer = [&way[..], &[next.as_str()]].concat();
            if next == start {
                return Some(longer);
            }
            if reached.insert(next) {
                ways.push_back(longer);
            }
        }
    }
    None
}
