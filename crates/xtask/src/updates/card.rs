//! A card in an emulated board, whose plug can be pulled.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use xshell::cmd;

use crate::emulator::{KERNEL_OPTIONS, Tools};
use crate::process::Running;
use crate::workspace::Workspace;

/// The only host that the guest can reach. It leads to the broker.
pub const BROKER: &str = "10.0.2.100:1883";

pub struct Card<'a> {
    workspace: &'a Workspace,
    tools: &'a Tools,
    image: PathBuf,
    broker_port: u16,
    /// With the journal, of the present boot.
    console: PathBuf,
    pub qemu: Option<Running>,
}

impl<'a> Card<'a> {
    pub fn new(workspace: &'a Workspace, tools: &'a Tools, image: PathBuf, broker_port: u16) -> Self {
        Self {
            workspace,
            tools,
            console: image.with_file_name("console.log"),
            image,
            broker_port,
            qemu: None,
        }
    }

    /// Puts these files on the boot partition, and has every boot run `guest/card.sh`.
    pub fn furnish(&self, files: &[PathBuf]) -> Result<()> {
        let Self { workspace, image, .. } = self;
        let (boot, script) = (self.boot_partition()?, workspace.own_file("guest/card.sh"));
        cmd!(workspace.sh, "mcopy -o -i {boot} {files...} {script} ::").quiet().run()?;
        let root = format!("{}?offset={}", image.display(), self.start_of("2")?);
        let steps = "cd /etc/systemd/system\nwrite crates/xtask/guest/card.service card.service\n\
                     symlink multi-user.target.wants/card.service ../card.service\n";
        Ok(cmd!(workspace.sh, "debugfs -w -f - {root}")
            .stdin(steps)
            .quiet()
            .ignore_stdout()
            .ignore_stderr()
            .run()?)
    }

    /// As the Pi's firmware does, it takes the kernel, the initramfs and their options from the boot partition.
    pub fn switch_on(&mut self, more_options: &str) -> Result<()> {
        let (sh, boot, folder) = (&self.workspace.sh, self.boot_partition()?, self.image.with_file_name(""));
        cmd!(sh, "mcopy -no -i {boot} ::kernel8.img ::initramfs8 ::cmdline.txt {folder}").quiet().run()?;
        let options = format!(
            "{} console=ttyAMA0 {KERNEL_OPTIONS} systemd.journald.forward_to_console=1 \
             systemd.mask=serial-getty@ttyAMA0.service systemd.mask=ssh.service {more_options}",
            sh.read_file(folder.join("cmdline.txt"))?.trim()
        );
        sh.write_file(&self.console, "")?;
        let (tools, port) = (self.tools.folder.join("qemu/usr"), self.broker_port);
        let mut qemu = Command::new(tools.join("bin/qemu-system-aarch64"));
        // Its clock counts its instructions while it works, so a busy host runs out none of its deadlines.
        qemu.args(
            "-machine virt -cpu cortex-a53 -m 512 -icount shift=0 -display none -monitor none -no-reboot"
                .split(' '),
        )
        .args(["-device", "virtio-net-pci,netdev=lan,romfile=", "-netdev"])
        .arg(format!("user,id=lan,restrict=on,guestfwd=tcp:{BROKER}-cmd:socat - TCP:127.0.0.1:{port}"))
        .args(["-serial", &format!("file:{}", self.console.display())])
        .args(["-drive", &format!("if=virtio,format=raw,file={}", self.image.display())])
        .args(["-append", &options]);
        for (flag, path) in [
            ("-L", tools.join("share/qemu")),
            ("-kernel", folder.join("kernel8.img")),
            ("-initrd", folder.join("initramfs8")),
        ] {
            qemu.arg(flag).arg(path);
        }
        self.qemu = Some(Running::start(&mut qemu)?);
        Ok(())
    }

    /// All that the guest had not written to its disk is lost.
    pub fn pull_plug(&mut self) {
        self.qemu = None;
    }

    pub fn journal(&self) -> String {
        text_of(&self.console)
    }

    /// A checksum of all that lies before the data partition.
    pub fn sealed_bytes(&self) -> Result<String> {
        let (image, length) = (&self.image, self.start_of("3")?.to_string());
        Ok(cmd!(self.workspace.sh, "sh -c 'head --bytes $1 \"$2\" | cksum' sh {length} {image}").read()?)
    }

    fn boot_partition(&self) -> Result<String> {
        Ok(format!("{}@@{}", self.image.display(), self.start_of("1")?))
    }

    fn start_of(&self, partition: &str) -> Result<u64> {
        let image = &self.image;
        let sector =
            cmd!(self.workspace.sh, "partx --noheadings --nr {partition} --output START {image}").read()?;
        Ok(sector.trim().parse::<u64>()? * 512)
    }
}

/// Of a file that another program is writing.
pub fn text_of(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into()
}
