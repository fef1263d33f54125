//! A running guest: its console, and its memory as seen from outside.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::path::{Path, PathBuf};
use std::process::{self, Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use super::{KERNEL_OPTIONS, Tools};

/// Only a guest that hangs takes this long, however slow the host.
const PATIENCE: Duration = Duration::from_secs(90 * 60);

pub enum Model {
    Pi3,
    /// qemu's generic board, which unlike its Pi has a fast disk. The guest is told its `task`.
    Virt {
        disk: PathBuf,
        task: &'static str,
    },
}

/// Dropping it cuts the power.
pub struct Machine {
    qemu: Child,
    console: Receiver<String>,
    log: PathBuf,
    monitor_name: String,
    monitor: Option<BufReader<UnixStream>>,
    started: Instant,
    /// What the guest has told the host, in lines that began with `REPORT`.
    reports: Vec<String>,
}

impl Machine {
    /// What the guest sends on its UART for records is added to the file `uart`.
    pub fn start(
        tools: &Tools,
        model: &Model,
        initramfs: &Path,
        uart: &Path,
        scratch: &Path,
    ) -> Result<Self> {
        let monitor_name = format!("lookcam-xtask-{}", process::id());
        let mut qemu = Command::new(tools.folder.join("qemu/usr/bin/qemu-system-aarch64"));
        qemu.arg("-L").arg(tools.folder.join("qemu/usr/share/qemu"));
        qemu.args("-display none -monitor none -nic none -no-reboot -icount shift=0,sleep=off".split(' '));
        qemu.arg("-qmp").arg(format!("unix:{monitor_name},abstract=on,server=on,wait=off"));
        qemu.arg("-chardev").arg(format!("file,id=uart,append=on,path={}", uart.display()));
        qemu.arg("-kernel").arg(tools.folder.join(format!("guest/boot/vmlinuz-{}", tools.release)));
        qemu.arg("-initrd").arg(initramfs);
        let kernel_options = match model {
            Model::Pi3 => {
                qemu.args("-machine raspi3b -serial chardev:uart -serial stdio".split(' '));
                qemu.arg("-dtb").arg(tools.folder.join("raspi3b.dtb"));
                // Debian's kernel has no /dev/gpiomem, so rppal needs /dev/mem.
                "console=ttyS1 iomem=relaxed".into()
            }
            Model::Virt { disk, task } => {
                qemu.args(
                    "-machine virt -cpu cortex-a53 -m 512 -serial stdio -device pci-serial,chardev=uart"
                        .split(' '),
                );
                qemu.arg("-drive").arg(format!("if=virtio,format=raw,file={}", disk.display()));
                format!("console=ttyAMA0 systemd.mask=serial-getty@ttyAMA0.service task={task}")
            }
        };
        qemu.arg("-append").arg(format!("{kernel_options} {KERNEL_OPTIONS}"));
        let mut qemu =
            qemu.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().context("cannot start qemu")?;

        let log = scratch.join("console.log");
        let mut log_file = File::options().create(true).append(true).open(&log)?;
        let output = BufReader::new(qemu.stdout.take().context("qemu has no output")?);
        let (sender, console) = mpsc::channel();
        thread::spawn(move || {
            output.split(b'\n').map_while(Result::ok).try_for_each(|line| {
                let line = String::from_utf8_lossy(&line).replace(['\0', '\r'], "");
                writeln!(log_file, "{line}").ok()?;
                sender.send(line).ok()
            })
        });
        Ok(Self {
            qemu,
            console,
            log,
            monitor_name,
            monitor: None,
            started: Instant::now(),
            reports: Vec::new(),
        })
    }

    /// Follows the console for a while, and tells whether the guest's script has ended well.
    pub fn has_passed(&mut self, wait: Duration) -> Result<bool> {
        let line = match self.console.recv_timeout(wait) {
            Ok(line) => line,
            Err(RecvTimeoutError::Timeout) if self.started.elapsed() < PATIENCE => return Ok(false),
            Err(_) => bail!("the guest stopped or hung:\n{}", self.console_tail()),
        };
        if let Some((_, report)) = line.split_once("REPORT ") {
            println!("guest: {report}");
            self.reports.push(report.into());
        }
        let Some((_, status)) = line.split_once("SCRIPT-EXIT ") else { return Ok(false) };
        ensure!(status == "0", "the guest's script failed:\n{}", self.console_tail());
        Ok(true)
    }

    /// Waits for the guest's script to end well, cuts the power, and returns its reports.
    pub fn run_to_end(mut self) -> Result<Vec<String>> {
        while !self.has_passed(Duration::from_secs(1))? {}
        Ok(std::mem::take(&mut self.reports))
    }

    fn console_tail(&self) -> String {
        let log = std::fs::read_to_string(&self.log).unwrap_or_default();
        let lines: Vec<&str> = log.lines().collect();
        format!(
            "{}\n(all of it is in {})",
            lines[lines.len().saturating_sub(40)..].join("\n"),
            self.log.display()
        )
    }

    /// A word of physical memory, or a device's register.
    pub fn read_word(&mut self, address: u64) -> Result<u32> {
        let request = json!({"command-line": format!("xp /1wx {address:#x}")});
        let answer = self.ask("human-monitor-command", &request)?;
        let digits =
            answer.as_str().and_then(|text| text.trim().rsplit_once("0x")).context("qemu gave no word")?.1;
        Ok(u32::from_str_radix(digits, 16)?)
    }

    /// One command of the QEMU Machine Protocol.
    fn ask(&mut self, command: &str, arguments: &Value) -> Result<Value> {
        let Some(monitor) = &mut self.monitor else {
            self.monitor = Some(BufReader::new(self.connect()?));
            self.ask("qmp_capabilities", &json!({}))?;
            return self.ask(command, arguments);
        };
        monitor
            .get_mut()
            .write_all(json!({"execute": command, "arguments": arguments}).to_string().as_bytes())?;
        for line in monitor.lines() {
            let mut message: Value = serde_json::from_str(&line?)?;
            ensure!(message.get("error").is_none(), "qemu refused {command}: {message}");
            if let Some(answer) = message.get_mut("return") {
                return Ok(answer.take());
            }
        }
        bail!("the guest stopped:\n{}", self.console_tail())
    }

    fn connect(&mut self) -> Result<UnixStream> {
        let address = SocketAddr::from_abstract_name(&self.monitor_name)?;
        loop {
            match UnixStream::connect_addr(&address) {
                Ok(stream) => return Ok(stream),
                Err(_) if self.qemu.try_wait()?.is_none() && self.started.elapsed() < PATIENCE => {
                    thread::sleep(Duration::from_millis(50));
                }
                Err(error) => return Err(error).context("qemu did not start"),
            }
        }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        // Both fail only if it has gone already.
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}
