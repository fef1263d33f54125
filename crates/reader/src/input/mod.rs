//! Any input, read in batches. A broker forgets a record only once the caller has acknowledged it.
//!
//! ```no_run
//! # use lookcam_reader::input::{Input, InputArgs, Received};
//! # fn store(_: &[Received]) -> anyhow::Result<()> { Ok(()) }
//! # fn collect(args: &InputArgs) -> anyhow::Result<()> {
//! let mut input = Input::open(args)?;
//! while let Some(batch) = input.next_batch(1000)? {
//!     store(&batch)?;
//!     input.acknowledge();
//! }
//! # Ok(())
//! # }
//! ```

mod args;
mod arrival;
mod asker;
mod listener;
mod subscriber;

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lookcam_link::command::Command;
use lookcam_link::mqtt::Settings;
use lookcam_link::serial::is_tty;
use lookcam_record::{Body, DeviceId, Health, Record};

use crate::{Consumer, Ledger, Rejects, Scanner};
pub use args::{BrokerArgs, InputArgs};
use arrival::{ArrivalClock, Way};
use asker::Asker;
use listener::Listener;
use subscriber::{LOOK_AROUND_EVERY, Subscriber};

/// How seldom a camera is asked for records that it does not send. A broker may have thousands of such cameras.
const LONGEST_PAUSE_ON_TTY: Duration = Duration::from_secs(60);
const LONGEST_PAUSE_ON_BROKER: Duration = Duration::from_secs(3600);

/// A record as it came.
#[derive(Clone, Debug, PartialEq)]
pub struct Received {
    pub record: Record,
    /// With both its zeros, and any fields or kinds that this version does not know.
    pub frame: Vec<u8>,
}

impl From<Record> for Received {
    fn from(record: Record) -> Self {
        Self { frame: record.to_frame().to_vec(), record }
    }
}

/// Drop it to say goodbye to a broker, which sends again whatever was not acknowledged.
pub struct Input {
    source: Source,
    scanner: Scanner,
    clock: Option<ArrivalClock>,
    asker: Asker,
    last_device: Option<DeviceId>,
    gives_presence: bool,
}

enum Source {
    /// Its first bytes, which may be long in coming, have not been read.
    Unopened(String, Box<dyn Read + Send>),
    File(String, Box<dyn BufRead>),
    Tty(Listener),
    Broker(Box<Subscriber>),
    Ended,
}

impl Input {
    /// A broker that is down is no error: it is sought for as long as batches are asked for.
    pub fn open(args: &InputArgs) -> Result<Self> {
        args.check()?;
        let (path, broker) = (&args.input, &args.broker);
        let source = match args.url() {
            Some(url) => {
                Source::Broker(Box::new(Subscriber::open(&broker.settings(url)?, broker.share.as_deref())?))
            }
            None if is_tty(path) => Source::Tty(Listener::open(path, args.baud)?),
            None if args.is_standard_input() => {
                Source::Unopened("standard input".into(), Box::new(io::stdin()))
            }
            None => {
                let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
                Source::Unopened(path.display().to_string(), Box::new(file))
            }
        };
        Ok(Self { clock: args.date_on_arrival.then(ArrivalClock::for_all), ..Self::of(source) })
    }

    pub fn open_tty(path: &Path, baud: u32) -> Result<Self> {
        Ok(Self::of(Source::Tty(Listener::open(path, baud)?)))
    }

    pub fn open_broker(settings: &Settings) -> Result<Self> {
        Ok(Self::of(Source::Broker(Box::new(Subscriber::open(settings, None)?))))
    }

    fn of(source: Source) -> Self {
        let is_broker = matches!(source, Source::Broker(_));
        Self {
            source,
            scanner: Scanner::default(),
            clock: None,
            asker: Asker::new(if is_broker { LONGEST_PAUSE_ON_BROKER } else { LONGEST_PAUSE_ON_TTY }),
            last_device: None,
            gives_presence: false,
        }
    }

    /// Gives presence too, which has no `seq`.
    pub fn with_presence(mut self) -> Self {
        if let Source::Broker(subscriber) = &mut self.source {
            subscriber.want_presence();
        }
        Self { gives_presence: true, ..self }
    }

    /// Dates the records of a camera that has no clock, if they come from a tty or a broker.
    pub fn with_dates(mut self) -> Self {
        if matches!(self.source, Source::Tty(_) | Source::Broker(_)) {
            self.clock.get_or_insert_default();
        }
        self
    }

