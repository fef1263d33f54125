//! Keeps a folder like the queue in memory.
//!
//! Each segment is a file of ordinary frames, `RUN-SEQ.records`, which `lookcam decode` can read.
//! Files are appended to or replaced whole, and no boot appends to a file that another left torn
//! without a zero first, so a cut write can damage only the frames that it held.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use lookcam_record::{Deframer, Record, checksum};

use super::queue::{Cursors, MAX_SEGMENT_BYTES, Position, Queue};
use crate::device::files;

const CURSORS_FILE: &str = "delivered";
const CURSORS_VERSION: &str = "lookcam-outbox 1";

/// What a file is known to hold.
#[derive(Clone, Copy, PartialEq)]
struct Stored {
    is_thinned: bool,
    bytes: usize,
}

/// One step toward making the folder like the queue. It owns its bytes, so the queue is free meanwhile.
pub struct Change {
    start: Position,
    action: Action,
}

enum Action {
    Append(Vec<u8>, Stored),
    Replace(Vec<u8>, Stored),
    Remove,
}

pub struct Disk {
    dir: PathBuf,
    /// The folder itself, locked against a second firmware. `None` until it can be opened.
    handle: Option<File>,
    /// `None` for a file in an unknown state.
    files: BTreeMap<Position, Option<Stored>>,
    /// The file that has been appended to since it was last synced.
    unsynced: Option<(Position, File)>,
    has_unsynced_names: bool,
    cursors: Cursors,
}

impl Disk {
    /// Reads what the folder holds. Only a second firmware on it is an error: any other fault
    /// shows when writing fails. What the last run left in `spare` outranks the folder's own.
    pub fn open(
        dir: &Path,
        spare: Option<&Path>,
        max_bytes: usize,
        mut cursors: Cursors,
    ) -> Result<(Self, Queue)> {
        let mut disk = Self {
            dir: dir.to_owned(),
            handle: None,
            files: BTreeMap::new(),
            unsynced: None,
            has_unsynced_names: false,
            cursors: [None; 2],
        };
        if disk.claim().is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
            bail!("the outbox {} is in use by another lookcam", dir.display());
        }
        remove_unfinished(dir);
        let saved_in = |dir: &Path| parse_cursors(&read_at_most(&dir.join(CURSORS_FILE), 256).ok()?);
        disk.cursors = saved_in(dir).unwrap_or_default();
        let saved = spare.and_then(saved_in).unwrap_or(disk.cursors);
        cursors = [0, 1].map(|link| cursors[link].map(|unsent| saved[link].unwrap_or(unsent)));
        let mut queue = Queue::new(max_bytes, cursors);
        let (own, spared) = (segment_files(dir), spare.map(segment_files).unwrap_or_default());
        for (start, path) in own.iter().chain(&spared).collect::<BTreeMap<_, _>>() {
            let start = *start;
            match read_at_most(path, 4 * MAX_SEGMENT_BYTES) {
                Ok(bytes) if spared.contains_key(&start) => {
                    queue.restore(start, &salvage(&bytes, path));
                    disk.files.extend(own.contains_key(&start).then_some((start, None)));
                }
                Ok(bytes) => {
                    files::make_private(path);
                    queue.restore(start, &salvage(&bytes, path));
                    let restored =
                        queue.segments().last().filter(|last| last.start == start && !last.is_thinned);
                    let stored = restored.map(|last| Stored { is_thinned: false, bytes: last.bytes.len() });
                    disk.files.insert(start, stored);
                }
                Err(error) => {
                    log::warn!("cannot read {}, so it is left alone: {error}", path.display());
                    queue.restore(start, []);
                }
            }
        }
        Ok((disk, queue))
    }

    /// Leaves a copy of the whole queue in `spare`, for the next start.
    pub fn hand_over(spare: &Path, queue: &Queue) -> io::Result<()> {
        _ = fs::remove_dir_all(spare);
        files::create_private_folder(spare)?;
        for segment in queue.segments() {
            fs::write(spare.join(file_name(segment.start)), &segment.bytes)?;
        }
        fs::write(spare.join(CURSORS_FILE), format_cursors(queue.cursors()))
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Creates and locks the folder, unless that has been done.
    pub fn claim(&mut self) -> io::Result<()> {
        if self.handle.is_none() {
            files::create_private_folder(&self.dir)?;
            let handle = File::open(&self.dir)?;
            match handle.try_lock() {
                Err(TryLockError::WouldBlock) => return Err(io::ErrorKind::WouldBlock.into()),
                // Some file systems have no locks, and are still better than memory.
                Ok(()) | Err(TryLockError::Error(_)) => self.handle = Some(handle),
            }
        }
        Ok(())
    }

    /// What to do next. Files are written oldest first and removed last, so totals that move
    /// during thinning are always in at least one.
    pub fn next_change(&self, queue: &Queue) -> Option<Change> {
        let write = queue.segments().find_map(|segment| {
            let wanted = Stored { is_thinned: segment.is_thinned, bytes: segment.bytes.len() };
            let action = match self.files.get(&segment.start) {
                Some(&Some(stored)) if stored == wanted => return None,
                Some(&Some(stored)) if stored.is_thinned == wanted.is_thinned => {
                    Action::Append(segment.bytes[stored.bytes..].to_vec(), wanted)
                }
                Some(_) => Action::Replace(segment.bytes.clone(), wanted),
                None => Action::Append(segment.bytes.clone(), wanted),
            };
            Some(Change { start: segment.start, action })
        });
        write.or_else(|| self.next_removal(queue))
    }

    /// A file that the queue no longer needs.
    pub fn next_removal(&self, queue: &Queue) -> Option<Change> {
        let mut kept = queue.segments().map(|segment| segment.start).peekable();
        let start = *self.files.keys().find(|&start| {
            while kept.next_if(|kept| kept < start).is_some() {}
            kept.peek() != Some(start)
        })?;
        Some(Change { start, action: Action::Remove })
    }

    pub fn apply(&mut self, Change { start, action }: Change) -> io::Result<()> {
        let path = self.path(start);
        let is_same_file = self.unsynced.as_ref().is_some_and(|(unsynced, _)| *unsynced == start);
        if !(is_same_file && matches!(action, Action::Append(..))) {
            self.sync()?;
        }
        let was_known = self.files.insert(start, None).is_some();
        match action {
            Action::Append(bytes, stored) => {
                let mut file = match self.unsynced.take() {
                    Some((_, file)) => file,
                    None if was_known => File::options().append(true).open(path)?,
                    None => files::create_private(&path)?,
                };
                self.has_unsynced_names |= !was_known;
                file.write_all(&bytes)?;
                self.unsynced = Some((start, file));
                self.files.insert(start, Some(stored));
            }
            Action::Replace(bytes, stored) => {
                self.replace(&path, &bytes)?;
                self.files.insert(start, Some(stored));
            }
            Action::Remove => match fs::remove_file(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => drop(self.files.remove(&start)),
            },
        }
        Ok(())
    }

    /// Makes all that was written proof against a power cut.
    pub fn sync(&mut self) -> io::Result<()> {
        if let Some((start, file)) = self.unsynced.take() {
            file.sync_data().inspect_err(|_| _ = self.files.insert(start, None))?;
        }
        if let Some(handle) = self.handle.as_ref().filter(|_| self.has_unsynced_names) {
            handle.sync_all()?;
        }
        self.has_unsynced_names = false;
        Ok(())
    }

    /// Stale cursors only cause repeats, which readers drop, so this may be done rarely.
    pub fn save_cursors(&mut self, cursors: Cursors) -> io::Result<()> {
        // A link that is out of use for now will go on from where it was.
        let cursors = [0, 1].map(|link| cursors[link].or(self.cursors[link]));
        if cursors != self.cursors {
            self.replace(&self.dir.join(CURSORS_FILE), format_cursors(cursors).as_bytes())?;
            self.cursors = cursors;
        }
        Ok(())
    }

    /// After a fault: if the folder itself went away, everything has to be written again.
    pub fn distrust(&mut self) {
        if !self.dir.is_dir() {
            (self.handle, self.unsynced, self.cursors) = (None, None, [None; 2]);
            self.files.clear();
        }
    }

    fn replace(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.has_unsynced_names = true;
        files::replace_private(path, bytes)
    }

    fn path(&self, start: Position) -> PathBuf {
        self.dir.join(file_name(start))
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // Closing is not enough while another thread is starting a child, which shares the lock until it execs.
        self.handle.iter().for_each(|handle| _ = handle.unlock());
    }
}

