//! `lookcam-hub sites`, `prune`, `frames` and `copy`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use lookcam_reader::report::Sites;
use lookcam_record::DeviceId;

use super::DatabaseArg;
use crate::database::{Address, Connection};
use crate::store::cameras::Camera;
use crate::store::retention::Retention;
use crate::store::{cameras, records, settings};
use crate::{now_ms, store};

#[derive(clap::Args)]
pub struct SitesArgs {
    /// The sites file. It holds from now on, and for the past where it gives dates.
    file: Option<PathBuf>,
    /// Print a file with every move and its date, in place of the one that was loaded last.
    #[arg(long, conflicts_with = "file")]
    history: bool,
    #[command(flatten)]
    options: store::sites::Options,
    #[command(flatten)]
    database: DatabaseArg,
}

#[derive(clap::Args)]
pub struct FramesArgs {
    #[command(flatten)]
    database: DatabaseArg,
    /// Write those of replays and simulations, which a database with live cameras keeps apart.
    #[arg(long)]
    set_aside: bool,
    /// Write them even if old records have been deleted, so that these give less than the database's figures.
    #[arg(long)]
    partial: bool,
}

#[derive(clap::Args)]
pub struct CopyArgs {
    #[command(flatten)]
    database: DatabaseArg,
    /// The SQLite file or PostgreSQL database that gets the copy.
    #[arg(long, value_name = "DB")]
    to: String,
    /// Delete what that database holds, in the same step.
    #[arg(long)]
    replace: bool,
}

#[derive(clap::Args)]
pub struct PruneArgs {
    /// Delete only the records of the camera with this id.
    #[arg(long, value_name = "ID")]
    camera: Option<DeviceId>,
    #[command(flatten)]
    database: DatabaseArg,
    #[command(flatten)]
    retention: Retention,
}

pub fn sites(args: &SitesArgs) -> Result<()> {
    let Some(path) = &args.file else {
        let name = if args.history { settings::SITES_HISTORY } else { settings::SITES };
        let text = settings::get(&mut args.database.open_existing()?, name)?;
        return Ok(io::stdout().write_all(text.unwrap_or_default().as_bytes())?);
    };
    let (text, address) = (Sites::read(path)?, args.database.address()?);
    let mut db = match address.ensure_exists() {
        Ok(()) => store::open_existing(&address)?,
        // This is more likely the wrong folder than a new hub.
        Err(absent) if args.database.named().is_none() => return Err(absent),
        Err(_) if args.options.dry_run => Connection::in_memory()
            .and_then(|mut db| store::schema::migrate(&mut db, &store::schema::MIGRATIONS).map(|()| db))?,
        Err(_) => {
            Sites::parse(&text, None)?;
            log::warn!("there was no database {address}, so it is made now");
            store::open(&address)?
        }
    };
    let changes = store::sites::load(&mut db, &text, args.options, now_ms())?;
    let mut out = BufWriter::new(io::stdout());
    changes.iter().try_for_each(|change| writeln!(out, "{change}")).and_then(|()| out.flush())?;
    if args.options.dry_run {
        log::info!("nothing was loaded, and {} things would change", changes.len());
        return Ok(());
    }
    let sites = settings::sites(&mut db, None)?;
    let is_placed = |device, camera: &Camera| {
        sites.site_of(device).is_some() || sites.is_gone(device, camera.health_ms())
    };
    let unplaced =
        cameras::all(&mut db)?.iter().filter(|&(&device, camera)| !is_placed(device, camera)).count();
    log::info!(
        "changes: {}; cameras at a site: {}; cameras heard and at none: {unplaced}",
        changes.len(),
        sites.cameras().count()
    );
    Ok(())
}

pub fn copy(args: &CopyArgs) -> Result<()> {
    let (mut from, to) = (args.database.open_existing()?, args.to.parse::<Address>()?);
    let records = store::copy::copy(&mut from, &mut store::open(&to)?, args.replace);
    log::info!(
        "copied every figure and {} records to {to}",
        records.with_context(|| format!("cannot copy to {to}"))?
    );
    Ok(())
}

pub fn prune(args: &PruneArgs) -> Result<()> {
    ensure!(!args.retention.keeps_all(), "say what to keep, with --keep-visits DAYS or --keep-records DAYS");
    let (mut db, now_ms, mut deleted) = (args.database.open_existing()?, now_ms(), 0);
    if let Some(camera) = args.camera {
        ensure!(
            !cameras::load(&mut db, [camera].into_iter())?.is_empty(),
            "no camera {camera} has been heard"
        );
    }
    while let some @ 1.. = args.retention.delete_some_of(args.camera, &mut db, now_ms)? {
        deleted += some;
    }
    log::info!("deleted {deleted} records");
    Ok(())
}

pub fn frames(args: &FramesArgs) -> Result<()> {
    ensure!(!io::stdout().is_terminal(), "frames are binary: send them to a file, or to `lookcam decode`");
    let mut out = BufWriter::new(io::stdout());
    args.database.open_existing()?.read(|db| {
        // Before any frame is written, since a pipe hides the exit status from the program that reads them.
        ensure!(
            args.partial || args.set_aside || settings::get(db, settings::PRUNED)?.is_none(),
            "old records have been deleted, so those that are left would give less than the database's figures: \
             move it with `lookcam-hub copy`, or add --partial if the records that are left are all you want"
        );
        records::write_frames(db, args.set_aside, &mut out)
    })?;
    Ok(out.flush()?)
}
