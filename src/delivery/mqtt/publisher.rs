//! Sends the outbox to a broker.
//!
//! Each connection starts clean, from the first record that was not acknowledged. The outbox is
//! thus the only session state, and a restart of either end is like any other lost connection.

use std::convert::Infallible;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow};
use lookcam_reader::command::parse_creative;
use lookcam_reader::mqtt::{Backoff, Broker, explain, runtime};
use lookcam_reader::to_json;
use lookcam_record::{DeviceId, Record};
use rumqttc::{AsyncClient, Event, EventLoop, LastWill, Packet, PublishNotice, PublishOptions, QoS};
use tokio::sync::Notify;

use super::home_assistant::{self, Summary};
use super::topics::Topics;
use crate::config::Config;
use crate::delivery::monitor::Monitor;
use crate::delivery::outbox::{Link, Outbox, Position};
use crate::device::vitals::SharedVitals;

/// How many records are sent before waiting for their acknowledgements.
const WINDOW: usize = 64;

pub fn spawn(
    broker: Broker,
    config: &Config,
    device: DeviceId,
    outbox: Arc<Outbox>,
    vitals: SharedVitals,
) -> Result<JoinHandle<()>> {
    let mqtt = &config.mqtt;
    let topics = Topics::new(&mqtt.prefix, device);
    let [news, closing] = [(); 2].map(|()| Arc::new(Notify::new()));
    let wakers = [Arc::clone(&news), Arc::clone(&closing)];
    outbox.on_wake(move || wakers.iter().for_each(|waker| waker.notify_one()));
    let mut publisher = Publisher {
        client_id: mqtt.client_id.clone().unwrap_or_else(|| format!("lookcam{device}")),
        monitor: Monitor::new(Link::Mqtt, format!("broker {}", broker.url), vitals.clone()),
        broker,
        sends_json: mqtt.json,
        summary: mqtt.home_assistant.then(Summary::default),
        discovery: match mqtt.home_assistant {
            true => home_assistant::discovery(device, config.records.name.as_deref(), &topics),
            false => Vec::new(),
        },
        topics,
        outbox: Arc::clone(&outbox),
        news,
        vitals,
        backoff: Backoff::default(),
        has_warned: false,
    };
    let runtime = runtime()?;
    Ok(thread::Builder::new().name("mqtt".into()).spawn(move || {
        let closed = async {
            while !outbox.is_closed() {
                closing.notified().await;
            }
        };
        // Dropping the connection without a goodbye has the broker publish the will: `offline`.
        runtime.block_on(async {
            tokio::select! {
                () = closed => {}
                () = publisher.run() => {}
            }
        });
        runtime.shutdown_background();
    })?)
}

struct Publisher {
    broker: Broker,
    client_id: String,
    topics: Topics,
    sends_json: bool,
    summary: Option<Summary>,
    discovery: Vec<(String, String)>,
    outbox: Arc<Outbox>,
    news: Arc<Notify>,
    vitals: SharedVitals,
    monitor: Monitor,
    backoff: Backoff,
    has_warned: bool,
}

impl Publisher {
    async fn run(&mut self) {
        loop {
            let Err(error) = self.connect_and_send().await;
            self.monitor.down(&format!("{error:#}"));
            tokio::time::sleep(self.backoff.next_wait()).await;
        }
    }

    async fn connect_and_send(&mut self) -> Result<Infallible> {
        let mut options = self.broker.options(&self.client_id);
        options.set_last_will(LastWill::new(&self.topics.status, "offline", QoS::AtLeastOnce, true, None));
        let (client, mut events) = AsyncClient::builder(options).capacity(WINDOW).try_build()?;
        events.poll().await.map_err(|error| anyhow!(explain(&error).cause))?;
        let vitals = self.vitals.clone();
        tokio::select! {
            biased;
            failure = listen(&mut events, &vitals) => failure,
            failure = self.send(&client) => failure,
        }
    }

    async fn send(&mut self, client: &AsyncClient) -> Result<Infallible> {
        client.subscribe(&self.topics.creative, QoS::AtLeastOnce).await?;
        let mut extras = vec![publish(client, &self.topics.status, "online".into(), true).await?];
        for (topic, payload) in &self.discovery {
            extras.push(publish(client, topic, payload.clone().into(), true).await?);
        }
        loop {
            let batch = self.outbox.unsent(Link::Mqtt, WINDOW);
            let mut records = Vec::new();
            for (position, frame) in &batch {
                records.push((*position, publish(client, &self.topics.records, frame.clone(), false).await?));
            }
            self.publish_json(client, &batch, &mut extras).await?;
            for extra in extras.drain(..) {
                // A broker that allows only the records must still get them.
                if let Err(error) = extra.wait_completion_async().await
                    && !std::mem::replace(&mut self.has_warned, true)
                {
                    log::warn!("the broker refused a status, JSON or discovery message: {error}");
                }
            }
            for (position, notice) in records {
                let refused = || {
                    format!("the broker refused a record on {}: check its access rules", self.topics.records)
                };
                notice.wait_completion_async().await.with_context(refused)?;
                self.outbox.acknowledge(Link::Mqtt, position);
                self.backoff = Backoff::default();
            }
            self.monitor.up();
            if batch.is_empty() {
                self.news.notified().await;
            }
        }
    }

    async fn publish_json(
        &mut self,
        client: &AsyncClient,
        batch: &[(Position, Vec<u8>)],
        notices: &mut Vec<PublishNotice>,
    ) -> Result<()> {
        let mut has_summary_changed = false;
        for (position, frame) in batch.iter().filter(|_| self.sends_json || !self.discovery.is_empty()) {
            let record = Record::from_frame(frame)?;
            has_summary_changed |=
                self.summary.as_mut().is_some_and(|summary| summary.note(*position, &record.body));
            if self.sends_json {
                let json = serde_json::to_vec(&to_json(&record))?;
                notices.push(publish(client, &self.topics.json(&record.body), json, false).await?);
            }
        }
        if let Some(summary) = self.summary.as_ref().filter(|_| has_summary_changed) {
            notices.push(
                publish(client, &self.topics.summary, summary.to_json().to_string().into(), true).await?,
            );
        }
        Ok(())
    }
}

async fn publish(client: &AsyncClient, topic: &str, payload: Vec<u8>, retain: bool) -> Result<PublishNotice> {
    Ok(client.publish_tracked(topic, payload, PublishOptions::at_least_once().retain(retain)).await?)
}

/// Drives the connection. The only subscription is to the creative's name.
async fn listen(events: &mut EventLoop, vitals: &SharedVitals) -> Result<Infallible> {
    loop {
        let event = events.poll().await.map_err(|error| anyhow!(explain(&error).cause))?;
        if let Event::Incoming(Packet::Publish(message)) = event {
            match parse_creative(&message.payload) {
                Ok(creative) => vitals.update(|vitals| vitals.creative = creative),
                Err(error) => log::warn!("ignored a creative from the broker: {error:#}"),
            }
        }
    }
}
