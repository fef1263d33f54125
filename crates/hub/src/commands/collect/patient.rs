//! A connection that waits out a database that is down, full or busy.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::commands::Shutdown;
use crate::database::{Address, Connection, is_outage};
use crate::store;

const FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(5);

pub struct Patient<'a> {
    address: Address,
    connection: Option<Connection>,
    shutdown: &'a Shutdown,
}

impl<'a> Patient<'a> {
    /// A refusal at the start is a mistake on the command line. With `waits`, an outage is none.
    pub fn open(address: Address, shutdown: &'a Shutdown, waits: bool) -> Result<Self> {
        let connection = match store::open(&address) {
            Err(error) if waits && is_outage(&error) => None,
            outcome => Some(outcome?),
        };
        Ok(Self { address, connection, shutdown })
    }

    /// Does `work` again and again until it succeeds, or until the program is told to stop.
    pub fn insist<T>(&mut self, mut work: impl FnMut(&mut Connection) -> Result<T>) -> Option<T> {
        let (mut wait, mut last_cause) = (FIRST_WAIT, None);
        loop {
            let cause = match self.attempt(&mut work) {
                Ok(result) => {
                    last_cause.inspect(|_| log::info!("the database is back: taking records again"));
                    return Some(result);
                }
                Err(error) => format!("{error:#}"),
            };
            if last_cause.as_ref() != Some(&cause) {
                log::warn!("{cause}; taking no records until it works again");
                last_cause = Some(cause);
            }
            if !self.shutdown.sleep(wait) {
                return None;
            }
            wait = LONGEST_WAIT.min(2 * wait);
        }
    }

    /// A connection on which anything failed is not used again.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Connection) -> Result<T>) -> Result<T> {
        let mut connection =
            self.connection.take().map_or_else(|| store::open_existing(&self.address), Ok)?;
        let result = work(&mut connection)
            .with_context(|| format!("cannot write to the database {}", self.address))?;
        self.connection = Some(connection);
        Ok(result)
    }
}
