//! SQLite: one file, with no set-up.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};
use std::{fmt, io};

use anyhow::{Result, bail, ensure};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags, Statement};

use super::value::{Field, Fields};
use super::{Access, Driver, EachRow, Row, Value};

const LOCK_WAIT: Duration = Duration::from_secs(10);
/// Pages are read while records are written, a commit survives a power cut, and what is deleted is erased.
/// Each statement keeps the pages that it changes: in a file, that would cost a large batch several writes a row.
const SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;
    PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 64000000;
    PRAGMA temp_store = MEMORY";
/// A writer whose commit changes fewer rows is not behind, and has the time to empty the journal.
const FEW_ROWS: u64 = 1000;

pub struct Sqlite {
    connection: Connection,
    /// `None` for one in memory.
    file: Option<Watched>,
    /// How many rows had been changed when the writing transaction began.
    writing_since: Option<u64>,
}

/// The file as this connection last knew it. SQLite goes on writing to one that has been deleted or replaced.
struct Watched {
    path: PathBuf,
    inode: Option<u64>,
    journal_inode: Option<u64>,
    modified: Option<SystemTime>,
}

#[derive(Debug)]
pub struct Replaced;

impl fmt::Display for Replaced {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("its file has been moved, deleted or replaced")
    }
}

/// Makes a file that only its owner can read, if there is none. Its journal gets the same mode.
pub fn create(path: &Path) -> io::Result<()> {
    match File::options().write(true).create_new(true).mode(0o600).open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

impl Sqlite {
    pub fn open(path: &Path) -> Result<Self> {
        let (path, inode) = (fs::canonicalize(path)?, inode(path));
        let connection =
            Connection::open_with_flags(&path, OpenFlags::default() - OpenFlags::SQLITE_OPEN_CREATE)?;
        connection.busy_timeout(LOCK_WAIT)?;
        connection.set_prepared_statement_cache_capacity(48);
        // SQLite does not wait by itself when two programs turn a new file to WAL at once.
        let started = Instant::now();
        while let Err(error) = connection.execute_batch(SETTINGS) {
            if error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy) || started.elapsed() > LOCK_WAIT {
                return Err(error.into());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        keep_private(&path);
        let file = Watched { inode, journal_inode: None, modified: modified(&path), path };
        Ok(Self { connection, file: Some(file), writing_since: None })
    }

    pub fn in_memory() -> Result<Self> {
        Ok(Self { connection: Connection::open_in_memory()?, file: None, writing_since: None })
    }

    fn check_in_place(&self) -> Result<()> {
        let Some(Watched { path, inode: known, journal_inode, .. }) = &self.file else { return Ok(()) };
        let has_journal = journal_inode.is_some() && *journal_inode == inode(&beside(path, "-wal"));
        if inode(path) == *known {
            ensure!(has_journal || journal_inode.is_none(), Replaced);
            return Ok(());
        }
        // The old file's journal would be taken for the new one's. Beside a file that is only gone, it may be needed yet.
        if has_journal
            && (inode(path).is_some() || fs::metadata(beside(path, "-wal")).is_ok_and(|it| it.len() == 0))
        {
            ["-wal", "-shm"].into_iter().for_each(|ending| _ = fs::remove_file(beside(path, ending)));
        }
        bail!(Replaced)
    }

    /// With an empty journal the file is the whole database, so that it can be copied or replaced like any other.
    fn empty_journal(&self) -> Result<()> {
        // A reader that is in the way is not waited for.
        self.connection.busy_timeout(Duration::ZERO)?;
        _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        Ok(self.connection.busy_timeout(LOCK_WAIT)?)
    }
}

/// The file holds each person's records. One that is open to its group alone was shared on purpose.
fn keep_private(path: &Path) {
    for path in ["", "-wal", "-shm"].map(|ending| beside(path, ending)) {
        if let Some(mode) = fs::metadata(&path).ok().map(|file| file.mode()).filter(|mode| mode & 0o006 != 0)
        {
            // Only its owner can, and the owner's own hub will.
            _ = fs::set_permissions(&path, Permissions::from_mode(mode & 0o700));
        }
    }
}

fn beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn inode(path: &Path) -> Option<u64> {
    fs::metadata(path).ok().map(|file| file.ino())
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|file| file.modified()).ok()
}

pub fn is_outage(error: &rusqlite::Error) -> bool {
    use ErrorCode::{DatabaseBusy, DatabaseLocked, DiskFull, SystemIoFailure};
    matches!(error.sqlite_error_code(), Some(DatabaseBusy | DatabaseLocked | DiskFull | SystemIoFailure))
}

impl Driver for Sqlite {
    fn begin(&mut self, access: Access) -> Result<()> {
        self.check_in_place()?;
        // Another program has written to it, or copied another file over it, which SQLite would not notice.
        if let Some(path) =
            self.file.as_ref().filter(|it| it.modified != modified(&it.path)).map(|it| it.path.clone())
        {
            *self = Self::in_memory()?;
            *self = Self::open(&path)?;
        }
        self.script(if access == Access::Write { "BEGIN IMMEDIATE" } else { "BEGIN" })?;
        self.writing_since = (access == Access::Write).then(|| self.connection.total_changes());
        if let Some(file) = &mut self.file {
            file.journal_inode = file.journal_inode.or_else(|| inode(&beside(&file.path, "-wal")));
        }
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        self.check_in_place()?;
        self.script("COMMIT")?;
        let Some(since) = self.writing_since else { return Ok(()) };
        self.check_in_place()?;
        if self.connection.total_changes() - since < FEW_ROWS {
            self.empty_journal()?;
        }
        self.file.iter_mut().for_each(|file| file.modified = modified(&file.path));
        Ok(())
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.connection.execute_batch(sql)?)
    }

    fn run(&mut self, sql: &str, parameters: &[Value], each: EachRow<'_>) -> Result<u64> {
        step(&mut *self.connection.prepare_cached(&sql.replace('$', "?"))?, parameters, each)?;
        Ok(self.connection.changes())
    }

    /// There is no trip to save, so the rows go one by one.
    fn run_given(&mut self, sql: &str, columns: &str, rows: &[Vec<Value>], each: EachRow<'_>) -> Result<()> {
        let parameters = vec!["?"; rows[0].len()].join(", ");
        let mut statement = self
            .connection
            .prepare_cached(&format!("WITH given ({columns}) AS (SELECT {parameters}) {sql}"))?;
        rows.iter().try_for_each(|row| step(&mut statement, row, each))
    }
}

fn step(statement: &mut Statement<'_>, parameters: &[Value], each: EachRow<'_>) -> Result<()> {
    for (value, place) in parameters.iter().zip(1_usize..) {
        match value {
            Value::Integer(number) => statement.raw_bind_parameter(place, number),
            Value::Text(text) => statement.raw_bind_parameter(place, text),
            Value::Bytes(bytes) => statement.raw_bind_parameter(place, bytes),
        }?;
    }
    let mut rows = statement.raw_query();
    while let Some(row) = rows.next()? {
        each(&Row(row))?;
    }
    Ok(())
}

impl Fields for rusqlite::Row<'_> {
    fn field(&self, index: usize) -> Result<Field<'_>> {
        Ok(match self.get_ref(index)? {
            ValueRef::Null => Field::Null,
            ValueRef::Integer(number) => Field::Integer(number),
            ValueRef::Text(text) => Field::Text(str::from_utf8(text)?),
            ValueRef::Blob(bytes) => Field::Bytes(bytes),
            ValueRef::Real(number) => bail!("the database holds {number} where a whole number belongs"),
        })
    }
}
