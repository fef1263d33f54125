//! A package's bill of materials, in CycloneDX 1.5: every crate by others that is linked into its program.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::notices::linked_crates;
use crate::workspace::Workspace;

pub const FILE_NAME: &str = "sbom.cdx.json";

/// `rustc` is the compiler's own `--version`, since its standard library is linked in too.
pub fn of(workspace: &Workspace, package: &str, target: &str, rustc: &str) -> Result<String> {
    let lock: toml::Table = workspace.sh.read_file("Cargo.lock")?.parse()?;
    let locked = lock["package"].as_array().context("Cargo.lock lists no packages")?;
    let mut components = Vec::new();
    for it in linked_crates(workspace, package, target)? {
        let is_it = |entry: &&toml::Value| {
            [("name", &it.name), ("version", &it.version)]
                .iter()
                .all(|(key, value)| entry[key].as_str() == Some(value))
        };
        let checksum = locked.iter().find(is_it).and_then(|entry| entry.get("checksum")?.as_str());
        let licence = it.license.with_context(|| format!("{} states no licence", it.name))?;
        let purl = format!("pkg:cargo/{}@{}", it.name, it.version.replace('+', "%2B"));
        let mut component = component("library", &purl, &it.name, &it.version, &licence);
        component["purl"] = purl.into();
        component["hashes"] = json!([{"alg": "SHA-256", "content": checksum.with_context(|| format!("{} has no checksum", it.name))?}]);
        components.push(component);
    }
    let rust = rustc.split(' ').nth(1).context("the compiler gives no version")?;
    components.push(component("library", "rust-std", "rust-std", rust, "MIT OR Apache-2.0"));
    let all: Vec<_> = components.iter().map(|component| &component["bom-ref"]).collect();
    Ok(serde_json::to_string_pretty(&json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.5",
        "version": 1,
        "metadata": {"component": component("application", package, package, env!("CARGO_PKG_VERSION"), env!("CARGO_PKG_LICENSE"))},
        "dependencies": [{"ref": package, "dependsOn": all}],
        "components": components,
    }))?)
}

fn component(kind: &str, reference: &str, name: &str, version: &str, licence: &str) -> Value {
    // Older crates write a choice with a slash, which SPDX does not.
    let expression = licence.split('/').map(str::trim).collect::<Vec<_>>().join(" OR ");
    json!({"type": kind, "bom-ref": reference, "name": name, "version": version, "licenses": [{"expression": expression}]})
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::build::TARGET;

    #[test]
    fn it_lists_what_is_linked_with_its_checksum_and_licence() {
        let bill = of(&Workspace::new().unwrap(), "lookcam", TARGET, "rustc 1.95.0 (a 2026)").unwrap();
        let bill: Value = bill.parse().unwrap();
        let find = |name: &str| bill["components"].as_array().unwrap().iter().find(|it| it["name"] == name);
        let ring = find("ring").unwrap();
        assert!(ring["purl"].as_str().unwrap().starts_with("pkg:cargo/ring@0."));
        assert_eq!(ring["hashes"][0]["content"].as_str().unwrap().len(), 64);
        assert!(ring["licenses"][0]["expression"].as_str().unwrap().contains("ISC"));
        assert_eq!(find("rust-std").unwrap()["version"], "1.95.0");
        assert!(find("bindgen").is_none() && find("rusqlite").is_none());
    }
}
