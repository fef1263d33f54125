//! `lookcam send-config`: signs settings for some cameras, sends them, and says what became of them.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use lookcam_link::serial::BAUD_RATES;
use lookcam_reader::input::BrokerArgs;
use lookcam_record::DeviceId;

use crate::config::{Answer, Config, Outcome, Patch, PrivateKey, Recipients, Signed, encrypt_for, read_text};
use crate::delivery::{SerialCourier, fetch_keys, send_config};
use crate::device::{clock, files};

/// Each takes 127 bytes of a signed config.
const MAX_SEALED_FOR: usize = 200;

#[derive(clap::Args)]
#[command(
    mut_arg("share", |share| share.hide(true)),
    mut_arg("client_id", |id| id.help("Log in under this client id"))
)]
pub struct Args {
    /// The settings to lay over each camera's own file.
    file: PathBuf,
    /// The private key, from make-key.
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Sign it for this camera. Give several with commas between them.
    #[arg(long, value_name = "ID", value_delimiter = ',', required_unless_present = "fleet")]
    device: Vec<DeviceId>,
    /// Sign it for every camera of this fleet. A camera that names none is in `all`.
    #[arg(long, value_name = "NAME", conflicts_with = "device")]
    fleet: Option<String>,
    /// It must be higher than any that the camera has tried for the same recipient [default: the Unix time].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    version: Option<u64>,
    /// Send it to mqtt://HOST:PORT, mqtts://HOST:PORT or a tty.
    #[arg(long, value_name = "LINK", required_unless_present = "out")]
    to: Option<String>,
    /// Write the signed config to a file or `-`, for another program to send.
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Wait at most this long for the cameras to try it. With 0, only send it.
    #[arg(long, value_name = "SECONDS", default_value_t = 180)]
    wait: u32,
    /// The speed of the serial line now, in bits a second.
    #[arg(long, default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(BAUD_RATES))]
    baud: u32,
    #[command(flatten)]
    broker: BrokerArgs,
}

pub fn command(args: &Args) -> Result<()> {
    let (mut signed, key) = (prepare(args)?, PrivateKey::load(&args.key)?);
    if Patch::may_hold_secret(&signed.text) {
        hide(&mut signed, &key, args)?;
    }
    let message = signed.sign(&key)?;
    log::info!("signed version {} for {}", signed.version, signed.recipients);
    if let Some(path) = &args.out {
        files::check_distinct(&[&args.file, &args.key], &[path])?;
        let mut out = files::create(path)?;
        out.write_all(&message).and_then(|()| out.flush())?;
    }
    let Some(link) = &args.to else { return Ok(()) };

    let (wait, mut outcomes) = (Duration::from_secs(args.wait.into()), HashMap::new());
    let mut tell = |device: DeviceId, answer: Answer| {
        if outcomes.insert(device, answer.outcome) != Some(answer.outcome) {
            // The change goes on whether or not anyone reads of it.
            _ = writeln!(io::stdout(), "{device}: {answer}");
        }
    };
    let if_silent = if link.contains("://") {
        send_config(&args.broker.settings(link)?, &signed, &message, wait, &mut tell)?;
        "a camera that is away takes it when it returns, and one without a key under [remote] never does"
    } else {
        let port = Path::new(link);
        ensure!(
            lookcam_link::serial::is_tty(port),
            "--to names neither a serial port nor a broker's mqtt:// address"
        );
        let new_baud = Patch::value(&signed.text, "serial", "baud").and_then(|baud| baud.as_integer());
        let courier = SerialCourier { port, baud: args.baud, new_baud: new_baud.map(|baud| baud as u32) };
        courier.send(&message, signed.version, wait, &mut tell)?;
        "it was refused or did not arrive, and lookcam status on the camera gives the cause of a refusal"
    };
    if wait.is_zero() { Ok(()) } else { judge(&outcomes, &args.device, if_silent) }
}

fn prepare(args: &Args) -> Result<Signed> {
    let text = read_text(&args.file)?;
    Patch::check(&text).with_context(|| args.file.display().to_string())?;
    // What is missing may well be on the card, so only what is there can be doubted.
    let doubts = Config::parse(&text).map(|config| config.doubts()).unwrap_or_default();
    doubts.iter().filter(|doubt| !doubt.is_of_omission).for_each(|doubt| log::warn!("{doubt}"));
    Ok(Signed {
        version: args.version.unwrap_or_else(clock::unique_unix_s),
        recipients: Recipients::named(args.fleet.as_deref(), &args.device)?,
        text,
        is_sealed: false,
    })
}

/// A broker keeps what it is sent, and shows it to others. A serial line does neither.
fn hide(signed: &mut Signed, key: &PrivateKey, args: &Args) -> Result<()> {
    let Some(url) = args.to.as_ref().filter(|link| link.contains("://")) else {
        ensure!(
            args.out.is_none(),
            "the settings may hold a password, which is never written out in clear: \
             name the cameras' broker with --to, so that it can be encrypted for them"
        );
        return Ok(());
    };
    let keys = fetch_keys(&args.broker.settings(url)?, &signed.recipients, &key.public())?;
    let keyless = args.device.iter().find(|id| keys.iter().all(|(device, _)| device != *id));
    ensure!(
        keyless.is_none() && !keys.is_empty(),
        "the settings may hold a password, and {} has left no key with the broker to encrypt it with, so nothing was sent: \
         a camera does that at each login, if it has this key under [remote] and may publish a retained config_key",
        keyless.map_or("the fleet".into(), DeviceId::to_string)
    );
    ensure!(
        keys.len() <= MAX_SEALED_FOR,
        "a password can go to at most {MAX_SEALED_FOR} cameras at once: name them with --device"
    );
    log::info!(
        "the settings may hold a password, so they are encrypted for each camera, {} in all",
        keys.len()
    );
    (signed.text, signed.is_sealed) = (encrypt_for(&keys, &signed.text)?, true);
    Ok(())
}

fn judge(outcomes: &HashMap<DeviceId, Outcome>, named: &[DeviceId], if_silent: &str) -> Result<()> {
    ensure!(!outcomes.is_empty(), "no camera has answered: {if_silent}");
    let silent: Vec<_> =
        named.iter().filter(|id| !outcomes.contains_key(id)).map(DeviceId::to_string).collect();
    ensure!(silent.is_empty(), "{} did not answer: {if_silent}", silent.join(", "));
    ensure!(
        outcomes.values().all(|&outcome| outcome != Outcome::OnTrial),
        "a trial was not seen to end: read config_version in the health records, on the new link if it has moved"
    );
    let failed = outcomes.values().filter(|&&outcome| outcome != Outcome::InForce).count();
    ensure!(failed == 0, "{failed} of {} cameras did not take it", outcomes.len());
    Ok(())
}
