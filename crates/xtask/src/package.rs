//! The arm64 Debian package, from the files in `boards/`.

use std::path::PathBuf;

use anyhow::Result;
use xshell::cmd;

use crate::workspace::Workspace;
use crate::{bill, build, notices};

/// From the checkout to the package, with each file's mode.
const FILES: [(&str, &str, &str); 8] = [
    ("boards/lookcam.service", "usr/lib/systemd/system/lookcam.service", "644"),
    ("boards/lookcam-setup.service", "usr/lib/systemd/system/lookcam-setup.service", "644"),
    ("boards/lookcam.toml", "usr/share/lookcam/lookcam.toml", "644"),
    ("boards/package/sysusers.conf", "usr/lib/sysusers.d/lookcam.conf", "644"),
    ("boards/package/udev.rules", "usr/lib/udev/rules.d/60-lookcam.rules", "644"),
    ("boards/package/postinst", "DEBIAN/postinst", "755"),
    ("boards/package/prerm", "DEBIAN/prerm", "755"),
    ("boards/package/postrm", "DEBIAN/postrm", "755"),
];

/// What the binary says of itself, and where that goes.
const GENERATED: [(&str, &str); 4] = [
    ("man", "usr/share/man/man1/lookcam.1"),
    ("completions bash", "usr/share/bash-completion/completions/lookcam"),
    ("completions zsh", "usr/share/zsh/vendor-completions/_lookcam"),
    ("completions fish", "usr/share/fish/vendor_completions.d/lookcam.fish"),
];

pub fn build(workspace: &Workspace) -> Result<PathBuf> {
    let (sh, version) = (&workspace.sh, env!("CARGO_PKG_VERSION"));
    let binary = build::aarch64(workspace)?;
    let root = workspace.scratch("package")?;
    cmd!(sh, "install -D {binary} {root}/usr/bin/lookcam").quiet().run()?;
    for (from, to, mode) in FILES {
        cmd!(sh, "install -D --mode {mode} {from} {root}/{to}").quiet().run()?;
    }
    lookcam_manual::copy_to(&root.join("usr/share/doc/lookcam"))?;
    sh.write_file(root.join("usr/share/doc/lookcam/copyright"), notices::copyright(workspace)?)?;
    let bill = bill::of(workspace, "lookcam", build::TARGET, &build::cross_rustc_version(workspace)?)?;
    sh.write_file(root.join("usr/share/doc/lookcam").join(bill::FILE_NAME), bill)?;
    for (arguments, to) in GENERATED {
        sh.write_file(
            root.join(to),
            build::qemu_user(workspace)?.arg(&binary).args(arguments.split(' ')).read()? + "\n",
        )?;
    }
    cmd!(sh, "gzip -9n {root}/usr/share/man/man1/lookcam.1").quiet().run()?;
    sh.write_file(
        root.join("DEBIAN/control"),
        format!("{}Version: {version}\n", sh.read_file("boards/package/control")?),
    )?;
    cmd!(sh, "chmod -R u=rwX,go=rX {root}").quiet().run()?;

    let package = workspace.target.join(format!("lookcam_{version}_arm64.deb"));
    cmd!(sh, "dpkg-deb --root-owner-group -Zxz --build {root} {package}").quiet().ignore_stdout().run()?;
    Ok(package)
}
