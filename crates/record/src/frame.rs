//! Records on a byte stream: a zero, COBS(payload, CRC-32), and another zero.
//!
//! The leading zero ends any noise that came before, so noise between frames costs no record.
//! No input can make the decoder panic.

use core::ops::Deref;

use crate::{Error, MAX_FRAME_BYTES, Record};

const CRC_BYTES: usize = 4;
/// What is left after two zeros and two bytes of COBS overhead.
const MAX_CHECKED_BYTES: usize = MAX_FRAME_BYTES - 4;

/// The CRC-32 of zlib and Ethernet.
pub fn checksum(bytes: &[u8]) -> u32 {
    static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    CRC.checksum(bytes)
}

/// A record as it goes on the line. It dereferences to its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame(heapless::Vec<u8, MAX_FRAME_BYTES>);

impl Deref for Frame {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Record {
    /// The bytes to send.
    pub fn to_frame(&self) -> Frame {
        let mut checked = [0; MAX_CHECKED_BYTES];
        let length = self
            .write_payload(&mut checked[..MAX_CHECKED_BYTES - CRC_BYTES])
            .expect("every field is bounded, and the longest record fits");
        let crc = checksum(&checked[..length]);
        checked[length..][..CRC_BYTES].copy_from_slice(&crc.to_le_bytes());

        let mut line = heapless::Vec::from_array([0; MAX_FRAME_BYTES]);
        let stuffed = cobs::encode(&checked[..length + CRC_BYTES], &mut line[1..]);
        line.truncate(stuffed + 2);
        Frame(line)
    }

    /// Reads exactly one frame, with or without its zeros.
    pub fn from_frame(frame: &[u8]) -> Result<Self, Error> {
        let frame = frame.strip_prefix(&[0]).unwrap_or(frame);
        let frame = frame.strip_suffix(&[0]).unwrap_or(frame);
        if frame.len() > MAX_FRAME_BYTES - 2 || frame.contains(&0) {
            return Err(Error::Damaged);
        }
        let mut checked = [0; MAX_FRAME_BYTES];
        let length = cobs::decode(frame, &mut checked).map_err(|_| Error::Damaged)?.frame_size();
        match checked[..length].split_last_chunk() {
            Some((payload, &crc)) if checksum(payload) == u32::from_le_bytes(crc) => {
                Self::read_payload(payload)
            }
            _ => Err(Error::Damaged),
        }
    }
}

/// Finds the records in a byte stream, wherever it starts and whatever noise it holds.
#[derive(Clone, Debug)]
pub struct Deframer {
    /// The leading zero and all that has followed it.
    line: heapless::Vec<u8, MAX_FRAME_BYTES>,
    ended: bool,
}

impl Deframer {
    /// A deframer that has seen nothing.
    pub const fn new() -> Self {
        Self { line: heapless::Vec::from_array([0]), ended: false }
    }

    /// Takes the next byte. A zero that ends something gives the record, or why it is none.
    pub fn push(&mut self, byte: u8) -> Option<Result<Record, Error>> {
        if self.ended {
            self.line.truncate(1);
        }
        self.ended = byte == 0;
        let fits = self.line.push(byte).is_ok();
        if !self.ended || self.line.len() == 2 {
            return None;
        }
        Some(if fits { Record::from_frame(&self.line) } else { Err(Error::Damaged) })
    }

    /// Right after [`push`](Self::push) gave a record: its frame, with any fields that were skipped.
    pub fn frame(&self) -> &[u8] {
        &self.line
    }
}

impl Default for Deframer {
    fn default() -> Self {
        Self::new()
    }
}
