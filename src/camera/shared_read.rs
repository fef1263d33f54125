//! Reads a file's large frames on several cores. Copying them takes an eighth of a replay's time.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;

use lookcam_tracker::Job;
use lookcam_tracker::capacity::MAX_THREADS;

use crate::device::threads;

/// A smaller read is not worth waking a thread for.
const LEAST_SHARED_BYTES: usize = 1 << 21;

pub struct SharedRead {
    file: File,
    /// Where the next read begins. A pipe has no such place, and is read in turn.
    offset: Option<u64>,
}

impl SharedRead {
    pub fn new(mut file: File) -> io::Result<Self> {
        let offset = file.metadata()?.is_file().then(|| file.stream_position()).transpose()?;
        Ok(Self { file, offset })
    }
}

fn read_parts(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    if buffer.len() < LEAST_SHARED_BYTES {
        return file.read_at(buffer, offset);
    }
    let length = buffer.len() / MAX_THREADS;
    let mut counts = [const { Ok(0) }; MAX_THREADS];
    let mut parts = buffer.chunks_mut(length).zip((offset..).step_by(length));
    let mut jobs = counts.each_mut().map(|count| {
        let (part, offset) = parts.next().unwrap_or_default();
        move || *count = file.read_at(part, offset)
    });
    threads::run(&mut jobs.each_mut().map(|job| job as Job<'_>));
    // What follows a short part is read again.
    let first_short = counts.iter().position(|count| !matches!(count, Ok(count) if *count == length));
    counts.into_iter().take(first_short.map_or(MAX_THREADS, |part| part + 1)).sum()
}

impl Read for SharedRead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(offset) = &mut self.offset else { return self.file.read(buffer) };
        read_parts(&self.file, buffer, *offset).inspect(|&count| *offset += count as u64)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{SeekFrom, Write};

    use super::*;

    #[test]
    fn a_file_is_read_whole_from_its_place_wherever_it_ends_in_a_frame() {
        threads::start(2).unwrap();
        for quarters in 4..9 {
            let bytes = Vec::from_iter((0..7 + quarters * LEAST_SHARED_BYTES / 4).map(|at| (at % 251) as u8));
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&bytes).and_then(|()| file.seek(SeekFrom::Start(7))).unwrap();
            let (mut reader, mut frame, mut read) =
                (SharedRead::new(file).unwrap(), vec![0; LEAST_SHARED_BYTES + 3], Vec::new());
            while let count @ 1.. = reader.read(&mut frame).unwrap() {
                read.extend_from_slice(&frame[..count]);
            }
            assert!(read == bytes[7..], "{quarters} quarters of a frame");
        }
    }
}
