//! `lookcam decode`: prints each record of a file, a tty or a whole fleet exactly once.

mod pipe;

use std::io::{self, Stdout};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use lookcam_reader::input::{BrokerArgs, Input, InputArgs, Received};
use lookcam_reader::{Arrival, Deduplicator, Format, Printer, Rejects};
use lookcam_record::{Body, Record, checksum};

use crate::device::files;
use crate::device::shutdown::Shutdown;

const SAVE_STATE_EVERY: Duration = Duration::from_secs(5);
const BATCH_RECORDS: u64 = 256;

#[derive(clap::Args)]
pub struct Args {
    /// How each record is printed.
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Stop after this many records.
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Exit with an error if any record is missing.
    #[arg(long, conflicts_with = "share")]
    strict: bool,
    /// Remember what was printed in this file, so that a restart repeats nothing, and ask the cameras for all the rest.
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Print repeats too, as when a record is sent again.
    #[arg(long)]
    keep_repeats: bool,
    #[command(flatten)]
    input: InputArgs,
}

pub fn command(args: &Args) -> Result<()> {
    ensure!(
        !args.input.date_on_arrival || args.format != Format::Raw,
        "frames are passed on unchanged, so --date-on-arrival needs another --format"
    );
    // A signal must be able to interrupt the reading of a pipe.
    let is_endless = args.input.is_endless();
    let shutdown = if is_endless { Shutdown::on_signals(Duration::ZERO)? } else { Shutdown::default() };
    let mut dedup = args.state.as_deref().map_or_else(|| Ok(Deduplicator::default()), Deduplicator::load)?;
    let mut source = args.input.clone();
    if args.state.is_some() && is_endless {
        dedup.want_all();
        if source.url().is_some() {
            source.broker.client_id.get_or_insert_with(|| client_id(&dedup, &args.input.broker));
        }
    }
    let mut input = Input::open(&source)?.with_presence().with_dates();
    let mut reader = Reader::new(args, dedup)?;
    let outcome = match reader.read(&mut input, &shutdown) {
        Err(error) if files::is_broken_pipe(&error) => Err(error),
        outcome => outcome.and(reader.finish(&mut input)),
    };
    // As with `head`, a plain file whose reader has had enough has lost nothing.
    let is_harmless = args.input.is_file() && args.state.is_none() && !args.strict;
    outcome.map_err(|error| match files::is_broken_pipe(&error) && !is_harmless {
        true => anyhow!(
            "the program that read the output has gone, and the pipe is broken: \
             any records that it had read and not stored are lost, and no more are taken"
        ),
        false => error,
    })?;
    reader.conclude(input.rejects(), is_endless)
}

/// It differs with the topics, since a session keeps its subscriptions. It has the 23 letters and digits that every broker allows.
fn client_id(dedup: &Deduplicator, broker: &BrokerArgs) -> String {
    let topics = [&broker.prefix, &broker.share].map(|name| name.as_deref().unwrap_or_default());
    format!("lookcam{:016x}", dedup.identity() ^ u64::from(checksum(topics.join("\n").as_bytes())))
}

/// Prints what is new, and keeps the score.
struct Reader<'a> {
    args: &'a Args,
    printer: Printer<Stdout>,
    dedup: Deduplicator,
    printed: u64,
    unknown: u64,
    /// When the state file was written, and how many records had been printed by then.
    saved: (Instant, u64),
}

impl<'a> Reader<'a> {
    fn new(args: &'a Args, dedup: Deduplicator) -> Result<Self> {
        // Better to find that it cannot be written before anything has been printed.
        args.state.iter().try_for_each(|path| dedup.save(path))?;
        let printer = Printer::new(args.format, io::stdout())?;
        Ok(Self { args, printer, dedup, printed: 0, unknown: 0, saved: (Instant::now(), 0) })
    }

    fn read(&mut self, input: &mut Input, shutdown: &Shutdown) -> Result<()> {
        let is_broker = self.args.input.url().is_some();
        // Someone who only watches a broker should not set a fleet resending.
        let asks = self.sees_gaps()
            && (!is_broker
                || self.args.input.resend
                || self.args.state.is_some()
                || self.args.input.broker.client_id.is_some());
        while !self.has_enough() && !shutdown.is_requested() {
            let wanted =
                self.args.count.map_or(BATCH_RECORDS, |count| BATCH_RECORDS.min(count - self.printed));
            let Some(batch) = input.next_batch(wanted as usize)? else { break };
            batch.iter().try_for_each(|received| self.take(received))?;
            self.printer.flush()?;
            if asks {
                input.request_missing(&mut self.dedup)?;
            }
            let is_save_due = self.printed > self.saved.1 && self.saved.0.elapsed() >= SAVE_STATE_EVERY;
            // What is still in a pipe would die with its reader, so it does not yet count as delivered.
            if (is_broker || is_save_due) && pipe::drains()? {
                input.acknowledge();
                if is_save_due {
                    self.save()?;
                }
            }
            if batch.is_empty() && self.args.input.is_endless() {
                pipe::check_reader()?;
            }
        }
        Ok(())
    }

    /// A reader that is still there is trusted to empty the pipe after the end.
    fn finish(&mut self, input: &mut Input) -> Result<()> {
        self.printer.flush()?;
        pipe::drains()?;
        input.acknowledge();
        self.save()
    }

    fn save(&mut self) -> Result<()> {
        self.saved = (Instant::now(), self.printed);
        self.args.state.iter().try_for_each(|path| self.dedup.save(path))
    }

    fn has_enough(&self) -> bool {
        self.args.count.is_some_and(|count| self.printed >= count)
    }

    /// A member of a group sees only its share of each boot, so it cannot tell what is missing.
    fn sees_gaps(&self) -> bool {
        self.args.input.broker.share.is_none()
    }

    fn conclude(&self, rejects: Rejects, is_endless: bool) -> Result<()> {
        let (repeats, missing) =
            (self.dedup.repeats, if self.sees_gaps() { self.dedup.missing() } else { 0 });
        if rejects.too_new + self.unknown > 0 {
            log::warn!("{} records need a newer lookcam to be read", rejects.too_new + self.unknown);
        }
        ensure!(
            is_endless || self.printed + repeats > 0 || rejects == Rejects::default(),
            "{} holds no records that can be read",
            self.args.input.input.display()
        );
        if is_endless || repeats + missing + rejects.damaged > 0 {
            log::info!(
                "{} from {}; {missing} missing, {repeats} repeated, {} damaged or noise",
                counted(self.printed, "record"),
                counted(self.dedup.devices() as u64, "device"),
                rejects.damaged
            );
        }
        if repeats > 0 && self.dedup.has_replays() && !self.args.keep_repeats {
            log::info!(
                "replays with boot 0 all number their records alike: replay them again, or use --keep-repeats"
            );
        }
        ensure!(!self.args.strict || missing == 0, "{missing} records are missing");
        Ok(())
    }

    fn take(&mut self, Received { record, frame, .. }: &Received) -> Result<()> {
        if self.has_enough() {
            return Ok(());
        }
        match self.dedup.note(record) {
            Arrival::Repeat if !self.args.keep_repeats => return Ok(()),
            Arrival::AfterGap(gap) if self.sees_gaps() => {
                let Record { device, boot, .. } = record;
                log::warn!("gap: device {device} boot {boot} lacks seq {} to {}", gap.start(), gap.end());
            }
            _ => {}
        }
        self.printed += 1;
        self.unknown += u64::from(matches!(record.body, Body::Unknown(_)));
        Ok(self.printer.print(record, frame)?)
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