    /// What has come, with its repeats, or `None` at the end of a file or a pipe.
    ///
    /// A tty or a broker is waited for only a moment, so the batch may be empty. No further message
    /// is taken from a broker once the batch holds `enough`. Other inputs give whatever one read holds.
    pub fn next_batch(&mut self, enough: usize) -> Result<Option<Vec<Received>>> {
        let (mut batch, scanner) = (Batch::default(), &mut self.scanner);
        let complaint = |name: &str| format!("while decoding {name}");
        match &mut self.source {
            Source::Ended => return Ok(None),
            Source::Unopened(..) => {
                if let Source::Unopened(name, file) = std::mem::replace(&mut self.source, Source::Ended) {
                    let content = scanner.begin(file).with_context(|| complaint(&name))?;
                    self.source = Source::File(name, content);
                }
            }
            Source::File(name, content) => {
                if !scanner.step(content, &mut batch).with_context(|| complaint(name))? {
                    scanner
                        .complaint
                        .iter()
                        .for_each(|cause| log::warn!("part of {name} is left out, because {cause}"));
                    self.source = Source::Ended;
                }
            }
            Source::Tty(listener) => listener.receive(scanner, &mut batch)?,
            Source::Broker(subscriber) => {
                let (started, mut wait) = (Instant::now(), LOOK_AROUND_EVERY);
                while subscriber.receive(wait, scanner, &mut batch)?
                    && batch.0.len() < enough
                    && started.elapsed() < LOOK_AROUND_EVERY
                {
                    wait = Duration::ZERO;
                }
            }
        }
        let Batch(mut batch) = batch;
        batch.retain(|received| self.gives_presence || received.record.is_numbered());
        self.last_device = batch.last().map(|last| last.record.device).or(self.last_device);
        batch
            .iter()
            .filter(|it| it.record.is_numbered())
            .for_each(|received| self.asker.hear(&received.record));
        if let Some(clock) = &mut self.clock {
            let way = match &self.source {
                Source::Tty(_) => Way::Serial,
                Source::Broker(subscriber) if subscriber.has_backlog() => Way::BrokersQueue,
                Source::Broker(_) => Way::Broker,
                _ => Way::Pipe,
            };
            clock.date(&mut batch, way, jiff::Timestamp::now().as_millisecond().unsigned_abs());
        }
        Ok(Some(batch))
    }

    /// Tells a broker that all batches so far are safely stored. It sends only so many records ahead
    /// of this call: 1,024 in MQTT 5, and as few as 10 in 3.1.1.
    pub fn acknowledge(&mut self) {
        if let Source::Broker(subscriber) = &mut self.source {
            subscriber.acknowledge();
        }
    }

    /// Asks the cameras on a tty or a broker for what `ledger` lacks. Call it after each batch: it paces itself.
    pub fn request_missing(&mut self, ledger: &mut dyn Ledger) -> Result<()> {
        let lines = |gaps: Vec<_>| -> Vec<String> {
            gaps.into_iter()
                .map(|(boot, seqs)| Command::Resend { seqs, boot: Some(boot) }.checked_line())
                .collect()
        };
        match &mut self.source {
            Source::Tty(Listener { port: Some(port), .. }) if self.last_device.is_some() => {
                for (_, gaps) in self.asker.requests(ledger, self.last_device, Instant::now())? {
                    // A port that has gone shows at the next read.
                    _ = port.write_all(lines(gaps).concat().as_bytes());
                }
            }
            Source::Broker(subscriber) => {
                subscriber.want_latest();
                for Record { device, boot, seq, body, .. } in subscriber.take_latest() {
                    ledger.note_made((device, boot), seq.saturating_add(1))?;
                    if let Body::Health(Health { previous_boot: Some(previous), previous_records, .. }) = body
                    {
                        ledger.note_made((device, previous), previous_records)?;
                    }
                }
                if subscriber.can_request() {
                    for (device, gaps) in self.asker.requests(ledger, None, Instant::now())? {
                        subscriber.request(device, &lines(gaps));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub fn rejects(&self) -> Rejects {
        self.scanner.rejects
    }
}

#[derive(Default)]
struct Batch(Vec<Received>);

impl Consumer for Batch {
    fn take(&mut self, record: &Record, frame: &[u8]) -> Result<()> {
        self.0.push(Received { record: record.clone(), frame: frame.to_vec() });
        Ok(())
    }

    fn take_presence(&mut self, record: &Record, frame: &[u8]) -> Result<()> {
        self.take(record, frame)
    }
}
