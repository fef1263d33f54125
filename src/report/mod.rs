//! `lookcam report`: one self-contained HTML page from any number of records.
//!
//! The records are read twice and never held. Memory grows with the number of boots, hours and
//! names, each of which has a limit.

mod chart;
mod page;
mod survey;
mod tally;
#[cfg(test)]
mod tests;
mod timeline;
mod units;

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use jiff::tz::TimeZone;

use crate::decode::{Rejects, Scanner, Taker};
use crate::files;
use survey::Survey;
use tally::Tally;

/// Without a terminal to draw a bar on, progress is logged this often.
const LOG_EVERY_BYTES: u64 = 16 << 20;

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
    #[arg(long, default_value = "Audience report")]
    title: String,
}

pub fn command(args: &Args) -> Result<()> {
    let zone = match &args.timezone {
        Some(name) => TimeZone::get(name).with_context(|| format!("unknown time zone {name:?}"))?,
        None => TimeZone::try_system().unwrap_or(TimeZone::UTC),
    };
    files::check_distinct(&args.inputs.iter().map(PathBuf::as_path).collect::<Vec<_>>(), &[&args.out])?;
    let inputs: Vec<_> = args.inputs.iter().map(|path| Input::open(path)).collect::<Result<_>>()?;
    let style = ProgressStyle::with_template("reading records {wide_bar} {percent}%, {eta} left")?;
    let progress =
        ProgressBar::new(2 * inputs.iter().map(|input| input.bytes).sum::<u64>()).with_style(style);

    let mut survey = Survey::default();
    read_all(&inputs, &mut survey, &progress)?;
    ensure!(!survey.is_empty(), "there are no records in the input");
    let mut tally = Tally::new(survey, zone);
    let rejects = read_all(&inputs, &mut tally, &progress)?;
    progress.finish_and_clear();

    let page = page::render(&args.title, &tally, rejects)?.into_string();
    let mut out = files::create(&args.out)?;
    let written = out.write_all(page.as_bytes()).and_then(|()| out.flush());
    written.with_context(|| format!("cannot write {}", args.out.display()))?;
    log::info!("wrote {} from {} records", args.out.display(), tally.records);
    Ok(())
}

/// Something that can be read twice with the same result, even while it grows.
struct Input<'a> {
    path: &'a Path,
    /// What a pipe held.
    copy: Option<File>,
    bytes: u64,
}

impl<'a> Input<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        let mut pipe: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
            let about = file.metadata()?;
            if about.is_file() {
                return Ok(Self { path, copy: None, bytes: about.len() });
            }
            let is_pipe = std::os::unix::fs::FileTypeExt::is_fifo(&about.file_type());
            ensure!(
                is_pipe,
                "{} is not a file or a pipe: name the files that hold the records",
                path.display()
            );
            Box::new(file)
        };
        let mut copy = tempfile::tempfile().context("cannot make a temporary file")?;
        let bytes =
            io::copy(&mut pipe, &mut copy).with_context(|| format!("cannot copy {}", path.display()))?;
        Ok(Self { path, copy: Some(copy), bytes })
    }

    fn read(&self, scanner: &mut Scanner, taker: &mut dyn Taker, progress: &ProgressBar) -> Result<()> {
        let mut file = self.copy.as_ref().map_or_else(|| File::open(self.path), File::try_clone)?;
        file.rewind()?;
        scanner.read(Watched { input: file.take(self.bytes), progress }, taker)
    }
}

fn read_all(inputs: &[Input<'_>], taker: &mut dyn Taker, progress: &ProgressBar) -> Result<Rejects> {
    let mut scanner = Scanner::default();
    for input in inputs {
        input.read(&mut scanner, taker, progress).with_context(|| input.path.display().to_string())?;
    }
    Ok(scanner.rejects)
}

struct Watched<'a, R> {
    input: R,
    progress: &'a ProgressBar,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (before, length) = (self.progress.position(), self.input.read(buffer)?);
        self.progress.inc(length as u64);
        let now = self.progress.position();
        if now / LOG_EVERY_BYTES > before / LOG_EVERY_BYTES && !io::stderr().is_terminal() {
            log::info!("reading records: {}%", 100 * now / self.progress.length().unwrap_or(now));
        }
        Ok(length)
    }
}
