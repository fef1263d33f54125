//! Deletes the records of single people once they are too old. Totals stay.
//!
//! A clock can be wrong by years. So what has not been sent ages only by the time that the camera has run since.

use lookcam_record::Record;

use super::queue::{Queue, Segment};

/// A segment goes whole, by the age of its first record. It is closed at this share of the limit, so little goes early.
const SEGMENTS_PER_LIMIT: u64 = 16;

pub fn expire(queue: &mut Queue, max_age_ms: u64) {
    let ends = |segment: &Segment| {
        let mut records =
            segment.frames_from(segment.start).filter_map(|(_, frame)| Record::from_frame(frame).ok());
        let first = records.next()?;
        Some((records.next_back().unwrap_or(first.clone()), first))
    };
    let time_ms = |record: &Record| record.body.time_ms().unwrap_or(0);
    // Going back in time: the run, its end, and how long all later runs lasted.
    let (mut run, mut end_ms, mut later_ms) = (None, 0, 0_u64);
    let (mut now_ms, mut newest_age_ms, mut too_old) = (None, None, None);
    for segment in queue.segments().rev() {
        let Some((last, first)) = ends(segment) else { continue };
        if run.replace(segment.start.run) != Some(segment.start.run) {
            later_ms = later_ms.saturating_add(std::mem::replace(&mut end_ms, time_ms(&last)));
        }
        let by_clock = now_ms.get_or_insert(last.unix_ms()).zip(first.unix_ms());
        let by_clock = by_clock
            .filter(|_| segment.end() <= queue.delivered())
            .map(|(now, then)| now.saturating_sub(then));
        let age_ms =
            later_ms.saturating_add(end_ms.saturating_sub(time_ms(&first))).max(by_clock.unwrap_or(0));
        newest_age_ms.get_or_insert(age_ms);
        if age_ms > max_age_ms && segment.has_detail {
            too_old = Some(segment.start);
            break;
        }
    }
    if newest_age_ms > Some(max_age_ms / SEGMENTS_PER_LIMIT) {
        queue.seal();
    }
    too_old.into_iter().for_each(|start| queue.thin_through(start));
}

#[cfg(test)]
mod tests {
    use lookcam_record::{Body, DeviceId, Totals, Visit, filled};

    use super::super::{Link, Position};
    use super::*;

    const HOUR_MS: u64 = 3_600_000;

    /// Each boot lasts 20 hours, with a visit and its totals in each. Returns how many of both are left, and were lost.
    fn left(clocks: [Option<u64>; 3], is_sent: bool) -> (usize, usize, u64) {
        let mut queue = Queue::new(1 << 20, [Some(Position::default()), None]);
        for (clock, boot) in clocks.into_iter().zip(1..) {
            for hour in 0..=20 {
                let start_ms = u64::from(hour) * HOUR_MS;
                let bodies =
                    [Body::Totals(filled!(Totals { start_ms })), Body::Visit(filled!(Visit { start_ms }))];
                for (body, seq) in bodies.into_iter().zip(2 * hour..) {
                    let mut record = Record::new(DeviceId::default(), boot, seq, body);
                    record.boot_unix_ms = clock.map(|hours| hours * HOUR_MS);
                    queue.push(&record, &record.to_frame());
                }
                if is_sent {
                    queue.acknowledge(Link::Serial, queue.frames_from(Position::default()).last().unwrap().0);
                }
                expire(&mut queue, 30 * HOUR_MS);
            }
        }
        let records = Vec::from_iter(
            queue.frames_from(Position::default()).map(|(_, it)| Record::from_frame(it).unwrap()),
        );
        let visits = records.iter().filter(|record| matches!(record.body, Body::Visit(_))).count();
        (visits, records.len() - visits, queue.dropped())
    }

    #[test]
    fn visits_go_at_the_limit_and_totals_stay_and_no_clock_takes_what_is_unsent() {
        let leaps = [Some(0), Some(100_000), Some(200_000)];
        assert_eq!(left([None; 3], true), (30, 63, 0));
        assert_eq!(left(leaps, true), (21, 63, 0));
        assert_eq!(left(leaps, false), (30, 63, 33));
    }
}
