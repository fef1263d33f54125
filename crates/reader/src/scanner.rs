//! Finds records in bytes: frames, or the JSON Lines or CSV that a [`Printer`](crate::Printer) made of them.

use std::io::{BufRead, Read};

use anyhow::{Result, bail};
use lookcam_record::{Deframer, Error, Record};

use crate::text::TextLines;
use crate::unpack::{Unpacked, unpack};

/// What records are found for.
pub trait Consumer {
    fn take(&mut self, record: &Record, frame: &[u8]) -> Result<()>;

    /// Presence has no `seq` and is not for keeping, so it does not go to [`take`](Self::take).
    fn take_presence(&mut self, _record: &Record, _frame: &[u8]) -> Result<()> {
        Ok(())
    }
}

/// What gave no record.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rejects {
    /// Stretches of noise, damaged frames and unreadable lines.
    pub damaged: u64,
    /// Intact frames of a version that this program does not know.
    pub too_new: u64,
    /// Messages that held a record of another camera than their topic's.
    pub foreign: u64,
}

#[derive(Default)]
pub struct Scanner {
    deframer: Deframer,
    /// A file may be text until its first frame.
    text: Option<TextLines>,
    suspicion: Option<&'static str>,
    pub rejects: Rejects,
    /// Why the first line was left out, of a file whose other lines were records.
    pub(crate) complaint: Option<String>,
}

impl Scanner {
    pub fn feed(&mut self, bytes: &[u8], consumer: &mut dyn Consumer) -> Result<()> {
        for &byte in bytes {
            let mut is_text = false;
            if let Some(text) = &mut self.text {
                if let Some(record) = text.push(byte) {
                    hand_over(&record, &record.to_frame(), consumer)?;
                }
                is_text = text.is_recognised || text.is_empty_table();
            }
            match self.deframer.push(byte) {
                None => {}
                Some(Ok(record)) => {
                    // The frame itself was the last line that could not be read.
                    let text = self.text.take().filter(|_| is_text);
                    self.rejects.damaged += text.map_or(0, |text| text.unreadable.saturating_sub(1));
                    hand_over(&record, self.deframer.frame(), consumer)?;
                }
                Some(Err(Error::Version(_))) => self.rejects.too_new += 1,
                Some(Err(_)) => self.rejects.damaged += u64::from(!is_text),
            }
        }
        Ok(())
    }

    /// Ends a file or a message, so that what follows starts afresh.
    pub fn end(&mut self, consumer: &mut dyn Consumer) -> Result<()> {
        self.feed(&[0], consumer)
    }

    /// Reads a whole file or pipe of frames, JSON Lines or CSV, which may be gzipped or in UTF-16.
    /// One that holds no records is an error if the cause is known.
    pub fn read(&mut self, input: impl Read, consumer: &mut dyn Consumer) -> Result<()> {
        let mut content = self.begin(input)?;
        while self.step(&mut content, consumer)? {}
        Ok(())
    }

    /// Starts on a file, and returns what to give to [`step`](Self::step).
    pub(crate) fn begin<'a>(&mut self, input: impl Read + 'a) -> Result<Box<dyn BufRead + 'a>> {
        let Unpacked { content, suspicion } = unpack(input)?;
        (self.text, self.suspicion) = (Some(TextLines::default()), suspicion);
        Ok(content)
    }

    /// Scans what one read gives, and returns whether there may be more.
    pub(crate) fn step(&mut self, content: &mut dyn BufRead, consumer: &mut dyn Consumer) -> Result<bool> {
        let bytes = content.fill_buf()?;
        let length = bytes.len();
        if length > 0 {
            self.feed(bytes, consumer)?;
            content.consume(length);
            return Ok(true);
        }
        self.end(consumer)?;
        let Some(text) = self.text.take() else { return Ok(false) };
        if text.is_recognised {
            self.rejects.damaged += text.unreadable;
            self.complaint = text.complaint;
        } else if let Some(cause) =
            text.complaint.as_deref().or(self.suspicion).filter(|_| text.unreadable > 0)
        {
            bail!("it holds no records that can be read, because {cause}");
        }
        Ok(false)
    }
}

fn hand_over(record: &Record, frame: &[u8], consumer: &mut dyn Consumer) -> Result<()> {
    if record.is_numbered() { consumer.take(record, frame) } else { consumer.take_presence(record, frame) }
}
