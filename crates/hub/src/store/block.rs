//! Four days of one series of hourly sums, in one value.
//!
//! A year of 200 cameras is millions of hours, and neither database reads that many rows in a second.
//! For each hour that has sums, earliest first, a block holds the number of quarter hours from its own
//! start, and then the sums. Each number is a varint, as in the protocol.

use anyhow::{Context, Result, ensure};
use lookcam_reader::report::sums::Subject;
use lookcam_reader::report::units::{DAY_MS, HOUR_MS};

const BLOCK_MS: i64 = 4 * DAY_MS;
/// In some zones, hours begin 15, 30 or 45 minutes after those of UTC.
const QUARTER_MS: i64 = HOUR_MS / 4;
/// The block of what has no date. It lies before all that a filter can name.
pub const UNDATED: i64 = -1000;

/// A family of series. Its number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shelf {
    Audience = 0,
    Targets = 1,
    Visits = 2,
    Zones = 3,
    /// These two are summed over the creatives, so that a page with no creative chosen reads less.
    AllTargets = 4,
    AllVisits = 5,
    Plays = 6,
    Funnel = 7,
    Occupancy = 8,
}

impl Shelf {
    pub fn subject(self) -> Subject {
        match self {
            Self::Audience => Subject::Audience,
            Self::Targets | Self::AllTargets => Subject::Target,
            Self::Visits | Self::AllVisits => Subject::Visits,
            Self::Zones => Subject::Zone,
            Self::Plays => Subject::Plays,
            Self::Funnel => Subject::Funnel,
            Self::Occupancy => Subject::Occupancy,
        }
    }
}

pub fn number_of(hour_ms: Option<i64>) -> i64 {
    hour_ms.map_or(UNDATED, |ms| ms.div_euclid(BLOCK_MS))
}

#[derive(Default)]
pub struct Block {
    width: usize,
    /// When each begins, earliest first.
    pub hours: Vec<Option<i64>>,
    /// A row for each hour.
    pub numbers: Vec<u64>,
    scratch: Vec<u64>,
}

impl Block {
    /// Replaces what it holds. No bytes make an empty block.
    pub fn unpack(&mut self, shelf: Shelf, number: i64, bytes: &[u8]) -> Result<()> {
        self.unpack_narrower(shelf, shelf.subject().width(), number, bytes)
    }

    /// Of a time when its shelf had only the first `width` of its sums.
    #[inline]
    pub fn unpack_narrower(&mut self, shelf: Shelf, width: usize, number: i64, bytes: &[u8]) -> Result<()> {
        const DAMAGED: &str = "the database holds a damaged block of sums";
        self.width = shelf.subject().width();
        self.hours.clear();
        self.numbers.clear();
        let rows = take_varints(bytes, &mut self.scratch).context(DAMAGED)?.chunks_exact(1 + width);
        ensure!(rows.remainder().is_empty(), DAMAGED);
        for row in rows {
            ensure!(row[0] < (BLOCK_MS / QUARTER_MS) as u64, DAMAGED);
            let start_ms = number.saturating_mul(BLOCK_MS).saturating_add(row[0] as i64 * QUARTER_MS);
            self.hours.push((number != UNDATED).then_some(start_ms));
            self.numbers.extend_from_slice(&row[1..]);
            self.numbers.resize(self.hours.len() * self.width, 0);
        }
        Ok(())
    }

    /// Hours whose sums are all zero are left out.
    pub fn pack(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(2 * self.numbers.len());
        for (hour_ms, row) in self.rows().filter(|(_, row)| row.iter().any(|&number| number > 0)) {
            put_varint(&mut bytes, hour_ms.map_or(0, |ms| ms.rem_euclid(BLOCK_MS) / QUARTER_MS) as u64);
            row.iter().for_each(|&number| put_varint(&mut bytes, number));
        }
        bytes
    }

    pub fn rows(&self) -> impl Iterator<Item = (Option<i64>, &[u64])> {
        self.hours.iter().copied().zip(self.numbers.chunks_exact(self.width))
    }

    /// An hour that it lacks is added, with zeros.
    pub fn row_mut(&mut self, hour_ms: Option<i64>) -> &mut [u64] {
        let index = self.hours.binary_search(&hour_ms).unwrap_or_else(|index| {
            self.hours.insert(index, hour_ms);
            self.numbers.splice(index * self.width..index * self.width, std::iter::repeat_n(0, self.width));
            index
        });
        &mut self.numbers[index * self.width..][..self.width]
    }
}

fn put_varint(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Most of a page's time goes here. The lengths of the numbers cannot be foreseen, so no branch depends on them.
fn take_varints<'a>(bytes: &[u8], numbers: &'a mut Vec<u64>) -> Option<&'a [u64]> {
    numbers.resize(numbers.len().max(bytes.len()), 0);
    let (numbers, mut count, mut number, mut shift) = (&mut numbers[..], 0, 0, 0_u64);
    for &byte in bytes {
        number |= u64::from(byte & 0x7f).wrapping_shl(shift as u32);
        numbers[count] = number;
        // All ones if the number goes on, and otherwise zero.
        let goes_on = (i64::from(byte as i8) >> 7) as u64;
        count += usize::from(byte < 0x80);
        (number, shift) = (number & goes_on, (shift + 7) & goes_on);
    }
    (shift == 0).then_some(&numbers[..count])
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_stored_format_is_frozen() {
        let mut block = Block::default();
        block.unpack(Shelf::Targets, 2, &[]).unwrap();
        block.row_mut(Some(8 * DAY_MS + 50 * HOUR_MS)).copy_from_slice(&[1, 300]);
        block.row_mut(Some(8 * DAY_MS + HOUR_MS / 2)).copy_from_slice(&[2, 0]);
        block.row_mut(Some(9 * DAY_MS));
        assert_eq!(block.pack(), [2, 2, 0, 0xc8, 1, 1, 0xac, 2]);
        let shelves = [Shelf::Audience, Shelf::Targets, Shelf::Visits, Shelf::Zones];
        assert_eq!(shelves.map(|shelf| shelf.subject().width()), [8, 2, 40, 3]);
        assert_eq!(
            [Shelf::Plays, Shelf::Funnel, Shelf::Occupancy].map(|shelf| shelf.subject().width()),
            [9, 7, 35]
        );
    }

    #[test]
    fn any_sums_come_back_and_a_block_that_is_cut_short_is_refused() {
        let (mut random, mut block, mut copy) =
            (rand_pcg::Pcg64::seed_from_u64(1), Block::default(), Block::default());
        for number in -2..100 {
            block.unpack(Shelf::Zones, number, &[]).unwrap();
            for _ in 0..=random.next_u32() % 50 {
                let hour_ms = number * BLOCK_MS + i64::from(random.next_u32() % 384) * QUARTER_MS;
                assert_eq!(number_of(Some(hour_ms)), number);
                block.row_mut(Some(hour_ms)).fill_with(|| random.next_u64() >> (random.next_u32() % 64) | 1);
            }
            let bytes = block.pack();
            copy.unpack(Shelf::Zones, number, &bytes).unwrap();
            assert!(copy.rows().eq(block.rows()));
            assert!(copy.unpack(Shelf::Zones, number, &bytes[..bytes.len() - 1]).is_err());
        }
    }
}
