//! Reads a whole fleet from a broker.
//!
//! The session outlives a lost connection, so the broker keeps what arrives meanwhile. A message
//! is acknowledged only once its record has been written out.

use std::pin::pin;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use rumqttc::{
    AckMode, AsyncClient, ConnectionError, Event, EventLoop, Outgoing, Packet, QoS, SubscribeReasonCode,
};
use tokio::time::{interval, sleep, timeout};

use super::session::EmptySession;
use super::{Backoff, Broker, Settings, explain, random, runtime};
use crate::{Consumer, Scanner};

/// How long the broker keeps records for a named reader that has gone.
const NAMED_SESSION_S: u32 = 7 * 24 * 3600;
/// A reader without a name cannot come back, so its session only has to outlast a lost connection.
const PASSING_SESSION_S: u32 = 600;
/// How many messages the broker may send ahead of their acknowledgements.
const WINDOW: u16 = 1024;
const LOOK_AROUND_EVERY: Duration = Duration::from_millis(200);
const GOODBYE_TIME: Duration = Duration::from_secs(3);

/// Reads until the reader is done. `share` names its group.
pub fn read(
    settings: &Settings,
    share: Option<&str>,
    scanner: &mut Scanner,
    reader: &mut dyn Consumer,
) -> Result<()> {
    let broker = Broker::new(settings)?;
    let client_id = settings.client_id.clone().unwrap_or_else(|| format!("decode{:016x}", random()));
    let expiry_s = if settings.client_id.is_some() { NAMED_SESSION_S } else { PASSING_SESSION_S };
    let mut options = broker.options(&client_id);
    options
        .set_clean_start(false)
        .set_session_expiry_interval(Some(expiry_s))
        .set_session_store(EmptySession { expiry_s })
        .set_receive_maximum(Some(WINDOW))
        .set_ack_mode(AckMode::Manual);
    // Acknowledgements are all that is queued, and the window bounds them.
    let (client, events) = AsyncClient::builder(options).unbounded().try_build()?;
    let mut subscriber = Subscriber {
        name: broker.url.to_string(),
        filter: fleet_filter(&settings.prefix, share),
        client,
        events,
        has_connected: false,
        backoff: Backoff::default(),
    };
    let runtime = runtime()?;
    let outcome = runtime.block_on(subscriber.run(scanner, reader));
    runtime.shutdown_background();
    outcome
}

/// Matches the records of every camera. In a group, each message goes to only one subscriber.
fn fleet_filter(prefix: &str, group: Option<&str>) -> String {
    let share = group.map(|group| format!("$share/{group}/")).unwrap_or_default();
    format!("{share}{prefix}/+/records")
}

struct Subscriber {
    name: String,
    filter: String,
    client: AsyncClient,
    events: EventLoop,
    has_connected: bool,
    backoff: Backoff,
}

impl Subscriber {
    async fn run(&mut self, scanner: &mut Scanner, reader: &mut dyn Consumer) -> Result<()> {
        let mut last_fault = String::new();
        while let Some(event) = unless_done(self.events.poll(), reader).await? {
            match event {
                Ok(Event::Incoming(packet)) => {
                    last_fault.clear();
                    self.handle(packet, scanner, reader)?;
                }
                Ok(_) => {}
                Err(error) => {
                    self.complain(&error, &mut last_fault)?;
                    unless_done(sleep(self.backoff.next_wait()), reader).await?;
                }
            }
        }
        if last_fault.is_empty() {
            _ = timeout(GOODBYE_TIME, self.say_goodbye()).await;
        }
        Ok(())
    }

    fn handle(&mut self, packet: Packet, scanner: &mut Scanner, reader: &mut dyn Consumer) -> Result<()> {
        match packet {
            Packet::ConnAck(answer) => {
                let is_first = !std::mem::replace(&mut self.has_connected, true);
                if !is_first && !answer.session_present {
                    log::warn!(
                        "{} forgot this reader, so records sent meanwhile are lost: turn on its persistence",
                        self.name
                    );
                }
                // Even in a resumed session, since the last connection may have ended before this.
                self.client.try_subscribe(&self.filter, QoS::AtLeastOnce)?;
            }
            Packet::SubAck(answer) => {
                let granted = [SubscribeReasonCode::Success(QoS::AtLeastOnce)];
                ensure!(
                    answer.return_codes == granted,
                    "{} refused {}: {:?}",
                    self.name,
                    self.filter,
                    answer.return_codes
                );
                self.backoff = Backoff::default();
                log::info!("listening to {} on {}", self.filter, self.name);
            }
            Packet::Publish(message) => {
                scanner.feed(&message.payload, reader)?;
                scanner.end(reader)?;
                reader.rest()?;
                self.client.try_ack(&message)?;
                self.backoff = Backoff::default();
            }
            _ => {}
        }
        Ok(())
    }

    /// A refusal at the start is a mistake on the command line. Anything else may pass.
    fn complain(&self, error: &ConnectionError, last_fault: &mut String) -> Result<()> {
        let fault = explain(error);
        if fault.is_refusal && !self.has_connected {
            bail!("{}: {}", self.name, fault.cause);
        }
        if *last_fault != fault.cause {
            log::warn!("no connection to {}: {}; trying again", self.name, fault.cause);
            *last_fault = fault.cause;
        }
        Ok(())
    }

    /// Sends the acknowledgements that are still queued, so that the next start gets no repeats.
    async fn say_goodbye(&mut self) -> Result<()> {
        self.client.try_disconnect()?;
        while self.events.poll().await? != Event::Outgoing(Outgoing::Disconnect) {}
        Ok(())
    }
}

/// Waits for `work`, looking up now and then to save the state and to see whether to stop.
async fn unless_done<T>(work: impl Future<Output = T>, reader: &mut dyn Consumer) -> Result<Option<T>> {
    let (mut work, mut ticks) = (pin!(work), interval(LOOK_AROUND_EVERY));
    while !reader.is_done() {
        tokio::select! {
            biased;
            output = &mut work => return Ok(Some(output)),
            _ = ticks.tick() => reader.rest()?,
        }
    }
    Ok(None)
}
