//! Copies a whole database into another of either kind: to back it up, to restore it or to move it.

use anyhow::{Result, ensure};

use super::schema::{self, Table};
use super::{cameras, settings};
use crate::database::Connection;

/// This bounds the memory.
const ROWS_AT_ONCE: usize = 5000;

/// `to` gets `from` as it was at one moment, or stays as it is. Both may be in use. Returns how many records it has.
pub fn copy(from: &mut Connection, to: &mut Connection, replaces: bool) -> Result<u64> {
    let (tables, mut records) = (schema::tables()?, 0);
    from.read(|from| {
        let has_figures = !is_empty(from)?;
        to.write(|to| {
            if !is_empty(to)? {
                ensure!(
                    replaces,
                    "it holds records or sites already: add --replace to put the copy in their place"
                );
                ensure!(has_figures, "the copy would be empty, and would wipe what is there");
            }
            for table in &tables {
                let rows = copy_table(from, to, table)?;
                records += if table.name == "records" { rows } else { 0 };
            }
            Ok(records)
        })
    })
}

/// Whether it has neither records nor sites.
pub fn is_empty(db: &mut Connection) -> Result<bool> {
    Ok(cameras::all(db)?.is_empty() && settings::get(db, settings::SITES)?.is_none())
}

fn copy_table(from: &mut Connection, to: &mut Connection, Table { name, columns }: &Table) -> Result<u64> {
    let names = Vec::from_iter(columns.iter().map(|(name, _)| &**name)).join(", ");
    let (mut rows, mut count) = (Vec::new(), 0);
    to.execute(&format!("DELETE FROM {name}"), &[])?;
    from.for_each(&format!("SELECT {names} FROM {name}"), &[], |row| {
        rows.push(
            columns
                .iter()
                .enumerate()
                .map(|(index, (_, null))| row.value(index, null))
                .collect::<Result<_>>()?,
        );
        count += 1;
        if rows.len() < ROWS_AT_ONCE { Ok(()) } else { to.insert(name, &names, &std::mem::take(&mut rows)) }
    })?;
    to.insert(name, &names, &rows).map(|()| count)
}
