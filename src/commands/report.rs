//! `lookcam report`: one self-contained HTML page from any number of records.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use jiff::tz::TimeZone;

use crate::device::files;

#[derive(clap::Args)]
pub struct Args {
    /// Files of frames or JSON Lines, in any order, or `-`. Repeats count once.
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// The page to write, or `-`.
    #[arg(long, value_name = "FILE", default_value = "lookcam-report.html")]
    out: PathBuf,
    /// The zone that hours and days are in, such as Europe/London [default: this machine's].
    #[arg(long, value_name = "ZONE")]
    timezone: Option<String>,
    /// The heading of the page.
    #[arg(long, default_value = "Audience report")]
    title: String,
}

pub fn command(args: &Args) -> Result<()> {
    let zone = match &args.timezone {
        Some(name) => TimeZone::get(name).with_context(|| format!("unknown time zone {name:?}"))?,
        None => TimeZone::try_system().unwrap_or(TimeZone::UTC),
    };
    files::check_distinct(&args.inputs.iter().map(PathBuf::as_path).collect::<Vec<_>>(), &[&args.out])?;
    let report = lookcam_reader::report::build(&args.inputs, &args.title, zone)?;
    let mut out = files::create(&args.out)?;
    let written = out.write_all(report.html.as_bytes()).and_then(|()| out.flush());
    written.with_context(|| format!("cannot write {}", args.out.display()))?;
    log::info!("wrote {} from {} records", args.out.display(), report.records);
    Ok(())
}
