use super::*;
use crate::pipeline::tally::{Counted, Sighting};

/// Someone who is in view for 4 s.
#[derive(Clone, Copy)]
struct Walker {
    start_ms: u64,
    across_px: [f32; 2],
    head_px: f32,
    is_seen: bool,
    is_tapped: bool,
}

fn walkers(count: u64) -> Vec<Walker> {
    let first =
        Walker { start_ms: 0, across_px: [20.0, 620.0], head_px: 50.0, is_seen: true, is_tapped: true };
    (1..=count).map(|number| Walker { start_ms: number * 10_000, ..first }).collect()
}

fn session(now_ms: u64) -> Session {
    let (camera, width_px, good_head_px) = (String::new(), 640.0, 24.0);
    let mut session =
        Session::new(Scene { camera, width_px, good_head_px, has_screen: false, limits_audience: false });
    session.hear(at(now_ms));
    session
}

fn at(time_ms: u64) -> Option<News> {
    Some(News { time_ms: Some(time_ms), ..News::default() })
}

fn pass(session: &mut Session, person: u32, walker: Walker) {
    let (start_ms, end_ms) = (walker.start_ms, walker.start_ms + 4000);
    let mut news = at(end_ms + 1000).unwrap();
    if walker.is_seen {
        let seen = |across_px| Sighting {
            person,
            time_ms: start_ms,
            is_looking: false,
            across_px,
            head_px: Some(walker.head_px),
        };
        news.sightings.extend(walker.across_px.map(seen));
        news.visits.push(Counted { person, start_ms, end_ms, has_looked: false });
    }
    session.hear(Some(news));
    if walker.is_tapped {
        session.tap(&Tap { kind: TapKind::Passer, age_ms: 2000 }).unwrap();
    }
}

fn finish(mut session: Session) -> (record::Audit, AuditResult) {
    session.end();
    let record = session.hear(at(session.now_ms + SETTLING_MS[1])).unwrap();
    assert!(session.state().result.is_none(), "the tally shows before it is recorded");
    assert!(session.hear(Some(News { is_recorded: true, ..at(session.now_ms).unwrap() })).is_none());
    (record, session.state().result.unwrap())
}

#[test]
fn each_kind_of_difference_is_given_its_times_and_its_cause() {
    type Spoil = fn(&mut Walker, bool);
    let cases: [(Spoil, &str); 5] = [
        (|_, _| {}, ""),
        (|it, is_fifth| it.is_tapped = !is_fifth, "whom you did not tap"),
        (|it, is_fifth| it.is_seen = !is_fifth, "People were hidden"),
        (|it, is_fifth| (it.is_seen, it.head_px) = (!is_fifth, 15.0), "too far off: most heads"),
        (
            |it, is_fifth| {
                (it.is_tapped, it.across_px[1]) = if is_fifth { (false, 40.0) } else { (true, 620.0) }
            },
            "A screen",
        ),
    ];
    for (spoil, cause) in cases {
        let mut session = session(0);
        for (person, mut walker) in (1..).zip(walkers(40)) {
            spoil(&mut walker, person % 5 == 0);
            pass(&mut session, person, walker);
        }
        let (_, result) = finish(session);
        let found = result.findings.first().map_or("", |finding| &finding.cause);
        assert!(found.contains(cause) && result.agrees == Some(found.is_empty()), "{cause}: {result:?}");
        let people = Vec::from_iter(result.differences.iter().map(|it| it.after_ms / 10_000));
        assert_eq!(people, if cause.is_empty() { vec![] } else { Vec::from_iter((5..=40).step_by(5)) });
    }
}

#[test]
fn someone_in_view_at_the_start_or_the_end_counts_only_if_tapped() {
    for is_tapped in [false, true] {
        let mut session = session(11_000);
        pass(&mut session, 1, Walker { is_tapped, ..walkers(1)[0] });
        let lingers =
            |time_ms| Sighting { person: 2, time_ms, is_looking: false, across_px: 9.0, head_px: None };
        session.hear(Some(News { sightings: vec![lingers(30_000), lingers(60_000)], ..at(60_000).unwrap() }));
        is_tapped.then(|| session.tap(&Tap { kind: TapKind::Passer, age_ms: 20_000 }).unwrap());
        let (record, result) = finish(session);
        assert_eq!((record.passers, result.differences.len()), (2 * u32::from(is_tapped), 0));
    }
}

#[test]
fn it_stops_at_ten_minutes_or_a_hundred_people_and_still_takes_taps_that_were_held_up() {
    let tap = |session: &mut Session, kind, age_ms| session.tap(&Tap { kind, age_ms }).unwrap();
    let mut slow = session(0);
    slow.hear(at(LONGEST_MS + 5000));
    [6000, 4000].into_iter().for_each(|age_ms| tap(&mut slow, TapKind::Passer, age_ms));
    assert_eq!((slow.stage, slow.state().tapped_passers), (Stage::TimeUp, 1));
    assert_eq!(u64::from(finish(slow).0.duration_ms), LONGEST_MS);

    let mut busy = session(0);
    (0..MOST_PASSERS).for_each(|_| tap(&mut busy, TapKind::Passer, 0));
    [TapKind::Watcher, TapKind::Watcher, TapKind::Undo].into_iter().for_each(|kind| tap(&mut busy, kind, 0));
    busy.hear(at(LATE_MS));
    assert_eq!((busy.stage, busy.state().tapped_watchers), (Stage::TimeUp, 1));
    assert!(busy.hear(None).is_none() && busy.stage == Stage::BrokenOff);
}
