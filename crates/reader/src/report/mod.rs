//! Audience figures: one self-contained HTML page from any number of records, and the parts that the
//! hub shares with it.
//!
//! ```text
//! records -> count -> Figures -> tables, sections -> page
//!           (hourly   (what passes
//!            sums)     the Filter)
//! ```
//!
//! On the way, `clock` dates each record, `ledger` stands in for lost totals, and `sites` says where each
//! camera was. The hub stores the hourly sums, and so takes the two halves apart. A report reads its records twice
//! and never holds them. Memory grows with the number of boots, hours and names, each of which has a limit.

pub mod audit;
mod boot_facts;
mod boot_index;
pub mod calendar;
mod caveats;
mod chart;
pub mod clock;
pub mod count;
mod figures;
mod filter;
pub mod ledger;
mod local_hours;
mod losses;
mod opening_hours;
mod page;
mod reach;
pub mod reach_sections;
pub mod sections;
mod sites;
mod stays;
pub mod sums;
pub mod table;
mod tables;
mod tally;
mod terms;
#[cfg(test)]
mod tests;
mod timeline;
pub mod units;

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use crate::{Consumer, Rejects, Scanner};
pub use boot_facts::BootFacts;
use boot_index::BootIndex;
pub use calendar::parse_date;
pub use figures::Figures;
pub use filter::{Filter, Hours};
pub use losses::Losses;
pub use opening_hours::OpeningHours;
pub use sites::{Posting, Site, Sites, undated_posting};
pub use stays::Crossing;
use tally::Tally;
pub use terms::terms;

/// Without a terminal to draw a bar on, progress is logged this often.
const LOG_EVERY_BYTES: u64 = 16 << 20;

pub struct Report {
    pub html: String,
    /// How many records went into it, without repeats.
    pub records: u64,
}

/// Reads files or pipes, where `-` is standard input, and shows its progress on standard error.
/// It counts what passes the filter. Each camera's hours and days are those of its site.
pub fn build(paths: &[PathBuf], title: &str, sites: &Sites, filter: &Filter) -> Result<Report> {
    let inputs: Vec<_> = paths.iter().map(|path| Input::open(path)).collect::<Result<_>>()?;
    let style = ProgressStyle::with_template("reading records {wide_bar} {percent}%, {eta} left")?;
    let progress =
        ProgressBar::new(2 * inputs.iter().map(|input| input.bytes).sum::<u64>()).with_style(style);

    let mut boot_index = BootIndex::new(jiff::Timestamp::now().as_millisecond());
    read_all(&inputs, &mut boot_index, &progress)?;
    ensure!(!boot_index.boots.is_empty(), "there are no records in the input");
    boot_index.finish();
    let mut tally = Tally::new(&boot_index, sites, filter)?;
    drop(boot_index);
    let rejects = read_all(&inputs, &mut tally, &progress)?;
    tally.finish()?;
    progress.finish_and_clear();

    Ok(Report {
        html: units::printable_page(&page::render(title, &tally, rejects).0),
        records: tally.records,
    })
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

    fn read(&self, scanner: &mut Scanner, consumer: &mut dyn Consumer, progress: &ProgressBar) -> Result<()> {
        let mut file = self.copy.as_ref().map_or_else(|| File::open(self.path), File::try_clone)?;
        file.rewind()?;
        scanner.read(Watched { input: file.take(self.bytes), progress }, consumer)
    }
}

fn read_all(inputs: &[Input<'_>], consumer: &mut dyn Consumer, progress: &ProgressBar) -> Result<Rejects> {
    let mut scanner = Scanner::default();
    for input in inputs {
        input.read(&mut scanner, consumer, progress).with_context(|| input.path.display().to_string())?;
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
