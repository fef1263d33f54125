//! How the last run ended, which is why this one starts.
//!
//! A note in the runtime folder tells of a run since the system's boot. Without one, a note in the state folder tells
//! a shutdown from a power cut. The launcher on a sealed card reads what later releases write here.

use std::fs;
use std::path::{Path, PathBuf};

use semver::Version;
use serde::{Deserialize, Serialize};

use crate::config::state_path;
use crate::device::files::runtime_folder;

/// The unit's `ExecStopPost` writes systemd's view here.
const RESULT_FILE: &str = "result";
const RUNNING: &str = "running";
const STOPPED: &str = "stopped";

#[derive(Debug, PartialEq)]
pub enum Ending {
    Unknown,
    Orderly(String),
    Failure { version: Version, cause: Option<String>, ran_s: u64 },
    PowerCut,
}

#[derive(Serialize, Deserialize)]
struct Run {
    version: Version,
    /// The system's uptime, since its clock may be set meanwhile.
    since_s: u64,
    is_orderly: bool,
    cause: Option<String>,
}

impl Ending {
    pub fn words(&self) -> String {
        match self {
            Self::Unknown => "the service was started".into(),
            Self::Orderly(cause) | Self::Failure { cause: Some(cause), .. } => cause.clone(),
            Self::Failure { cause: None, .. } => "it crashed or was killed".into(),
            Self::PowerCut => "it lost its power, or the whole system hung".into(),
        }
    }
}

/// A note that cannot be written costs only its words.
#[derive(Clone)]
pub struct Notes {
    run: PathBuf,
    lasting: PathBuf,
}

impl Notes {
    pub fn of(config: &Path) -> Self {
        Self { run: runtime_folder().join("run"), lasting: state_path(config, "ending") }
    }

    pub fn last_ending(&self) -> Ending {
        match (self.read(), fs::read_to_string(&self.lasting).as_deref()) {
            (Some(Run { is_orderly: true, cause, .. }), _) => Ending::Orderly(cause.unwrap_or_default()),
            (Some(Run { version, since_s, cause, .. }), _) => {
                let result = fs::read_to_string(self.run.with_file_name(RESULT_FILE)).unwrap_or_default();
                let cause = cause.or_else(|| in_words(&result));
                Ending::Failure { version, cause, ran_s: uptime_s().saturating_sub(since_s) }
            }
            (None, Ok(RUNNING)) => Ending::PowerCut,
            (None, Ok(STOPPED)) => Ending::Orderly("the system was shut down or rebooted".into()),
            (None, _) => Ending::Unknown,
        }
    }

    pub fn begin(&self, version: &Version) {
        _ = fs::remove_file(self.run.with_file_name(RESULT_FILE));
        self.write(&Run { version: version.clone(), since_s: uptime_s(), is_orderly: false, cause: None });
        self.make_lasting(RUNNING);
    }

    pub fn restart(&self, cause: &str) {
        self.end(true, cause);
    }

    pub fn stop(&self) {
        self.end(true, "the service was stopped and started");
        self.make_lasting(STOPPED);
    }

    pub fn fail(&self, cause: &str) {
        self.end(false, cause);
    }

    fn end(&self, is_orderly: bool, cause: &str) {
        if let Some(run) = self.read() {
            self.write(&Run { is_orderly, cause: Some(cause.into()), ..run });
        }
    }

    fn read(&self) -> Option<Run> {
        serde_json::from_slice(&fs::read(&self.run).ok()?).ok()
    }

    fn write(&self, run: &Run) {
        _ = lookcam_files::replace(&self.run, &serde_json::to_vec(run).unwrap_or_default());
    }

    fn make_lasting(&self, word: &str) {
        if !fs::read_to_string(&self.lasting).is_ok_and(|known| known == word) {
            self.lasting.parent().iter().for_each(|folder| _ = fs::create_dir_all(folder));
            _ = lookcam_files::replace(&self.lasting, word.as_bytes());
        }
    }
}

fn uptime_s() -> u64 {
    let uptime = fs::read_to_string("/proc/uptime").unwrap_or_default();
    uptime.split('.').next().and_then(|seconds| seconds.parse().ok()).unwrap_or(0)
}

/// `result` is `$SERVICE_RESULT $EXIT_CODE $EXIT_STATUS`, as systemd.exec(5) gives them.
fn in_words(result: &str) -> Option<String> {
    Some(match *result.split_whitespace().collect::<Vec<_>>() {
        ["watchdog" | "timeout", ..] | [_, _, "ALRM"] => "it hung".into(),
        ["oom-kill", ..] => "it ran out of memory".into(),
        [_, "exited", status] => format!("it exited with status {status}"),
        [_, _, "KILL"] => "it was killed".into(),
        [_, _, signal] => format!("it crashed with signal {signal}"),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_of_ending_has_its_own_words() {
        let folder = tempfile::tempdir().unwrap();
        let notes = Notes { run: folder.path().join("run"), lasting: folder.path().join("state/ending") };
        let result = |text| fs::write(folder.path().join(RESULT_FILE), text).unwrap();
        let reboot = || fs::remove_file(&notes.run).unwrap();
        assert_eq!(notes.last_ending(), Ending::Unknown);
        let endings: [(&dyn Fn(), &str); 9] = [
            (&|| result("watchdog killed ABRT\n"), "it hung"),
            (&|| (), "it crashed or was killed"),
            (&|| result("oom-kill killed KILL\n"), "out of memory"),
            (&|| result("core-dump dumped SEGV\n"), "signal SEGV"),
            (&|| (notes.fail("it panicked"), result("signal killed ABRT\n")).0, "it panicked"),
            (&|| notes.restart("its config was edited"), "its config was edited"),
            (&|| notes.stop(), "stopped and started"),
            (&|| (notes.stop(), reboot()).0, "shut down"),
            (&reboot, "lost its power"),
        ];
        for (end, words) in endings {
            notes.begin(&Version::new(1, 0, 0));
            end();
            assert!(notes.last_ending().words().contains(words), "{:?}", notes.last_ending());
        }
    }
}
