//! `lookcam-hub login`: the clients' logins. A change holds from the next request on.

use std::path::PathBuf;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use lookcam_files::read_password;
use lookcam_reader::report::Filter;

use super::DatabaseArg;
use crate::store::figures::{Fleet, unknown_names};
use crate::store::limit::Limit;
use crate::store::logins::{self, Login};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Add a login, or replace the one of that name
    Add {
        /// The user name.
        name: String,
        #[command(flatten)]
        limit: Limit,
        /// Read the password from this file [default: make one up, and print it].
        #[arg(long, value_name = "FILE")]
        password_file: Option<PathBuf>,
        #[command(flatten)]
        database: DatabaseArg,
    },
    /// Remove a login
    Remove {
        /// The user name.
        name: String,
        #[command(flatten)]
        database: DatabaseArg,
    },
    /// Print each login with its limit
    List(DatabaseArg),
}

pub fn command(action: Action) -> Result<()> {
    match action {
        Action::Add { name, limit, password_file, database } => {
            let made_up = BASE64_URL_SAFE_NO_PAD.encode(logins::random()?);
            let password = password_file.as_deref().map_or(Ok(made_up), read_password)?;
            logins::check(&name, &password)?;
            let (mut db, mut filter) = (database.open_existing()?, Filter::default());
            limit.confine(&mut filter);
            filter.check(&Fleet::load(&mut db, None)?.sites, &[])?;
            // A campaign may not have begun.
            unknown_names(&mut db, &filter)?
                .iter()
                .for_each(|(_, doubt)| log::warn!("{doubt}: check its spelling"));
            let login = Login::new(&password, limit)?;
            logins::update(&mut db, |logins| {
                logins.insert(name, login).inspect(|_| log::info!("it replaces the login of that name"));
                Ok(())
            })?;
            if password_file.is_none() {
                println!("{password}");
            }
        }
        Action::Remove { name, database } => logins::update(&mut database.open_existing()?, |logins| {
            logins.remove(&name).map(drop).with_context(|| format!("there is no login named {name:?}"))
        })?,
        Action::List(database) => {
            let list = |names: &[String]| if names.is_empty() { "all".into() } else { format!("{names:?}") };
            for (name, Login { limit, .. }) in logins::all(&mut database.open_existing()?)? {
                println!("{name}: sites {}, creatives {}", list(&limit.sites), list(&limit.creatives));
            }
        }
    }
    Ok(())
}
