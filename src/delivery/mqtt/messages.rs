//! What a camera sends to its broker, and under which client id.

use anyhow::Result;
use lookcam_link::mqtt::topic::{self, RECORDS};
use lookcam_link::mqtt::{ANSWER_TIME, Broker, Dialer, Failure};
use lookcam_reader::to_json;
use lookcam_record::{Body, DeviceId, Record};

use super::home_assistant::{self, Summary};
use super::topics::{Topics, fleet_config, fleet_request};
use crate::config::Config;
use crate::delivery::outbox::Position;
use crate::device::mailbox::Mailbox;

/// Access rules may allow one of these and not another. Only records are essential.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Record,
    /// One that was made under another id, as before the card was moved to this board.
    Inherited,
    /// The retained copy of the latest health record.
    Latest,
    /// The subscription to readers' requests for records.
    Resend,
    /// To the creative's name.
    Subscription,
    /// Subscriptions to signed configs.
    OwnConfig,
    FleetConfig,
    /// To a signed config.
    Answer,
    /// Subscriptions to requests.
    OwnRequests,
    FleetRequests,
    Reply,
    /// What a secret in a signed config is sealed with.
    Key,
    Status,
    /// An empty message, which shows whether presence is allowed. Presence itself gets no answer.
    Presence,
    Json,
    Discovery,
    Summary,
}

impl Class {
    pub fn is_subscription(self) -> bool {
        matches!(
            self,
            Self::Subscription
                | Self::Resend
                | Self::OwnConfig
                | Self::FleetConfig
                | Self::OwnRequests
                | Self::FleetRequests
        )
    }
}

#[derive(Clone)]
pub struct Message {
    pub class: Class,
    pub topic: String,
    pub payload: Vec<u8>,
    /// The record that is delivered once this and everything before it have been answered.
    pub completes: Option<Position>,
}

impl Message {
    fn new(class: Class, topic: &str, payload: impl Into<Vec<u8>>) -> Self {
        Self { class, topic: topic.into(), payload: payload.into(), completes: None }
    }

    pub fn is_retained(&self) -> bool {
        matches!(self.class, Class::Status | Class::Key | Class::Latest | Class::Discovery | Class::Summary)
    }

    /// As it is called in the log.
    pub fn name(&self) -> String {
        let what = match self.class {
            Class::Record | Class::Inherited => "a record on",
            class if class.is_subscription() => "the subscription to",
            _ => "a message on",
        };
        format!("{what} {}", self.topic)
    }
}

pub fn client_id(config: &Config, device: DeviceId) -> String {
    config.mqtt.client_id.clone().unwrap_or_else(|| format!("lookcam{device}"))
}

/// Logs in as the camera does.
pub fn dialer(broker: Broker, client_id: String, topics: &Topics) -> Dialer {
    Dialer::new(broker, client_id).with_will(&topics.status, "offline")
}

pub struct Messages {
    device: DeviceId,
    prefix: String,
    pub topics: Topics,
    sends_json: bool,
    summary: Option<Summary>,
    greeting: Vec<Message>,
}

impl Messages {
    pub fn new(config: &Config, device: DeviceId, mut topics: Topics, mailbox: &Mailbox) -> Self {
        let mut greeting = vec![
            Message::new(Class::Subscription, &topics.creative, ""),
            Message::new(Class::Resend, &topics.resend, ""),
            Message::new(Class::Status, &topics.status, "online"),
        ];
        if config.records.presence {
            greeting.insert(0, Message::new(Class::Presence, &topics.presence, ""));
        }
        if mailbox.is_open() && config.remote.key.is_some() {
            let fleet = fleet_config(&config.mqtt.prefix, &config.remote.fleet);
            greeting.push(Message::new(Class::OwnConfig, &topics.config, ""));
            greeting.push(Message::new(Class::FleetConfig, &fleet, ""));
            greeting.extend(mailbox.announcement().map(|json| Message::new(Class::Key, &topics.key, json)));
        }
        if mailbox.is_open() && (config.remote.key.is_some() || config.remote.release_key.is_some()) {
            let fleet = fleet_request(&config.mqtt.prefix, &config.remote.fleet);
            greeting.push(Message::new(Class::OwnRequests, &topics.request, ""));
            greeting.push(Message::new(Class::FleetRequests, &fleet, ""));
        }
        if config.mqtt.home_assistant {
            if config.mqtt.is_trial {
                topics.divert_sensors(&config.mqtt.prefix, device);
            }
            let sensors = home_assistant::discovery(device, config, &topics);
            greeting.extend(
                sensors.into_iter().map(|(topic, json)| Message::new(Class::Discovery, &topic, json)),
            );
        }
        let summary = config.mqtt.home_assistant.then(|| Summary::new(config.mqtt.is_trial));
        let prefix = config.mqtt.prefix.clone();
        Self { device, prefix, topics, sends_json: config.mqtt.json, summary, greeting }
    }

