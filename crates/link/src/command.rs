//! The lines that a player or a reader may send to the firmware.
//!
//! ```text
//! [@CRC ]creative [NAME]
//! [@CRC ]resend FIRST[-LAST] [BOOT]
//! [@CRC ]presence
//! ```

use std::fmt;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, anyhow, bail, ensure};
use lookcam_record::{Creative, checksum};

const MAX_LINE_BYTES: usize = 4096;
/// What a shortened name keeps of its start, and of its hash. With a `~` between them, they fill a [`Creative`].
const KEPT_BYTES: usize = 51;
const HASH_BYTES: usize = 6;

#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// `None` says that nothing in particular is on screen.
    Creative(Option<Creative>),
    /// Without a boot, the current one is meant.
    Resend { seqs: RangeInclusive<u32>, boot: Option<u32> },
    /// Asks for presence on this connection to the player's socket.
    Presence,
}

/// The context of an error in a line that named a creative. The one before is then no longer on screen.
#[derive(Debug)]
pub struct UnreadableCreative;

impl fmt::Display for UnreadableCreative {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the creative is now unnamed")
    }
}

impl Command {
    pub fn parse(line: &[u8]) -> Result<Self> {
        let names_creative = line.split(|&byte| byte == b' ').take(2).any(|word| word == b"creative");
        Self::parse_words(line)
            .map_err(|error| if names_creative { error.context(UnreadableCreative) } else { error })
    }

    fn parse_words(line: &[u8]) -> Result<Self> {
        ensure!(line.len() <= MAX_LINE_BYTES, "the line is longer than {MAX_LINE_BYTES} bytes");
        let mut line = str::from_utf8(line).map_err(|_| anyhow!("the line is not UTF-8"))?;
        if let Some(checked) = line.strip_prefix('@') {
            let (crc, rest) = checked.split_once(' ').context("no command follows the checksum")?;
            ensure!(u32::from_str_radix(crc, 16) == Ok(checksum(rest.as_bytes())), "the checksum is wrong");
            line = rest;
        }
        match line.split_once(' ').unwrap_or((line, "")) {
            ("creative", name) => parse_creative(name.as_bytes()).map(Self::Creative),
            ("resend", what) => parse_resend(what).context("write resend FIRST[-LAST] [BOOT], in decimal"),
            ("presence", "") => Ok(Self::Presence),
            _ => bail!("the commands are `creative`, `presence` and `resend`"),
        }
    }

    /// The line to send over a wire that may damage it. Its first newline ends any noise before it.
    pub fn checked_line(&self) -> String {
        let line = self.to_string();
        format!("\n@{:08x} {line}\n", checksum(line.as_bytes()))
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Creative(name) => write!(f, "creative {}", name.as_deref().unwrap_or_default()),
            Self::Presence => f.write_str("presence"),
            Self::Resend { seqs, boot } => {
                write!(f, "resend {}-{}", seqs.start(), seqs.end())?;
                boot.iter().try_for_each(|boot| write!(f, " {boot}"))
            }
        }
    }
}

/// A creative's name as a player wrote it. An empty one is none, and one that is too long is shortened.
pub fn parse_creative(name: &[u8]) -> Result<Option<Creative>> {
    let name = str::from_utf8(name).map_err(|_| anyhow!("the name is not UTF-8"))?.trim();
    ensure!(!name.chars().any(char::is_control), "the name holds a control character");
    Ok(if name.is_empty() { None } else { Some(name.parse().or_else(|_| shorten(name).parse())?) })
}

/// Its start and part of its SHA-256, so that names which differ only at the end stay different.
fn shorten(name: &str) -> String {
    let hash = ring::digest::digest(&ring::digest::SHA256, name.as_bytes());
    let digits = hex::encode(&hash.as_ref()[..HASH_BYTES]);
    format!("{}~{digits}", &name[..name.floor_char_boundary(KEPT_BYTES)])
}

fn parse_resend(what: &str) -> Option<Command> {
    let mut words = what.split_whitespace();
    let range = words.next()?;
    let seqs = match range.split_once('-') {
        Some((first, last)) => first.parse().ok()?..=last.parse().ok()?,
        None => range.parse().ok()?..=u32::MAX,
    };
    let boot = words.next().map(str::parse).transpose().ok()?;
    (words.next().is_none() && !seqs.is_empty()).then_some(Command::Resend { seqs, boot })
}

/// Cuts a byte stream into commands, in bounded memory.
#[derive(Default)]
pub struct Lines(Vec<u8>);

