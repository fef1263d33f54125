//! The hours of the week in which a site is open, such as `Mon-Sat 9-20, Sun 11-17`.

mod words;

use std::fmt;
use std::str::FromStr;

use anyhow::{Error, Result, bail, ensure};

use super::units::HOUR_MS;
use words::{DAYS, EVERY_DAY, FORM, Word};

const WEEK_HOURS: i64 = 7 * 24;
/// Unix time began on a Thursday.
const EPOCH_HOUR_OF_WEEK: i64 = 3 * 24;
const MAX_BYTES: usize = 1500;

/// Two are equal if they hold the same hours. It prints as it was written.
#[derive(Clone, Debug)]
pub struct OpeningHours {
    /// A bit for each hour of each day, from Monday.
    days: [u32; 7],
    written: String,
}

impl OpeningHours {
    /// Local times are milliseconds since 1970 on the site's own clock.
    #[inline]
    pub fn contains(&self, local_ms: i64) -> bool {
        let hour = (local_ms.div_euclid(HOUR_MS) + EPOCH_HOUR_OF_WEEK).rem_euclid(WEEK_HOURS) as usize;
        self.days[hour / 24] >> (hour % 24) & 1 == 1
    }

    /// The open time from a fixed Monday up to `local_ms`, so that a difference gives that of any span.
    pub(super) fn open_ms_before(&self, local_ms: i64) -> i64 {
        let hours = local_ms.div_euclid(HOUR_MS) + EPOCH_HOUR_OF_WEEK;
        let open_hours_before = |hour_of_week: i64| -> i64 {
            let passed = |day: i64| (1 << (hour_of_week - 24 * day).clamp(0, 24)) - 1;
            self.days.iter().zip(0..).map(|(open, day)| i64::from((open & passed(day)).count_ones())).sum()
        };
        let whole = hours.div_euclid(WEEK_HOURS) * open_hours_before(WEEK_HOURS)
            + open_hours_before(hours.rem_euclid(WEEK_HOURS));
        whole * HOUR_MS + if self.contains(local_ms) { local_ms.rem_euclid(HOUR_MS) } else { 0 }
    }

    /// In a form that has one meaning, such as `Mon-Fri 09:00-17:00`.
    pub fn spelled_out(&self) -> String {
        let (mut groups, mut first) = (Vec::new(), 0);
        for alike in self.days.chunk_by(|a, b| a == b) {
            let name = |day: usize| DAYS[day][..1].to_uppercase() + &DAYS[day][1..3];
            let days = if alike.len() == 1 {
                name(first)
            } else {
                name(first) + "-" + &name(first + alike.len() - 1)
            };
            // A bit for each hour at which it opens or closes.
            let edges = Vec::from_iter((0..=24).filter(|hour| (alike[0] ^ alike[0] << 1) >> hour & 1 == 1));
            let spans =
                Vec::from_iter(edges.chunks(2).map(|span| format!("{:02}:00-{:02}:00", span[0], span[1])));
            groups.extend((alike[0] != 0).then(|| format!("{days} {}", spans.join(", "))));
            first += alike.len();
        }
        groups.join("; ")
    }

    /// What to tell whoever wrote them.
    pub fn as_understood(&self) -> String {
        let hours: u32 = self.days.iter().map(|day| day.count_ones()).sum();
        format!("{} ({hours} h a week)", self.spelled_out())
    }

    /// The most literal reading of `text`, and why it may not be what was meant.
    pub(super) fn read(text: &str) -> Result<(Self, Option<String>)> {
        ensure!(text.len() <= MAX_BYTES, "opening hours can take at most {MAX_BYTES} bytes");
        let (words, mut doubt) = words::split(text)?;
        let is_days = |word: &Word| matches!(word, Word::Days(_));
        let mut groups: Vec<_> = words.chunk_by(|a, b| is_days(a) == is_days(b)).collect();
        let are_hours_first = groups.first().is_some_and(|first| !is_days(&first[0]));
        if groups.len() % 2 == 1 {
            // One group has no partner: hours for every day, or days throughout.
            if groups.len() > 1 {
                doubt = doubt
                    .or(Some(format!("in {text:?} it is not clear which days have which hours: {FORM}")));
            }
            if are_hours_first {
                groups.insert(0, &[Word::Days(EVERY_DAY)])
            } else {
                groups.push(&[Word::Span(0, 24)])
            }
        } else if are_hours_first {
            groups.chunks_mut(2).for_each(<[_]>::reverse);
        }
        let days_of = |group: &[&[Word]]| {
            group[0].iter().fold(0, |all, word| if let Word::Days(days) = word { all | days } else { all })
        };
        let closed =
            groups.chunks(2).filter(|group| group[1].iter().all(|word| matches!(word, Word::Closed)));
        let (mut open, closed) = ([0_u32; 7], closed.fold(0, |all, group| all | days_of(group)));
        for group in groups.chunks(2) {
            let days = days_of(group) & !closed;
            for word in group[1] {
                let &Word::Span(from, to) = word else {
                    ensure!(days == 0, "in {text:?} it is not clear what is closed: {FORM}");
                    continue;
                };
                for day in (0..7).filter(|day| days >> day & 1 == 1) {
                    // A closing time that is not after the opening time is on the next day.
                    let hours = (1_u64 << if to > from { to } else { to + 24 }) - (1 << from);
                    if open[day] & hours as u32 != 0 {
                        doubt =
                            doubt.or(Some(format!("{text:?} gives some hours twice: name each day once")));
                    }
                    open[day] |= hours as u32 & 0xff_ffff;
                    open[(day + 1) % 7] |= (hours >> 24) as u32;
                }
            }
        }
        ensure!(open != [0; 7], FORM);
        Ok((Self { days: open, written: text.trim().to_owned() }, doubt))
    }
}

