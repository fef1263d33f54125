//! Runs lookcam in a folder of its own.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use lookcam_record::{Deframer, Record};
use serde_json::Value;
use tempfile::TempDir;

/// Only a test that has failed waits this long.
const PATIENCE: Duration = Duration::from_secs(900);

/// Markup, quotes and everything that CSV, line protocol or a topic gives a meaning to.
pub const AWKWARD_TARGET: &str = "<b>a/b #+\"x\",='";
pub const AWKWARD_CREATIVE: &str = "=1+1\"><script>alert('#/')</script>, &amp;\\";

/// With this, each frame of [`Process::feed`] makes a totals and a health record.
pub const CHATTY: &str = "[records]\ndevice = \"c0ffee\"\ntotals_s = 1\nhealth_s = 1\n";
pub const VIDEO_HEADER: &[u8] = b"YUV4MPEG2 W64 H64 F1:1 Cmono\n";

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

pub fn records_in(bytes: &[u8]) -> Vec<Record> {
    let mut deframer = Deframer::new();
    bytes.iter().filter_map(|&byte| deframer.push(byte)?.ok()).collect()
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A still chessboard, so that the picture counts as neither dark nor covered.
pub fn video_frame() -> Vec<u8> {
    let luma = (0..64 * 64).map(|at| if (at % 64 / 16 + at / 64 / 16) % 2 == 0 { 60 } else { 180 });
    b"FRAME\n".iter().copied().chain(luma).collect()
}

pub struct Desk(TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Starts any program here. Its output goes to files, so it never blocks on a pipe.
    pub fn spawn<'a>(&self, program: &str, args: impl IntoIterator<Item = &'a str>) -> Process {
        let [out, log] =
            [(); 2].map(|()| tempfile::NamedTempFile::new_in(&self.0).unwrap().keep().unwrap().1);
        let child = Command::new(program)
            .args(args)
            .current_dir(&self.0)
            .env_remove("LOOKCAM_LOG")
            .stdin(Stdio::piped())
            .stdout(File::create(&out).unwrap())
            .stderr(File::create(&log).unwrap())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        Process { child, out, log }
    }

    /// Starts lookcam with arguments that hold no spaces.
    pub fn start(&self, line: &str) -> Process {
        self.spawn(env!("CARGO_BIN_EXE_lookcam"), line.split(' '))
    }

    /// Runs lookcam to a successful end.
    #[track_caller]
    pub fn run(&self, line: &str) -> Process {
        self.start(line).succeeds()
    }

    /// Runs lookcam to a failure, and returns its log.
    #[track_caller]
    pub fn fail(&self, line: &str) -> String {
        let mut process = self.start(line);
        assert_eq!(process.wait().code(), Some(1), "{line}: {}", process.log());
        process.log()
    }

    /// Starts the firmware on `site.toml`, with video from [`Process::feed`].
    pub fn firmware(&self) -> Process {
        let mut firmware = self.start("run --config site.toml --source -");
        firmware.send(VIDEO_HEADER);
        firmware
    }

    /// Simulates a camera whose target and creative have awkward names. `config` continues its file.
    pub fn simulate_awkward_names(&self, config: &str, line: &str) {
        self.write("awkward.toml", format!("[[target]]\nname = {AWKWARD_TARGET:?}\n{config}"));
        let fixed = ["simulate", "--config", "awkward.toml", "--fast", "--creative", AWKWARD_CREATIVE];
        self.spawn(env!("CARGO_BIN_EXE_lookcam"), fixed.into_iter().chain(line.split(' '))).succeeds();
    }

    /// What the files of the folder `outbox` hold.
    pub fn outbox(&self) -> Vec<Record> {
        let files =
            fs::read_dir(self.path("outbox")).into_iter().flatten().map(|entry| entry.unwrap().path());
        let segments = files.filter(|path| path.extension().is_some_and(|ending| ending == "records"));
        segments.flat_map(|path| records_in(&fs::read(path).unwrap_or_default())).collect()
    }
}

/// It is killed when dropped.
pub struct Process {
    child: Child,
    out: PathBuf,
    log: PathBuf,
}

impl Process {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    /// Sends so many frames, each a second after the last.
    pub fn feed(&mut self, frames: usize) {
        self.send(&video_frame().repeat(frames));
    }

    pub fn bytes(&self) -> Vec<u8> {
        fs::read(&self.out).unwrap()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes()).into_owned()
    }

    pub fn records(&self) -> Vec<Record> {
        records_in(&self.bytes())
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap()).into_owned()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    #[track_caller]
    pub fn await_log(&mut self, words: &str) {
        wait_until(&format!("the log says {words:?}"), || self.has_ended() || self.log().contains(words));
        assert!(self.log().contains(words), "it ended without saying {words:?}: {}", self.log());
    }

    /// Ends its input, and waits for it.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        self.child.stdin = None;
        wait_until("the process ends", || self.has_ended());
        self.child.wait().unwrap()
    }

    #[track_caller]
    pub fn succeeds(mut self) -> Self {
        assert!(self.wait().success(), "{}", self.log());
        self
    }

    pub fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    /// Sends SIGTERM, and expects a clean end.
    #[track_caller]
    pub fn stop(mut self) -> Self {
        assert!(!self.has_ended(), "{}", self.log());
        // SAFETY: this only signals our own child, which has not been waited for.
        assert_eq!(unsafe { libc::kill(self.id().try_into().unwrap(), libc::SIGTERM) }, 0);
        self.succeeds()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            eprintln!(
                "--- log of process {}\n{}",
                self.id(),
                lines[lines.len().saturating_sub(15)..].join("\n")
            );
        }
    }
}
