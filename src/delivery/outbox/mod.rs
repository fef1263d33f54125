//! Holds each record for its links, and afterward for as long as there is room, since a reader may ask again.
//!
//! The [`Queue`] in memory is the truth, and links read only from it. A thread of its own copies it
//! to disk, so a slow, full or read-only card delays nothing.

mod age;
mod disk;
mod queue;
mod requests;
#[cfg(test)]
mod tests;

use std::io;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use lookcam_record::{DeviceId, Origin, Record, Storage};

use crate::config::OutboxConfig;
use crate::device::mutex::lock;
use crate::device::vitals::SharedVitals;
use disk::Disk;
use queue::Queue;
pub use queue::{Link, Position};
use requests::Requests;

/// Cursors are saved with every so many syncs, to spare the card.
const SYNCS_PER_CURSOR_SAVE: u32 = 12;

type Waker = Box<dyn Fn() + Send>;

pub struct Outbox {
    queue: Mutex<Queue>,
    /// For each [`Link`]. It is locked before the queue.
    requests: Mutex<[Requests; 2]>,
    wakers: Mutex<Vec<Waker>>,
    is_closed: AtomicBool,
    are_cursors_urgent: AtomicBool,
    is_handed_over: AtomicBool,
}

impl Outbox {
    /// Also returns the thread that keeps the disk, if there is one. It ends after [`close`](Self::close).
    pub fn open(
        config: &OutboxConfig,
        links: &[Link],
        vitals: &SharedVitals,
    ) -> Result<(Arc<Self>, Option<JoinHandle<()>>)> {
        let cursors = [Link::Serial, Link::Mqtt].map(|link| links.contains(&link).then(Position::default));
        let max_bytes = config.max_kib as usize * 1024;
        let around = |queue| {
            Arc::new(Self {
                queue: Mutex::new(queue),
                requests: Mutex::default(),
                wakers: Mutex::default(),
                is_closed: false.into(),
                are_cursors_urgent: false.into(),
                is_handed_over: false.into(),
            })
        };
        let Some(dir) = &config.dir else { return Ok((around(Queue::new(max_bytes, cursors)), None)) };

        let (disk, queue) = Disk::open(dir, config.spare.as_deref(), max_bytes, cursors)?;
        if queue.queued() > 0 {
            log::info!("the outbox holds {} records from before", queue.queued());
        }
        let outbox = around(queue);
        vitals.update(|vitals| vitals.storage = Storage::DISK);
        let disk_writer = DiskWriter {
            outbox: Arc::clone(&outbox),
            disk,
            spare: config.spare.clone(),
            vitals: vitals.clone(),
            sync_every: Duration::from_secs(config.sync_s.into()),
            max_age_ms: u64::from(config.max_days) * 86_400_000,
        };
        Ok((outbox, Some(thread::Builder::new().name("outbox".into()).spawn(|| disk_writer.run())?)))
    }

    pub fn push(&self, record: &Record, frame: &[u8]) {
        let mut queue = lock(&self.queue);
        let dropped = queue.dropped();
        queue.push(record, frame);
        let is_first_loss = dropped == 0 && queue.dropped() > 0;
        drop(queue);
        if is_first_loss {
            log::warn!("the outbox is full: the oldest detail is being dropped, and totals are kept longest");
        }
    }

    /// Tells the links and the disk that there is something new.
    pub fn wake(&self) {
        lock(&self.wakers).iter().for_each(|wake| wake());
    }

    pub fn on_wake(&self, waker: impl Fn() + Send + 'static) {
        lock(&self.wakers).push(Box::new(waker));
    }

    /// Copies of up to `most` frames, from `from` on.
    pub fn read(&self, from: Position, most: usize) -> Vec<(Position, Vec<u8>)> {
        lock(&self.queue)
            .frames_from(from)
            .take(most)
            .map(|(position, frame)| (position, frame.to_vec()))
            .collect()
    }

    /// Copies of up to `most` frames that `link` has yet to deliver.
    pub fn unsent(&self, link: Link, most: usize) -> Vec<(Position, Vec<u8>)> {
        let from = lock(&self.queue).cursors()[link as usize];
        from.map_or_else(Vec::new, |from| self.read(from, most))
    }

    /// `link` has delivered everything up to and including `position`.
    pub fn acknowledge(&self, link: Link, position: Position) {
        lock(&self.queue).acknowledge(link, position);
    }

    /// For a link whose repeats would do harm, so that they are not left to the next periodic save.
    pub fn save_cursors_now(&self) {
        self.are_cursors_urgent.store(true, Ordering::SeqCst);
        self.wake();
    }

    /// A reader on `link` wants these records again. Without a boot, the current one is meant.
    pub fn request(&self, link: Link, boot: Option<u32>, seqs: RangeInclusive<u32>) -> Result<()> {
        let run = lock(&self.queue).run_of(boot).context("the outbox holds nothing of that boot")?;
        let [first, last] = [seqs.start(), seqs.end()].map(|&seq| Position { run, seq: seq.into() });
        ensure!(lock(&self.requests)[link as usize].add(first..=last), "too many resends are waiting");
        Ok(())
    }

