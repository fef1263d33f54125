//! `lookcam-hub demo`: a simulated fleet with two weeks behind it, which goes on counting.

use std::time::Duration;

use anyhow::{Result, ensure};

use super::Shutdown;
use super::serve::Serving;
use crate::database::Address;
use crate::simulation::{self, DemoFleet};
use crate::store::{copy, sites};
use crate::{now_ms, store};

const ADVANCE_EVERY: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// Fill this database, which must be empty, and keep it [default: a temporary one].
    #[arg(long, value_name = "DB")]
    db: Option<String>,
    #[command(flatten)]
    serving: Serving,
}

pub fn command(args: &Args) -> Result<()> {
    let (ready, shutdown, folder) = (args.serving.prepare()?, Shutdown::on_signals()?, tempfile::tempdir()?);
    let address =
        args.db.as_deref().map_or(Ok(Address::Sqlite(folder.path().join("demo.sqlite"))), str::parse)?;
    let mut db = store::open(&address)?;
    ensure!(
        copy::is_empty(&mut db)?,
        "{address} is in use already, and made-up records must not mix with real ones"
    );
    log::info!("simulating two weeks of a small fleet");
    sites::load(&mut db, &DemoFleet::sites_file(), sites::Options::default(), now_ms())?;
    let (mut fleet, mut ready) = (DemoFleet::new(now_ms()), Some(ready));
    loop {
        for records in fleet.advance(now_ms()).filter(|records| !records.is_empty()) {
            simulation::load(&mut db, &records)?;
        }
        if let Some(ready) = ready.take() {
            ready.start(address.clone())?;
            log::info!("open that address in a browser, and press Ctrl-C here to stop");
        }
        if !shutdown.sleep(ADVANCE_EVERY) {
            return Ok(());
        }
    }
}
