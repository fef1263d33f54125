//! Opens the outputs that are named, feeds them all, and closes them in a bounded time.

use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use lookcam_reader::{Format, Printer};
use lookcam_record::{DeviceId, Frame, LinkState, Origin, Record, Storage};

use super::monitor::Monitor;
use super::outbox::{Link, Outbox};
use super::player::PlayerSocket;
use super::presence::LatestPresence;
use super::relay::{POLL, Relay, Sink, join_by};
use super::{mqtt, serial};
use crate::config::Config;
use crate::device::files;
use crate::device::vitals::{LinkFault, SharedVitals};

/// For a thread that has been told to stop.
const STOP_TIME: Duration = Duration::from_secs(5);

/// How long the first health record waits to learn whether the links work.
const SETTLE_TIME: Duration = Duration::from_millis(1500);
/// A record may bring its JSON, a summary and a retained copy.
const MOST_MESSAGES_PER_RECORD: u32 = 4;

/// Where records go besides the links that the config names.
pub enum Output {
    None,
    /// A serial port, used as if `[serial]` named it.
    Tty(PathBuf),
    Sink {
        name: String,
        sink: Box<dyn Sink>,
    },
}

impl Output {
    /// What `--out` names. With neither that nor a link, records are printed rather than lost.
    pub fn open(out: Option<&Path>, config: &Config) -> Result<Self> {
        Ok(match out {
            Some(path) if lookcam_link::serial::is_tty(path) => {
                ensure!(
                    config.serial.port.is_none(),
                    "--out names a serial port, and so does the config: choose one"
                );
                Self::Tty(path.to_owned())
            }
            Some(path) => Self::Sink {
                name: path.display().to_string(),
                sink: Box::new(BufWriter::new(files::create(path)?)),
            },
            None if config.names_a_link() => Self::None,
            None => Self::Sink {
                name: "standard output".into(),
                sink: Box::new(Printer::new(Format::Text, io::stdout())?),
            },
        })
    }
}

/// Everything that takes records, from the run loop's side.
pub struct Links {
    relays: Vec<Relay>,
    /// How many of the relays, from the first, lead to a file and not to the outbox.
    files: usize,
    presence: LatestPresence,
    outbox: Option<Arc<Outbox>>,
    threads: Vec<JoinHandle<()>>,
    /// An outbox with no link to empty it is not waited for.
    drain: Duration,
    /// A replay gets ahead of the broker's pace, so it may wait this much longer for each record, while they leave.
    drain_per_record: Duration,
    opened: Instant,
    vitals: SharedVitals,
    _player: Option<PlayerSocket>,
}

impl Links {
    /// A link that is down is no error: it keeps trying. `may_wait` lets a slow disk hold up the caller.
    pub fn open(
        config: &Config,
        output: Output,
        device: DeviceId,
        may_wait: bool,
        vitals: &SharedVitals,
    ) -> Result<Self> {
        let latest = LatestPresence::default();
        let presence = || config.records.presence.then(|| latest.clone());
        let player =
            config.player.socket.as_deref().map(|path| PlayerSocket::open(path, presence(), vitals.clone()));
        let mut links = Self {
            relays: Vec::new(),
            files: 0,
            presence: latest.clone(),
            outbox: None,
            threads: Vec::new(),
            drain: Duration::ZERO,
            drain_per_record: Duration::ZERO,
            opened: Instant::now(),
            vitals: vitals.clone(),
            _player: player.transpose()?,
        };
        let mut port = config.serial.port.clone();
        match output {
            Output::None => {}
            Output::Tty(path) => port = Some(path),
            Output::Sink { name, sink } => links.relays.push(Relay::start(name, sink, may_wait)?),
        }
        links.files = links.relays.len();
        let broker = match config.mqtt.fault.clone() {
            None => config.mqtt.broker()?,
            Some(cause) => {
                let fault = LinkFault { cause, fix: Some("put the file back".into()) };
                Monitor::new(Link::Mqtt, "the broker".into(), vitals.clone()).fail(LinkState::REFUSED, fault);
                None
            }
        };
        let in_use = [port.as_ref().map(|_| Link::Serial), config.mqtt.url.as_ref().map(|_| Link::Mqtt)];
        let in_use: Vec<Link> = in_use.into_iter().flatten().collect();
        if in_use.is_empty() && config.outbox.dir.is_none() {
            return Ok(links);
        }

        let (outbox, disk_writer) = Outbox::open(&config.outbox, &in_use, vitals)?;
        links.outbox = Some(Arc::clone(&outbox));
        links.threads.extend(disk_writer);
        links.relays.push(Relay::start("the outbox".into(), Box::new(Arc::clone(&outbox)), may_wait)?);
        if let Some(port) = port {
            links.threads.push(serial::spawn(
                port,
                config.serial.baud,
                Arc::clone(&outbox),
                presence(),
                vitals.clone(),
            )?);
        }
        if let Some(broker) = broker {
            links.threads.push(mqtt::spawn(broker, config, device, outbox, presence(), vitals.clone())?);
            if may_wait {
                links.drain_per_record =
                    Duration::from_secs(1) * MOST_MESSAGES_PER_RECORD / config.mqtt.max_per_s;
            }
        }
        if !in_use.is_empty() {
            links.drain = config.outbox.drain();
        }
        Ok(links)
    }

