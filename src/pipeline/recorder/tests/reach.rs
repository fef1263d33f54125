//! Plays, the funnel and zones, from rows that come late as the tracker's do.

use std::ops::Range;

use lookcam_record::Play;
use lookcam_tracker::{DELAY_MS, Person};

use super::*;

const FRAME_MS: u64 = 40;
const PLAYS: &str = "[records]\nplays = true\ntotals_s = 10\n[[zone]]\nname = 'till'";

#[derive(Clone, Default)]
struct Passer {
    in_view_ms: Range<u64>,
    looks_ms: Range<u64>,
    stands_ms: Range<u64>,
    in_zone_ms: Range<u64>,
}

impl Passer {
    fn events(&self, person: u32, time_ms: u64) -> Vec<Event> {
        let Self { in_view_ms, looks_ms, stands_ms, in_zone_ms } = self;
        let mut events = Vec::new();
        if in_view_ms.contains(&time_ms) {
            let walked_ms = time_ms
                - in_view_ms.start
                - (time_ms.clamp(stands_ms.start, stands_ms.end) - stands_ms.start);
            let head_m = [Fx::from_num(walked_ms % 30_000) / 1000, Fx::ZERO, Fx::lit("2")];
            let person =
                filled!(Person { id: person, head_m, target: looks_ms.contains(&time_ms).then_some(0) });
            events.push(Event::Row { frame: time_ms / FRAME_MS, time_ms, person });
        }
        for (at_ms, action) in
            [(in_zone_ms.start, Action::ZoneEnter(0)), (in_zone_ms.end, Action::ZoneLeave(0))]
        {
            events.extend((at_ms == time_ms && !in_zone_ms.is_empty()).then_some(Event::Action {
                person,
                at_ms,
                action,
            }));
        }
        if time_ms == in_view_ms.end {
            let (start_ms, nearest_m) = (in_view_ms.start, Fx::from_num(person));
            events.push(Event::Visit(filled!(Visit {
                person,
                start_ms,
                duration_ms: (time_ms - start_ms) as u32,
                nearest_m
            })));
        }
        events
    }
}

/// `scene` gives the sight and the creative at each time.
fn replay(
    config: &str,
    end_ms: u64,
    passers: &[Passer],
    scene: impl Fn(u64) -> (Sight, String),
) -> Vec<Body> {
    let mut bench = Bench::new(config);
    for time_ms in (0..=end_ms + DELAY_MS).step_by(FRAME_MS as usize) {
        if time_ms <= end_ms {
            let (sight, creative) = scene(time_ms);
            bench
                .recorder
                .advance(time_ms, sight, creative.parse().ok().as_ref(), &mut |body| bench.sent.push(body));
        }
        for (person, passer) in (1..).zip(passers).filter(|_| time_ms >= DELAY_MS) {
            passer.events(person, time_ms - DELAY_MS).into_iter().for_each(|event| bench.event(event));
        }
    }
    bench.finish()
}

fn spots(time_ms: u64) -> (Sight, String) {
    (Sight::Clear, format!("spot {}", time_ms / 5000 % 3))
}

fn sum(sent: &[Body], field: fn(&Totals) -> u64) -> u64 {
    only!(Totals, sent).map(field).sum()
}

#[test]
fn each_play_counts_everyone_who_was_there_and_looked_during_it() {
    let mut random = Pcg32::seed_from_u64(1);
    let mut frames = |most: u32| u64::from(random.next_u32() % most) * FRAME_MS;
    let passers: Vec<_> = (0..60)
        .map(|_| {
            let (start_ms, before_ms, look_ms) =
                (frames(2000), frames(200), frames(200).saturating_sub(3000));
            let looks_ms = start_ms + before_ms..start_ms + before_ms + look_ms;
            Passer { in_view_ms: start_ms..looks_ms.end + 400, looks_ms, ..Passer::default() }
        })
        .collect();
    let sent = replay(PLAYS, 100_000, &passers, spots);
    let plays: Vec<&Play> = only!(Play, sent).collect();
    assert_eq!(plays.len(), 20);
    for (play, start_ms) in plays.iter().zip((0..).step_by(5000)) {
        let overlap = |time_ms: &Range<u64>| {
            time_ms.end.min(start_ms + 5000).saturating_sub(time_ms.start.max(start_ms))
        };
        let looks =
            || passers.iter().map(|it| &it.looks_ms).filter(|look| look.end - look.start >= 200).map(overlap);
        let expected = filled!(Play {
            start_ms,
            duration_ms: 5000,
            creative: spots(start_ms).1.parse().unwrap(),
            observed_ms: 5000,
            present: passers.iter().filter(|passer| overlap(&passer.in_view_ms) > 0).count() as u32,
            watchers: looks().filter(|&ms| ms > 0).count() as u32,
            long_watchers: looks().filter(|&ms| ms >= 2000).count() as u32,
            attention_ms: looks().sum(),
        });
        assert_eq!(**play, expected);
    }
    assert!(plays.iter().any(|play| play.long_watchers > 0));
    assert_eq!(sum(&sent, |sums| sums.present_ms.unwrap()), sum(&sent, |sums| sums.dwell_ms));
    assert_eq!(only!(Play, replay("", 100_000, &passers, spots)).count(), 0);
}

