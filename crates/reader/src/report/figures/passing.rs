//! Adds up the hours that pass the choice of times.

use anyhow::Result;
use bytemuck::Pod;

use super::hour_of_week;
use crate::report::calendar::Calendar;
use crate::report::local_hours::LocalHours;
use crate::report::sums::{self, FunnelSums, Sums};

/// Some hours of one series, on their way through the choice of times.
pub struct Passing<'a> {
    pub hours: &'a [Option<i64>],
    pub numbers: &'a [u64],
    pub local_hours: &'a mut LocalHours,
    /// `None` if all time counts, even without a date.
    pub calendar: Option<&'a Calendar>,
    pub undated_ms: &'a mut u64,
}

impl Passing<'_> {
    /// The sum of the rows that pass, if any does.
    #[inline]
    pub fn total<T: Pod>(&mut self) -> Result<Option<T>> {
        let (mut total, mut has_any) = (T::zeroed(), false);
        for (&start_ms, row) in self.hours.iter().zip(bytemuck::cast_slice::<u64, T>(self.numbers)) {
            let passes = match (self.calendar, start_ms) {
                (Some(calendar), Some(start_ms)) => calendar.admits(self.local_hours.at(start_ms)?.local_ms),
                (calendar, _) => calendar.is_none(),
            };
            if passes {
                sums::add(&mut total, sums::numbers(row));
                has_any = true;
            }
        }
        Ok(has_any.then_some(total))
    }

    /// Adds each dated row that passes to its hour of the week.
    pub fn add_to_week(&mut self, week: &mut [FunnelSums]) -> Result<()> {
        for (&start_ms, row) in self.hours.iter().zip(bytemuck::cast_slice::<u64, FunnelSums>(self.numbers)) {
            let Some(start_ms) = start_ms else { continue };
            let local_ms = self.local_hours.at(start_ms)?.local_ms;
            if self.calendar.is_none_or(|calendar| calendar.admits(local_ms)) {
                sums::add(&mut week[hour_of_week(local_ms)], sums::numbers(row));
            }
        }
        Ok(())
    }

    /// As [`total`](Self::total), of each row's `share`, which is added to its hour too.
    #[inline]
    pub fn add_to_hours<T: Pod>(
        &mut self,
        undated: &mut Sums,
        share: impl Fn(T) -> Sums,
    ) -> Result<Option<Sums>> {
        let (mut total, mut has_any) = (Sums::default(), false);
        for (&start_ms, &row) in self.hours.iter().zip(bytemuck::cast_slice(self.numbers)) {
            let share = share(row);
            if let Some(start_ms) = start_ms {
                let hour = self.local_hours.at(start_ms)?;
                if self.calendar.is_some_and(|calendar| !calendar.admits(hour.local_ms)) {
                    continue;
                }
                *hour.sums.get_or_insert_default() += share;
            } else {
                *undated += share;
                if self.calendar.is_some() {
                    continue;
                }
                *self.undated_ms = self.undated_ms.saturating_add(share.shown_ms);
            }
            total += share;
            has_any = true;
        }
        Ok(has_any.then_some(total))
    }
}
