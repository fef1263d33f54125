//! The link to the camera: its presence comes in, and the creative's name goes back.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::mpsc::SyncSender;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use lookcam_link::command::Command;
use lookcam_link::serial::is_transient;
use lookcam_reader::input::{Input, Received};
use lookcam_reader::{Arrival, Deduplicator, from_json};
use lookcam_record::DeviceId;

use super::conductor::News;
use super::endpoint::Trouble;
use super::listener::Listener;
use super::screen::{LOOK_EVERY, Screen, Told};
use super::{Args, broker};
use crate::device::files;
use crate::device::shutdown::Shutdown;

const RETRY_AFTER: Duration = Duration::from_millis(200);
const MAX_LINE_BYTES: u64 = 4096;

enum Source {
    Broker(Box<lookcam_link::mqtt::Settings>),
    /// The camera's `[player] socket`, on this machine.
    Socket,
    /// A tty, a file or a pipe.
    Stream(Box<Input>),
}

pub struct Feed<'a> {
    args: &'a Args,
    source: Source,
    listener: Listener,
    out: Option<Box<dyn Write>>,
}

impl<'a> Feed<'a> {
    pub fn open(args: &'a Args, wanted: Option<DeviceId>, news: SyncSender<News>) -> Result<Self> {
        let input = &args.input;
        let source = match input.url() {
            Some(url) => Source::Broker(Box::new(input.broker.settings(url)?)),
            None if fs::metadata(&input.input).is_ok_and(|it| it.file_type().is_socket()) => Source::Socket,
            None => Source::Stream(Box::new(Input::open(input)?.with_presence())),
        };
        ensure!(input.broker.share.is_none(), "--share would give the bridge only some of the presence");
        ensure!(!args.repeat || input.input.is_file(), "--repeat needs a file of records");
        ensure!(
            args.out.is_none() || matches!(source, Source::Stream(_)),
            "--out needs a tty, a file or a pipe: from a broker or a socket, the bridge takes only presence"
        );
        files::check_distinct(&[&input.input], args.out.as_deref().as_slice())?;
        let open = |path: &Path| -> Result<Box<dyn Write>> {
            if path == Path::new("-") {
                return Ok(Box::new(io::stdout()));
            }
            let file = File::options().append(true).create(true).mode(0o600).open(path);
            Ok(Box::new(file.with_context(|| format!("cannot write {}", path.display()))?))
        };
        let listener = Listener::new(news, wanted);
        Ok(Self { args, source, listener, out: args.out.as_deref().map(open).transpose()? })
    }

    pub fn can_name(&self) -> bool {
        matches!(self.source, Source::Socket) || self.args.input.is_endless()
    }

    /// Until the input ends, or a signal comes.
    pub fn run(self, screen: &Screen) -> Result<()> {
        // A signal must be able to interrupt the reading of a pipe.
        let can_name = self.can_name();
        let shutdown = &if can_name { Shutdown::on_signals(Duration::ZERO)? } else { Shutdown::default() };
        let Self { args, source, mut listener, mut out } = self;
        let path = &*args.input.input;
        match source {
            Source::Broker(settings) => broker::follow(&settings, &mut listener, screen, shutdown),
            Source::Socket => {
                while_naming(screen, shutdown, &|| Ok(Box::new(UnixStream::connect(path)?)), || {
                    while let Err(error) = read_socket(path, &mut listener, shutdown) {
                        listener.fail(format!("{}: {error:#}", path.display()));
                        thread::sleep(RETRY_AFTER);
                        if shutdown.is_requested() {
                            break;
                        }
                    }
                    Ok(())
                })
            }
            Source::Stream(input) if can_name => {
                let flags = libc::O_NOCTTY | libc::O_NONBLOCK;
                let open = || Ok(Box::new(File::options().write(true).custom_flags(flags).open(path)?) as _);
                while_naming(screen, shutdown, &open, || {
                    read(args, *input, &mut listener, &mut out, shutdown)
                })
            }
            Source::Stream(input) => {
                read(args, *input, &mut listener, &mut out, shutdown)?;
                while args.repeat && !shutdown.is_requested() {
                    thread::sleep(RETRY_AFTER);
                    read(args, Input::open(&args.input)?.with_presence(), &mut listener, &mut out, shutdown)?;
                }
                Ok(())
            }
        }
    }
}