#[test]
fn time_in_doubt_counts_only_if_the_picture_was_sound() {
    let passers =
        [Passer { in_view_ms: 0..19_000, looks_ms: 0..19_000, in_zone_ms: 0..19_000, ..Passer::default() }];
    for (verdict, seen_ms, present) in [(Sight::Clear, 19_000, [1; 4]), (Sight::Blind, 7000, [1, 1, 0, 0])] {
        let sight = |time_ms| match time_ms {
            ..=7000 => Sight::Clear,
            7001..16_000 => Sight::Doubted,
            _ => verdict,
        };
        let sent = replay(PLAYS, 20_000, &passers, |time_ms| (sight(time_ms), spots(time_ms).1));
        assert_eq!(Vec::from_iter(only!(Play, sent).map(|play| play.present)), present);
        let attention_ms: u64 = only!(Play, sent).map(|play| play.attention_ms).sum();
        let in_zone_ms: u64 = only!(ZoneTotals, sent).map(|zone| zone.present_ms).sum();
        for ms in [attention_ms, in_zone_ms, sum(&sent, |sums| sums.present_ms.unwrap())] {
            assert!(ms.abs_diff(seen_ms) <= FRAME_MS, "{ms} for {seen_ms}");
        }
        let observed_ms: u32 = only!(Play, sent).map(|play| play.observed_ms).sum();
        assert_eq!(u64::from(observed_ms), sum(&sent, |sums| sums.observed_ms.into()));
    }
}

#[test]
fn a_long_showing_comes_in_hours_that_count_nobody_twice() {
    let passers =
        [Passer { in_view_ms: 3_590_000..3_610_000, looks_ms: 3_599_000..3_602_000, ..Passer::default() }];
    let sent = replay(PLAYS, 3_700_000, &passers, |_| (Sight::Clear, "poster".into()));
    let parts = only!(Play, sent).map(|play| {
        (play.duration_ms, play.continued, play.present, play.watchers, play.long_watchers, play.attention_ms)
    });
    assert_eq!(Vec::from_iter(parts), [(3_600_000, false, 1, 1, 0, 1000), (100_000, true, 0, 0, 1, 2000)]);
}

#[test]
fn a_name_that_is_only_repeated_is_one_play_and_one_after_a_blank_is_another() {
    let mut bench = Bench::new(PLAYS);
    [(0, "tea"), (1000, "tea"), (2000, ""), (2040, "tea")]
        .into_iter()
        .for_each(|(at, name)| bench.advance(at, true, name));
    bench.recorder.note_blank();
    [3000, 4000, 5000].into_iter().for_each(|at| bench.advance(at, true, "tea"));
    let sent = bench.finish();
    let plays = only!(Play, sent).map(|play| (play.start_ms, play.duration_ms));
    assert_eq!(Vec::from_iter(plays), [(0, 2000), (2040, 960), (3000, 2000)]);
}

#[test]
fn the_funnel_and_a_queue_survive_totals_only() {
    let passers = [
        Passer { in_view_ms: 0..8000, stands_ms: 2000..6000, in_zone_ms: 2000..6000, ..Passer::default() },
        Passer { in_view_ms: 0..8000, stands_ms: 3000..3600, in_zone_ms: 3000..4000, ..Passer::default() },
        Passer { in_view_ms: 0..19_000, ..Passer::default() },
    ];
    let sent = replay(&PLAYS.replace("plays", "totals_only"), 20_000, &passers, spots);
    let funnel = [
        |sums: &Totals| sums.passers.into(),
        |sums: &Totals| sums.stoppers.unwrap().into(),
        |sums: &Totals| sums.came_near.unwrap().into(),
    ];
    assert_eq!(funnel.map(|field| sum(&sent, field)), [3, 1, 1]);
    let queue =
        only!(ZoneTotals, sent).map(|zone| (zone.observed_ms, zone.entries, zone.present_ms, zone.peak));
    assert_eq!(Vec::from_iter(queue), [(10_000, 2, 5000, 2), (10_000, 0, 0, 0)]);

    let sent = replay("", 20_000, &passers, spots);
    let stopped: Vec<_> = only!(Visit, sent).map(|visit| visit.stopped_ms).collect();
    assert!((3800..=4500).contains(&stopped[0]) && stopped[1..] == [0, 0], "{stopped:?}");
}

#[test]
fn only_observed_time_after_a_crowded_frame_is_crowded() {
    let mut bench = Bench::new(PLAYS);
    for time_ms in (0..=20_000).step_by(100) {
        bench.advance(time_ms, time_ms <= 12_000, "tea");
        if (9000..15_000).contains(&time_ms) {
            bench.recorder.note_crowd();
        }
    }
    let sent = bench.finish();
    assert_eq!(Vec::from_iter(only!(Totals, sent).map(|sums| sums.crowded_ms)), [1000, 2000]);
    assert_eq!(Vec::from_iter(only!(Play, sent).map(|play| play.crowded_ms)), [3000]);
}