impl Lines {
    pub fn push(&mut self, byte: u8) -> Option<Result<Command>> {
        if !matches!(byte, b'\n' | b'\r') {
            // One byte over the limit is enough for the line to be refused.
            if self.0.len() <= MAX_LINE_BYTES {
                self.0.push(byte);
            }
            return None;
        }
        let command = (!self.0.is_empty()).then(|| Command::parse(&self.0));
        self.0.clear();
        command
    }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    fn accepted(bytes: &[u8]) -> Vec<Command> {
        let mut lines = Lines::default();
        bytes.iter().filter_map(|&byte| lines.push(byte)?.ok()).collect()
    }

    fn creative(name: &str) -> Command {
        Command::Creative(Some(name.parse().unwrap()))
    }

    #[test]
    fn reads_each_form_with_any_line_ending() {
        assert_eq!(
            accepted(b"creative a/b #1 \"+\"\r\ncreative\nresend 7\rresend 7-9 42\n"),
            [
                creative("a/b #1 \"+\""),
                Command::Creative(None),
                Command::Resend { seqs: 7..=u32::MAX, boot: None },
                Command::Resend { seqs: 7..=9, boot: Some(42) },
            ]
        );
    }

    #[test]
    fn the_checksum_of_the_manual_is_right() {
        let line = creative("Summer sale").checked_line();
        assert!(include_str!("../../../docs/reference/protocol.md").contains(line.trim()), "{line}");
    }

    #[test]
    fn refusals_name_their_cause() {
        for (line, cause) in [
            (&[b'x'; 4097][..], "longer than 4096 bytes"),
            (b"creative \xff", "not UTF-8"),
            (b"creative a\x1b[2J", "control character"),
            (b"resend 9-7", "write resend"),
            (b"resend 4294967296", "write resend"),
            (b"@00000000 creative a", "checksum is wrong"),
            (b"reboot", "the commands are"),
        ] {
            let message = format!("{:#}", Command::parse(line).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn long_names_are_shortened_and_stay_different() {
        let name = |text: &str| parse_creative(text.as_bytes()).unwrap().unwrap();
        assert_eq!(*name(&"x".repeat(64)), "x".repeat(64));
        // The published SHA-256 of a million letters a begins with these digits.
        assert_eq!(*name(&"a".repeat(1_000_000)), "a".repeat(51) + "~cdc76e5c9914");
        let names: std::collections::HashSet<_> =
            (0..2000).map(|n| name(&format!("{}{n}", "я".repeat(40)))).collect();
        assert_eq!(names.len(), 2000);
    }

    #[test]
    fn only_a_refused_creative_unnames_the_one_before() {
        let endless = [&b"creative "[..], &[b'x'; 5000]].concat();
        let lines = [&endless[..], b"creative \xff", b"@0 creative a", b"resend x", b"login: "];
        let unnames = lines.map(|line| Command::parse(line).unwrap_err().is::<UnreadableCreative>());
        assert_eq!(unnames, [true, true, true, false, false]);
    }

    #[test]
    fn an_endless_line_costs_only_itself() {
        let flood = [b"creative ".repeat(10_000), b"\ncreative b\n".to_vec()].concat();
        assert_eq!(accepted(&flood), [creative("b")]);
    }

    /// `LOOKCAM_FUZZ` multiplies the number of rounds.
    #[test]
    fn damage_never_panics_and_never_alters_a_checked_command() {
        let rounds = 50_000 * std::env::var("LOOKCAM_FUZZ").map_or(1, |factor| factor.parse().unwrap());
        let commands = [creative("Été #2"), Command::Resend { seqs: 10..=4_000_000_000, boot: Some(7) }];
        let mut random = Pcg32::seed_from_u64(1);
        let mut below = |limit: usize| random.next_u32() as usize % limit;
        let mut survivors = 0;
        for round in 0..rounds {
            let (command, is_checked) = (&commands[round % 2], round % 4 < 2);
            let mut line =
                if is_checked { command.checked_line() } else { format!("{command}\n") }.into_bytes();
            for _ in 0..=below(2) {
                let at = below(line.len());
                match below(4) {
                    0 => drop(line.remove(at)),
                    1 => line.insert(at, b" -@+9\0\xc3"[below(7)]),
                    2 => line[at] = below(256) as u8,
                    _ => line[at] ^= 1 << below(8),
                }
            }
            // Noise that breaks the line right after the checksum leaves an unchecked command.
            let is_still_checked =
                is_checked && !line[1..line.len() - 1].iter().any(|byte| b"\r\n".contains(byte));
            for read in accepted(&line) {
                assert!(!is_still_checked || read == *command, "round {round}: {read:?}");
                assert_eq!(accepted(read.checked_line().as_bytes()), [read]);
                survivors += 1;
            }
        }
        assert!((rounds / 100..rounds).contains(&survivors), "{survivors} of {rounds}");
    }
}
