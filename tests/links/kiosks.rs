//! Services that are started again whenever they end, as systemd does it, and releases to send them.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::harness::{Desk, Process, wait_until};

pub const LOOKCAM: &str = env!("CARGO_BIN_EXE_lookcam");
const STAND_INS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stand-ins");
pub const RIBBON: &str = "camera = { source = 'rpicam', size_px = [128, 72], fps = 5 }";

/// Makes the keys `key` and `release-key`, and builds the stand-ins. Returns the `[remote]` that names the keys.
pub fn prepare(desk: &Desk) -> String {
    let source = format!("{STAND_INS}/faults.c");
    desk.spawn("cc", ["-Wall", "-Werror", "-shared", "-fPIC", "-o", "faults.so", &source]).succeeds();
    desk.spawn("cc", ["-Wall", "-Werror", "-o", "rpicam-vid", &format!("{STAND_INS}/camera.c")]).succeeds();
    desk.run("make-key key").text()
        + &desk.run("make-key --releases release-key").text().replace("[remote]\n", "")
}

/// Builds `program`, of several pieces, which runs this script. `lookcam` in it is the real one.
pub fn build(desk: &Desk, version: &str, script: &str) {
    let script = script.replace("exec lookcam", &format!("exec {LOOKCAM}"));
    let [version, script] =
        [("VERSION", version), ("SCRIPT", &script)].map(|(name, text)| format!("-D{name}={text:?}"));
    desk.spawn("cc", ["-o", "program", &version, &script, &format!("{STAND_INS}/release.c")]).succeeds();
    desk.write("program", [desk.read("program"), vec![7; 300_000]].concat());
}

/// Builds and signs the file `release`, for the fleet `all`.
pub fn release(desk: &Desk, version: &str, script: &str) {
    build(desk, version, script);
    desk.run("sign-release program --key release-key --fleet all --hold 3 --out release");
}

pub struct Kiosk<'a> {
    desk: &'a Desk,
    pub folder: PathBuf,
    variables: Vec<String>,
    service: Process,
    /// How often it has ended.
    pub ends: u32,
    /// Each end is a power cut, which empties the runtime folder.
    pub loses_power: bool,
}

impl<'a> Kiosk<'a> {
    /// `config` follows its id and outbox.
    pub fn start(desk: &'a Desk, id: u32, config: &str, variables: &[String]) -> Self {
        let folder = desk.path(&format!("{id:x}"));
        fs::create_dir(&folder).unwrap();
        let own = format!("led.enabled = false\nrecords.device = '{id:x}'\noutbox.drain_s = 1\n");
        fs::write(folder.join("lookcam.toml"), own + config).unwrap();
        let name = folder.display();
        let usual = [
            format!("PATH={}:{}", desk.path("").display(), std::env::var("PATH").unwrap()),
            format!("LOOKCAM_RUNTIME_DIR={name}/run"),
        ];
        let variables = [&usual, variables].concat();
        let service = spawn(desk, &variables, &format!("service --config {name}/lookcam.toml"));
        Self { desk, folder, variables, service, ends: 0, loses_power: false }
    }

    pub fn supervise(&mut self) {
        if self.service.has_ended() {
            self.restart();
        }
    }

    pub fn restart(&mut self) {
        self.service.kill();
        self.ends += 1;
        if self.loses_power {
            fs::remove_dir_all(self.folder.join("run")).unwrap();
        }
        self.service = spawn(
            self.desk,
            &self.variables,
            &format!("service --config {}/lookcam.toml", self.folder.display()),
        );
    }

    pub fn log(&self) -> String {
        self.service.log()
    }

    /// Waits until it counts, under a version that begins so. Returns its status.
    #[track_caller]
    pub fn await_version(&mut self, start: &str) -> Value {
        self.await_status(|it| {
            let is_linked = it["mqtt"] == "up" || it["serial"] == "up";
            is_linked
                && it["frames"].as_u64() > Some(0)
                && it["firmware"].as_str().unwrap().starts_with(start)
        })
    }

    #[track_caller]
    pub fn await_status(&mut self, holds: impl Fn(&Value) -> bool) -> Value {
        let mut status = Value::Null;
        wait_until("the status is as expected", || {
            self.supervise();
            let mut asker = spawn(self.desk, &self.variables, "status --json");
            asker.wait();
            status = serde_json::from_str(&asker.text()).unwrap_or_default();
            holds(&status)
        });
        status
    }

    /// The files in its folder of releases, without the ledger.
    pub fn programs(&self) -> Vec<PathBuf> {
        let files = fs::read_dir(self.folder.join("lookcam.toml.releases")).into_iter().flatten();
        files.map(|file| file.unwrap().path()).filter(|path| !path.ends_with("ledger")).collect()
    }
}

fn spawn(desk: &Desk, variables: &[String], line: &str) -> Process {
    desk.spawn("env", variables.iter().map(String::as_str).chain([LOOKCAM]).chain(line.split(' ')))
}

/// Runs lookcam while the kiosks are supervised, and expects this outcome and these words. Returns all that it said.
#[track_caller]
pub fn expect(kiosks: &mut [Kiosk<'_>], line: &str, succeeds: bool, words: &str) -> String {
    let mut command = kiosks[0].desk.start(line);
    wait_until("the command ends", || {
        kiosks.iter_mut().for_each(Kiosk::supervise);
        command.has_ended()
    });
    let (succeeded, said) = (command.wait().success(), command.text() + &command.log());
    assert!(succeeded == succeeds && said.contains(words), "{line}: {said}");
    said
}
