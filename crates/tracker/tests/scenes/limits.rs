//! The edges of size, number and time. Tests run with overflow checks, so these also look for those.

use lookcam_tracker::capacity::MAX_PEOPLE;
use lookcam_tracker::*;
use rand_core::Rng;
use rand_pcg::Pcg32;

use crate::film::*;

#[test]
fn a_portrait_frame_too_large_to_work_on_is_reported_in_its_own_pixels() {
    let small = replay(&Settings::default(), DEMO[20..LOOKING + 5].iter().cloned());
    let enlarged = |picture: &Picture| Picture::drawn(1000, 1080, |x, y| picture.at(150 + x / 3, y / 3));
    let large = replay(&Settings::default(), DEMO[20..LOOKING + 5].iter().map(enlarged));
    let [small, large] = [small, large]
        .map(|outcome| outcome.rows.iter().find(|row| row.0 == 20 * FRAME_MS).unwrap().1.head.unwrap());
    assert!(
        (large.height / 3).dist(small.height) < 6 && (large.x / 3 + Fx::lit("150")).dist(small.x) < 6,
        "{small:?} {large:?}"
    );
}

#[test]
fn past_capacity_the_overflow_is_counted_and_the_rest_are_followed() {
    // The first passer, at a third of their size, on every panel of a wall of 15 by 7.
    let wall =
        |picture: &Picture| Picture::drawn(960, 960, |x, y| picture.at(220 + 3 * (x % 64), 3 * (y % 136)));
    let frames = [&DEMO[..4], &DEMO[LOOKING - 6..LOOKING + 10], &DEMO[LOOKING..LOOKING + 10]].concat();
    let outcome = replay(&Settings::default(), frames.iter().flat_map(|picture| vec![wall(picture); 2]));
    let most = outcome.rows.chunk_by(|a, b| a.0 == b.0).map(<[_]>::len).max().unwrap();
    assert!(
        (MAX_PEOPLE * 7 / 8..=15 * 7).contains(&most) && outcome.counters.overflow_frames > 0,
        "{most} {:?}",
        outcome.counters
    );
}

#[test]
fn a_long_gap_ends_visits_and_times_far_from_zero_are_kept() {
    const START_MS: u64 = (1 << 32) - 3000;
    let time_ms =
        |index: usize| START_MS + index as u64 * FRAME_MS + if index > LOOKING { 60_000 } else { 0 };
    let outcome =
        replay_timed(&stated_site(), (0..LOOKING + 15).map(|index| (time_ms(index), DEMO[index].clone())));
    let first = outcome.visits[0];
    assert!(
        first.start_ms > START_MS
            && first.start_ms + u64::from(first.duration_ms) == time_ms(LOOKING) + FRAME_MS
    );
    assert!(outcome.visits[1].start_ms >= time_ms(LOOKING + 1));
}

#[test]
fn the_events_are_the_same_while_the_clock_passes_two_to_the_32() {
    // The tracker has cycles on the clock, so both runs start at one phase of them.
    const CYCLE_MS: u64 = 6000;
    let from = |start_ms: u64| {
        let times = (start_ms..).step_by(FRAME_MS as usize);
        let outcome = replay_timed(&stated_site(), times.zip(DEMO.iter().cloned()));
        let rows = outcome.rows.iter().map(|&(time_ms, person)| (time_ms - start_ms, person));
        let looks = outcome.looks.iter().map(|look| (look.start_ms - start_ms, look.duration_ms));
        let visits = outcome.visits.iter().map(|visit| (visit.start_ms - start_ms, visit.duration_ms));
        (Vec::from_iter(rows), Vec::from_iter(looks), Vec::from_iter(visits))
    };
    let (early, late) = (from(CYCLE_MS), from((1 << 32) / CYCLE_MS * CYCLE_MS));
    assert_eq!((&early.1, &early.2, early.1.len()), (&late.1, &late.2, 3));
    assert!(early.0 == late.0, "the rows differ");
}

#[test]
fn any_size_zoom_setting_and_clock_gives_rows_within_the_picture() {
    let (mut bits, mut rows) = (Pcg32::new(1, 1), 0);
    let mut between = |low: i32, high: i32| low + (bits.next_u32() % (high - low + 1) as u32) as i32;
    for _ in 0..40 {
        let mut settings = Settings::default();
        settings.camera.hfov_deg = Fx::from_num([10, 66, 160][between(0, 2) as usize]);
        if between(0, 2) == 0 {
            settings.camera.height_m =
                Some([Fx::lit("0.2"), Fx::lit("1.7"), Fx::lit("20")][between(0, 2) as usize]);
            settings.camera.pitch_down_deg = Some(Fx::from_num([-45, 5, 75][between(0, 2) as usize]));
        }
        settings.camera.floor_xz_m = [(); 2].map(|()| Fx::from_num(between(-100, 100)));
        settings.targets[0].centre_m = Some([(); 3].map(|()| Fx::from_num(between(-100, 100))));
        settings.peers_xz_m.push([Fx::from_num(between(-100, 100)); 2]).unwrap();
        let [width, height] = [(); 2].map(|()| between(64, 700) as usize);
        let (zoom, first, step_ms) =
            (between(3, 60) as usize, between(20, 150) as usize, [1, 80, 80, 1900][between(0, 3) as usize]);
        let mut now_ms = 0;
        let frames = DEMO[first..first + 16].iter().map(|picture| {
            now_ms = (now_ms + between(-step_ms / 4, 2 * step_ms)).max(0);
            let source = |at: usize, side: usize, centre: usize| {
                (centre + 10 * at / zoom).saturating_sub(5 * side / zoom)
            };
            (
                now_ms as u64,
                Picture::drawn(width, height, |x, y| {
                    picture.at(source(x, width, 320), source(y, height, 150))
                }),
            )
        });
        for (_, Person { body, .. }) in replay_timed(&settings, frames).rows {
            assert!(
                body.x >= 0 && body.y >= 0 && body.x + body.width <= width && body.y + body.height <= height
            );
            rows += 1;
        }
    }
    assert!(rows > 30, "only {rows} rows were checked");
}

#[test]
fn wrong_sizes_and_settings_are_refused() {
    let new = |settings: &Settings, width: usize, words: usize| {
        Tracker::new(settings, Tables::built_in().unwrap(), width, 64, &mut vec![0; words]).err()
    };
    let mut settings = Settings::default();
    assert_eq!(new(&settings, 63, 0), Some(Error::FrameSize { width: 63, height: 64 }));
    assert_eq!(new(&settings, 64, 9), Some(Error::ShortWorkspace));
    settings.camera.hfov_deg = Fx::ZERO;
    assert_eq!(new(&settings, 64, 1 << 16), Some(Error::Setting("hfov_deg")));
    assert!(Plane::new(&[0; 99], 10, 10, 10).is_err());
}
