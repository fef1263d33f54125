//! Records out and commands in, over a tty that may come and go.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::thread::{self, JoinHandle, Thread};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use lookcam_link::command::{Command, Lines, UnreadableCreative};
use lookcam_link::serial::{is_transient, open_port, read_port};
use serial2::SerialPort;

use super::config_lines::{Assembler, Heard};
use super::monitor::Monitor;
use super::outbox::{Link, Outbox, Position};
use super::presence::{LatestPresence, WirePace};
use super::request::serial::{Picker, reply_line};
use crate::device::requests::WayBack;
use crate::device::vitals::SharedVitals;

const REOPEN_AFTER: Duration = Duration::from_millis(500);
/// So many timeouts in a row mean that the far end has stopped reading.
const STALLED_AFTER: u32 = 25;
/// Few, so that a new record never waits long behind a resend.
const FRAMES_PER_WRITE: usize = 8;

pub fn spawn(
    path: PathBuf,
    baud: u32,
    outbox: Arc<Outbox>,
    presence: Option<LatestPresence>,
    vitals: SharedVitals,
) -> io::Result<JoinHandle<()>> {
    let monitor = Monitor::new(Link::Serial, format!("serial port {}", path.display()), vitals.clone());
    let mut link = SerialLink { path, baud, outbox, presence, pace: WirePace::new(baud), vitals, monitor };
    thread::Builder::new().name("serial".into()).spawn(move || link.run())
}

struct SerialLink {
    path: PathBuf,
    baud: u32,
    outbox: Arc<Outbox>,
    /// `None` unless presence is sent. Only then is the line paced.
    presence: Option<LatestPresence>,
    pace: WirePace,
    vitals: SharedVitals,
    monitor: Monitor,
}

impl SerialLink {
    fn run(&mut self) {
        let this_thread = thread::current();
        self.outbox.on_wake(move || this_thread.unpark());
        while !self.outbox.is_closed() {
            if let Err(error) = open_port(&self.path, self.baud).and_then(|port| self.serve(&port)) {
                self.monitor.down(&format!("{error:#}"));
                thread::sleep(REOPEN_AFTER);
            }
        }
    }

    /// Until the port fails or the outbox closes.
    fn serve(&mut self, port: &SerialPort) -> Result<()> {
        self.monitor.up();
        let is_over = AtomicBool::new(false);
        let writer = thread::current();
        let (way_back, replies) = WayBack::new(move || writer.unpark());
        let listener = Listener {
            way_back,
            outbox: Arc::clone(&self.outbox),
            vitals: self.vitals.clone(),
            writer: thread::current(),
        };
        thread::scope(|scope| {
            let listening = thread::Builder::new().name("serial in".into()).spawn_scoped(scope, || {
                let heard = listener.listen(port, &is_over);
                is_over.store(true, Ordering::SeqCst);
                listener.writer.unpark();
                heard
            })?;
            let written = self.write_records(port, &replies, &is_over);
            is_over.store(true, Ordering::SeqCst);
            Ok(written.and(listening.join().unwrap_or(Ok(())))?)
        })
    }

    fn write_records(
        &mut self,
        port: &SerialPort,
        replies: &Receiver<Vec<u8>>,
        is_over: &AtomicBool,
    ) -> io::Result<()> {
        while !is_over.load(Ordering::SeqCst) && !self.outbox.is_closed() {
            self.write_presence(port)?;
            let reply = replies.try_recv().ok();
            reply.iter().try_for_each(|json| self.write(port, &reply_line(json)))?;
            let new = self.outbox.unsent(Link::Serial, FRAMES_PER_WRITE);
            if let Some(&(last, _)) = new.last() {
                self.write_frames(port, &new)?;
                self.outbox.acknowledge(Link::Serial, last);
            } else if let old @ [_, ..] = &self.outbox.take_requested(Link::Serial, FRAMES_PER_WRITE)[..] {
                self.write_frames(port, old)?;
            } else if reply.is_none() {
                thread::park();
            }
        }
        Ok(())
    }

    /// Returns once the bytes have left the kernel, which would lose them with an unplugged adapter.
    fn write_frames(&mut self, port: &SerialPort, frames: &[(Position, Vec<u8>)]) -> io::Result<()> {
        for (_, frame) in frames {
            self.write_presence(port)?;
            self.write(port, frame)?;
        }
        port.flush()
    }

    fn write_presence(&mut self, port: &SerialPort) -> io::Result<()> {
        let Some(record) = self.presence.as_mut().and_then(LatestPresence::take) else { return Ok(()) };
        self.write(port, &record.to_frame())
    }

    fn write(&mut self, port: &SerialPort, bytes: &[u8]) -> io::Result<()> {
        let (mut rest, mut timeouts) = (bytes, 0);
        while !rest.is_empty() {
            match port.write(rest) {
                Ok(written) => (rest, timeouts) = (&rest[written..], 0),
                Err(error) if is_transient(&error) && !self.outbox.is_closed() => {
                    timeouts = u32::saturating_add(timeouts, 1)
                }
                Err(error) => return Err(error),
            }
            match timeouts {
                0 => self.monitor.up(),
                STALLED_AFTER => self.monitor.down("the far end has stopped reading"),
                _ => {}
            }
        }
        if self.presence.is_some() {
            self.pace.wait_for(bytes.len());
        }
        Ok(())
    }
}

struct Listener {
    outbox: Arc<Outbox>,
    vitals: SharedVitals,
    writer: Thread,
    way_back: WayBack,
}

impl Listener {
    fn listen(&self, port: &SerialPort, is_over: &AtomicBool) -> io::Result<()> {
        let (mut lines, mut buffer, mut refused) = (Lines::default(), [0; 256], 0_u64);
        let (mut assembler, mut picker) = (Assembler::default(), Picker::default());
        while !is_over.load(Ordering::SeqCst) {
            let length = read_port(port, &mut buffer)?;
            for &byte in &buffer[..length] {
                let obeyed = match (picker.push_request(byte), assembler.push(byte), lines.push(byte)) {
                    (Some(request), ..) => request
                        .map(|request| self.vitals.requests().put(request, &self.way_back))
                        .context("a request was damaged"),
                    (None, Some(heard), _) => self.take_config(heard),
                    (None, None, Some(command)) => command.and_then(|command| self.obey(command)),
                    (None, None, None) => continue,
                };
                self.vitals.update(|vitals| vitals.has_heard_serial |= obeyed.is_ok());
                if let Err(error) = obeyed {
                    if error.is::<UnreadableCreative>() {
                        self.vitals.update(|vitals| vitals.creative = None);
                    }
                    // A console or an echo on the line would otherwise fill the log.
                    refused += 1;
                    if refused.is_power_of_two() {
                        log::warn!("ignored a line from the serial port ({refused} so far): {error:#}");
                    }
                }
            }
        }
        Ok(())
    }

    fn take_config(&self, heard: Heard) -> Result<()> {
        ensure!(self.vitals.mailbox().is_open(), "only lookcam service takes a config");
        if let Heard::Whole(message) = heard {
            self.vitals.mailbox().offer(message);
        }
        Ok(())
    }

    fn obey(&self, command: Command) -> Result<()> {
        match command {
            Command::Creative(creative) => self.vitals.update(|vitals| vitals.creative = creative),
            Command::Presence => bail!("`presence` is for the player's socket"),
            Command::Resend { seqs, boot } => {
                self.outbox.request(Link::Serial, boot, seqs)?;
                self.writer.unpark();
            }
        }
        Ok(())
    }
}
