//! Presence on its way out. Only the latest is kept, so none ever waits in a queue or is sent again.

use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use lookcam_record::Record;

use crate::device::mutex::lock;

/// A link that comes up later than this waits for the next.
const FRESH_FOR: Duration = Duration::from_secs(1);
/// How far a serial link may write ahead of its wire.
const LEAD: Duration = Duration::from_millis(15);

#[derive(Default)]
struct Slot {
    /// With when it was made.
    latest: Mutex<Option<(Record, Instant)>>,
    changed: Condvar,
}

/// Each clone takes each presence at most once.
#[derive(Clone, Default)]
pub struct LatestPresence {
    slot: Arc<Slot>,
    taken: Option<Instant>,
}

impl LatestPresence {
    pub fn put(&self, record: &Record) {
        *lock(&self.slot.latest) = Some((record.clone(), Instant::now()));
        self.slot.changed.notify_all();
    }

    pub fn take(&mut self) -> Option<Record> {
        self.wait(Duration::ZERO)
    }

    pub fn wait(&mut self, most: Duration) -> Option<Record> {
        let is_stale = |latest: &mut Option<(Record, Instant)>| {
            latest.as_ref().is_none_or(|(_, made)| Some(*made) == self.taken || made.elapsed() > FRESH_FOR)
        };
        let (latest, waited) =
            self.slot.changed.wait_timeout_while(lock(&self.slot.latest), most, is_stale).ok()?;
        let (record, made) = latest.clone().filter(|_| !waited.timed_out())?;
        self.taken = Some(made);
        Some(record)
    }
}

/// Writes no faster than the wire carries. A USB adapter or a pty would take a backlog into its buffer, where
/// presence cannot overtake it.
pub struct WirePace {
    byte_time: Duration,
    free_at: Instant,
}

impl WirePace {
    pub fn new(baud: u32) -> Self {
        // A byte takes ten bits. The rest allows for a clock that is slow.
        Self { byte_time: Duration::from_millis(10_300) / baud, free_at: Instant::now() }
    }

    /// These have just been written. Returns once the wire is about to be free.
    pub fn wait_for(&mut self, bytes: usize) {
        self.free_at = self.free_at.max(Instant::now()) + self.byte_time * bytes as u32;
        thread::sleep(self.free_at.saturating_duration_since(Instant::now() + LEAD));
    }
}

#[cfg(test)]
mod tests {
    use lookcam_record::{Body, DeviceId};

    use super::*;

    #[test]
    fn each_link_gets_only_the_latest_once_and_nothing_old() {
        let record = |boot| Record::new(DeviceId::default(), boot, 0, Body::Presence(Default::default()));
        let [source, mut first, mut second] = [(); 3].map(|()| LatestPresence::default());
        (first.slot, second.slot) = (Arc::clone(&source.slot), Arc::clone(&source.slot));
        let put = |boot, made| *lock(&source.slot.latest) = Some((record(boot), made));
        // Dated ahead, so that a slow machine cannot make them old.
        let later = Instant::now() + Duration::from_secs(3600);
        put(1, later);
        put(2, later + LEAD);
        assert_eq!([first.take(), first.take(), second.take()], [Some(record(2)), None, Some(record(2))]);
        put(3, Instant::now() - 2 * FRESH_FOR);
        assert_eq!(first.take(), None);
    }
}
