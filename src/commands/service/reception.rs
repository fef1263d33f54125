//! Answers requests from afar, on a thread of its own, so that no disk or signature holds up a link or the watchdog.

use anyhow::{Context, Result, ensure};
use lookcam_record::State;

use super::keeper::InForce;
use super::updater::Updater;
use crate::commands::doctor;
use crate::config::{Calibration, disclosure, random_key};
use crate::delivery::request::{Here, Order, Reply, Request, Said, Wish};
use crate::device::vitals::{SharedVitals, Vitals};
use crate::device::{firmware, journal};

pub struct Reception {
    pub updater: Updater,
    vitals: SharedVitals,
    challenge: String,
    /// The last order and what was said to it, for a caller who has missed that.
    last_order: Option<(Vec<u8>, Said)>,
    /// Why the service must start afresh.
    pub restart: Option<String>,
}

impl Reception {
    pub fn new(updater: Updater, vitals: SharedVitals) -> Result<Self> {
        Ok(Self { updater, vitals, challenge: new_challenge()?, last_order: None, restart: None })
    }

    /// What is no request gets no reply.
    pub fn reply(&mut self, message: &[u8], in_force: &InForce) -> Option<Vec<u8>> {
        let (Request { call, wish, body }, vitals) = (Request::parse(message)?, self.vitals.get());
        let config = &in_force.config;
        let said = match wish {
            Wish::RollCall => Said::Here(Here {
                fleet: config.remote.fleet.clone(),
                firmware: firmware::version(),
                sees: vitals.frames > 0 && vitals.state != State::NO_CAMERA,
                taken_back: self.updater.taken_back(),
                challenge: self.challenge.clone(),
            }),
            Wish::Offer => Said::Release(self.updater.offer(&body, config)),
            Wish::Piece { release, offset } => {
                Said::Release(self.updater.piece(&release, offset, &body, config))
            }
            Wish::Order => match self.last_order.as_ref().filter(|(last, _)| *last == body) {
                Some((_, said)) => said.clone(),
                None => self.take_order(body, in_force, &vitals).unwrap_or_else(refusal),
            },
        };
        serde_json::to_vec(&Reply { call, device: vitals.device?, said }).ok()
    }

    fn take_order(&mut self, signed: Vec<u8>, in_force: &InForce, vitals: &Vitals) -> Result<Said> {
        let key = in_force.config.remote.key.as_ref().context("the config names no key under [remote]")?;
        let (device, challenge, order) = Order::open(&signed, key)?;
        ensure!(Some(device) == vitals.device, "it was signed for another camera");
        ensure!(challenge == self.challenge, "it is a replay, or the camera has restarted since: ask again");
        self.challenge = new_challenge()?;
        let said = self.obey(order, in_force, vitals).map_or_else(refusal, |text| Said::Done { text });
        self.last_order = Some((signed, said.clone()));
        Ok(said)
    }

    fn obey(&mut self, order: Order, in_force: &InForce, vitals: &Vitals) -> Result<String> {
        let InForce { config, settings, .. } = in_force;
        Ok(match order {
            Order::Doctor => disclosure::hide_secrets(&doctor::from_within(config, vitals), config),
            Order::Log => disclosure::hide_secrets(&journal::last_lines(), config),
            Order::Config => disclosure::without_secrets(settings.clone()),
            Order::SetCalibration(text) => {
                let path = config
                    .tracker
                    .calibration
                    .as_ref()
                    .context("the config names no calibration under [tracker]")?;
                Calibration::parse(text.as_bytes())?.save(path)?;
                self.restart = Some("a calibration has come from afar".into());
                "The calibration is saved.\n".into()
            }
        })
    }
}

fn refusal(error: anyhow::Error) -> Said {
    Said::Refused { cause: format!("{error:#}") }
}

fn new_challenge() -> Result<String> {
    Ok(hex::encode(&random_key()?[..16]))
}
