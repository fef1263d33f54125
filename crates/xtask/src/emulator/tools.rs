//! qemu-system, Debian's arm64 kernel and busybox, and a V4L2 loopback driver built for that kernel.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use xshell::cmd;

use crate::debian::{self, Archive};
use crate::workspace::Workspace;

pub struct Tools {
    /// `qemu/`, `guest/` (the kernel's and busybox's files) and `raspi3b.dtb`.
    pub folder: PathBuf,
    /// The kernel's release, as `uname -r` gives it.
    pub release: String,
}

impl Tools {
    pub fn fetch(workspace: &Workspace) -> Result<Self> {
        let sh = &workspace.sh;
        let host_tools = [
            "gcc-aarch64-linux-gnu",
            "libc6-dev-arm64-cross",
            "make",
            "cpio",
            "kmod",
            "device-tree-compiler",
        ];
        debian::install(workspace, &host_tools)?;
        let folder = workspace.cached("emulator", |folder| {
            let (host, guest) = (Archive::open(workspace, "amd64")?, Archive::open(workspace, "arm64")?);
            // Unpacked, not installed: the package conflicts with a newer qemu-utils.
            host.unpack(
                &["qemu-system-arm", "qemu-system-common", "qemu-system-data"],
                &folder.join("qemu"),
            )?;
            sh.write_file(
                folder.join("qemu-libraries"),
                host.dependencies("qemu-system-arm", "lib")?.join(" "),
            )?;

            let image = guest.dependency("linux-image-arm64", "linux-image-")?;
            let release = image.trim_start_matches("linux-image-");
            guest.unpack(&[&image, "busybox-static"], &folder.join("guest"))?;
            build_loopback(workspace, &host, &guest, release, &folder.join("guest"))?;
            sh.write_file(folder.join("release"), release)?;

            // Without its Bluetooth chip, the board's first UART is free, as with `dtoverlay=disable-bt`.
            let tree = folder.join("raspi3b.dtb");
            sh.copy_file(folder.join(format!("guest/usr/lib/{image}/broadcom/bcm2837-rpi-3-b.dtb")), &tree)?;
            Ok(cmd!(sh, "fdtput --remove {tree} /soc/serial@7e201000/bluetooth").quiet().run()?)
        })?;
        debian::install(
            workspace,
            &sh.read_file(folder.join("qemu-libraries"))?.split(' ').collect::<Vec<_>>(),
        )?;
        Ok(Self { release: sh.read_file(folder.join("release"))?, folder })
    }

    /// The guest's program that plays a clip into the loopback camera.
    pub fn build_feeder(&self, workspace: &Workspace, scratch: &Path) -> Result<PathBuf> {
        let (source, feeder) = (workspace.own_file("c/feed.c"), scratch.join("feed"));
        cmd!(workspace.sh, "aarch64-linux-gnu-gcc -O2 -Wall -Werror {source} -o {feeder} -lm")
            .quiet()
            .run()?;
        Ok(feeder)
    }
}

fn build_loopback(
    workspace: &Workspace,
    host: &Archive<'_>,
    guest: &Archive<'_>,
    release: &str,
    root: &Path,
) -> Result<()> {
    let sh = &workspace.sh;
    let scratch = workspace.scratch("kernel-headers")?;
    let headers = format!("linux-headers-{release}");
    let common = format!("{}-common", headers.trim_end_matches("-arm64"));
    guest.unpack(&[&headers, &common, "v4l2loopback-dkms"], &scratch)?;
    host.unpack(&[&guest.dependency(&headers, "linux-kbuild-")?], &scratch)?;

    let sources = scratch.join("usr/src");
    let is_driver = |path: &PathBuf| path.join("v4l2loopback.c").exists();
    let driver = sh.read_dir(&sources)?.into_iter().find(is_driver).context("no v4l2loopback source")?;
    let headers = sources.join(headers);
    // As packaged, it includes its other half by an absolute path.
    sh.write_file(
        headers.join("Makefile"),
        format!("include {}/Makefile\n", sources.join(common).display()),
    )?;
    cmd!(sh, "make -s -C {headers} M={driver} ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu- modules")
        .quiet()
        .run()?;
    let extra = sh.create_dir(root.join(format!("lib/modules/{release}/extra")))?;
    sh.copy_file(driver.join("v4l2loopback.ko"), extra)?;
    cmd!(sh, "depmod --basedir {root} {release}").quiet().run()?;
    Ok(sh.remove_path(scratch)?)
}