fn file_name(start: Position) -> String {
    format!("{:010}-{:010}.records", start.run, start.seq)
}

fn segment_files(dir: &Path) -> BTreeMap<Position, PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    entries.filter_map(|entry| Some((parse_name(entry.file_name().to_str()?)?, entry.path()))).collect()
}

fn parse_name(name: &str) -> Option<Position> {
    let (run, seq) = name.strip_suffix(".records")?.split_once('-')?;
    let start = Position { run: run.parse::<u32>().ok()?.into(), seq: seq.parse::<u32>().ok()?.into() };
    (file_name(start) == name).then_some(start)
}

fn read_at_most(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Every intact record of a file, with its frame.
fn salvage(bytes: &[u8], path: &Path) -> Vec<(Record, Vec<u8>)> {
    let (mut deframer, mut records, mut damaged) = (Deframer::new(), Vec::new(), 0);
    for &byte in bytes.iter().chain(&[0]) {
        match deframer.push(byte) {
            Some(Ok(record)) => records.push((record, deframer.frame().to_vec())),
            Some(Err(_)) => damaged += 1,
            None => {}
        }
    }
    if damaged > 0 {
        log::warn!(
            "{}: kept {} records and skipped {damaged} that were torn or damaged",
            path.display(),
            records.len()
        );
    }
    records
}

fn format_cursors(cursors: Cursors) -> String {
    let [serial, mqtt] =
        cursors.map(|cursor| cursor.map_or("-".into(), |at| format!("{} {}", at.run, at.seq)));
    let text = format!("{CURSORS_VERSION}\nserial {serial}\nmqtt {mqtt}\n");
    format!("{text}crc {:08x}\n", checksum(text.as_bytes()))
}

fn parse_cursors(bytes: &[u8]) -> Option<Cursors> {
    let text = str::from_utf8(bytes).ok()?;
    let cursors = [1, 2].map(|line| {
        let mut numbers = text.lines().nth(line)?.split(' ').skip(1);
        Some(Position {
            run: numbers.next()?.parse::<u32>().ok()?.into(),
            seq: numbers.next()?.parse().ok()?,
        })
    });
    // Writing it again checks the version, the layout and the checksum at once.
    (format_cursors(cursors) == text).then_some(cursors)
}

/// A power cut may have left records there, which must not outlast the outbox's limit.
fn remove_unfinished(dir: &Path) {
    let paths = fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path());
    let ending = format!(".records{}", lookcam_files::UNFINISHED_ENDING);
    paths.filter(|path| path.to_string_lossy().ends_with(&ending)).for_each(|path| _ = fs::remove_file(path));
}
