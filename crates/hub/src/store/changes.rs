//! Changes to the hourly sums, gathered so that each block is read and written once.

use std::collections::BTreeMap;

use anyhow::Result;
use lookcam_reader::report::sums::{Series, Subject};
use lookcam_record::DeviceId;

use super::block::{self, Block, Shelf};
use crate::database::{Connection, Value, storable};
use crate::values;

/// 35 years. No real record comes near it, and a sum of damaged ones still fits a `BIGINT`.
const MAX_NUMBER: u64 = 1 << 40;
/// How many changed hours are gathered, and how many blocks are held at once. With more, a large fleet's changes
/// would outgrow the CPU's cache.
const MAX_HOURS: usize = 12_000;
const BLOCKS_AT_ONCE: usize = 2000;
/// `hour_ms` for what has no date.
const NO_HOUR: i64 = -1;

const BLOCK_KEY: &str = "shelf, block, device, creative, name";
/// Each has its name, its key and its sums.
const HOURLY_TABLES: [(&str, &str, &str); 2] = [
    (
        "hourly_sums",
        "hour_ms, device, creative",
        "shown_ms, observed_ms, passers, watchers, looks, attention_ms, dwell_ms, crowded_ms",
    ),
    ("hourly_target_sums", "hour_ms, device, creative, target", "looks, attention_ms"),
];

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    shelf: Shelf,
    block: i64,
    device: DeviceId,
    creative: String,
    name: String,
}

/// What to add to each hour's numbers.
type Differences = BTreeMap<Option<i64>, Vec<i64>>;

#[derive(Default)]
pub struct Changes {
    blocks: BTreeMap<Key, Differences>,
    hours: usize,
}

impl Changes {
    /// `times` is 1 to add the numbers, and -1 to take them back.
    pub fn add(
        &mut self,
        device: DeviceId,
        series: Series<'_>,
        hour_ms: Option<i64>,
        numbers: &[u64],
        times: i64,
    ) {
        let (own, shared) = match series.subject {
            Subject::Audience => (Shelf::Audience, None),
            Subject::Target => (Shelf::Targets, Some(Shelf::AllTargets)),
            Subject::Visits => (Shelf::Visits, Some(Shelf::AllVisits)),
            Subject::Zone => (Shelf::Zones, None),
            Subject::Plays => (Shelf::Plays, None),
            Subject::Funnel => (Shelf::Funnel, None),
            Subject::Occupancy => (Shelf::Occupancy, None),
        };
        for (shelf, creative) in [(own, series.creative)].into_iter().chain(shared.zip(Some(""))) {
            let [creative, name] = [creative, series.name].map(|text| storable(text).into_owned());
            let key = Key { shelf, block: block::number_of(hour_ms), device, creative, name };
            let differences = self.blocks.entry(key).or_default().entry(hour_ms).or_insert_with(|| {
                self.hours += 1;
                vec![0; series.subject.width()]
            });
            for (difference, &number) in differences.iter_mut().zip(numbers) {
                *difference = difference.saturating_add(times * number.min(MAX_NUMBER) as i64);
            }
        }
    }

    pub fn write_if_many(&mut self, db: &mut Connection) -> Result<()> {
        if self.hours >= MAX_HOURS { self.write(db) } else { Ok(()) }
    }

    pub fn write(&mut self, db: &mut Connection) -> Result<()> {
        let mut blocks: Vec<_> = std::mem::take(self).blocks.into_iter().collect();
        blocks.retain_mut(|(_, hours)| {
            hours.retain(|_, differences| differences.iter().any(|&difference| difference != 0));
            !hours.is_empty()
        });
        blocks.chunks(BLOCKS_AT_ONCE).try_for_each(|blocks| write_blocks(db, blocks))
    }
}

fn write_blocks(db: &mut Connection, blocks: &[(Key, Differences)]) -> Result<()> {
    let key_values = |key: &Key| values![key.shelf as i64, key.block, key.device, &*key.creative, &*key.name];
    let wanted: Vec<_> = blocks
        .iter()
        .zip(0_i64..)
        .map(|((key, _), place)| [key_values(key), values![place]].concat())
        .collect();
    let mut stored = vec![Vec::new(); blocks.len()];
    let find = format!("SELECT place, hours FROM given JOIN sum_blocks USING ({BLOCK_KEY})");
    db.given(&format!("{BLOCK_KEY}, place"), &wanted, &find, |row| {
        stored[row.get::<u32>(0)? as usize] = row.get::<&[u8]>(1)?.to_vec();
        Ok(())
    })?;

    let (mut block, mut packed, mut names) = (Block::default(), Vec::new(), BTreeMap::new());
    let mut hourly = <[HourlyRows; 2]>::default();
    for ((key, hours), bytes) in blocks.iter().zip(stored) {
        block.unpack(key.shelf, key.block, &bytes)?;
        for (&hour_ms, differences) in hours {
            let row = block.row_mut(hour_ms);
            row.iter_mut().zip(differences).for_each(|(sum, &more)| *sum = sum.saturating_add_signed(more));
            let hour = || values![hour_ms.unwrap_or(NO_HOUR), key.device, &*key.creative];
            match key.shelf {
                Shelf::Audience => hourly[0].set(hour(), row),
                Shelf::Targets => hourly[1].set([hour(), values![&*key.name]].concat(), row),
                _ => {}
            }
        }
        let name = match key.shelf {
            Shelf::Audience | Shelf::Plays => Some(("creative", &key.creative)),
            Shelf::AllTargets => Some(("target", &key.name)),
            _ => None,
        };
        names.extend(name.filter(|(_, name)| bytes.is_empty() && !name.is_empty()).zip(Some(key.block)));
        let mut row = key_values(key);
        row.push(block.pack().into());
        packed.push(row);
    }

    db.upsert("sum_blocks", BLOCK_KEY, "hours", &packed)?;
    for ((table, key, sums), HourlyRows { changed, emptied }) in HOURLY_TABLES.into_iter().zip(hourly) {
        db.upsert(table, key, sums, &changed)?;
        db.delete(table, key, &emptied)?;
    }
    let names: Vec<_> =
        names.into_iter().map(|((kind, name), block)| values![kind, &**name, block]).collect();
    db.upsert("names", "kind, name", "block", &names)
}

#[derive(Default)]
struct HourlyRows {
    changed: Vec<Vec<Value>>,
    emptied: Vec<Vec<Value>>,
}

impl HourlyRows {
    fn set(&mut self, mut key: Vec<Value>, sums: &[u64]) {
        if sums.iter().all(|&sum| sum == 0) {
            return self.emptied.push(key);
        }
        key.extend(sums.iter().map(|&sum| Value::from(sum)));
        self.changed.push(key);
    }
}
