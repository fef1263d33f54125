//! One schema for both databases, as a list of migrations. Add to the list, and never change what is in it.
//!
//! Where the two differ, a migration has a word in braces, which [`spell`] puts in each one's terms.

use anyhow::{Context, Result, ensure};

use super::{catch_up, upgrade};
use crate::database::{Connection, Dialect, Value};
use crate::values;

pub const MIGRATIONS: [&str; 6] = [
    include_str!("migrations/1-records.sql"),
    include_str!("migrations/2-alerts.sql"),
    include_str!("migrations/3-views.sql"),
    include_str!("migrations/4-places.sql"),
    include_str!("migrations/5-plays.sql"),
    include_str!("migrations/6-notices.sql"),
];

/// Applies those that the database lacks, all or none. One that is up to date is only read.
pub fn migrate(db: &mut Connection, migrations: &[&str]) -> Result<()> {
    if version(db, migrations.len())? == migrations.len() {
        return Ok(());
    }
    db.write(|db| {
        db.script("CREATE TABLE IF NOT EXISTS hub_migrations (version BIGINT PRIMARY KEY, applied_ms BIGINT NOT NULL)")?;
        // Another hub may have had its turn first.
        let old = version(db, migrations.len())?;
        for (migration, number) in migrations.iter().zip(1_i64..).skip(old) {
            let sql = expand(migration, db.dialect);
            db.script(&sql).with_context(|| format!("cannot bring its tables to version {number}"))?;
            db.execute("INSERT INTO hub_migrations VALUES ($1, $2)", &values![number, crate::now_ms()])?;
        }
        // These count with today's code, and so need today's tables. The second may take back what the first adds.
        if old <= 4 && migrations.len() > 4 {
            catch_up::run(db).context("cannot count its plays")?;
        }
        if old <= 3 && migrations.len() > 3 {
            upgrade::from_version_3(db).context("cannot bring its figures up to date")?;
        }
        Ok(())
    })
}

pub struct Table {
    pub name: String,
    /// Each with a NULL of its type.
    pub columns: Vec<(String, Value)>,
}

/// The hub's own, but for the list of migrations. A real database may hold other people's too.
pub fn tables() -> Result<Vec<Table>> {
    let mut db = Connection::in_memory()?;
    migrate(&mut db, &MIGRATIONS)?;
    let sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'hub_migrations'";
    let names = db.query(sql, &[], |row| row.get::<String>(0))?;
    let table = |name: String| {
        let columns = db.query("SELECT name, type FROM pragma_table_info($1)", &values![&*name], |row| {
            let null = match row.get(1)? {
                "TEXT" => Value::Text(None),
                "BLOB" => Value::Bytes(None),
                _ => Value::Integer(None),
            };
            Ok((row.get(0)?, null))
        })?;
        Ok(Table { name, columns })
    };
    names.into_iter().map(table).collect()
}

fn version(db: &mut Connection, known: usize) -> Result<usize> {
    let find = match db.dialect {
        Dialect::Sqlite => "SELECT 1 FROM sqlite_master WHERE name = 'hub_migrations'",
        Dialect::PostgreSql => "SELECT 1 WHERE to_regclass('hub_migrations') IS NOT NULL",
    };
    if db.query(find, &[], |_| Ok(()))?.is_empty() {
        return Ok(0);
    }
    let version =
        db.query("SELECT version FROM hub_migrations", &[], |row| row.get::<u32>(0))?.into_iter().max();
    let version = version.unwrap_or(0) as usize;
    ensure!(version <= known, "its tables are of version {version}, which needs a newer lookcam-hub");
    Ok(version)
}

fn expand(migration: &str, dialect: Dialect) -> String {
    let pieces = migration.split(['{', '}']).enumerate();
    pieces
        .map(|(index, piece)| if index % 2 == 0 { piece.to_owned() } else { spell(piece, dialect) })
        .collect()
}

/// `time` makes a timestamp of milliseconds. `text`, `number` and `flag` make a column of a record's field.
fn spell(words: &str, dialect: Dialect) -> String {
    let (word, of) = words.split_once(' ').unwrap_or((words, ""));
    let field = format!("CAST(fields AS json) ->> '{of}'");
    match (word, dialect) {
        ("bytes", Dialect::Sqlite) => "BLOB".into(),
        ("bytes", Dialect::PostgreSql) => "BYTEA".into(),
        ("clustered", Dialect::Sqlite) => "WITHOUT ROWID".into(),
        ("uncompressed", Dialect::PostgreSql) => "WITH (toast_tuple_target = 8160)".into(),
        ("clustered" | "uncompressed", _) => String::new(),
        // PostgreSQL then keeps the view's grants, and other people's views of it.
        ("replace", Dialect::Sqlite) => format!("DROP VIEW {of}; CREATE VIEW {of}"),
        ("replace", Dialect::PostgreSql) => format!("CREATE OR REPLACE VIEW {of}"),
        ("now", Dialect::Sqlite) => "CAST((julianday('now') - 2440587.5) * 86400000 AS INTEGER)".into(),
        ("now", Dialect::PostgreSql) => "CAST(extract(epoch FROM now()) * 1000 AS BIGINT)".into(),
        ("time", Dialect::Sqlite) => format!("strftime('%Y-%m-%dT%H:%M:%fZ', {of} / 1000.0, 'unixepoch')"),
        ("time", Dialect::PostgreSql) => format!("to_timestamp({of} / 1000.0)"),
        ("text" | "number" | "flag", Dialect::Sqlite) => format!("json_extract(fields, '$.{of}') AS {of}"),
        ("text", Dialect::PostgreSql) => format!("{field} AS {of}"),
        ("number", Dialect::PostgreSql) => format!("CAST({field} AS NUMERIC) AS {of}"),
        ("flag", Dialect::PostgreSql) => format!("CAST({field} AS BOOLEAN) AS {of}"),
        _ => panic!("a migration has the unknown word {word}"),
    }
}
