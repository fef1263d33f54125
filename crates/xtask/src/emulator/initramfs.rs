//! A guest's first file system: busybox, kernel modules and one script to run.

use std::path::{Path, PathBuf};

use anyhow::Result;
use xshell::cmd;

use super::Tools;
use crate::build::SYSROOT;
use crate::workspace::Workspace;

pub struct Initramfs<'a> {
    workspace: &'a Workspace,
    pub root: PathBuf,
}

impl<'a> Initramfs<'a> {
    pub fn new(workspace: &'a Workspace, tools: &Tools, scratch: &Path, modules: &[&str]) -> Result<Self> {
        let (sh, release) = (&workspace.sh, &tools.release);
        let (guest, root) = (tools.folder.join("guest"), scratch.join("initramfs"));
        let module_folder = sh.create_dir(root.join("lib/modules").join(release))?;
        let steps =
            cmd!(sh, "modprobe --dirname {guest} --set-version {release} --show-depends --all {modules...}")
                .read()?;
        for module in steps.lines().filter_map(|step| step.strip_prefix("insmod ")) {
            sh.copy_file(module.trim(), &module_folder)?;
        }
        for index in ["modules.order", "modules.builtin", "modules.builtin.modinfo"] {
            sh.copy_file(guest.join("lib/modules").join(release).join(index), &module_folder)?;
        }
        cmd!(sh, "depmod --basedir {root} {release}").quiet().run()?;
        for library in ["ld-linux-aarch64.so.1", "libc.so.6", "libm.so.6", "libgcc_s.so.1"] {
            sh.copy_file(Path::new(SYSROOT).join("lib").join(library), root.join("lib"))?;
        }
        let initramfs = Self { workspace, root };
        initramfs.add_program(&guest.join("bin/busybox"))?;
        Ok(initramfs)
    }

    pub fn add_program(&self, program: &Path) -> Result<()> {
        let sh = &self.workspace.sh;
        Ok(sh.copy_file(program, sh.create_dir(self.root.join("bin"))?)?)
    }

    /// Packs it, to run this script of `crates/xtask` at boot.
    pub fn pack(self, script: &str) -> Result<PathBuf> {
        let Self { workspace, root } = &self;
        let (sh, image) = (&workspace.sh, root.with_extension("cpio"));
        sh.copy_file(workspace.own_file("guest/init"), root)?;
        sh.copy_file(workspace.own_file(script), root.join("script"))?;
        let _inside = sh.push_dir(root);
        let files = cmd!(sh, "find .").read()?;
        cmd!(sh, "cpio --create --format newc --owner 0:0 --quiet -O {image}")
            .stdin(files + "\n")
            .quiet()
            .run()?;
        Ok(image)
    }
}
