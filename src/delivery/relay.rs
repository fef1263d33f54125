//! Hands frames from the run loop to a thread, so that the loop neither allocates nor waits for I/O.

use std::io::{self, BufWriter, Write};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lookcam_reader::Printer;
use lookcam_record::{Frame, Record};

use crate::device::capacity::MAX_RECORDS_IN_TRANSIT;

/// How often a wait for a thread or a queue looks again.
pub const POLL: Duration = Duration::from_millis(5);

/// Where a relay's frames end up.
pub trait Sink: Send {
    fn put(&mut self, frame: &Frame) -> io::Result<()>;

    /// No more frames are waiting for now.
    fn rest(&mut self) -> io::Result<()>;
}

/// Writes the bytes that the serial line would carry.
impl Sink for BufWriter<Box<dyn Write + Send>> {
    fn put(&mut self, frame: &Frame) -> io::Result<()> {
        self.write_all(frame)
    }

    fn rest(&mut self) -> io::Result<()> {
        self.flush()
    }
}

impl<W: Write + Send> Sink for Printer<W> {
    fn put(&mut self, frame: &Frame) -> io::Result<()> {
        self.print(&Record::from_frame(frame).map_err(io::Error::other)?, frame)
    }

    fn rest(&mut self) -> io::Result<()> {
        self.flush()
    }
}

pub struct Relay {
    name: String,
    sender: SyncSender<Frame>,
    thread: JoinHandle<io::Result<()>>,
    /// A replay can wait for its disk. A camera cannot.
    may_wait: bool,
    dropped: u64,
}

impl Relay {
    pub fn start(name: String, mut sink: Box<dyn Sink>, may_wait: bool) -> Result<Self> {
        let (sender, receiver) = mpsc::sync_channel(MAX_RECORDS_IN_TRANSIT);
        let thread = thread::Builder::new().name("relay".into()).spawn(move || {
            while let Ok(first) = receiver.recv() {
                let burst = receiver.try_iter().take(MAX_RECORDS_IN_TRANSIT);
                std::iter::once(first).chain(burst).try_for_each(|frame| sink.put(&frame))?;
                sink.rest()?;
            }
            Ok(())
        })?;
        Ok(Self { name, sender, thread, may_wait, dropped: 0 })
    }

    pub fn send(&mut self, frame: &Frame) {
        match self.sender.try_send(frame.clone()) {
            Ok(()) => {}
            Err(TrySendError::Full(frame)) if self.may_wait => _ = self.sender.send(frame),
            Err(_) => self.dropped += 1,
        }
    }

    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    /// [`close`](Self::close) gives the cause.
    pub fn has_failed(&self) -> bool {
        self.thread.is_finished()
    }

    /// Waits for the sink to take what is left: until `deadline`, or for ever in a replay.
    pub fn close(self, deadline: Instant) -> Result<()> {
        drop(self.sender);
        let outcome = if self.may_wait { self.thread.join().ok() } else { join_by(self.thread, deadline) };
        outcome
            .unwrap_or(Err(io::ErrorKind::TimedOut.into()))
            .with_context(|| format!("cannot write {}", self.name))
    }
}

/// Gives up on a thread that is stuck in the kernel, as on a dying card or port.
pub fn join_by<T>(thread: JoinHandle<T>, deadline: Instant) -> Option<T> {
    while !thread.is_finished() {
        if Instant::now() >= deadline {
            return None;
        }
        thread::sleep(POLL);
    }
    thread.join().ok()
}