    /// What each connection begins with. The first has a summary of zero, which shows Home Assistant the restart.
    pub fn greeting(&self) -> impl Iterator<Item = Message> {
        self.greeting.iter().cloned().chain(self.summary())
    }

    fn summary(&self) -> Option<Message> {
        Some(Message::new(Class::Summary, &self.topics.summary, self.summary.as_ref()?.to_json().to_string()))
    }

    /// Whether Home Assistant has just been told of people, whom it would count again after a repeat.
    pub fn has_summed(&mut self, delivered: Position) -> bool {
        self.summary
            .as_mut()
            .is_some_and(|summary| summary.last_count.take_if(|at| *at <= delivered).is_some())
    }

    fn of_frame(&self, record: &Record, frame: &[u8]) -> Message {
        let class = if record.device == self.device { Class::Record } else { Class::Inherited };
        Message::new(class, &topic::of(&self.prefix, record.device, RECORDS), frame)
    }

    /// A reader that asked for them takes frames, so they bring no JSON.
    pub fn of_requested(&self, batch: Vec<(Position, Vec<u8>)>) -> Result<Vec<Message>> {
        batch.iter().map(|(_, frame)| Ok(self.of_frame(&Record::from_frame(frame)?, frame))).collect()
    }

    pub fn of_presence(&self, record: &Record) -> impl Iterator<Item = Message> {
        let json = (self.sends_json || self.summary.is_some()).then(|| {
            let json = serde_json::Value::Object(to_json(record)).to_string();
            Message::new(Class::Json, &self.topics.occupancy, json)
        });
        [Message::new(Class::Presence, &self.topics.presence, &*record.to_frame())].into_iter().chain(json)
    }

    pub fn answer(&self, json: Vec<u8>) -> Message {
        Message::new(Class::Answer, &self.topics.answer, json)
    }

    pub fn reply(&self, json: Vec<u8>) -> Message {
        Message::new(Class::Reply, &self.topics.reply, json)
    }

    /// `retains` is whether the broker keeps retained messages.
    pub fn of_records(&mut self, batch: Vec<(Position, Vec<u8>)>, retains: bool) -> Result<Vec<Message>> {
        let (mut messages, mut has_summary_changed, mut latest) = (Vec::new(), false, None);
        let last = batch.last().map(|&(position, _)| position);
        for (position, frame) in batch {
            let record = Record::from_frame(&frame)?;
            messages.push(self.of_frame(&record, &frame));
            has_summary_changed |=
                self.summary.as_mut().is_some_and(|summary| summary.note(position, &record));
            if self.sends_json {
                let json = serde_json::to_vec(&to_json(&record))?;
                messages.push(Message::new(Class::Json, &self.topics.json(&record.body), json));
            }
            if retains && record.device == self.device && matches!(record.body, Body::Health(_)) {
                latest = Some(Message::new(Class::Latest, &self.topics.latest, frame));
            }
            if Some(position) == last {
                messages.extend(latest.take());
                messages.extend(self.summary().filter(|_| has_summary_changed));
            }
            if let Some(message) = messages.last_mut() {
                message.completes = Some(position);
            }
        }
        Ok(messages)
    }
}

pub fn hung_up_at(name: &str) -> Failure {
    Failure::refusal(format!("the broker hangs up at {name}"), "check its access rules")
}

pub fn unanswered(name: &str) -> Failure {
    Failure::passing(
        format!("the broker did not acknowledge {name} within {} s", ANSWER_TIME.as_secs()),
        "check the network and its access rules, or lower max_per_s",
    )
}
