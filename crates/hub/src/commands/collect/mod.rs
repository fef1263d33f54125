//! `lookcam-hub collect`: each batch is committed, and only then acknowledged.

mod client_id;
mod patient;
mod resend;

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use lookcam_reader::Rejects;
use lookcam_reader::input::{Input, InputArgs, Received};

use super::{DatabaseArg, Shutdown};
use crate::now_ms;
use crate::store::intake::{self, Arrival, BatchSize};
use crate::store::retention::Retention;
use crate::store::{cameras, settings};
use patient::Patient;
use resend::Stored;

/// A commit costs a wait for the disk, and one write for each camera in it. This bounds the memory too.
const RECORDS_PER_COMMIT: usize = 20_000;
const PRUNE_EVERY: Duration = Duration::from_secs(600);
const LOG_EVERY: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[command(mut_arg("input", |input| input.required(true).default_value(None)))]
pub struct Args {
    #[command(flatten)]
    database: DatabaseArg,
    /// Stop once this many new records are stored.
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// At the end, exit with an error if the database lacks any record.
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    source: InputArgs,
    #[command(flatten)]
    retention: Retention,
}

#[derive(Default)]
struct Score {
    stored: u64,
    repeats: u64,
}

pub fn command(mut args: Args) -> Result<()> {
    let (address, is_live) = (args.database.address()?, args.source.is_endless());
    // Files and pipes end by themselves, and a signal must be able to interrupt reading them.
    let shutdown = if is_live { Shutdown::on_signals()? } else { Shutdown::default() };
    // First, so that a wrong input leaves no database behind. A broker is not called until a batch is asked for.
    let mut input = Input::open(&args.source)?.with_dates();
    // A file can be given again, so nobody need wait for a database that is down from the start.
    let mut db = Patient::open(address, &shutdown, !args.source.is_file())?;
    let mut _claim = None;
    if args.source.url().is_some() && args.source.broker.client_id.is_none() {
        let Some(identity) = db.insist(settings::identity) else { return Ok(()) };
        let (client_id, claim) = client_id::claim(&identity, &args.source);
        log::info!("the broker knows this collector as {client_id}");
        (args.source.broker.client_id, _claim) = (Some(client_id), claim);
        input = Input::open(&args.source)?.with_dates();
    }
    let mut score = Score::default();
    let outcome = collect(&args, &mut input, &mut db, &shutdown, &mut score);
    let Rejects { damaged, too_new, .. } = input.rejects();
    log::info!("stored {} new records; {} repeated, {damaged} damaged or noise", score.stored, score.repeats);
    if too_new > 0 {
        log::warn!("{too_new} records were not stored, because they need a newer lookcam-hub to be read");
    }
    outcome?;
    ensure!(
        is_live || score.stored + score.repeats > 0 || damaged + too_new == 0,
        "{} holds no records that can be read",
        args.source.input.display()
    );
    let cameras = if args.strict || !is_live {
        db.insist(cameras::all).unwrap_or_default()
    } else {
        Default::default()
    };
    let missing: u64 = cameras.values().map(|camera| camera.losses().missing).sum();
    ensure!(missing == 0 || !args.strict, "{missing} records are missing");
    if missing > 0 {
        log::warn!("{missing} records are missing");
    }
    Ok(())
}

fn collect(
    args: &Args,
    input: &mut Input,
    db: &mut Patient<'_>,
    shutdown: &Shutdown,
    score: &mut Score,
) -> Result<()> {
    let (is_live, is_file) = (args.source.is_endless(), args.source.is_file());
    let (mut prune_due, mut logged, mut has_more) = (Instant::now(), Instant::now(), Ok(true));
    while matches!(has_more, Ok(true))
        && !shutdown.is_requested()
        && args.count.is_none_or(|count| score.stored < count)
    {
        let mut batch = Vec::new();
        // What was read before a file's damage is stored all the same.
        has_more = gather(input, is_file, &mut batch);
        if !batch.is_empty() {
            let store = |db: &mut _| intake::store(db, &batch, Arrival { now_ms: now_ms(), is_live });
            let Some(stored) = db.insist(store) else { break };
            score.stored += stored;
            score.repeats += batch.len() as u64 - stored;
        }
        input.acknowledge();
        if is_live {
            db.insist(|db| input.request_missing(&mut Stored(db)));
        }
        // A little at a time, between the batches.
        if !args.retention.keeps_all() && Instant::now() >= prune_due && delete_some(args, db) == 0 {
            prune_due = Instant::now() + PRUNE_EVERY;
        }
        if is_file && logged.elapsed() >= LOG_EVERY {
            log::info!("stored {} new records so far", score.stored);
            logged = Instant::now();
        }
    }
    while !is_live && !args.retention.keeps_all() && delete_some(args, db) > 0 {}
    has_more.map(drop)
}

fn delete_some(args: &Args, db: &mut Patient<'_>) -> u64 {
    db.insist(|db| args.retention.delete_some(db, now_ms())).unwrap_or(0)
}

/// Returns whether there may be more. Only a file is sure to give its next records at once.
fn gather(input: &mut Input, is_file: bool, batch: &mut Vec<Received>) -> Result<bool> {
    let mut size = BatchSize::default();
    while let Some(more) = input.next_batch(RECORDS_PER_COMMIT)? {
        batch.extend(more);
        if !is_file || size.is_reached(batch) {
            return Ok(true);
        }
    }
    Ok(false)
}
