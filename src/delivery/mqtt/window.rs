//! The messages of one connection that await their answers.
//!
//! The first of each class goes alone. A broker of MQTT 3.1.1 can refuse only by hanging up or by
//! keeping silent, and this shows what it refused.

use std::collections::{HashSet, VecDeque};

use lookcam_link::mqtt::{ANSWER_TIME, MAX_IN_FLIGHT};
use tokio::time::Instant;

use super::messages::{Class, Message};
use crate::delivery::outbox::Position;

struct Sent {
    message: Message,
    /// `None` once it needs no answer.
    id: Option<u16>,
    at: Instant,
}

pub struct Window {
    sent: VecDeque<Sent>,
    size: usize,
    answered: HashSet<Class>,
}

impl Window {
    pub fn new(receive_maximum: u16) -> Self {
        Self {
            sent: VecDeque::new(),
            size: MAX_IN_FLIGHT.min(receive_maximum).into(),
            answered: HashSet::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sent.is_empty()
    }

    pub fn admits(&self, class: Class) -> bool {
        self.is_empty()
            || (self.sent.len() < self.size && self.answered.contains(&class) && self.trial().is_none())
    }

    /// A message that was left out has no id.
    pub fn push(&mut self, message: Message, id: Option<u16>) {
        self.sent.push_back(Sent { message, id, at: Instant::now() });
    }

    /// Returns the message that was answered.
    pub fn answer(&mut self, id: u16) -> Option<&Message> {
        let sent = self.sent.iter_mut().find(|sent| sent.id == Some(id))?;
        sent.id = None;
        self.answered.insert(sent.message.class);
        Some(&sent.message)
    }

    /// The last record up to which everything has now been answered, in whatever order the answers came.
    pub fn retire(&mut self) -> Option<Position> {
        std::iter::from_fn(|| self.sent.pop_front_if(|sent| sent.id.is_none()))
            .filter_map(|sent| sent.message.completes)
            .last()
    }

    /// The oldest message without an answer, and when it is too late for one.
    pub fn oldest(&self) -> Option<(&Message, Instant)> {
        self.sent.iter().find(|sent| sent.id.is_some()).map(|sent| (&sent.message, sent.at + ANSWER_TIME))
    }

    /// The first message of its class, while it has no answer.
    pub fn trial(&self) -> Option<&Message> {
        self.oldest().map(|(message, _)| message).filter(|message| !self.answered.contains(&message.class))
    }
}
