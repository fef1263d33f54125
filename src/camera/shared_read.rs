//! Reads a file's large frames on several cores. Copying them takes a third of a replay's time.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;

/// A smaller read is over before another thread has woken.
const LEAST_SHARED_BYTES: usize = 1 << 19;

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

/// In small parts, so that a thread which wakes late is left less to do.
fn read_parts(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    // Only the tracker's own threads are borrowed. None is started for this.
    if buffer.len() < LEAST_SHARED_BYTES || rayon_core::current_thread_index().is_none() {
        return file.read_at(buffer, offset);
    }
    let half = buffer.len() / 2;
    let (first, second) = buffer.split_at_mut(half);
    let (first, second) = rayon_core::join(
        || read_parts(file, first, offset),
        || read_parts(file, second, offset + half as u64),
    );
    Ok(match first? {
        count if count < half => count,
        _ => half + second?,
    })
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
        let pool = rayon_core::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        for quarters in 4..9 {
            let bytes = Vec::from_iter((0..7 + quarters * LEAST_SHARED_BYTES / 4).map(|at| (at % 251) as u8));
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&bytes).and_then(|()| file.seek(SeekFrom::Start(7))).unwrap();
            let (mut reader, mut frame, mut read) =
                (SharedRead::new(file).unwrap(), vec![0; LEAST_SHARED_BYTES], Vec::new());
            while let count @ 1.. = pool.install(|| reader.read(&mut frame)).unwrap() {
                read.extend_from_slice(&frame[..count]);
            }
            assert!(read == bytes[7..], "{quarters} quarters of a frame");
        }
    }
}
