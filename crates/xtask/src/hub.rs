//! The hub's package, its benchmark, and its pages in Chromium.

use std::path::PathBuf;

use anyhow::Result;
use xshell::cmd;

use crate::workspace::Workspace;
use crate::{bill, build, debian, notices, page};

const RECIPE: &str = "crates/hub/package";
/// From the recipe to the package, with each file's mode.
const FILES: [(&str, &str, &str); 6] = [
    ("default", "etc/default/lookcam-hub", "600"),
    ("sysusers.conf", "usr/lib/sysusers.d/lookcam-hub.conf", "644"),
    ("conffiles", "DEBIAN/conffiles", "644"),
    ("postinst", "DEBIAN/postinst", "755"),
    ("prerm", "DEBIAN/prerm", "755"),
    ("postrm", "DEBIAN/postrm", "755"),
];
/// Each gets `common.conf` appended.
const UNITS: [&str; 3] =
    ["lookcam-hub.service", "lookcam-hub-collect.service", "lookcam-hub-serial@.service"];

/// Builds the Debian package for this machine's architecture.
pub fn package(workspace: &Workspace) -> Result<PathBuf> {
    let (sh, version) = (&workspace.sh, env!("CARGO_PKG_VERSION"));
    let (binary, root) = (build(workspace)?.join("lookcam-hub"), workspace.scratch("hub-package")?);
    let recipe = |name: &str| sh.read_file(format!("{RECIPE}/{name}"));
    cmd!(sh, "install -D {binary} {root}/usr/bin/lookcam-hub").quiet().run()?;
    for unit in UNITS {
        sh.write_file(
            root.join("usr/lib/systemd/system").join(unit),
            recipe(unit)? + &recipe("common.conf")?,
        )?;
    }
    let manual = root.join("usr/share/doc/lookcam-hub");
    sh.write_file(
        manual.join("copyright"),
        recipe("copyright")? + &notices::of_crates_in(workspace, "lookcam-hub", "host-tuple")?,
    )?;
    let bill = bill::of(workspace, "lookcam-hub", "host-tuple", &cmd!(sh, "rustc --version").read()?)?;
    sh.write_file(manual.join(bill::FILE_NAME), bill)?;
    lookcam_manual::copy_to(&manual)?;
    let architecture = cmd!(sh, "dpkg --print-architecture").read()?;
    let control = format!("{}Architecture: {architecture}\nVersion: {version}\n", recipe("control")?);
    sh.write_file(root.join("DEBIAN/control"), control)?;
    for (from, to, _) in FILES {
        sh.write_file(root.join(to), recipe(from)?)?;
    }
    cmd!(sh, "chmod -R u=rwX,go=rX {root}").quiet().run()?;
    for (_, to, mode) in FILES {
        cmd!(sh, "chmod {mode} {root}/{to}").quiet().run()?;
    }
    let package = workspace.target.join(format!("lookcam-hub_{version}_{architecture}.deb"));
    cmd!(sh, "dpkg-deb --root-owner-group -Zxz --build {root} {package}").quiet().ignore_stdout().run()?;
    Ok(package)
}

pub fn benchmark(workspace: &Workspace, parts: &[String]) -> Result<()> {
    debian::install(workspace, &["mosquitto", "postgresql", "tzdata"])?;
    let programs = build(workspace)?;
    Ok(cmd!(workspace.sh, "{programs}/examples/benchmark {parts...}").quiet().run()?)
}

pub fn pages(workspace: &Workspace) -> Result<()> {
    debian::install(workspace, &["chromium", "chromium-driver", "prometheus", "tzdata"])?;
    Ok(build::cargo(workspace)
        .env(page::AXE_VARIABLE, page::axe(workspace)?)
        // With the whole workspace's features, so that nothing is built again after the tests.
        .args("test --workspace --test hub -- --ignored --nocapture browser promtool".split(' '))
        .run()?)
}

/// Builds the hub and its benchmark, and returns their folder.
fn build(workspace: &Workspace) -> Result<PathBuf> {
    build::cargo(workspace)
        .args("build --release --package lookcam-hub --bins --examples".split(' '))
        .run()?;
    Ok(workspace.target.join("release"))
}
