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

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lookcam_record::{DeviceId, Record};

use crate::files::is_tty;
use crate::mqtt::{LOOK_AROUND_EVERY, Subscriber};
use crate::serial::{self, Listener, ResendRequester};
use crate::{Consumer, Deduplicator, Rejects, Scanner};
pub use args::{BrokerArgs, InputArgs};
use arrival::ArrivalClock;

/// A record as it came.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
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
    /// Only with `--resend`.
    requester: Option<ResendRequester>,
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
        Ok(Self {
            source,
            scanner: Scanner::default(),
            clock: args.date_on_arrival.then(ArrivalClock::default),
            requester: args.resend.then(ResendRequester::default),
            last_device: None,
            gives_presence: false,
        })
    }

    /// Gives presence too, which has no `seq`.
    pub fn with_presence(self) -> Self {
        Self { gives_presence: true, ..self }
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
        if let Some(clock) = &mut self.clock {
            clock.date(&mut batch, jiff::Timestamp::now().as_millisecond().unsigned_abs());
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

    /// With `--resend`, asks the camera for what `seen` lacks. Call it after each batch: it paces itself.
    pub fn request_missing(&mut self, seen: &Deduplicator) {
        if let (Some(requester), Source::Tty(Listener { port: Some(port), .. })) =
            (&mut self.requester, &self.source)
        {
            requester.ask(port, seen, self.last_device);
        }
    }

    /// Asks the camera on a tty, once, to send these records again. Returns whether the request was written.
    pub fn request(&self, boot: u32, seqs: RangeInclusive<u32>) -> bool {
        matches!(&self.source, Source::Tty(Listener { port: Some(port), .. }) if serial::request(port, boot, seqs))
    }

    /// The camera that was heard last, which on a tty is the one that gets the requests.
    pub fn last_device(&self) -> Option<DeviceId> {
        self.last_device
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
