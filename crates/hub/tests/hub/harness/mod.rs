//! Runs the hub and its partners in a folder of their own. The benchmark uses this too.

pub mod broker;
pub mod database;
pub mod web;

use std::collections::BTreeMap;
use std::ops::Deref;
use std::path::PathBuf;
use std::process::Command;

use lookcam_hub::simulation::SimulatedCamera;
use lookcam_record::Record;
use lookcam_testing::Folder;
pub use lookcam_testing::{Process, unused_port, wait_until};

/// 2026-03-02, a Monday.
pub const MARCH_MS: i64 = 1_772_409_600_000;

/// What so many cameras send from [`MARCH_MS`] on, minute by minute, without end.
pub fn fleet(cameras: u64) -> impl Iterator<Item = Record> {
    let mut cameras: Vec<_> =
        (1..=cameras).map(|id| SimulatedCamera::new(id, &format!("Camera {id}"), MARCH_MS)).collect();
    std::iter::repeat_with(move || {
        Vec::from_iter(cameras.iter_mut().flat_map(|camera| camera.interval(60_000)))
    })
    .flatten()
}

pub fn frames<'a>(records: impl IntoIterator<Item = &'a Record>) -> Vec<u8> {
    records.into_iter().map(|record| record.to_frame().to_vec()).collect::<Vec<_>>().concat()
}

pub fn csv_rows(text: &str) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

/// The values of these columns, a line for each row.
pub fn csv_columns(text: &str, keys: &str) -> Vec<String> {
    csv_rows(text).iter().map(|row| Vec::from_iter(keys.split(' ').map(|key| &*row[key])).join(" ")).collect()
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

    /// Any program, with arguments that hold no spaces.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, line: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(line.split_whitespace())
            .current_dir(self.root())
            .env("TMPDIR", self.root())
            .env("TZ", "UTC");
        for name in ["LOOKCAM_LOG", "LOOKCAM_HUB_DB", "LOOKCAM_HUB_WEBHOOK", "PGPASSWORD", "PGSSLMODE"] {
            command.env_remove(name);
        }
        command.env("NO_PROXY", "*");
        command
    }

    pub fn hub(&self, line: &str) -> Command {
        // Cargo names the program only to tests. An example lies in a folder beside it.
        let beside = || std::env::current_exe().unwrap().parent().unwrap().with_file_name("lookcam-hub");
        self.command(option_env!("CARGO_BIN_EXE_lookcam-hub").map_or_else(beside, PathBuf::from), line)
    }

    pub fn start(&self, line: &str) -> Process {
        Process::spawn(self.hub(line))
    }

    /// Runs the hub to a successful end, and returns what it printed.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        self.start(line).succeeds().text()
    }

    /// Runs the hub to a failure, and returns its log.
    #[track_caller]
    pub fn fail(&self, line: &str) -> String {
        let mut process = self.start(line);
        assert!(matches!(process.wait().code(), Some(1 | 2)), "{line}: {}", process.log());
        process.log()
    }
}
