//! Requests through a broker, from the operator's end. A lost connection is made again.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use lookcam_link::mqtt::{
    ANSWER_TIME, Backoff, Broker, Connection, Dialer, Failure, MAX_IN_FLIGHT, Packet, Settings, runtime,
    topic,
};
use lookcam_record::DeviceId;
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

use super::topics::{KEY, REPLY, REQUEST, fleet_request};
use crate::config::Announcement;
use crate::delivery::request::{Addressee, Caller, Reply, Request};

/// Half of what a camera's client takes.
const PIECE_BYTES: usize = 32 * 1024;
/// For the topic, and the request's first line.
const OVERHEAD_BYTES: usize = 512;
const LOOK_AROUND_EVERY: Duration = Duration::from_millis(100);

pub struct BrokerCaller {
    runtime: Runtime,
    dialer: Dialer,
    backoff: Backoff,
    prefix: String,
    session: Option<Session>,
    piece_bytes: usize,
    fleets: BTreeMap<DeviceId, String>,
}

struct Session {
    connection: Connection,
    /// Each topic and its message.
    unsent: VecDeque<(String, Vec<u8>)>,
    /// What each id that awaits its answer was sent on, if the call cannot do without it.
    unanswered: BTreeMap<u16, Option<String>>,
}

impl BrokerCaller {
    pub fn open(settings: &Settings) -> Result<Self> {
        let client_id = settings.client_id.clone().unwrap_or(format!("lookcamcall{:08x}", getrandom::u32()?));
        let mut caller = Self {
            runtime: runtime()?,
            dialer: Dialer::new(Broker::new(settings)?, client_id),
            backoff: Backoff::default(),
            prefix: settings.prefix.clone(),
            session: None,
            piece_bytes: PIECE_BYTES,
            fleets: BTreeMap::new(),
        };
        caller.connect().map_err(|failure| anyhow!("{failure}"))?;
        Ok(caller)
    }

    fn connect(&mut self) -> Result<(), Failure> {
        let mut connection = self.runtime.block_on(self.dialer.connect())?;
        let subscriptions = [REPLY, KEY].into_iter().filter_map(|leaf| {
            let filter = format!("{}/+/{leaf}", self.prefix);
            Some((connection.subscribe_unqueued(&filter)?, (leaf == REPLY).then_some(filter)))
        });
        let unanswered = subscriptions.collect();
        let room = (connection.grants.max_packet_bytes as usize).saturating_sub(OVERHEAD_BYTES);
        (self.piece_bytes, self.backoff) = (room.clamp(1, PIECE_BYTES), Backoff::default());
        self.session = Some(Session { connection, unsent: VecDeque::new(), unanswered });
        Ok(())
    }

    fn note(&mut self, topic: &str, json: &[u8]) -> Option<Reply> {
        match topic::owner(&self.prefix, topic)? {
            (device, REPLY) => {
                serde_json::from_slice(json).ok().filter(|reply: &Reply| reply.device == device)
            }
            (device, _) => {
                self.fleets.insert(device, serde_json::from_slice::<Announcement>(json).ok()?.fleet);
                None
            }
        }
    }
}

impl Caller for BrokerCaller {
    fn send(&mut self, to: Addressee<'_>, request: &Request) -> Result<()> {
        let topic = match to {
            Addressee::Device(device) => topic::of(&self.prefix, device, REQUEST),
            Addressee::Fleet(name) => fleet_request(&self.prefix, name),
        };
        if let Some(Session { unsent, .. }) = &mut self.session {
            unsent.retain(|(waiting, _)| *waiting != topic);
            unsent.push_back((topic, request.to_bytes()));
        }
        Ok(())
    }

    fn receive(&mut self) -> Result<Option<Reply>> {
        loop {
            let Some(Session { connection, unsent, unanswered }) = &mut self.session else {
                self.runtime.block_on(async { sleep(self.backoff.next_wait()).await });
                _ = self.connect();
                return Ok(None);
            };
            while unanswered.len() < usize::from(MAX_IN_FLIGHT.min(connection.grants.receive_maximum))
                && let Some((topic, message)) = unsent.pop_front()
            {
                let Some(id) = connection.publish(&topic, &message, false) else {
                    bail!("the broker takes no packet as large as the request on {topic}")
                };
                unanswered.insert(id, Some(topic));
            }
            match self.runtime.block_on(async { timeout(LOOK_AROUND_EVERY, connection.receive()).await }) {
                Err(_) => return Ok(None),
                Ok(Err(failure)) => {
                    log::warn!("the connection to the broker is lost: {failure}; trying again");
                    self.session = None;
                }
                Ok(Ok(Packet::Ack { id, reason })) => {
                    if let Some(topic) = unanswered.remove(&id).flatten().filter(|_| reason.is_failure()) {
                        bail!("{}", Failure::of_answer(reason, &topic));
                    }
                }
                Ok(Ok(Packet::Publish { topic, payload: Some(json), .. })) => {
                    return Ok(self.note(&topic, &json));
                }
                Ok(Ok(_)) => {}
            }
        }
    }

    fn piece_bytes(&self) -> usize {
        self.piece_bytes
    }

    fn answer_time(&self) -> Duration {
        ANSWER_TIME
    }

    fn members(&self, fleet: &str) -> Option<Vec<DeviceId>> {
        Some(self.fleets.iter().filter(|(_, name)| *name == fleet).map(|(&device, _)| device).collect())
    }
}
