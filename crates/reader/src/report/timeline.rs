//! The figures by hour or by day. An hour is one stretch of time for all cameras, while a day is
//! each camera's own.

use std::collections::BTreeMap;
use std::ops::Range;

use super::calendar::{date_time, hour_start, local_ms, timestamp, unix_ms};
use super::figures::{Camera, Figures, Posting, downtime_ms};
use super::local_hours::LocalHours;
use super::sums::Sums;
use super::units::{DAY_MS, HOUR_MS};

/// Up to eight days go by the hour, and anything longer by the day or by several.
const MAX_PERIODS: i64 = 192;
/// Over eleven years.
const MAX_DAYS: i64 = 4200;

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Hour,
    Days(i64),
}

pub struct Period {
    /// Local time for days, and Unix time for hours.
    pub start_ms: i64,
    pub label: String,
    /// In ISO 8601.
    pub stamp: String,
    pub sums: Sums,
    pub downtime_ms: u64,
}

pub struct Timeline {
    pub step: Step,
    pub periods: Vec<Period>,
}

impl Timeline {
    /// Few enough periods to draw, with none left out: a period without records is downtime, not an
    /// empty aisle.
    pub fn of(figures: &Figures) -> Self {
        let Some(span) = span(figures) else { return Self { step: Step::Hour, periods: Vec::new() } };
        let first_hour = hour_start(&figures.zone, span.start);
        let hours = (span.end - 1 - first_hour) / HOUR_MS + 1;
        if hours <= MAX_PERIODS {
            let starts = (0..hours).map(|hour| hour_start(&figures.zone, first_hour + hour * HOUR_MS));
            let admits =
                |posting: &Posting, ms| posting.calendar.admits(local_ms(&posting.calendar.zone, ms));
            let starts = starts.filter(|&ms| figures.postings().any(|(_, posting)| admits(posting, ms)));
            return Self::with(figures, Step::Hour, 0, starts.collect());
        }
        Self::by_days(figures, &span, hours / 24 / MAX_PERIODS + 1)
    }

    /// Every day, unless there are too many to list those without sums.
    pub fn daily(figures: &Figures) -> Self {
        match span(figures).filter(|span| span.end - span.start <= MAX_DAYS * DAY_MS) {
            Some(span) => Self::by_days(figures, &span, 1),
            None => Self::counted(figures, Step::Days(1)),
        }
    }

    fn by_days(figures: &Figures, span: &Range<i64>, days: i64) -> Self {
        let chosen = figures.filter.days();
        let clocks = |time_ms| figures.hours.iter().map(move |hours| local_ms(&hours.zone, time_ms));
        let first_ms = clocks(span.start).min().unwrap_or(0).max(chosen.start).div_euclid(DAY_MS) * DAY_MS;
        let last_ms = clocks(span.end - 1).max().unwrap_or(0).min(chosen.end - 1);
        let starts = (first_ms..=last_ms).step_by((days * DAY_MS) as usize).collect();
        Self::with(figures, Step::Days(days), first_ms, starts)
    }

    /// Every period that has sums, however many.
    pub fn counted(figures: &Figures, step: Step) -> Self {
        Self::with(figures, step, 0, Vec::new())
    }

    /// "hour", "day" or "7 days".
    pub fn unit(&self) -> String {
        match self.step {
            Step::Hour => "hour".into(),
            Step::Days(1) => "day".into(),
            Step::Days(days) => format!("{days} days"),
        }
    }

    /// The periods at `starts`, and any others that have sums. Days are grouped from `first_day_ms`.
    fn with(figures: &Figures, step: Step, first_day_ms: i64, starts: Vec<i64>) -> Self {
        let mut periods = BTreeMap::<i64, Sums>::new();
        starts.into_iter().for_each(|start_ms| _ = periods.insert(start_ms, Sums::default()));
        for (hour, sums) in figures.hours.iter().flat_map(LocalHours::counted) {
            let start_ms = match step {
                Step::Hour => hour_start(&figures.zone, hour.start_ms),
                Step::Days(days) => hour.local_ms - (hour.local_ms - first_day_ms).rem_euclid(days * DAY_MS),
            };
            *periods.entry(start_ms).or_default() += sums;
        }
        let periods = periods.into_iter().map(|(start_ms, sums)| period(figures, step, start_ms, sums));
        Self { step, periods: periods.collect() }
    }
}

fn period(figures: &Figures, step: Step, start_ms: i64, sums: Sums) -> Period {
    let on_duty_ms = |(camera, posting): (&Camera, &Posting)| {
        let (duty, calendar) = (figures.duty(camera, posting), &posting.calendar);
        match step {
            Step::Hour => {
                // Where this camera's hours begin at another minute, the one that begins in this period.
                let own_ms = hour_start(&calendar.zone, start_ms + HOUR_MS - 1);
                calendar.admitted_ms(duty.start.max(own_ms)..duty.end.min(own_ms + HOUR_MS))
            }
            Step::Days(days) => calendar.admitted_ms_on(&(start_ms..start_ms + days * DAY_MS), duty),
        }
    };
    let expected_ms =
        if figures.goes_by_calendar() { figures.postings().map(on_duty_ms).sum() } else { sums.shown_ms };
    let (label, stamp) = match step {
        _ if !figures.is_dated => [(); 2].map(|()| format!("+{} h", start_ms / HOUR_MS)).into(),
        Step::Hour => {
            let start = timestamp(start_ms).to_zoned_datetime(figures.zone.clone());
            // When the clocks go back, an hour comes twice.
            let is_repeated = figures.zone.to_ambiguous_timestamp(start.datetime()).is_ambiguous();
            [if is_repeated { "%a %-d %b %H:%M %Z" } else { "%a %-d %b %H:%M" }, "%Y-%m-%dT%H:%M:%S%:z"]
                .map(|form| start.strftime(form).to_string())
                .into()
        }
        Step::Days(_) => {
            ["%a %-d %b %Y", "%Y-%m-%d"].map(|form| date_time(start_ms).strftime(form).to_string()).into()
        }
    };
    Period { start_ms, label, stamp, sums, downtime_ms: downtime_ms(expected_ms, &sums) }
}

/// From the first record to the last, within the chosen dates.
pub fn span(figures: &Figures) -> Option<Range<i64>> {
    let hours = || figures.hours.iter().flat_map(LocalHours::counted).map(|(hour, _)| hour.start_ms);
    let starts = figures.cameras.values().filter_map(|camera| Some(camera.presence.as_ref()?.start));
    let first_ms = starts.min().or_else(|| hours().min())?;
    let first_ms = hours().filter(|&start_ms| start_ms + HOUR_MS <= first_ms).min().unwrap_or(first_ms);
    let end_ms = hours().max().unwrap_or(first_ms).max(first_ms).max(figures.end_ms - 1) + 1;
    let days = figures.filter.days();
    let instants = |local_ms| figures.hours.iter().map(move |hours| unix_ms(&hours.zone, local_ms));
    let span = first_ms.max(instants(days.start).min()?)..end_ms.min(instants(days.end).max()?);
    (!span.is_empty()).then_some(span)
}

/// The sums for each of the 24 hours of the local day.
pub fn by_hour_of_day(figures: &Figures) -> [Option<Sums>; 24] {
    let mut day = [None; 24];
    for (hour, sums) in figures.hours.iter().flat_map(LocalHours::counted) {
        *day[(hour.local_ms.rem_euclid(DAY_MS) / HOUR_MS) as usize].get_or_insert(Sums::default()) += sums;
    }
    day
}