impl PartialEq for OpeningHours {
    fn eq(&self, other: &Self) -> bool {
        self.days == other.days
    }
}

impl FromStr for OpeningHours {
    type Err = Error;

    /// Refuses what could be meant in two ways.
    fn from_str(text: &str) -> Result<Self> {
        match Self::read(text)? {
            (hours, None) => Ok(hours),
            (_, Some(doubt)) => bail!(doubt),
        }
    }
}

impl fmt::Display for OpeningHours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

#[cfg(test)]
mod tests {
    use rand_core::{Rng, SeedableRng};

    use super::*;

    fn hours_a_day(text: &str) -> [u32; 7] {
        text.parse::<OpeningHours>().unwrap().days.map(u32::count_ones)
    }

    #[test]
    fn hours_belong_to_the_days_beside_them() {
        assert_eq!(hours_a_day("09:00 – 17:00"), [8; 7]);
        assert_eq!(hours_a_day("Mon-Fri 9-12, 13-17; sunday 11-16"), [7, 7, 7, 7, 7, 0, 5]);
        assert_eq!(hours_a_day("9-17 Mon-Fri, 10-14 Sat"), [8, 8, 8, 8, 8, 4, 0]);
        assert_eq!(hours_a_day("Mo,We 9-17"), [8, 0, 8, 0, 0, 0, 0]);
        assert_eq!(hours_a_day("Sat-Mon"), [24, 0, 0, 0, 0, 24, 24]);
        assert_eq!(hours_a_day("Sun 22-3"), [3, 0, 0, 0, 0, 0, 2]);
        assert_eq!(hours_a_day("Daily 20-2, Sun closed"), [4, 6, 6, 6, 6, 6, 2]);
        assert_eq!(hours_a_day("Mon 09:00-05:00"), [15, 5, 0, 0, 0, 0, 0]);
        assert_eq!([hours_a_day("24/7"), hours_a_day("00:00-23:59")], [[24; 7]; 2]);
        assert_eq!(hours_a_day("noon to midnight"), [12; 7]);
    }

    #[test]
    fn a_working_week_is_the_same_however_it_is_typed() {
        for text in [
            "Mon-Fri 9-17",
            "9-17 Mon-Fri",
            "MON – FRI: 9am — 5pm",
            "Monday to Friday, 9 a.m. to 5 p.m.",
            "weekdays 9-5pm",
            "Mo-Fr 09.00-17.00; Sa,Su off",
            "Mon.-Fri.\u{a0}0900-1700\nSat & Sun: closed",
            "9h-17h (Mon-Fri)",
        ] {
            let hours = text.parse::<OpeningHours>().unwrap();
            assert_eq!(hours.as_understood(), "Mon-Fri 09:00-17:00 (40 h a week)", "{text}");
        }
    }

    #[test]
    fn what_is_unclear_is_refused_with_the_reason() {
        for (text, reason) in [
            ("9:30-17", "whole hours"),
            ("9-9", "0-24"),
            ("9", "neither"),
            ("9-25", "neither"),
            (" ", "write"),
            ("Mon-Fri 9-5", "9am-5pm"),
            ("9:00-5:00", "9am-5pm"),
            ("9-12, 1-5", "am or pm"),
            ("9-17, Sun 11-16", "which days"),
            ("Mon-Fri 9-17, Sat", "which days"),
            ("Mon-Sun 9-20, Sun 11-17", "twice"),
        ] {
            let error = text.parse::<OpeningHours>().unwrap_err().to_string();
            assert!(error.contains(reason), "{text}: {error}");
        }
    }

    #[test]
    fn any_text_is_refused_or_sums_to_its_open_hours_and_reads_back() {
        let words = [
            "Mon", "Su", "fri", "-", "-", " ", " ", ",", "9", "24", "0", "17:00", ":", "é", "9-17", "pm",
            " off",
        ];
        let (mut random, mut accepted) = (rand_pcg::Pcg32::seed_from_u64(1), 0);
        for _ in 0..4000 {
            let mut below = |limit: usize| random.next_u32() as usize % limit;
            let text: String = (0..=below(5)).map(|_| words[below(words.len())]).collect();
            let Ok(hours) = text.parse::<OpeningHours>() else { continue };
            let first = below(1000) as i64 - 500;
            let last = first + below(400) as i64;
            let open = (first..last).filter(|hour| hours.contains(hour * HOUR_MS)).count() as i64;
            let summed = hours.open_ms_before(last * HOUR_MS) - hours.open_ms_before(first * HOUR_MS);
            assert_eq!(summed, open * HOUR_MS, "{text}");
            assert_eq!(hours.spelled_out().parse::<OpeningHours>().unwrap(), hours, "{text}");
            accepted += 1;
        }
        assert!(accepted > 100);
    }
}
