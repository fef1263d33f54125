//! A folder that stands for one kiosk, and commands that run in it.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::thread::sleep;
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub const LOOKCAM: &str = env!("CARGO_BIN_EXE_lookcam");
pub const DEMO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/demo/clip.mjpeg");
/// A small ribbon camera, and no LED on the machine that runs the tests.
pub const RIBBON: &str =
    "[led]\nenabled = false\n[camera]\nsource = 'rpicam'\nsize_px = [128, 96]\nfps = 20\n";

pub struct Site(TempDir);

/// Whether a command succeeded, and all that it printed.
pub struct Said {
    pub succeeded: bool,
    pub text: String,
}

/// A process that ends with the test.
pub struct Running(pub Child);

impl Site {
    /// `rpicam-vid` is the stand-in here, and streams for as long as it is read.
    pub fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stand-ins/rpicam-vid"), site.path("rpicam-vid"))
            .unwrap();
        site.write(
            "plan",
            format!(
                r#"{{"row_alignment": 128, "flickers": true, "runs": [{}]}}"#,
                [r#"[9999, "exit"]"#; 20].join(",")
            ),
        );
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace().map(|word| if word == "DEMO" { DEMO } else { word }));
        command.env("PATH", format!("{}:{}", self.0.path().display(), std::env::var("PATH").unwrap()));
        command.current_dir(&self.0).env("LOOKCAM_RUNTIME_DIR", self.path("run")).env_remove("LOOKCAM_LOG");
        command
    }

    pub fn lookcam(&self, arguments: &str) -> Said {
        Said::by(&mut self.command(LOOKCAM, arguments))
    }
}

impl Said {
    /// Panics unless it ended by its own choice, with 0 or 1.
    pub fn by(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(matches!(output.status.code(), Some(0 | 1)), "{}: {text}", output.status);
        Self { succeeded: output.status.success(), text }
    }

    #[track_caller]
    pub fn expect(&self, succeeded: bool, phrases: &[&str]) {
        // Columns are padded, and that is no part of what is said.
        let words = self.text.split_whitespace().collect::<Vec<_>>().join(" ");
        let missing: Vec<_> = phrases.iter().filter(|phrase| !words.contains(**phrase)).collect();
        assert!(
            self.succeeded == succeeded && missing.is_empty(),
            "wanted {succeeded} and {missing:?}:\n{}",
            self.text
        );
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Only a broken test reaches the limit.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(90), "never: {what}");
        sleep(Duration::from_millis(100));
    }
}
