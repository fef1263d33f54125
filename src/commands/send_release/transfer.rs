//! The way of a release to one camera: an offer, the pieces that it lacks, and then questions until its trial ends.

use std::ops::Range;
use std::time::{Duration, Instant};

use lookcam_record::Stage;

use crate::delivery::request::Standing;

const ASK_EVERY: Duration = Duration::from_secs(2);
const MIN_PIECE_BYTES: usize = 256;

#[derive(Clone, Copy)]
pub struct Terms {
    pub program_bytes: usize,
    pub piece_bytes: usize,
    pub answer_time: Duration,
    /// A camera is given up after this much silence.
    pub patience: Duration,
}

#[derive(Debug, PartialEq)]
pub enum Step {
    Offer,
    Piece(Range<usize>),
}

pub struct Transfer {
    terms: Terms,
    pub standing: Standing,
    /// It shrinks on a link that loses pieces, and slowly grows back.
    piece_bytes: usize,
    due: Instant,
    heard: Instant,
    is_unanswered: bool,
    has_sent_end: bool,
    /// What it had at the start was not from this command, and a power cut may have torn it.
    has_resumed: Option<bool>,
}

impl Transfer {
    pub fn new(terms: Terms, now: Instant) -> Self {
        Self {
            terms,
            standing: Standing::default(),
            piece_bytes: terms.piece_bytes,
            due: now,
            heard: now,
            is_unanswered: false,
            has_sent_end: false,
            has_resumed: None,
        }
    }

    /// Whether the camera may be running the release, even if it has not said so.
    pub fn may_be_on_trial(&self) -> bool {
        self.has_sent_end || self.standing.stage == Stage::ON_TRIAL
    }

    pub fn is_silent(&self, now: Instant) -> bool {
        now > self.heard + self.terms.patience
    }

    /// What to send now, if anything.
    pub fn step(&mut self, now: Instant) -> Option<Step> {
        if now < self.due {
            return None;
        }
        let (has, end) = (self.standing.has as usize, self.terms.program_bytes);
        if self.standing.stage != Stage::RECEIVING || has >= end {
            self.due = now + ASK_EVERY;
            return Some(Step::Offer);
        }
        if std::mem::replace(&mut self.is_unanswered, true) {
            self.piece_bytes = (self.piece_bytes / 2).max(MIN_PIECE_BYTES.min(self.terms.piece_bytes));
        }
        let piece = has..end.min(has + self.piece_bytes);
        (self.due, self.has_sent_end) = (now + self.terms.answer_time, piece.end == end);
        Some(Step::Piece(piece))
    }

    /// Only news brings the next step forward, or each repeated request would be repeated for ever.
    pub fn hear(&mut self, mut standing: Standing, now: Instant) {
        self.heard = now;
        if standing.stage == Stage::RECEIVING {
            self.has_resumed.get_or_insert(standing.has > 0);
        } else if standing.stage == Stage::REFUSED && self.has_sent_end && self.has_resumed == Some(true) {
            (standing, self.has_resumed, self.has_sent_end) = (Standing::default(), Some(false), false);
        }
        if standing != self.standing {
            self.piece_bytes = (self.piece_bytes + self.piece_bytes / 8).min(self.terms.piece_bytes);
            (self.standing, self.due, self.is_unanswered) = (standing, now, false);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};
    use rand_pcg::Pcg32;

    use super::*;

    #[test]
    fn every_byte_arrives_once_on_a_link_that_loses_and_repeats_and_drops_what_is_large() {
        let (mut random, mut now, second) = (Pcg32::seed_from_u64(1), Instant::now(), Duration::from_secs(1));
        let terms = Terms {
            program_bytes: 500_000,
            piece_bytes: 32_768,
            answer_time: 3 * second,
            patience: 300 * second,
        };
        let (mut transfer, mut has, mut sent) = (Transfer::new(terms, now), 1234, 0);
        while has < terms.program_bytes {
            assert!(!transfer.is_silent(now) && sent < 2000, "{has} bytes after {sent} requests");
            let Some(step) = transfer.step(now) else {
                now += second;
                continue;
            };
            sent += 1;
            match step {
                Step::Piece(piece) if piece.len() > 9000 || random.next_u32() % 20 == 0 => continue,
                Step::Piece(piece) if piece.start == has => has = piece.end,
                _ => {}
            }
            for _ in 0..[0, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1][random.next_u32() as usize % 16] {
                transfer
                    .hear(Standing { stage: Stage::RECEIVING, has: has as u64, cause: String::new() }, now);
            }
        }
        // What it began with was torn, so it gets one more try, and only one.
        let altered = Standing { stage: Stage::REFUSED, has: 0, cause: "altered".into() };
        transfer.hear(altered.clone(), now);
        assert_eq!(transfer.step(now), Some(Step::Offer));
        transfer.hear(altered.clone(), now);
        assert_eq!(transfer.standing, altered);
    }
}
