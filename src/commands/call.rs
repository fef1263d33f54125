//! The link to the cameras, as the commands that send them requests are told it.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use lookcam_link::serial::{BAUD_RATES, is_tty};
use lookcam_reader::input::BrokerArgs;
use lookcam_record::DeviceId;

use crate::config::Recipients;
use crate::delivery::request::{Addressee, Caller, Here, Reply, Request, Said, Wish};
use crate::delivery::{BrokerCaller, SerialCaller};

/// Nobody knows how many cameras a fleet has, so this much silence is taken for the end.
const FLEET_SILENCE: Duration = Duration::from_secs(5);
const CALL_AGAIN_AFTER: Duration = Duration::from_secs(2);
/// Once some have answered, those who were named get this long.
const STRAGGLERS_TIME: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[command(
    mut_arg("share", |share| share.hide(true)),
    mut_arg("client_id", |id| id.help("Log in under this client id"))
)]
pub struct LinkArgs {
    /// The cameras' broker, as mqtt://HOST:PORT or mqtts://HOST:PORT, or a tty.
    #[arg(long, value_name = "LINK")]
    to: String,
    /// The speed of the serial line, in bits a second.
    #[arg(long, default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(BAUD_RATES))]
    baud: u32,
    #[command(flatten)]
    broker: BrokerArgs,
}

/// One command's requests, and the replies to them.
pub struct Call {
    pub caller: Box<dyn Caller>,
    id: u32,
}

impl Call {
    pub fn open(LinkArgs { to, baud, broker }: &LinkArgs) -> Result<Self> {
        let caller: Box<dyn Caller> = if to.contains("://") {
            Box::new(BrokerCaller::open(&broker.settings(to)?)?)
        } else {
            ensure!(is_tty(Path::new(to)), "--to names neither a serial port nor a broker's mqtt:// address");
            Box::new(SerialCaller::open(Path::new(to), *baud)?)
        };
        Ok(Self { caller, id: getrandom::u32()? })
    }

    pub fn send(&mut self, to: Addressee<'_>, wish: Wish, body: &[u8]) -> Result<()> {
        self.caller.send(to, &Request { call: self.id, wish, body: body.into() })
    }

    /// The next reply, if one comes soon.
    pub fn receive(&mut self) -> Result<Option<(DeviceId, Said)>> {
        let reply = self.caller.receive()?.filter(|reply| reply.call == self.id);
        Ok(reply.map(|Reply { device, said, .. }| (device, said)))
    }

    /// Those who answer. The first may take as long as `wait`. On a serial line, whoever is there answers.
    pub fn roll_call(&mut self, of: &Recipients, wait: Duration) -> Result<BTreeMap<DeviceId, Here>> {
        let (mut present, mut deadline, mut due) = (BTreeMap::new(), Instant::now() + wait, Instant::now());
        let is_one_camera = self.caller.members("").is_none();
        while Instant::now() < deadline {
            if Instant::now() >= due {
                match of {
                    Recipients::Fleet(name) => self.send(Addressee::Fleet(name), Wish::RollCall, &[])?,
                    Recipients::Devices(all) => (all.iter().filter(|device| !present.contains_key(*device)))
                        .try_for_each(|&device| self.send(Addressee::Device(device), Wish::RollCall, &[]))?,
                }
                due = Instant::now() + CALL_AGAIN_AFTER;
            }
            let Some((device, Said::Here(here))) = self.receive()? else { continue };
            if present.insert(device, here).is_none() {
                deadline = match of {
                    _ if is_one_camera => break,
                    Recipients::Devices(all) if all.iter().all(|device| present.contains_key(device)) => {
                        break;
                    }
                    Recipients::Devices(_) => Instant::now() + STRAGGLERS_TIME.min(wait),
                    Recipients::Fleet(_) => Instant::now() + FLEET_SILENCE,
                };
            }
        }
        ensure!(
            !present.is_empty(),
            "no camera of {of} has answered: one does if its service runs, its config has a key under [remote], \
             and any broker allows the topics request and reply"
        );
        Ok(present)
    }
}

/// What a camera says comes from the network, and goes to a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', " ")
}
