//! `lookcam ask` and `lookcam send-calibration`: one signed request to one camera.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use lookcam_record::DeviceId;

use super::call::{Call, LinkArgs, printable};
use crate::config::{Calibration, PrivateKey, Recipients};
use crate::delivery::request::{Addressee, Order, Said, Wish};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Question {
    /// What `doctor` finds, without pausing the count.
    Doctor,
    /// The last lines of its log.
    Log,
    /// The config in force, with any change from afar.
    Config,
}

#[derive(clap::Args)]
pub struct Args {
    /// What to ask for. Secrets are removed, and no picture is ever sent.
    what: Question,
    #[command(flatten)]
    camera: Camera,
}

#[derive(clap::Args)]
pub struct CalibrationArgs {
    /// A calibration, as `lookcam-hub place` writes it.
    file: PathBuf,
    #[command(flatten)]
    camera: Camera,
}

#[derive(clap::Args)]
struct Camera {
    /// The camera.
    #[arg(long, value_name = "ID")]
    device: DeviceId,
    /// The private key for configs, from make-key.
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Wait at most this long for it.
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    wait: u32,
    #[command(flatten)]
    link: LinkArgs,
}

pub fn command(args: &Args) -> Result<()> {
    args.camera.order(&match args.what {
        Question::Doctor => Order::Doctor,
        Question::Log => Order::Log,
        Question::Config => Order::Config,
    })
}

pub fn send_calibration(args: &CalibrationArgs) -> Result<()> {
    ensure!(args.file.exists(), "there is no calibration {}", args.file.display());
    args.camera.order(&Order::SetCalibration(toml::to_string(&Calibration::load(&args.file)?)?))
}

impl Camera {
    fn order(&self, order: &Order) -> Result<()> {
        let (device, key, wait) =
            (self.device, PrivateKey::load(&self.key)?, Duration::from_secs(self.wait.into()));
        let mut call = Call::open(&self.link)?;
        let present = call.roll_call(&Recipients::Devices(vec![device]), wait)?;
        let others = || present.keys().map(ToString::to_string).collect::<String>();
        let here =
            present.get(&device).with_context(|| format!("the camera on this line is {}", others()))?;
        let signed = order.sign(device, &here.challenge, &key)?;
        let (deadline, mut due) = (Instant::now() + wait, Instant::now());
        while Instant::now() < deadline {
            if Instant::now() >= due {
                call.send(Addressee::Device(device), Wish::Order, &signed)?;
                // An answer is far longer than a piece.
                due = Instant::now() + 3 * call.caller.answer_time();
            }
            match call.receive()?.filter(|(from, _)| *from == device) {
                Some((_, Said::Done { text })) => {
                    return Ok(io::stdout().write_all(printable(&text).as_bytes())?);
                }
                Some((_, Said::Refused { cause })) => bail!("{device} refuses: {}", printable(&cause)),
                _ => {}
            }
        }
        bail!("{device} is there, but has not answered within {} s", self.wait)
    }
}
