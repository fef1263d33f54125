//! A program that runs beside a test.

use std::fs;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use lookcam_record::Record;
use rustix::process::{Pid, Signal, kill_process, set_parent_process_death_signal};
use tempfile::NamedTempFile;

use crate::{records_in, wait_until};

/// It is killed when dropped.
pub struct Process {
    child: Child,
    out: NamedTempFile,
    log: NamedTempFile,
}

impl Process {
    /// Its output goes to files, so it never blocks on a pipe.
    pub fn spawn(mut command: Command) -> Self {
        let [out, log] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command.stdin(Stdio::piped()).stdout(out.reopen().unwrap()).stderr(log.reopen().unwrap());
        // SAFETY: prctl is safe to call after a fork. It ends the child even if the test is killed.
        unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::QUIT))?)) };
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        Self { child, out, log }
    }

    pub fn id(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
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

    pub fn signal(&mut self, signal: Signal) {
        if !self.has_ended() {
            kill_process(self.id(), signal).unwrap();
        }
    }

    pub fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    /// Sends SIGTERM, and expects a clean end.
    #[track_caller]
    pub fn stop(mut self) -> Self {
        assert!(!self.has_ended(), "{}", self.log());
        self.signal(Signal::TERM);
        self.succeeds()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            eprintln!(
                "--- log of process {}\n{}",
                self.child.id(),
                lines[lines.len().saturating_sub(15)..].join("\n")
            );
        }
    }
}
