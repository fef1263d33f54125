//! Finds records in bytes: frames, or the JSON Lines that a [`Printer`](crate::Printer) made of them.

use std::io::{BufRead, BufReader, Read};

use anyhow::Result;
use lookcam_record::{Deframer, Error, Record};

use super::json::from_json;

/// Many times the longest record's.
const MAX_LINE_BYTES: usize = 16 * 1024;

/// What records are found for.
pub trait Consumer {
    fn take(&mut self, record: &Record, frame: &[u8]) -> Result<()>;

    /// The input may now be silent for a while.
    fn rest(&mut self) -> Result<()> {
        Ok(())
    }

    /// Whether reading should stop.
    fn is_done(&self) -> bool {
        false
    }
}

/// What gave no record.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rejects {
    /// Stretches of noise, damaged frames and unreadable lines.
    pub damaged: u64,
    /// Intact frames of a version that this program does not know.
    pub too_new: u64,
}

#[derive(Default)]
pub struct Scanner {
    deframer: Deframer,
    /// The line so far, while the input is JSON.
    line: Option<Vec<u8>>,
    pub rejects: Rejects,
}

impl Scanner {
    pub fn feed(&mut self, bytes: &[u8], consumer: &mut dyn Consumer) -> Result<()> {
        let mut rest = bytes;
        while let Some(line) = self.line.as_mut().filter(|_| !rest.is_empty()) {
            let length = rest.iter().position(|&byte| byte == b'\n' || byte == 0).unwrap_or(rest.len());
            line.extend_from_slice(&rest[..length.min(MAX_LINE_BYTES - line.len())]);
            let Some(&end) = rest.get(length) else { return Ok(()) };
            rest = &rest[length + 1..];
            self.end_line(consumer)?;
            // JSON has no zero bytes, so that was only text ahead of frames.
            if end == 0 {
                self.line = None;
            }
        }
        for &byte in rest {
            match self.deframer.push(byte) {
                None => {}
                Some(Ok(record)) => consumer.take(&record, self.deframer.frame())?,
                Some(Err(Error::Version(_))) => self.rejects.too_new += 1,
                Some(Err(_)) => self.rejects.damaged += 1,
            }
        }
        Ok(())
    }

    /// Ends a file or a message, so that what follows starts afresh.
    pub fn end(&mut self, consumer: &mut dyn Consumer) -> Result<()> {
        self.feed(&[0], consumer)
    }

    /// Reads a whole file or pipe. One that opens with a brace is taken for JSON Lines.
    pub fn read(&mut self, input: impl Read, consumer: &mut dyn Consumer) -> Result<()> {
        let mut input = BufReader::with_capacity(64 * 1024, input);
        self.line = input.fill_buf()?.starts_with(b"{").then(Vec::new);
        loop {
            let bytes = input.fill_buf()?;
            let length = bytes.len();
            if length == 0 {
                return self.end(consumer);
            }
            self.feed(bytes, consumer)?;
            input.consume(length);
            consumer.rest()?;
            if consumer.is_done() {
                return Ok(());
            }
        }
    }

    fn end_line(&mut self, consumer: &mut dyn Consumer) -> Result<()> {
        let Some(line) = &mut self.line else { return Ok(()) };
        let record = (!line.trim_ascii().is_empty()).then(|| from_json(line));
        line.clear();
        match record {
            Some(Ok(record)) => consumer.take(&record, &record.to_frame())?,
            Some(Err(_)) => self.rejects.damaged += 1,
            None => {}
        }
        Ok(())
    }
}
