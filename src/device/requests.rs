//! Where the links leave requests for the service, each with the way back for its reply.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, OnceLock};

/// Each way. Past this a message is dropped, and its sender asks again.
const MAX_WAITING: usize = 4;

pub struct Incoming {
    pub message: Vec<u8>,
    pub way_back: WayBack,
}

#[derive(Clone)]
pub struct WayBack {
    replies: SyncSender<Vec<u8>>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl WayBack {
    /// Also returns the link's end. `wake` tells the link that a reply is there.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> (Self, Receiver<Vec<u8>>) {
        let (replies, link) = mpsc::sync_channel(MAX_WAITING);
        (Self { replies, wake: Arc::new(wake) }, link)
    }

    pub fn reply(&self, reply: Vec<u8>) {
        _ = self.replies.try_send(reply);
        (self.wake)();
    }
}

#[derive(Default)]
pub struct Requests(OnceLock<SyncSender<Incoming>>);

impl Requests {
    /// Only the service does this, once.
    pub fn open(&self) -> Receiver<Incoming> {
        let (sender, receiver) = mpsc::sync_channel(MAX_WAITING);
        _ = self.0.set(sender);
        receiver
    }

    /// It never waits, so no request holds up a link.
    pub fn put(&self, message: Vec<u8>, way_back: &WayBack) {
        if let Some(service) = self.0.get() {
            _ = service.try_send(Incoming { message, way_back: way_back.clone() });
        }
    }
}
