//! `lookcam decode`: prints each record of a file, a tty or a whole fleet exactly once.

mod broker;
mod format;
mod json;
mod ledger;
mod scanner;
mod session;
mod tty;

use std::fs::File;
use std::io::{self, Stdout};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use lookcam_record::{Body, DeviceId, Record};

use crate::config::BAUD_RATES;
use crate::files;
use crate::shutdown::Shutdown;
pub use broker::read as read_broker;
pub use format::{Format, Printer};
pub use json::to_json;
pub use ledger::{Boot, Ledger, MAX_BOOTS, Verdict};
pub use scanner::{Rejects, Scanner, Taker};
pub use tty::read as read_tty;

const SAVE_STATE_EVERY: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// A file of frames or JSON Lines, a tty, mqtt://HOST:PORT, mqtts://HOST:PORT, or `-`.
    #[arg(default_value = "-")]
    input: PathBuf,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Stop after this many records.
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Exit with an error if any record is missing.
    #[arg(long)]
    strict: bool,
    /// Remember what was printed in this file, so that a restart repeats nothing.
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Print repeats too, as when a replay is sent again.
    #[arg(long)]
    keep_repeats: bool,
    #[arg(long, default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(BAUD_RATES), help_heading = "Serial")]
    baud: u32,
    /// Ask the camera to send missing records again.
    #[arg(long, help_heading = "Serial")]
    resend: bool,
    #[command(flatten)]
    broker: broker::Args,
}

pub fn command(args: &Args) -> Result<()> {
    let url = args.input.to_str().filter(|input| input.contains("://"));
    let is_tty = files::is_tty(&args.input);
    ensure!(is_tty || !args.resend, "--resend needs a tty");
    ensure!(
        url.is_some() || args.broker == broker::Args::default(),
        "the MQTT options need an mqtt:// input"
    );
    // Files and pipes end by themselves, and a signal must be able to interrupt reading them.
    let is_endless = is_tty || url.is_some();
    let shutdown = if is_endless { Shutdown::on_signals(Duration::ZERO)? } else { Shutdown::default() };
    let mut reader = Reader::new(args, shutdown)?;
    let mut scanner = Scanner::default();
    let outcome = match url {
        Some(url) => {
            read_broker(&args.broker.to_config(url)?, args.broker.share.as_deref(), &mut scanner, &mut reader)
        }
        None if args.resend => tty::read_and_ask(&args.input, args.baud, &mut scanner, &mut reader),
        None if is_tty => read_tty(&args.input, args.baud, &mut scanner, &mut reader, |_, _| {}),
        None => read_file(&args.input, &mut scanner, &mut reader),
    };
    outcome.and(reader.save())?;
    reader.conclude(scanner.rejects, is_endless)
}

fn read_file(path: &Path, scanner: &mut Scanner, reader: &mut Reader<'_>) -> Result<()> {
    if path == Path::new("-") {
        return scanner.read(io::stdin(), reader);
    }
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    scanner.read(file, reader).with_context(|| format!("while decoding {}", path.display()))
}

/// Prints what is new, and keeps the score.
struct Reader<'a> {
    args: &'a Args,
    shutdown: Shutdown,
    printer: Printer<Stdout>,
    ledger: Ledger,
    printed: u64,
    unknown: u64,
    last_device: Option<DeviceId>,
    /// When the state file was written, and how many records had been printed by then.
    saved: (Instant, u64),
}

impl<'a> Reader<'a> {
    fn new(args: &'a Args, shutdown: Shutdown) -> Result<Self> {
        let ledger = args.state.as_deref().map_or_else(|| Ok(Ledger::default()), Ledger::load)?;
        // Better to find that it cannot be written before anything has been printed.
        args.state.iter().try_for_each(|path| ledger.save(path))?;
        let printer = Printer::new(args.format, io::stdout())?;
        Ok(Self {
            args,
            shutdown,
            printer,
            ledger,
            printed: 0,
            unknown: 0,
            last_device: None,
            saved: (Instant::now(), 0),
        })
    }

    /// Flushes first, so that the state never claims a record that was not written.
    fn save(&mut self) -> Result<()> {
        self.printer.flush()?;
        self.saved = (Instant::now(), self.printed);
        self.args.state.iter().try_for_each(|path| self.ledger.save(path))
    }

    fn has_enough(&self) -> bool {
        self.args.count.is_some_and(|count| self.printed >= count)
    }

    /// A member of a group sees only its share of each boot, so it cannot tell what is missing.
    fn sees_gaps(&self) -> bool {
        self.args.broker.share.is_none()
    }

    fn conclude(&self, rejects: Rejects, is_endless: bool) -> Result<()> {
        let (repeats, missing) =
            (self.ledger.repeats, if self.sees_gaps() { self.ledger.missing() } else { 0 });
        if rejects.too_new + self.unknown > 0 {
            log::warn!("{} records need a newer lookcam to be read", rejects.too_new + self.unknown);
        }
        ensure!(
            is_endless || self.printed + repeats > 0 || rejects == Rejects::default(),
            "{} holds no records that can be read",
            self.args.input.display()
        );
        if is_endless || repeats + missing + rejects.damaged > 0 {
            log::info!(
                "{} records from {} devices; {missing} missing, {repeats} repeated, {} damaged or noise",
                self.printed,
                self.ledger.devices(),
                rejects.damaged
            );
        }
        if repeats > 0 && self.ledger.has_replays() && !self.args.keep_repeats {
            log::info!("all replays number their records alike: to read several at once, use --keep-repeats");
        }
        ensure!(!self.args.strict || missing == 0, "{missing} records are missing");
        Ok(())
    }
}

impl Taker for Reader<'_> {
    fn take(&mut self, record: &Record, frame: &[u8]) -> Result<()> {
        if self.has_enough() {
            return Ok(());
        }
        self.last_device = Some(record.device);
        match self.ledger.note(record) {
            Verdict::Repeat if !self.args.keep_repeats => return Ok(()),
            Verdict::AfterGap(gap) if self.sees_gaps() => {
                let Record { device, boot, .. } = record;
                log::warn!("gap: device {device} boot {boot} lacks seq {} to {}", gap.start(), gap.end());
            }
            _ => {}
        }
        self.printed += 1;
        self.unknown += u64::from(matches!(record.body, Body::Unknown(_)));
        Ok(self.printer.print(record, frame)?)
    }

    fn rest(&mut self) -> Result<()> {
        let is_save_due = self.printed > self.saved.1 && self.saved.0.elapsed() >= SAVE_STATE_EVERY;
        if is_save_due { self.save() } else { Ok(self.printer.flush()?) }
    }

    fn is_done(&self) -> bool {
        self.has_enough() || self.shutdown.is_requested()
    }
}
