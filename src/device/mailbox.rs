//! Where the links leave signed configs for the service, and find its answers.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::mutex::lock;

/// Each way. Past this the oldest gives way, so a flood costs little memory and few signature checks.
const MAX_WAITING: usize = 4;

#[derive(Default)]
pub struct Mailbox {
    is_open: AtomicBool,
    offers: Mutex<VecDeque<Vec<u8>>>,
    answers: Mutex<VecDeque<Vec<u8>>>,
    announcement: Mutex<Option<Vec<u8>>>,
    waker: Mutex<Option<Box<dyn Fn() + Send>>>,
}

impl Mailbox {
    /// Only the service does this, since only it can try a config and go back.
    pub fn open(&self) {
        self.is_open.store(true, Ordering::Relaxed);
    }

    pub fn is_open(&self) -> bool {
        self.is_open.load(Ordering::Relaxed)
    }

    /// What the links that open from now on tell of the key that secrets are sealed with.
    pub fn announce(&self, announcement: Option<Vec<u8>>) {
        *lock(&self.announcement) = announcement;
    }

    pub fn announcement(&self) -> Option<Vec<u8>> {
        lock(&self.announcement).clone()
    }

    pub fn offer(&self, message: Vec<u8>) {
        put(&self.offers, message);
    }

    pub fn take_offers(&self) -> VecDeque<Vec<u8>> {
        std::mem::take(&mut lock(&self.offers))
    }

    pub fn answer(&self, answer: Vec<u8>) {
        put(&self.answers, answer);
        lock(&self.waker).iter().for_each(|wake| wake());
    }

    pub fn take_answers(&self) -> VecDeque<Vec<u8>> {
        std::mem::take(&mut lock(&self.answers))
    }

    pub fn on_answer(&self, waker: impl Fn() + Send + 'static) {
        *lock(&self.waker) = Some(Box::new(waker));
    }
}

fn put(queue: &Mutex<VecDeque<Vec<u8>>>, message: Vec<u8>) {
    let mut queue = lock(queue);
    if queue.len() == MAX_WAITING {
        queue.pop_front();
    }
    queue.push_back(message);
}
