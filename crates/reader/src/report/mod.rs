//! One self-contained HTML page from any number of records.
//!
//! The records are read twice and never held. Memory grows with the number of boots, hours and
//! names, each of which has a limit.

mod boot_index;
mod chart;
mod page;
mod tally;
#[cfg(test)]
mod tests;
mod timeline;
mod units;

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use jiff::tz::TimeZone;

use crate::{Consumer, Rejects, Scanner};
use boot_index::BootIndex;
use tally::Tally;

/// Without a terminal to draw a bar on, progress is logged this often.
const LOG_EVERY_BYTES: u64 = 16 << 20;

pub struct Report {
    pub html: String,
    /// How many records went into it, without repeats.
    pub records: u64,
}

/// Reads files or pipes, where `-` is standard input, and shows its progress on standard error.
/// Hours and days are those of `zone`.
pub fn build(paths: &[PathBuf], title: &str, zone: TimeZone) -> Result<Report> {
    let inputs: Vec<_> = paths.iter().map(|path| Input::open(path)).collect::<Result<_>>()?;
    let style = ProgressStyle::with_template("reading records {wide_bar} {percent}%, {eta} left")?;
    let progress =
        ProgressBar::new(2 * inputs.iter().map(|input| input.bytes).sum::<u64>()).with_style(style);

    let mut boot_index = BootIndex::default();
    read_all(&inputs, &mut boot_index, &progress)?;
    ensure!(!boot_index.is_empty(), "there are no records in the input");
    let mut tally = Tally::new(boot_index, zone);
    let rejects = read_all(&inputs, &mut tally, &progress)?;
    progress.finish_and_clear();

    Ok(Report { html: page::render(title, &tally, rejects)?.into_string(), records: tally.records })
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
