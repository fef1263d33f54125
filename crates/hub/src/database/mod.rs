//! SQLite and PostgreSQL behind one connection, so that each query is written once.
//!
//! Parameters are `$1`, `$2` and so on. Every number is a `BIGINT`.

mod address;
mod postgresql;
mod server;
mod sqlite;
pub mod tls;
mod value;

use anyhow::Result;

pub use address::Address;
use sqlite::Sqlite;
pub use value::{Row, Value, storable};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    Sqlite,
    PostgreSql,
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Read,
    Write,
}

type EachRow<'a> = &'a mut dyn FnMut(&Row<'_>) -> Result<()>;

trait Driver: Send {
    fn begin(&mut self, access: Access) -> Result<()>;
    fn commit(&mut self) -> Result<()>;
    fn script(&mut self, sql: &str) -> Result<()>;
    /// Returns how many rows it changed.
    fn run(&mut self, sql: &str, parameters: &[Value], each: EachRow<'_>) -> Result<u64>;
    /// There is at least one row.
    fn run_given(&mut self, sql: &str, columns: &str, rows: &[Vec<Value>], each: EachRow<'_>) -> Result<()>;
}

pub struct Connection {
    driver: Box<dyn Driver>,
    pub dialect: Dialect,
}

impl Connection {
    /// Makes an SQLite file that does not exist.
    pub fn open(address: &Address) -> Result<Self> {
        if let Address::Sqlite(path) = address {
            sqlite::create(path)?;
        }
        Self::open_existing(address)
    }

    pub fn open_existing(address: &Address) -> Result<Self> {
        Ok(match address {
            Address::Sqlite(path) => Self { driver: Box::new(Sqlite::open(path)?), dialect: Dialect::Sqlite },
            Address::PostgreSql(server) => {
                Self { driver: Box::new(server.connect()?), dialect: Dialect::PostgreSql }
            }
        })
    }

    /// An empty SQLite database that ends with its connection.
    pub fn in_memory() -> Result<Self> {
        Ok(Self { driver: Box::new(Sqlite::in_memory()?), dialect: Dialect::Sqlite })
    }

    /// `work` sees the database as it was at one moment.
    pub fn read<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.transaction(Access::Read, work)
    }

    /// All of `work` is on disk when this succeeds, and otherwise all or none of it. Writers take turns.
    pub fn write<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.transaction(Access::Write, work)
    }

    fn transaction<T>(&mut self, access: Access, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outcome = self.driver.begin(access).and_then(|()| work(self));
        let outcome = outcome.and_then(|result| self.driver.commit().map(|()| result));
        // This fails only where the database has ended the transaction itself.
        outcome.inspect_err(|_| _ = self.script("ROLLBACK"))
    }

    /// Runs several statements that have no parameters.
    pub fn script(&mut self, sql: &str) -> Result<()> {
        self.driver.script(sql)
    }

    /// Returns how many rows it changed.
    pub fn execute(&mut self, sql: &str, parameters: &[Value]) -> Result<u64> {
        self.driver.run(sql, parameters, &mut |_| Ok(()))
    }

    pub fn for_each(
        &mut self,
        sql: &str,
        parameters: &[Value],
        mut each: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        self.driver.run(sql, parameters, &mut each).map(drop)
    }

    pub fn query<T>(
        &mut self,
        sql: &str,
        parameters: &[Value],
        read: impl Fn(&Row<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut results = Vec::new();
        self.for_each(sql, parameters, |row| read(row).map(|result| results.push(result)))?;
        Ok(results)
    }

    /// Runs a statement in which the table `given` has these columns and rows: many rows for one
    /// trip to a server. Its result must not depend on whether they are given together or one by one.
    pub fn given(
        &mut self,
        columns: &str,
        rows: &[Vec<Value>],
        sql: &str,
        mut each: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        if rows.is_empty() { Ok(()) } else { self.driver.run_given(sql, columns, rows, &mut each) }
    }

    pub fn insert(&mut self, table: &str, columns: &str, rows: &[Vec<Value>]) -> Result<()> {
        self.given(columns, rows, &format!("INSERT INTO {table} ({columns}) SELECT * FROM given"), |_| Ok(()))
    }

    /// Each row has the columns of `key`.
    pub fn delete(&mut self, table: &str, key: &str, rows: &[Vec<Value>]) -> Result<()> {
        self.given(key, rows, &format!("DELETE FROM {table} WHERE ({key}) IN (SELECT * FROM given)"), |_| {
            Ok(())
        })
    }

    /// Each row has the columns of `key` and then `others`, and no two have the same key.
    pub fn upsert(&mut self, table: &str, key: &str, others: &str, rows: &[Vec<Value>]) -> Result<()> {
        let columns = format!("{key}, {others}");
        let changes: Vec<_> =
            others.split(',').map(|column| format!("{column} = excluded.{}", column.trim())).collect();
        // Without a WHERE, SQLite would take the ON for that of a join.
        let sql = format!(
            "INSERT INTO {table} ({columns}) SELECT * FROM given WHERE true ON CONFLICT ({key}) DO UPDATE SET {}",
            changes.join(",")
        );
        self.given(&columns, rows, &sql, |_| Ok(()))
    }
}

/// Whether the database is down, busy or full. Anything else needs a setting to be changed.
pub fn is_outage(error: &anyhow::Error) -> bool {
    error.is::<sqlite::Replaced>()
        || error.downcast_ref().is_some_and(sqlite::is_outage)
        || error.downcast_ref().is_some_and(postgresql::is_outage)
}
