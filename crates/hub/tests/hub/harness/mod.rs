//! Runs the hub and its partners in a folder of their own. The benchmark uses this too.

pub mod broker;
pub mod database;
pub mod process;
pub mod web;

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use lookcam_hub::simulation::SimulatedCamera;
use lookcam_record::Record;
use process::Process;
use tempfile::TempDir;

/// Only a test that has failed waits this long.
const PATIENCE: Duration = Duration::from_secs(300);
/// 2026-03-02, a Monday.
pub const MARCH_MS: i64 = 1_772_409_600_000;

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// Below the kernel's range for outgoing connections, so that it stays free while its server is down.
pub fn unused_port() -> u16 {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let next =
        || 2000 + ((std::process::id() % 100 * 100 + TRIED.fetch_add(1, Ordering::Relaxed)) % 10_000) as u16;
    std::iter::repeat_with(next).find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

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

    /// Any program, with arguments that hold no spaces.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, line: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(line.split_whitespace())
            .current_dir(&self.0)
            .env("TMPDIR", self.0.path())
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

    /// Makes `NAME.crt` and `NAME.key` for two authorities, `ca` and `other`, and from `ca` for `server` at 127.0.0.1.
    pub fn make_certificates(&self) {
        let signed =
            "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
        for (name, signing) in [("ca", ""), ("other", ""), ("server", signed)] {
            let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
            let line =
                format!("req -x509 {key} -subj /CN={name} -keyout {name}.key -out {name}.crt {signing}");
            Process::spawn(self.command("openssl", &line)).succeeds();
        }
    }
}
