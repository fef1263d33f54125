//! What the tests of the camera and of the hub both need. Every failure here is a panic.

mod folder;
mod process;

use std::net::TcpListener;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

pub use folder::Folder;
use lookcam_record::{Deframer, Record};
pub use process::Process;

/// Only a test that has failed waits this long. The longest sound wait is for 200 services on a busy machine.
const PATIENCE: Duration = Duration::from_secs(240);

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
    let first = std::process::id() % 200 * 100;
    let next = || 12_000 + ((first + TRIED.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16;
    std::iter::repeat_with(next).find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

pub fn records_in(bytes: &[u8]) -> Vec<Record> {
    let mut deframer = Deframer::new();
    bytes.iter().filter_map(|&byte| deframer.push(byte)?.ok()).collect()
}
