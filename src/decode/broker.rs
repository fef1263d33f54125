//! Reads a whole fleet from a broker.
//!
//! The session outlives a lost connection, so the broker keeps what arrives meanwhile. A message
//! is acknowledged only once its record has been written out.

use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use rumqttc::{
    AckMode, AsyncClient, ConnectionError, Event, EventLoop, Outgoing, Packet, QoS, SubscribeReasonCode,
};
use tokio::time::{interval, sleep, timeout};

use super::session::EmptySession;
use super::{Scanner, Taker};
use crate::config::{Config, MqttConfig, Secret, is_topic_level};
use crate::link::mqtt::{Backoff, Broker, explain, fleet_filter, runtime};

/// How long the broker keeps records for a named reader that has gone.
const NAMED_SESSION_S: u32 = 7 * 24 * 3600;
/// A reader without a name cannot come back, so its session only has to outlast a lost connection.
const PASSING_SESSION_S: u32 = 600;
/// How many messages the broker may send ahead of their acknowledgements.
const WINDOW: u16 = 1024;
const LOOK_AROUND_EVERY: Duration = Duration::from_millis(200);
const GOODBYE_TIME: Duration = Duration::from_secs(3);
const PASSWORD_VARIABLE: &str = "LOOKCAM_MQTT_PASSWORD";

#[derive(clap::Args, Default, PartialEq)]
#[group(id = "mqtt")]
#[command(next_help_heading = "MQTT")]
pub struct Args {
    /// Name this reader, so that the broker keeps its records for a week while it is away.
    #[arg(long, value_name = "NAME")]
    client_id: Option<String>,
    /// Split the fleet's records among the readers of this group.
    #[arg(long, value_name = "GROUP", conflicts_with = "strict")]
    pub share: Option<String>,
    /// The cameras' topic prefix [default: lookcam].
    #[arg(long)]
    prefix: Option<String>,
    /// The password comes from --password-file or LOOKCAM_MQTT_PASSWORD.
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    #[arg(long, value_name = "FILE", requires = "username")]
    password_file: Option<PathBuf>,
    /// Trust this certificate authority instead of the system's.
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// A client certificate.
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

impl Args {
    pub fn to_config(&self, url: &str) -> Result<MqttConfig> {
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
        Ok(config)
    }
}

/// Reads until the reader is done. `share` names its group.
pub fn read(
    config: &MqttConfig,
    share: Option<&str>,
    scanner: &mut Scanner,
    reader: &mut dyn Taker,
) -> Result<()> {
    let Some(broker) = Broker::from_config(config)? else { return Ok(()) };
    let client_id =
        config.client_id.clone().unwrap_or_else(|| format!("decode{:016x}", crate::station::random()));
    let expiry_s = if config.client_id.is_some() { NAMED_SESSION_S } else { PASSING_SESSION_S };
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
        filter: fleet_filter(&config.prefix, share),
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

struct Subscriber {
    name: String,
    filter: String,
    client: AsyncClient,
    events: EventLoop,
    has_connected: bool,
    backoff: Backoff,
}

impl Subscriber {
    async fn run(&mut self, scanner: &mut Scanner, reader: &mut dyn Taker) -> Result<()> {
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

    fn handle(&mut self, packet: Packet, scanner: &mut Scanner, reader: &mut dyn Taker) -> Result<()> {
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
async fn unless_done<T>(work: impl Future<Output = T>, reader: &mut dyn Taker) -> Result<Option<T>> {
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
