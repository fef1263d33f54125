//! Requests on the serial line, from both ends. A reply lies between zeros, so to a reader of records it is noise.
//!
//! ```text
//! request CRC BASE64
//! reply CRC JSON
//! ```

use std::collections::VecDeque;
use std::fs::File;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lookcam_link::serial::{claim_port, open_port, read_port};
use lookcam_record::{DeviceId, checksum};
use serial2::SerialPort;

use super::{Addressee, Caller, Reply, Request};
use crate::delivery::config_lines::write;

const MAX_LINE_BYTES: usize = 64 * 1024;
/// A piece takes about this long, so that noise or a restart costs little.
const PIECE_TIME: Duration = Duration::from_millis(500);
const MAX_PIECE_BYTES: usize = 16 * 1024;
/// For the camera to write a piece and send the records that are ahead of its reply.
const THINKING_TIME: Duration = Duration::from_secs(3);

/// Picks the checked lines that begin with one word out of a stream, in bounded memory.
#[derive(Default)]
pub struct Picker(Vec<u8>);

impl Picker {
    /// Gives something at the end of each line that begins with `request`: its message, unless that was damaged.
    pub fn push_request(&mut self, byte: u8) -> Option<Option<Vec<u8>>> {
        self.push("request ", byte).map(|text| STANDARD.decode(text?).ok())
    }

    fn push(&mut self, word: &str, byte: u8) -> Option<Option<Vec<u8>>> {
        if !matches!(byte, 0 | b'\n' | b'\r') {
            self.0.extend((self.0.len() < MAX_LINE_BYTES).then_some(byte));
            return None;
        }
        let line = std::mem::take(&mut self.0);
        let (crc, text) = line.strip_prefix(word.as_bytes())?.split_at_checked(9)?;
        Some((crc == crc_of(text).as_bytes()).then(|| text.to_vec()))
    }
}

fn crc_of(text: &[u8]) -> String {
    format!("{:08x} ", checksum(text))
}

fn request_line(message: &[u8]) -> String {
    let text = STANDARD.encode(message);
    format!("\nrequest {}{text}\n", crc_of(text.as_bytes()))
}

pub fn reply_line(json: &[u8]) -> Vec<u8> {
    [b"\0reply ", crc_of(json).as_bytes(), json, b"\0"].concat()
}

pub struct SerialCaller {
    _claim: File,
    port: SerialPort,
    baud: u32,
    picker: Picker,
    replies: VecDeque<Reply>,
}

impl SerialCaller {
    pub fn open(path: &Path, baud: u32) -> Result<Self> {
        let (_claim, port) = (claim_port(path)?, open_port(path, baud)?);
        Ok(Self { _claim, port, baud, picker: Picker::default(), replies: VecDeque::new() })
    }
}

impl Caller for SerialCaller {
    fn send(&mut self, _: Addressee<'_>, request: &Request) -> Result<()> {
        write(&self.port, &request_line(&request.to_bytes()))
    }

    fn receive(&mut self) -> Result<Option<Reply>> {
        if self.replies.is_empty() {
            let mut buffer = [0; 4096];
            let length = read_port(&self.port, &mut buffer)?;
            let lines = buffer[..length].iter().filter_map(|&byte| self.picker.push("reply ", byte)?);
            self.replies.extend(lines.filter_map(|json| serde_json::from_slice::<Reply>(&json).ok()));
        }
        Ok(self.replies.pop_front())
    }

    fn piece_bytes(&self) -> usize {
        let letters = f64::from(self.baud) / 10.0 * PIECE_TIME.as_secs_f64();
        ((letters * 0.75) as usize).clamp(512, MAX_PIECE_BYTES)
    }

    /// Some adapters say that a line has left while they still hold it.
    fn answer_time(&self) -> Duration {
        THINKING_TIME + Duration::from_secs(20) * self.piece_bytes() as u32 / self.baud
    }

    fn members(&self, _: &str) -> Option<Vec<DeviceId>> {
        None
    }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::super::Wish;
    use super::*;

    #[test]
    fn a_request_comes_whole_after_any_noise_and_a_damaged_one_never_comes() {
        let (mut random, mut picker) = (Pcg32::seed_from_u64(1), Picker::default());
        let mut heard = |bytes: &[u8]| -> Vec<_> {
            bytes.iter().filter_map(|&byte| Request::parse(&picker.push_request(byte)??)).collect()
        };
        for call in 0..300 {
            let body = (0..random.next_u32() % 600).map(|_| random.next_u32() as u8).collect();
            let wish = Wish::Piece { release: "1.2.3+4".parse().unwrap(), offset: random.next_u64() };
            let request = Request { call, wish, body };
            let line = request_line(&request.to_bytes());
            let mut damaged = line.clone().into_bytes();
            damaged[1 + random.next_u32() as usize % (line.len() - 2)] ^= 1 << (random.next_u32() % 8);
            assert_eq!(heard(&[&damaged[..], &request.body].concat()), []);
            assert_eq!(heard(line.as_bytes()), [request]);
        }
        heard(&vec![b'a'; 3 * MAX_LINE_BYTES]);
        assert_eq!(picker.0.len(), MAX_LINE_BYTES);
    }
}
