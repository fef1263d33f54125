//! PostgreSQL: one server for several collectors.

use std::error::Error as _;
use std::io;

use anyhow::{Context, Result};
use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{ToSql, Type};

use super::value::{Field, Fields};
use super::{Access, Driver, EachRow, Row, Value};

/// Readers want rows in the order of a key, and a sort of them all would go to disk.
const BEGIN_READ: &str =
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL jit = off; SET LOCAL enable_sort = off";
/// A commit must be on disk before it is acknowledged, and a writer that hangs must not keep the turn.
/// Writers only look rows up by key, which the planner doubts while a new table has no statistics.
/// The lock's number is "lookcam" in ASCII.
const BEGIN_WRITE: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off';
    SET LOCAL idle_in_transaction_session_timeout = '60s'; SET LOCAL lock_timeout = '30s'; SET LOCAL jit = off;
    SET LOCAL enable_seqscan = off; SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off;
    SELECT pg_advisory_xact_lock(30521821818478957)";

pub fn is_outage(error: &postgres::Error) -> bool {
    // A lost connection, too few resources, a lock that was not had, a restart, and a fault of the disk.
    let is_passing =
        |code: &str| ["08", "53", "55P03", "57", "58"].iter().any(|class| code.starts_with(class));
    // A refused certificate comes as invalid data.
    let is_network = |cause: &io::Error| cause.kind() != io::ErrorKind::InvalidData;
    error.is_closed()
        || error.code().is_some_and(|code| is_passing(code.code()))
        || error.source().and_then(|cause| cause.downcast_ref()).is_some_and(is_network)
}

type Parameter<'a> = (Box<dyn ToSql + Sync + 'a>, Type);

impl Driver for Client {
    fn begin(&mut self, access: Access) -> Result<()> {
        self.script(if access == Access::Write { BEGIN_WRITE } else { BEGIN_READ })
    }

    fn commit(&mut self) -> Result<()> {
        self.script("COMMIT")
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.batch_execute(sql)?)
    }

    fn run(&mut self, sql: &str, parameters: &[Value], each: EachRow<'_>) -> Result<u64> {
        let parameters = parameters.iter().map(|value| -> Parameter<'_> {
            match value {
                Value::Integer(number) => (Box::new(number), Type::INT8),
                Value::Text(text) => (Box::new(text), Type::TEXT),
                Value::Bytes(bytes) => (Box::new(bytes), Type::BYTEA),
            }
        });
        stream(self, sql, &parameters.collect::<Vec<_>>(), each)
    }

    /// Each column goes as one array.
    fn run_given(&mut self, sql: &str, columns: &str, rows: &[Vec<Value>], each: EachRow<'_>) -> Result<()> {
        macro_rules! array {
            ($variant:ident, $index:expr) => {
                Box::new(Vec::from_iter(rows.iter().map(|row| match &row[$index] {
                    Value::$variant(value) => value,
                    _ => unreachable!("the rows of a statement are all made by the same expression"),
                })))
            };
        }
        let arrays = rows[0].iter().enumerate().map(|(index, first)| -> Parameter<'_> {
            match first {
                Value::Integer(_) => (array!(Integer, index), Type::INT8_ARRAY),
                Value::Text(_) => (array!(Text, index), Type::TEXT_ARRAY),
                Value::Bytes(_) => (array!(Bytes, index), Type::BYTEA_ARRAY),
            }
        });
        let places: Vec<_> = (1..=rows[0].len()).map(|place| format!("${place}")).collect();
        let sql = format!("WITH given ({columns}) AS (SELECT * FROM unnest({})) {sql}", places.join(", "));
        stream(self, &sql, &arrays.collect::<Vec<_>>(), each).map(drop)
    }
}

/// Rows are taken as they come, so that no result is held whole.
fn stream(client: &mut Client, sql: &str, parameters: &[Parameter<'_>], each: EachRow<'_>) -> Result<u64> {
    let mut rows =
        client.query_typed_raw(sql, parameters.iter().map(|(value, kind)| (&**value, kind.clone())))?;
    while let Some(row) = rows.next()? {
        each(&Row(&row))?;
    }
    Ok(rows.rows_affected().unwrap_or(0))
}

impl Fields for postgres::Row {
    fn field(&self, index: usize) -> Result<Field<'_>> {
        let field = match *self.columns().get(index).context("a query has too few columns")?.type_() {
            Type::INT8 => self.try_get::<_, Option<_>>(index)?.map(Field::Integer),
            Type::BYTEA => self.try_get::<_, Option<_>>(index)?.map(Field::Bytes),
            _ => self.try_get::<_, Option<_>>(index)?.map(Field::Text),
        };
        Ok(field.unwrap_or(Field::Null))
    }
}
