//! Runs lookcam in a folder of its own.

use std::fs;
use std::ops::Deref;

use lookcam_record::Record;
use lookcam_testing::Folder;
pub use lookcam_testing::{Process, records_in, wait_until};
use serde_json::Value;

/// Markup, quotes and everything that CSV, line protocol or a topic gives a meaning to.
pub const AWKWARD_TARGET: &str = "<b>a/b #+\"x\",='";
pub const AWKWARD_CREATIVE: &str = "=1+1\"><script>alert('#/')</script>, &amp;\\";

/// With this, each frame of [`Feed::feed`] makes a totals and a health record.
pub const CHATTY: &str = "[records]\ndevice = \"c0ffee\"\ntotals_s = 1\nhealth_s = 1\n";
pub const VIDEO_HEADER: &[u8] = b"YUV4MPEG2 W64 H64 F1:1 Cmono\n";

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A still chessboard, so that the picture counts as neither dark nor covered.
pub fn video_frame() -> Vec<u8> {
    let luma = (0..64 * 64).map(|at| if (at % 64 / 16 + at / 64 / 16) % 2 == 0 { 60 } else { 180 });
    b"FRAME\n".iter().copied().chain(luma).collect()
}

pub struct Desk(Folder);

impl Deref for Desk {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

impl Desk {
    pub fn new() -> Self {
        Self(Folder::default())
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

    /// Starts the firmware on `site.toml`, with video from [`Feed::feed`].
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

/// For a process from [`Desk::firmware`].
pub trait Feed {
    /// Sends so many frames, each a second after the last.
    fn feed(&mut self, frames: usize);
}

impl Feed for Process {
    fn feed(&mut self, frames: usize) {
        self.send(&video_frame().repeat(frames));
    }
}
