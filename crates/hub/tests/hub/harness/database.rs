//! An SQLite file, or a PostgreSQL server of the test's own.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use lookcam_hub::database::{Connection, Dialect};
use rustix::process::{Signal, geteuid};
use tempfile::TempDir;

use super::{Desk, Process, unused_port, wait_until};

/// The server refuses to run as root.
const NOBODY: u32 = 65_534;

/// Makes a module with two tests of a function that takes a [`Dialect`].
#[macro_export]
macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use lookcam_hub::database::Dialect;

            #[test]
            fn sqlite() {
                super::$test(Dialect::Sqlite);
            }

            #[test]
            fn postgresql() {
                super::$test(Dialect::PostgreSql);
            }
        }
    )*};
}

pub struct Database {
    pub address: String,
    pub server: Option<PostgreSql>,
}

impl Database {
    pub fn new(desk: &Desk, dialect: Dialect) -> Self {
        match dialect {
            Dialect::Sqlite => Self { address: desk.path("hub.sqlite").display().to_string(), server: None },
            Dialect::PostgreSql => {
                let mut server = PostgreSql::new();
                server.start();
                Self { address: server.url(), server: Some(server) }
            }
        }
    }

    /// Makes no tables.
    pub fn connect(&self) -> Connection {
        Connection::open(&self.address.parse().unwrap()).unwrap()
    }

    pub fn open(&self) -> Connection {
        lookcam_hub::store::open(&self.address.parse().unwrap()).unwrap()
    }

    /// The value of an expression, such as `count(*) FROM records`.
    #[track_caller]
    pub fn number(&self, select: &str) -> u64 {
        number(&mut self.open(), select)
    }

    #[allow(dead_code, reason = "the benchmark uses it")]
    pub fn bytes(&self) -> u64 {
        let is_file = self.server.is_none();
        self.number(if is_file {
            "page_count * page_size FROM pragma_page_count, pragma_page_size"
        } else {
            "pg_database_size('postgres')"
        })
    }

    #[track_caller]
    pub fn await_records(&self, count: usize) {
        let mut db = self.open();
        wait_until(&format!("{count} records are stored"), || {
            number(&mut db, "count(*) FROM records") >= count as u64
        });
    }
}

#[track_caller]
pub fn number(db: &mut Connection, select: &str) -> u64 {
    db.query(&format!("SELECT CAST((SELECT {select}) AS BIGINT)"), &[], |row| row.get(0)).unwrap()[0]
}

pub struct PostgreSql {
    pub process: Option<Process>,
    folder: TempDir,
    pub port: u16,
}

impl PostgreSql {
    /// It has yet to be started. Its one user is `hub`, who needs no password.
    pub fn new() -> Self {
        let server = Self { process: None, folder: tempfile::tempdir().unwrap(), port: unused_port() };
        chown(&server.folder, user(), None).unwrap();
        Process::spawn(
            server.command("initdb", "--no-sync --auth trust --username hub --encoding UTF8 --no-locale"),
        )
        .succeeds();
        server
    }

    pub fn url(&self) -> String {
        format!("postgres://hub@127.0.0.1:{}/postgres", self.port)
    }

    /// Writes a file of the server's own.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.folder.path().join(name);
        fs::write(&path, contents).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        chown(&path, user(), None).unwrap();
    }

    pub fn start(&mut self) {
        let line = format!("-p {} -h 127.0.0.1 --unix-socket-directories=", self.port);
        self.process
            .insert(Process::spawn(self.command("postgres", &line)))
            .await_log("ready to accept connections");
    }

    /// SIGINT is its orderly stop. SIGQUIT is a crash, from which it recovers at the next start.
    pub fn stop(&mut self, signal: Signal) {
        if let Some(mut process) = self.process.take() {
            process.signal(signal);
            process.wait();
        }
    }

    fn command(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(find(program));
        command.arg("-D").arg(self.folder.path()).args(line.split(' ')).current_dir("/");
        if let Some(user) = user() {
            command.uid(user).gid(user);
        }
        command
    }
}

impl Drop for PostgreSql {
    fn drop(&mut self) {
        // SIGKILL would leave its children and its shared memory behind.
        self.stop(Signal::QUIT);
    }
}

fn user() -> Option<u32> {
    geteuid().is_root().then_some(NOBODY)
}

/// Debian keeps the server's programs off the path.
fn find(program: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
    let paths = versions.map(|version| version.unwrap().path().join("bin").join(program));
    paths.filter(|path| Path::exists(path)).max().unwrap_or(program.into())
}