/// A file is played at the pace at which it was made, but for its silences.
fn read(
    args: &Args,
    mut input: Input,
    listener: &mut Listener,
    out: &mut Option<Box<dyn Write>>,
    shutdown: &Shutdown,
) -> Result<()> {
    let (is_file, mut seen, mut last_ms) = (args.input.is_file(), Deduplicator::default(), None);
    while let Some(batch) = input.next_batch(1)?.filter(|_| !shutdown.is_requested()) {
        for Received { record, frame, .. } in batch {
            if !record.is_numbered() {
                let at_ms = record.body.time_ms().unwrap_or_default();
                let gap_ms = at_ms.saturating_sub(last_ms.replace(at_ms).unwrap_or(at_ms));
                if is_file {
                    thread::sleep(Duration::from_millis(gap_ms.min(2000)));
                }
                listener.hear(record);
            } else if let Some(out) = out.as_mut().filter(|_| seen.note(&record) != Arrival::Repeat) {
                out.write_all(&frame)
                    .and_then(|()| out.flush())
                    .map_err(|error| anyhow::anyhow!("cannot pass records on: {error}"))?;
            }
        }
        if out.is_some() {
            input.request_missing(&mut seen)?;
        }
    }
    ensure!(
        last_ms.is_some() || args.input.is_endless(),
        "{} holds no presence: the camera's config needs presence = true under [records]",
        args.input.input.display()
    );
    Ok(())
}

fn read_socket(path: &Path, listener: &mut Listener, shutdown: &Shutdown) -> Result<()> {
    let mut stream = UnixStream::connect(path)?;
    stream.set_read_timeout(Some(RETRY_AFTER))?;
    writeln!(stream, "{}", Command::Presence)?;
    let (mut lines, mut line) = (BufReader::new(stream), Vec::new());
    while !shutdown.is_requested() {
        match lines.by_ref().take(MAX_LINE_BYTES - line.len() as u64).read_until(b'\n', &mut line) {
            Err(error) if is_transient(&error) => continue,
            outcome => ensure!(outcome? > 0, "the camera has hung up"),
        }
        match &std::mem::take(&mut line)[..] {
            b"ok\n" => {}
            json @ [b'{', ..] => listener.hear(from_json(json)?),
            other => bail!("the camera answers {:?}", String::from_utf8_lossy(other).trim()),
        }
    }
    Ok(())
}

/// Tells the camera of each change of creative while `read` runs, and at the end that none is known.
fn while_naming(
    screen: &Screen,
    shutdown: &Shutdown,
    open: &(dyn Fn() -> io::Result<Box<dyn Write>> + Sync),
    read: impl FnOnce() -> Result<()>,
) -> Result<()> {
    thread::scope(|scope| {
        thread::Builder::new().name("naming".into()).spawn_scoped(scope, || {
            let (mut told, mut trouble, mut is_last) = (Told::default(), Trouble::default(), false);
            while !is_last {
                thread::sleep(LOOK_EVERY);
                is_last = shutdown.is_requested();
                let names = if is_last { told.farewell() } else { told.news(screen, Instant::now()) };
                let lines: String =
                    names.into_iter().map(|name| Command::Creative(name).checked_line()).collect();
                if !lines.is_empty() {
                    let sent = open().and_then(|mut link| link.write_all(lines.as_bytes()));
                    trouble.note("telling the camera the creative", sent.map_err(Into::into));
                }
            }
        })?;
        let outcome = read();
        shutdown.request();
        outcome
    })
}