    /// Just after opening, waits briefly for each link's first success or failure.
    pub fn settle(&self) {
        let is_trying = |state, has_fault: bool| state == LinkState::DOWN && !has_fault;
        while self.opened.elapsed() < SETTLE_TIME {
            let vitals = self.vitals.get();
            if !is_trying(vitals.serial, vitals.serial_fault.is_some())
                && !is_trying(vitals.mqtt, vitals.mqtt_fault.is_some())
            {
                return;
            }
            thread::sleep(POLL);
        }
    }

    /// The last boot of this camera and origin that the outbox knows of, and how many records it made.
    pub fn previous_boot(&self, device: DeviceId, origin: Origin) -> Option<(u32, u32)> {
        self.outbox.as_ref()?.previous_boot(device, origin)
    }

    pub fn send(&mut self, record: &Record) {
        let frame = record.to_frame();
        if record.is_numbered() {
            return self.relays.iter_mut().for_each(|relay| relay.send(&frame));
        }
        self.presence.put(record);
        self.outbox.iter().for_each(|outbox| outbox.wake());
        self.relays[..self.files].iter_mut().for_each(|relay| relay.send(&frame));
    }

    /// Whether a file can no longer be written. [`close`](Self::close) gives the cause.
    pub fn has_failed(&self) -> bool {
        self.relays.iter().any(Relay::has_failed)
    }

    /// Brings the counts of queued and dropped records up to date.
    pub fn count(&self) {
        let (queued, dropped) =
            self.outbox.as_ref().map_or((0, 0), |outbox| (outbox.queued(), outbox.dropped()));
        let dropped = dropped + self.relays.iter().map(Relay::dropped).sum::<u64>();
        self.vitals.update(|vitals| {
            (vitals.records_queued, vitals.records_dropped) =
                (queued.try_into().unwrap_or(u32::MAX), dropped);
        });
    }

    /// Gives queued records a bounded time to leave, and says what became of any that did not.
    pub fn close(mut self) -> Result<()> {
        self.count();
        let written: Vec<_> =
            self.relays.drain(..).map(|relay| relay.close(Instant::now() + STOP_TIME)).collect();
        if let Some(outbox) = self.outbox.clone() {
            self.drain(&outbox);
            self.stop_threads();
            let queued = outbox.queued();
            self.vitals.update(|vitals| vitals.records_queued = queued.try_into().unwrap_or(u32::MAX));
            match self.vitals.get().storage {
                _ if queued == 0 => {}
                Storage::DISK => log::info!("{queued} records wait in the outbox for the next start"),
                _ if outbox.is_handed_over() => {
                    log::warn!(
                        "{queued} records wait in memory for the next start, since the disk refuses them"
                    )
                }
                Storage::DEGRADED => {
                    log::warn!("of {queued} undelivered records, those that the disk refused are lost")
                }
                _ => log::warn!(
                    "{queued} records were not delivered and are lost: the outbox is not on a disk"
                ),
            }
        }
        written.into_iter().collect()
    }

    fn drain(&self, outbox: &Outbox) {
        let (mut queued, mut deadline) = (outbox.queued(), Instant::now() + self.drain);
        let latest = deadline + self.drain_per_record * queued.try_into().unwrap_or(u32::MAX);
        while queued > 0 && Instant::now() < deadline {
            thread::sleep(POLL);
            if std::mem::replace(&mut queued, outbox.queued()) > queued {
                deadline = latest.min(Instant::now() + self.drain);
            }
        }
    }

    fn stop_threads(&mut self) {
        if let Some(outbox) = self.outbox.take() {
            outbox.close();
        }
        let deadline = Instant::now() + STOP_TIME;
        self.threads.drain(..).for_each(|thread| _ = join_by(thread, deadline));
    }
}

impl Drop for Links {
    fn drop(&mut self) {
        self.stop_threads();
    }
}

impl Sink for Arc<Outbox> {
    fn put(&mut self, frame: &Frame) -> io::Result<()> {
        self.push(&Record::from_frame(frame).map_err(io::Error::other)?, frame);
        Ok(())
    }

    fn rest(&mut self) -> io::Result<()> {
        self.wake();
        Ok(())
    }
}
