//! What a process has used, from proc(5).

use std::fs;
use std::time::Duration;

use crate::harness::Process;
use crate::harness::database::Database;

pub const MAX_MIB: f64 = 200.0;
const TICKS_PER_SECOND: f64 = 100.0;

/// Its own, and that of the children that have ended.
pub fn cpu_s(process: &Process) -> Option<f64> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", process.id().as_raw_nonzero())).ok()?;
    let ticks = stat.rsplit_once(") ")?.1.split(' ').skip(11).take(4);
    Some(ticks.map(|ticks| ticks.parse::<f64>().ok()).sum::<Option<f64>>()? / TICKS_PER_SECOND)
}

pub fn peak_mib(process: &Process) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id().as_raw_nonzero())).ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(kib.trim().strip_suffix(" kB")?.parse::<f64>().ok()? / 1024.0)
}

/// What PostgreSQL has used for connections that are closed. SQLite runs within the hub.
pub fn server_cpu_s(database: &Database) -> f64 {
    let Some(server) = database.server.as_ref().and_then(|server| server.process.as_ref()) else {
        return 0.0;
    };
    // The process of the last connection has yet to end.
    std::thread::sleep(Duration::from_millis(300));
    cpu_s(server).unwrap()
}
