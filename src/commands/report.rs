//! `lookcam report`: one self-contained HTML page from any number of records.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use lookcam_reader::report::{self, Filter, Sites};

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
    /// A file that puts cameras at sites, each with its time zone and opening hours.
    #[arg(long = "sites", value_name = "FILE")]
    sites_file: Option<PathBuf>,
    #[command(flatten)]
    filter: Filter,
}

pub fn command(args: &Args) -> Result<()> {
    let sites = args.sites_file.as_deref().map(Sites::read).transpose()?.unwrap_or_default();
    let sites = Sites::parse(&sites, args.timezone.as_deref())?;
    let inputs: Vec<_> = args.inputs.iter().chain(&args.sites_file).map(PathBuf::as_path).collect();
    files::check_distinct(&inputs, &[&args.out])?;
    let report = report::build(&args.inputs, &args.title, &sites, &args.filter)?;
    let mut out = files::create(&args.out)?;
    let written = out.write_all(report.html.as_bytes()).and_then(|()| out.flush());
    written.with_context(|| format!("cannot write {}", args.out.display()))?;
    log::info!("wrote {} from {} records", args.out.display(), report.records);
    Ok(())
}
