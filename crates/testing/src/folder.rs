//! A test's own folder, and the other people's programs that run in it.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::Process;

/// It is deleted when dropped.
pub struct Folder(TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Folder {
    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Starts any program here.
    pub fn spawn<'a>(&self, program: impl AsRef<OsStr>, args: impl IntoIterator<Item = &'a str>) -> Process {
        let mut command = Command::new(program);
        command.args(args).current_dir(self.root()).env_remove("LOOKCAM_LOG");
        Process::spawn(command)
    }

    /// Starts a real Mosquitto on loopback, and waits until it runs. `settings` continue its config.
    pub fn mosquitto(&self, port: u16, settings: &str) -> Process {
        // `user` only matters to root, which would otherwise become a user who cannot read the folder.
        let basics = "user root\nmax_queued_messages 1000000\nset_tcp_nodelay true";
        self.write("mosquitto.conf", format!("{basics}\nlistener {port} 127.0.0.1\n{settings}"));
        self.mosquitto_again()
    }

    /// The same, with the config that is there.
    pub fn mosquitto_again(&self) -> Process {
        let program =
            Some("/usr/sbin/mosquitto").filter(|path| Path::new(path).exists()).unwrap_or("mosquitto");
        let mut process = self.spawn(program, ["-c", "mosquitto.conf"]);
        process.await_log(" running");
        process
    }

    /// Makes `NAME.crt` and `NAME.key` for two authorities, `ca` and `other`, and from `ca` for `server` and
    /// `client` at 127.0.0.1.
    pub fn make_certificates(&self) {
        let signed =
            "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
        for (name, signing) in [("ca", ""), ("other", ""), ("server", signed), ("client", signed)] {
            let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
            let line =
                format!("req -x509 {key} -subj /CN={name} -keyout {name}.key -out {name}.crt {signing}");
            self.spawn("openssl", line.split_whitespace()).succeeds();
        }
    }
}
