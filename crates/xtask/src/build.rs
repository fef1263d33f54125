//! Builds of the project's programs, and running the aarch64 one under qemu-user.

use std::path::{Path, PathBuf};

use anyhow::Result;
use xshell::{Cmd, cmd};

use crate::debian::{self, Archive};
use crate::workspace::Workspace;

pub const TARGET: &str = "aarch64-unknown-linux-gnu";
/// Where Debian's cross packages keep the target's C library.
pub const SYSROOT: &str = "/usr/aarch64-linux-gnu";

/// Builds for this machine and returns the binary.
pub fn host(workspace: &Workspace) -> Result<PathBuf> {
    debian::install(workspace, &["libclang-dev"])?;
    cargo(workspace).args(["build", "--release", "--package", "lookcam"]).run()?;
    Ok(workspace.target.join("release/lookcam"))
}

/// Builds `lookcam-lab` and returns it.
pub fn lab(workspace: &Workspace) -> Result<PathBuf> {
    cargo(workspace).args(["build", "--quiet", "--release", "--package", "lookcam-lab"]).run()?;
    Ok(workspace.target.join("release/lookcam-lab"))
}

/// Builds for aarch64 and returns the binary.
pub fn aarch64(workspace: &Workspace) -> Result<PathBuf> {
    // Apart from `target/release`, or two compilers would keep rebuilding each other's build scripts.
    let folder = workspace.target.join("cross");
    let mut build = cargo(workspace).args(["build", "--release", "--package", "lookcam", "--target", TARGET]);
    if let Some(prefix) = cross_rustc(workspace)? {
        build = build
            .env("RUSTC", prefix.join("bin/rustc"))
            .env("LD_LIBRARY_PATH", prefix.join("lib/x86_64-linux-gnu"));
    }
    build.env("CARGO_TARGET_DIR", &folder).run()?;
    Ok(folder.join(TARGET).join("release/lookcam"))
}

/// What the compiler of [`aarch64`] says of itself.
pub fn cross_rustc_version(workspace: &Workspace) -> Result<String> {
    let rustc = match cross_rustc(workspace)? {
        Some(prefix) => cmd!(workspace.sh, "{prefix}/bin/rustc")
            .env("LD_LIBRARY_PATH", prefix.join("lib/x86_64-linux-gnu")),
        None => cmd!(workspace.sh, "rustc"),
    };
    Ok(rustc.arg("--version").read()?)
}

/// Without the variables that `cargo run` gave this program, which build scripts would see as a change.
pub fn cargo(workspace: &Workspace) -> Cmd<'_> {
    let inherited = std::env::vars_os().map(|(name, _)| name);
    let is_ours = |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    inherited
        .filter(|name| name.to_str().is_some_and(is_ours))
        .fold(cmd!(workspace.sh, "cargo").quiet(), Cmd::env_remove)
}

/// The prefix of Debian's Rust compiler, unless the usual one has the aarch64 library already.
/// A compiler takes only its own build of that library, so Debian's two are unpacked together.
pub fn cross_rustc(workspace: &Workspace) -> Result<Option<PathBuf>> {
    debian::install(workspace, &["gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross", "libclang-dev"])?;
    if Path::new(&cmd!(workspace.sh, "rustc --print target-libdir --target {TARGET}").read()?).exists() {
        return Ok(None);
    }
    debian::install(workspace, &["libz3-4", "libedit2", "libxml2"])?;
    let folder = workspace.cached("rust", |folder| {
        let host = Archive::open(workspace, "amd64")?;
        let library = host.dependency("libstd-rust-web-dev", "libstd-rust-web")?;
        let llvm = host.dependency(&library, "libllvm")?;
        host.unpack(&["rustc-web", "libstd-rust-web-dev", &library, &llvm], folder)?;
        Archive::open(workspace, "arm64")?.unpack(&["libstd-rust-web-dev"], folder)
    })?;
    Ok(Some(folder.join("usr")))
}

/// qemu-user as the smallest Pi's CPU. Add its options, then the program and its arguments.
pub fn qemu_user(workspace: &Workspace) -> Result<Cmd<'_>> {
    debian::install(workspace, &["qemu-user"])?;
    Ok(cmd!(workspace.sh, "qemu-aarch64 -cpu cortex-a53 -L {SYSROOT}").quiet())
}
