//! `lookcam decode`: prints each record of a file, a tty or a whole fleet exactly once.

use std::fs::File;
use std::io::{self, Stdout};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use lookcam_reader::mqtt::{self, Secret, is_topic_level};
use lookcam_reader::serial::{self, BAUD_RATES, ResendRequester};
use lookcam_reader::{Arrival, Consumer, Deduplicator, Format, Printer, Rejects, Scanner};
use lookcam_record::{Body, DeviceId, Record};

use crate::config::{Config, MqttConfig};
use crate::device::files;
use crate::device::shutdown::Shutdown;

const SAVE_STATE_EVERY: Duration = Duration::from_secs(5);
const PASSWORD_VARIABLE: &str = "LOOKCAM_MQTT_PASSWORD";

#[derive(clap::Args)]
pub struct Args {
    /// A file of frames or JSON Lines, a tty, mqtt://HOST:PORT, mqtts://HOST:PORT, or `-`.
    #[arg(default_value = "-")]
    input: PathBuf,
    /// How each record is printed.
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
    /// The speed of the serial line, in bits a second.
    #[arg(long, default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(BAUD_RATES), help_heading = "Serial")]
    baud: u32,
    /// Ask the camera to send missing records again.
    #[arg(long, help_heading = "Serial")]
    resend: bool,
    #[command(flatten)]
    broker: MqttArgs,
}

#[derive(clap::Args, Default, PartialEq)]
#[group(id = "mqtt")]
#[command(next_help_heading = "MQTT")]
struct MqttArgs {
    /// Name this reader, so that the broker keeps its records for a week while it is away.
    #[arg(long, value_name = "NAME")]
    client_id: Option<String>,
    /// Split the fleet's records among the readers of this group.
    #[arg(long, value_name = "GROUP", conflicts_with = "strict")]
    share: Option<String>,
    /// The cameras' topic prefix [default: lookcam].
    #[arg(long)]
    prefix: Option<String>,
    /// Log in with this name. The password comes from --password-file or LOOKCAM_MQTT_PASSWORD.
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// Read the password from this file.
    #[arg(long, value_name = "FILE", requires = "username")]
    password_file: Option<PathBuf>,
    /// Trust this certificate authority instead of the system's.
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Present this client certificate, in PEM.
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,
    /// The private key of --cert-file, in PEM and unencrypted.
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

impl MqttArgs {
    fn settings(&self, url: &str) -> Result<mqtt::Settings> {
        let wants_password = self.username.is_some() && self.password_file.is_none();
        let config = MqttConfig {
            url: Some(url.parse().map_err(anyhow::Error::msg)?),
            username: self.username.clone(),
            password: std::env::var(PASSWORD_VARIABLE).ok().filter(|_| wants_password).map(Secret),
            password_file: self.password_file.clone(),
            ca_file: self.ca_file.clone(),
            cert_file: self.cert_file.clone(),
            key_file: self.key_file.clone(),
            client_id: self.client_id.clone(),
            prefix: self.prefix.clone().unwrap_or(Config::default().mqtt.prefix),
            ..MqttConfig::default()
        };
        config.check().map_err(|invalid| anyhow!("{invalid}"))?;
        ensure!(self.share.as_deref().is_none_or(is_topic_level), "--share takes a name without / + or #");
        config.settings().context("no broker is named")
    }
}

pub fn command(args: &Args) -> Result<()> {
    let url = args.input.to_str().filter(|input| input.contains("://"));
    let is_tty = files::is_tty(&args.input);
    ensure!(is_tty || !args.resend, "--resend needs a tty");
    ensure!(url.is_some() || args.broker == MqttArgs::default(), "the MQTT options need an mqtt:// input");
    // Files and pipes end by themselves, and a signal must be able to interrupt reading them.
    let is_endless = is_tty || url.is_some();
    let shutdown = if is_endless { Shutdown::on_signals(Duration::ZERO)? } else { Shutdown::default() };
    let mut reader = Reader::new(args, shutdown)?;
    let mut scanner = Scanner::default();
    let outcome = match url {
        Some(url) => {
            mqtt::read(&args.broker.settings(url)?, args.broker.share.as_deref(), &mut scanner, &mut reader)
        }
        None if args.resend => {
            let mut requester = ResendRequester::default();
            serial::read(&args.input, args.baud, &mut scanner, &mut reader, |port, reader| {
                requester.ask(port, &reader.dedup, reader.last_device);
            })
        }
        None if is_tty => serial::read(&args.input, args.baud, &mut scanner, &mut reader, |_, _| {}),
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
    dedup: Deduplicator,
    printed: u64,
    unknown: u64,
    last_device: Option<DeviceId>,
    /// When the state file was written, and how many records had been printed by then.
    saved: (Instant, u64),
}

impl<'a> Reader<'a> {
    fn new(args: &'a Args, shutdown: Shutdown) -> Result<Self> {
        let dedup = args.state.as_deref().map_or_else(|| Ok(Deduplicator::default()), Deduplicator::load)?;
        // Better to find that it cannot be written before anything has been printed.
        args.state.iter().try_for_each(|path| dedup.save(path))?;
        let printer = Printer::new(args.format, io::stdout())?;
        Ok(Self {
            args,
            shutdown,
            printer,
            dedup,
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
        self.args.state.iter().try_for_each(|path| self.dedup.save(path))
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
            (self.dedup.repeats, if self.sees_gaps() { self.dedup.missing() } else { 0 });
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
                self.dedup.devices(),
                rejects.damaged
            );
        }
        if repeats > 0 && self.dedup.has_replays() && !self.args.keep_repeats {
            log::info!("all replays number their records alike: to read several at once, use --keep-repeats");
        }
        ensure!(!self.args.strict || missing == 0, "{missing} records are missing");
        Ok(())
    }
}

impl Consumer for Reader<'_> {
    fn take(&mut self, record: &Record, frame: &[u8]) -> Result<()> {
        if self.has_enough() {
            return Ok(());
        }
        self.last_device = Some(record.device);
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

    fn rest(&mut self) -> Result<()> {
        let is_save_due = self.printed > self.saved.1 && self.saved.0.elapsed() >= SAVE_STATE_EVERY;
        if is_save_due { self.save() } else { Ok(self.printer.flush()?) }
    }

    fn is_done(&self) -> bool {
        self.has_enough() || self.shutdown.is_requested()
    }
}
