//! Where a database is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Error, Result, bail, ensure};

use super::server::Server;

/// It prints without its password.
#[derive(Clone)]
pub enum Address {
    Sqlite(PathBuf),
    PostgreSql(Box<Server>),
}

impl Address {
    /// For commands that would otherwise answer a mistyped name with a new, empty database.
    pub fn ensure_exists(&self) -> Result<()> {
        if let Self::Sqlite(path) = self {
            ensure!(
                path.exists(),
                "there is no database {self}: name one with --db, or run `lookcam-hub collect` first"
            );
        }
        Ok(())
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
                Ok(Self::PostgreSql(Box::new(Server::parse(text, &variable)?)))
            }
            None if is_like_a_server(text) && !Path::new(text).exists() => bail!(
                "that looks like a server and not like a file: write it as postgres://USER@HOST/NAME, or put ./ before a file's name"
            ),
            // SQLite takes these for a database that is gone when the program ends.
            None if !["", ":memory:"].contains(&text) && !text.starts_with("file:") => {
                Ok(Self::Sqlite(text.into()))
            }
            _ => bail!("a database is the name of an SQLite file, or postgres://USER@HOST/NAME"),
        }
    }
}

/// Other programs take `host=... password=...`, `Host=...;` or `user:password@host`. As a file's name,
/// that would put the records in the wrong place and the password in view.
fn is_like_a_server(text: &str) -> bool {
    let first = text.split('/').next().unwrap_or_default();
    first.contains(['=', '@']) || (first.contains(':') && first.to_lowercase().contains("postgres"))
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(f),
            Self::PostgreSql(server) => server.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_password_is_printed_whether_or_not_the_address_is_sound() {
        let said = |text: &str| {
            text.parse::<Address>().map_or_else(|error| format!("{error:#}"), |it| it.to_string())
        };
        assert_eq!(
            said("postgres://ann:hush@db.example:5433/fleet?sslmode=require"),
            "postgres://db.example:5433/fleet"
        );
        assert_eq!(said("postgresql://db.example/fleet?password=hush"), "postgres://db.example/fleet");
        assert_eq!(said("backup-10:00.sqlite"), "backup-10:00.sqlite");
        for wrong in [
            "mysql://ann:hush@db/x",
            "postgres://ann:hush@db:port/x",
            "postgres://ann:a@hush@db/x",
            "postgres://ann:hush@db/x?sslmode=maybe",
            "host=db user=ann password=hush dbname=x",
            "Host=db;Password=hush",
            "ann:hush@db/x",
            "postgres:/ann:hush@db/x",
            ":memory:",
        ] {
            assert!(wrong.parse::<Address>().is_err() && !said(wrong).contains("hush"), "{}", said(wrong));
        }
    }
}