    /// Copies of up to `most` frames that were asked for on `link`. They then count as answered.
    pub fn take_requested(&self, link: Link, most: usize) -> Vec<(Position, Vec<u8>)> {
        let (mut requests, queue) = (lock(&self.requests), lock(&self.queue));
        requests[link as usize].take(&queue, queue.cursors()[link as usize].unwrap_or_default(), most)
    }

    /// The last boot of this camera and origin that left records here, and how many it made.
    pub fn previous_boot(&self, device: DeviceId, origin: Origin) -> Option<(u32, u32)> {
        lock(&self.queue).previous_boot(device, origin)
    }

    /// Whether the next start will find the records, although the disk refused them.
    pub fn is_handed_over(&self) -> bool {
        self.is_handed_over.load(Ordering::SeqCst)
    }

    /// How many records some link has yet to deliver.
    pub fn queued(&self) -> usize {
        lock(&self.queue).queued()
    }

    /// How many records were given up for lack of room.
    pub fn dropped(&self) -> u64 {
        lock(&self.queue).dropped()
    }

    /// Tells the links to stop and the disk to catch up for the last time.
    pub fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
        self.wake();
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::SeqCst)
    }
}

/// Writes records at once, so that they outlive the process, but syncs them only now and then.
struct DiskWriter {
    outbox: Arc<Outbox>,
    disk: Disk,
    /// Where records outlast a restart while the disk refuses them.
    spare: Option<PathBuf>,
    vitals: SharedVitals,
    sync_every: Duration,
    max_age_ms: u64,
}

impl DiskWriter {
    fn run(mut self) {
        let this_thread = thread::current();
        self.outbox.on_wake(move || this_thread.unpark());
        let (mut sync_due, mut syncs, mut is_degraded) = (Instant::now() + self.sync_every, 0_u32, false);
        loop {
            let is_last = self.outbox.is_closed();
            let is_due = is_last || Instant::now() >= sync_due;
            if is_due {
                (sync_due, syncs) = (Instant::now() + self.sync_every, syncs.wrapping_add(1));
                age::expire(&mut lock(&self.outbox.queue), self.max_age_ms);
            }
            // A disk that has failed is tried again only at the pace of the syncs.
            if is_due || !is_degraded {
                let is_urgent = self.outbox.are_cursors_urgent.swap(false, Ordering::SeqCst);
                let saves_cursors = is_last || is_urgent || (is_due && syncs % SYNCS_PER_CURSOR_SAVE == 0);
                let outcome = self.catch_up(is_due, saves_cursors);
                if outcome.is_err() != is_degraded {
                    is_degraded = outcome.is_err();
                    self.report(&outcome);
                }
                match outcome {
                    Err(error) => self.free_space(&error),
                    Ok(()) if is_due => {
                        self.spare.iter().for_each(|spare| _ = std::fs::remove_dir_all(spare))
                    }
                    Ok(()) => {}
                }
            }
            if is_last {
                if let Some(spare) = self.spare.as_ref().filter(|_| is_degraded) {
                    let outcome = Disk::hand_over(spare, &lock(&self.outbox.queue));
                    self.outbox.is_handed_over.store(outcome.is_ok(), Ordering::SeqCst);
                }
                return;
            }
            thread::park_timeout(sync_due.saturating_duration_since(Instant::now()));
        }
    }

    fn catch_up(&mut self, syncs: bool, saves_cursors: bool) -> io::Result<()> {
        self.disk.claim()?;
        // Under a flood of records there is always a next change, and the sync must still come.
        let started = Instant::now();
        while started.elapsed() < self.sync_every || self.outbox.is_closed() {
            let Some(change) = self.disk.next_change(&lock(&self.outbox.queue)) else { break };
            self.disk.apply(change)?;
        }
        if saves_cursors {
            let cursors = lock(&self.outbox.queue).cursors();
            self.disk.save_cursors(cursors)?;
        }
        if syncs { self.disk.sync() } else { Ok(()) }
    }

    /// On a full disk, the files that have been delivered are the room that the next write needs.
    fn free_space(&mut self, error: &io::Error) {
        if error.kind() == io::ErrorKind::StorageFull {
            lock(&self.outbox.queue).shed_history();
        }
        self.disk.distrust();
        loop {
            let Some(removal) = self.disk.next_removal(&lock(&self.outbox.queue)) else { return };
            if self.disk.apply(removal).is_err() {
                return;
            }
        }
    }

    fn report(&self, outcome: &io::Result<()>) {
        let dir = self.disk.dir().display();
        match outcome {
            Ok(()) => log::info!("the outbox {dir} can be written again"),
            Err(error) => log::warn!(
                "cannot write the outbox {dir}: {error}; records wait in memory, and a kill or a power cut would lose them"
            ),
        }
        let storage = if outcome.is_ok() { Storage::DISK } else { Storage::DEGRADED };
        self.vitals.update(|vitals| vitals.storage = storage);
    }
}
