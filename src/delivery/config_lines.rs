//! A signed config on the serial line, from both ends. Its signature also guards it against noise.
//!
//! ```text
//! config begin
//! config HEX
//! config end
//! ```

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use lookcam_link::serial::{claim_port, is_transient, open_port, read_port};
use lookcam_record::{Body, ConfigState, Deframer, DeviceId, State};
use serial2::SerialPort;

use crate::config::{Answer, MAX_SIGNED_BYTES, Outcome};

const MAX_LINE_BYTES: usize = 4096;
const BYTES_PER_LINE: usize = 128;
/// By itself it does nothing, and so serves to show that the line works.
const END: &str = "\nconfig end\n";
/// A camera that takes a config ends its run at once. One that refuses says nothing on this line.
const RESTART_WITHIN: Duration = Duration::from_secs(30);
const STALLED_AFTER: Duration = Duration::from_secs(60);

/// Picks the config's lines out of the commands, in bounded memory.
#[derive(Default)]
pub struct Assembler {
    line: Vec<u8>,
    message: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub enum Heard {
    Part,
    Whole(Vec<u8>),
}

impl Assembler {
    /// Gives something at the end of each of the config's lines.
    pub fn push(&mut self, byte: u8) -> Option<Heard> {
        if !matches!(byte, b'\n' | b'\r') {
            if self.line.len() < MAX_LINE_BYTES {
                self.line.push(byte);
            }
            return None;
        }
        match std::mem::take(&mut self.line).strip_prefix(b"config ")? {
            b"begin" => self.message.clear(),
            b"end" if self.message.is_empty() => {}
            b"end" => return Some(Heard::Whole(std::mem::take(&mut self.message))),
            digits => {
                self.message.extend(hex::decode(digits).ok()?);
                // One byte over the limit is enough for the message to be refused.
                self.message.truncate(MAX_SIGNED_BYTES + 1);
            }
        }
        Some(Heard::Part)
    }
}

fn lines(message: &[u8]) -> String {
    let parts = message.chunks(BYTES_PER_LINE).map(|part| format!("\nconfig {}", hex::encode(part)));
    format!("\nconfig begin{}{END}", parts.collect::<String>())
}

/// The sender's end of the line.
pub struct SerialCourier<'a> {
    pub port: &'a Path,
    pub baud: u32,
    /// The speed that the config sets.
    pub new_baud: Option<u32>,
}

impl SerialCourier<'_> {
    /// Sends a signed config, and for as long as `wait` tells what the health records show of it.
    pub fn send(
        &self,
        message: &[u8],
        version: u64,
        wait: Duration,
        tell: &mut dyn FnMut(DeviceId, Answer),
    ) -> Result<()> {
        let _claim = claim_port(self.port)?;
        let mut port = open_port(self.port, self.baud)?;
        port.discard_input_buffer()?;
        write(&port, &lines(message))?;
        let (sent, mut deframer, mut buffer) = (Instant::now(), Deframer::new(), [0; 512]);
        let (mut has_restarted, mut greeted) = (false, sent);
        while sent.elapsed() < if has_restarted { wait } else { wait.min(RESTART_WITHIN) } {
            let length = read_port(&port, &mut buffer)?;
            for record in buffer[..length].iter().filter_map(|&byte| deframer.push(byte)?.ok()) {
                let Body::Health(health) = record.body else { continue };
                let outcome = match (health.config_version == Some(version), health.config) {
                    _ if health.state == State::STOPPED => {
                        port = open_port(self.port, self.new_baud.unwrap_or(self.baud))?;
                        has_restarted = true;
                        continue;
                    }
                    (true, ConfigState::ON_TRIAL) => Outcome::OnTrial,
                    _ if !has_restarted => continue,
                    (true, _) => Outcome::InForce,
                    (false, _) => Outcome::Reverted,
                };
                has_restarted = true;
                tell(record.device, Answer { version: Some(version), outcome, cause: None });
                if outcome != Outcome::OnTrial {
                    return Ok(());
                }
            }
            if has_restarted && greeted.elapsed() >= Duration::from_millis(500) {
                write(&port, END)?;
                greeted = Instant::now();
            }
        }
        Ok(())
    }
}

pub(super) fn write(port: &SerialPort, text: &str) -> Result<()> {
    let (mut rest, mut moved) = (text.as_bytes(), Instant::now());
    while !rest.is_empty() {
        match port.write(rest) {
            Ok(written) => (rest, moved) = (&rest[written..], Instant::now()),
            Err(error) if !is_transient(&error) => return Err(error).context("cannot write to the port"),
            Err(_) if moved.elapsed() > STALLED_AFTER => bail!("the far end has stopped reading"),
            Err(_) => {}
        }
    }
    Ok(port.flush()?)
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    #[test]
    fn a_message_comes_whole_after_any_noise_or_broken_attempt_and_a_flood_is_cut_short() {
        let (mut random, mut assembler) = (Pcg32::seed_from_u64(1), Assembler::default());
        let mut last = |bytes: &[u8]| bytes.iter().filter_map(|&byte| assembler.push(byte)).last();
        for _ in 0..200 {
            let message: Vec<u8> = (0..=random.next_u32() % 600).map(|_| random.next_u32() as u8).collect();
            let sent = lines(&message);
            last(&sent.as_bytes()[..random.next_u32() as usize % sent.len()]);
            last(&message);
            assert_eq!(
                last(sent.replace("\nconfig end", "\rcreative a\nconfig end").as_bytes()),
                Some(Heard::Whole(message))
            );
        }
        assert_eq!((last(END.as_bytes()), last(b"creative a\n")), (Some(Heard::Part), None));
        let flood = lines(&vec![1; 2 * MAX_SIGNED_BYTES]);
        assert_eq!(last(flood.as_bytes()), Some(Heard::Whole(vec![1; MAX_SIGNED_BYTES + 1])));
    }
}
