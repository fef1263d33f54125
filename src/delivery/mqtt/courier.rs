//! Leaves a signed config with a broker, and follows what the cameras answer.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use lookcam_link::mqtt::{
    ANSWER_TIME, Broker, Connection, Dialer, Failure, Packet, Settings, runtime, topic,
};
use lookcam_record::DeviceId;
use tokio::time::{Instant, timeout_at};

use super::messages;
use super::topics::{ANSWER, KEY, Topics, fleet_config};
use crate::config::{Announcement, Answer, Outcome, PublicKey, Recipients, Signed};
use lookcam_link::random;

/// Nobody knows how many cameras a fleet has, so this much silence is taken for the end.
const FLEET_SILENCE: Duration = Duration::from_secs(3);

struct Courier<'a> {
    connection: &'a mut Connection,
    prefix: &'a str,
    version: u64,
    outcomes: HashMap<DeviceId, Outcome>,
    tell: &'a mut dyn FnMut(DeviceId, Answer),
}

/// `message` is `signed`, with its signature. For as long as `wait`, each camera's answers go to `tell`.
pub fn send_config(
    settings: &Settings,
    signed: &Signed,
    message: &[u8],
    wait: Duration,
    tell: &mut dyn FnMut(DeviceId, Answer),
) -> Result<()> {
    with_connection(settings, async |connection| {
        let mut courier = Courier {
            connection,
            prefix: &settings.prefix,
            version: signed.version,
            outcomes: HashMap::new(),
            tell,
        };
        courier.deliver(&signed.recipients, message, wait).await
    })
}

/// The keys that these cameras have left with the broker, for sealing a secret.
pub fn fetch_keys(
    settings: &Settings,
    to: &Recipients,
    signer: &PublicKey,
) -> Result<Vec<(DeviceId, Announcement)>> {
    with_connection(settings, async |connection| {
        let (filter, mut keys) = (format!("{}/+/{KEY}", settings.prefix), BTreeMap::new());
        let (asked, mut deadline) = (connection.subscribe_unqueued(&filter), Instant::now() + ANSWER_TIME);
        while let Ok(packet) = timeout_at(deadline, connection.receive()).await {
            match packet.map_err(in_words)? {
                Packet::Ack { id, reason } if Some(id) == asked && reason.is_failure() => {
                    bail!("{}", Failure::of_answer(reason, &format!("the subscription to {filter}")))
                }
                Packet::Publish { topic, payload: Some(json), .. } => {
                    let Some((device, KEY)) = topic::owner(&settings.prefix, &topic) else { continue };
                    let Ok(key) = serde_json::from_slice::<Announcement>(&json) else { continue };
                    if to.include(device, &key.fleet)
                        && key.is_from(device, signer)
                        && keys.insert(device, key).is_none()
                    {
                        match to {
                            Recipients::Devices(all) if all.iter().all(|id| keys.contains_key(id)) => break,
                            Recipients::Devices(_) => {}
                            Recipients::Fleet(_) => deadline = Instant::now() + FLEET_SILENCE,
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(keys.into_iter().collect())
    })
}

fn with_connection<T>(
    settings: &Settings,
    work: impl AsyncFnOnce(&mut Connection) -> Result<T>,
) -> Result<T> {
    let client_id =
        settings.client_id.clone().unwrap_or_else(|| format!("lookcamsend{:08x}", random() as u32));
    let (dialer, runtime) = (Dialer::new(Broker::new(settings)?, client_id), runtime()?);
    let outcome = runtime.block_on(async {
        let mut connection = dialer.connect().await.map_err(in_words)?;
        let outcome = work(&mut connection).await?;
        connection.close().await;
        Ok(outcome)
    });
    runtime.shutdown_background();
    outcome
}

impl Courier<'_> {
    async fn deliver(&mut self, to: &Recipients, message: &[u8], wait: Duration) -> Result<()> {
        let prefix = self.prefix;
        if !wait.is_zero() {
            let filter = format!("{prefix}/+/{ANSWER}");
            let id = self.connection.subscribe(&filter);
            self.await_ack(id, &format!("the subscription to {filter}")).await?;
        }
        let topics = match to {
            Recipients::Devices(devices) => {
                devices.iter().map(|&id| Topics::new(prefix, id).config).collect()
            }
            Recipients::Fleet(name) => vec![fleet_config(prefix, name)],
        };
        for topic in topics {
            let id = self.connection.publish(&topic, message, true);
            self.await_ack(id, &format!("the config on {topic}")).await?;
        }
        if !self.connection.grants.retains {
            log::warn!("the broker retains no messages, so a camera that is away now will miss this");
        }
        let deadline = Instant::now() + wait;
        loop {
            let is_settled = |outcome: &Outcome| *outcome != Outcome::OnTrial;
            let until = match to {
                Recipients::Devices(all)
                    if all.iter().all(|id| self.outcomes.get(id).is_some_and(is_settled)) =>
                {
                    return Ok(());
                }
                Recipients::Fleet(_)
                    if !self.outcomes.is_empty() && self.outcomes.values().all(is_settled) =>
                {
                    deadline.min(Instant::now() + FLEET_SILENCE)
                }
                _ => deadline,
            };
            let Ok(packet) = timeout_at(until, self.connection.receive()).await else { return Ok(()) };
            self.note(packet.map_err(in_words)?);
        }
    }

    async fn await_ack(&mut self, id: Option<u16>, what: &str) -> Result<()> {
        ensure!(id.is_some(), "the broker takes no packet as large as {what}");
        let deadline = Instant::now() + ANSWER_TIME;
        loop {
            let packet = timeout_at(deadline, self.connection.receive()).await;
            match packet.unwrap_or_else(|_| Err(messages::unanswered(what))).map_err(in_words)? {
                Packet::Ack { id: answered, reason } if Some(answered) == id => {
                    ensure!(!reason.is_failure(), "{}", Failure::of_answer(reason, what));
                    return Ok(());
                }
                other => self.note(other),
            }
        }
    }

    fn note(&mut self, packet: Packet) {
        let Packet::Publish { id, topic, payload, .. } = packet else { return };
        id.into_iter().for_each(|id| self.connection.acknowledge(id));
        let device = topic::owner(self.prefix, &topic).map(|(device, _)| device);
        let answer =
            payload.and_then(|json| serde_json::from_str::<Answer>(str::from_utf8(&json).ok()?).ok());
        let Some((device, answer)) = device.zip(answer) else { return };
        // A camera that logs in afresh is given the same message again.
        let is_echo = answer.outcome == Outcome::NotNewer && self.outcomes.contains_key(&device);
        // What is then said of this version is of another change that had it first.
        let was_refused = self.outcomes.get(&device) == Some(&Outcome::Refused);
        if answer.version == Some(self.version) && !is_echo && !was_refused {
            self.outcomes.insert(device, answer.outcome);
            (self.tell)(device, answer);
        }
    }
}

fn in_words(failure: Failure) -> anyhow::Error {
    anyhow!("{failure}")
}
