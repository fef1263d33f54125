//! The records that wait for their links, and those that a reader may yet ask for, within a fixed number of bytes.
//!
//! No link can tell that a record has been stored, so nothing goes until its room is needed. Room is made from
//! what every link has sent, whose totals may keep half of it, then from the oldest detail, and only then from
//! the oldest totals.

use std::collections::VecDeque;

use lookcam_record::{Body, DeviceId, Origin, Record};

/// What a file costs on most file systems, however short it is.
const BLOCK_BYTES: usize = 4096;
pub const MAX_SEGMENT_BYTES: usize = 8 * BLOCK_BYTES;

/// A place in the queue, which stays valid whatever is removed around it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// Numbers the boots in order, which their random ids do not.
    pub run: u64,
    pub seq: u64,
}

impl Position {
    pub fn next(self) -> Self {
        Self { seq: self.seq + 1, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Serial,
    Mqtt,
}

/// For each [`Link`] in use, the position before which it has delivered everything.
pub type Cursors = [Option<Position>; 2];

/// Consecutive frames of one boot: the unit that is stored as a file. It is never empty.
pub struct Segment {
    /// No later than its first record. It names the file.
    pub start: Position,
    pub bytes: Vec<u8>,
    /// Its detail has been removed. Apart from that, `bytes` only ever grows.
    pub is_thinned: bool,
    boot: u32,
    /// Each record's sequence number, and where its frame ends.
    ends: Vec<(u32, u32)>,
    pub has_detail: bool,
}

impl Segment {
    fn new(start: Position, boot: u32) -> Self {
        Self { start, bytes: Vec::new(), is_thinned: false, boot, ends: Vec::new(), has_detail: false }
    }

    fn push(&mut self, record: &Record, frame: &[u8]) {
        self.bytes.extend_from_slice(frame);
        self.ends.push((record.seq, self.bytes.len() as u32));
        self.has_detail |= is_detail(record);
    }

    /// Just after its last record.
    pub fn end(&self) -> Position {
        self.ends.last().map_or(self.start, |&(seq, _)| Position { seq: seq.into(), ..self.start }.next())
    }

    fn count_before(&self, from: Position) -> usize {
        self.ends.partition_point(|&(seq, _)| Position { seq: seq.into(), ..self.start } < from)
    }

    fn count_from(&self, from: Position) -> usize {
        self.ends.len() - self.count_before(from)
    }

    pub fn frames_from(&self, from: Position) -> impl DoubleEndedIterator<Item = (Position, &[u8])> {
        (self.count_before(from)..self.ends.len()).map(|index| {
            let begin = index.checked_sub(1).map_or(0, |before| self.ends[before].1);
            let (seq, end) = self.ends[index];
            (Position { seq: seq.into(), ..self.start }, &self.bytes[begin as usize..end as usize])
        })
    }

    fn totals(&self) -> impl Iterator<Item = (Record, &[u8])> {
        let records = self
            .frames_from(self.start)
            .filter_map(|(_, frame)| Some((Record::from_frame(frame).ok()?, frame)));
        records.filter(|(record, _)| !is_detail(record))
    }

    fn cost(&self) -> usize {
        self.bytes.len().next_multiple_of(BLOCK_BYTES)
    }
}

/// A boot's first record is none, because it names the boot before.
fn is_detail(record: &Record) -> bool {
    !is_totals(record) && record.seq > 0
}

fn is_totals(record: &Record) -> bool {
    matches!(
        record.body,
        Body::Totals(_) | Body::TargetTotals(_) | Body::ZoneTotals(_) | Body::Play(_) | Body::Audit(_)
    )
}

pub struct Queue {
    segments: VecDeque<Segment>,
    /// Whether the last segment takes more records.
    is_open: bool,
    /// The run that new records belong to, and its boot once it has had a record.
    run: u64,
    boot: Option<u32>,
    cursors: Cursors,
    max_bytes: usize,
    segment_bytes: usize,
    dropped: u64,
}

impl Queue {
    pub fn new(max_bytes: usize, cursors: Cursors) -> Self {
        Self {
            segments: VecDeque::new(),
            is_open: false,
            run: cursors.iter().flatten().map(|cursor| cursor.run + 1).max().unwrap_or(1),
            boot: None,
            cursors,
            max_bytes,
            segment_bytes: (max_bytes / 16).next_multiple_of(BLOCK_BYTES).min(MAX_SEGMENT_BYTES),
            dropped: 0,
        }
    }

    /// Puts back one file's records, oldest file first, before any [`push`](Self::push).
    pub fn restore<'a>(&mut self, start: Position, records: impl IntoIterator<Item = &'a (Record, Vec<u8>)>) {
        self.run = self.run.max(start.run + 1);
        let mut segment = Segment::new(start, 0);
        // A cut during thinning leaves some totals in two files.
        let floor = self.segments.back().map_or(start, Segment::end);
        for (record, frame) in records {
            if (Position { seq: record.seq.into(), ..start }) >= floor.max(segment.end()) {
                segment.boot = record.boot;
                segment.push(record, frame);
            }
        }
        if !segment.ends.is_empty() {
            self.segments.push_back(segment);
            self.make_room(0);
        }
    }

    pub fn push(&mut self, record: &Record, frame: &[u8]) {
        if self.boot.replace(record.boot).is_some_and(|boot| boot != record.boot) {
            (self.run, self.is_open) = (self.run + 1, false);
        }
        match self.segments.back_mut() {
            Some(last) if self.is_open && last.bytes.len() + frame.len() <= self.segment_bytes => {
                last.push(record, frame);
            }
            _ => {
                self.seal();
                self.make_room(self.segment_bytes);
                let mut segment =
                    Segment::new(Position { run: self.run, seq: record.seq.into() }, record.boot);
                segment.bytes.reserve_exact(self.segment_bytes);
                segment.push(record, frame);
                self.segments.push_back(segment);
                self.is_open = true;
            }
        }
    }

    pub fn seal(&mut self) {
        self.is_open = false;
        if let Some(last) = self.segments.back_mut() {
            last.bytes.shrink_to_fit();
            last.ends.shrink_to_fit();
        }
    }

    pub fn frames_from(&self, from: Position) -> impl Iterator<Item = (Position, &[u8])> {
        let first = self.segments.partition_point(|segment| segment.end() <= from);
        self.segments.range(first..).flat_map(move |segment| segment.frames_from(from))
    }

    /// The run of a boot that still has records here, or of the current one.
    pub fn run_of(&self, boot: Option<u32>) -> Option<u64> {
        let Some(boot) = boot else { return Some(self.run) };
        self.segments.iter().rfind(|segment| segment.boot == boot).map(|segment| segment.start.run)
    }

    /// The latest boot of this camera and origin from before this start, and how many records it made.
    pub fn previous_boot(&self, device: DeviceId, origin: Origin) -> Option<(u32, u32)> {
        let earlier = self.segments.iter().rev().filter(|segment| segment.start.run < self.run);
        let mut last_records = earlier.filter_map(|segment| {
            let (_, frame) = segment.frames_from(segment.start).last()?;
            Record::from_frame(frame).ok()
        });
        let last = last_records.find(|record| (record.device, record.origin) == (device, origin))?;
        Some((last.boot, last.seq.saturating_add(1)))
    }

    /// `link` has delivered everything up to and including `position`.
    pub fn acknowledge(&mut self, link: Link, position: Position) {
        let cursor = &mut self.cursors[link as usize];
        *cursor = cursor.map(|cursor| cursor.max(position.next()));
    }

    pub fn cursors(&self) -> Cursors {
        self.cursors
    }

    pub fn segments(&self) -> impl DoubleEndedIterator<Item = &Segment> {
        self.segments.iter()
    }

    /// How many records some link has yet to deliver.
    pub fn queued(&self) -> usize {
        let delivered = self.delivered();
        self.segments.iter().map(|segment| segment.count_from(delivered)).sum()
    }

    /// How many records were given up before every link had delivered them.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    /// Without a link, nothing counts as delivered.
    pub fn delivered(&self) -> Position {
        self.cursors.into_iter().flatten().min().unwrap_or_default()
    }

    fn is_oldest_delivered(&self) -> bool {
        self.segments.len() > usize::from(self.is_open) && self.segments[0].end() <= self.delivered()
    }

    /// For a disk that has less room than the outbox may take, while records are waiting.
    pub fn shed_history(&mut self) {
        if self.queued() > 0 && self.is_oldest_delivered() {
            self.segments.pop_front();
        }
    }

    /// Whether to thin this segment, the first with detail, rather than drop the oldest.
    fn thins(&self, index: usize) -> bool {
        let totals_bytes: usize = self.segments.range(..index).map(Segment::cost).sum();
        let is_history = self.segments[index].end() <= self.delivered();
        !self.is_oldest_delivered() || (is_history && totals_bytes < self.max_bytes / 2)
    }

    fn make_room(&mut self, wanted: usize) {
        while self.segments.iter().map(Segment::cost).sum::<usize>() + wanted > self.max_bytes {
            let queued = self.queued();
            match self.segments.iter().position(|segment| segment.has_detail) {
                Some(index) if self.thins(index) => self.thin(index),
                _ => drop(self.segments.pop_front()),
            }
            self.dropped += (queued - self.queued()) as u64;
        }
    }

    /// Gives up the detail of every segment up to the one that starts there.
    pub fn thin_through(&mut self, start: Position) {
        let queued = self.queued();
        while let Some(index) = self.segments.iter().position(|it| it.has_detail && it.start <= start) {
            self.thin(index);
        }
        self.dropped += (queued - self.queued()) as u64;
    }

    /// Keeps only a segment's totals. Those that fit join the segment before, to fill its blocks.
    fn thin(&mut self, index: usize) {
        let Some(old) = self.segments.remove(index) else { return };
        let mut totals = old.totals().peekable();
        let before = index.checked_sub(1).map(|before| &mut self.segments[before]);
        if let Some(before) = before.filter(|before| before.start.run == old.start.run) {
            while let Some((record, frame)) =
                totals.next_if(|(_, frame)| before.bytes.len() + frame.len() <= self.segment_bytes)
            {
                before.push(&record, frame);
            }
            before.bytes.shrink_to_fit();
        }
        let mut rest = Segment { is_thinned: true, ..Segment::new(old.start, old.boot) };
        totals.for_each(|(record, frame)| rest.push(&record, frame));
        if !rest.ends.is_empty() {
            rest.bytes.shrink_to_fit();
            self.segments.insert(index, rest);
        }
    }
}
