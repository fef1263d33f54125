//! The whole tracker on the demo clip, as it is and with the troubles that kiosks have.

mod film;
mod limits;
mod site;

use film::*;
use lookcam_tracker::*;

#[test]
fn the_looks_are_found_with_the_mounting_stated_or_learned() {
    replay(&stated_site(), DEMO.iter().cloned()).assert_is_the_demo();
    replay(&Settings::default(), DEMO.iter().cloned()).assert_is_the_demo();
}

#[test]
fn half_the_frame_rate_or_no_colour_changes_nothing() {
    let sparse = (0..).step_by(FRAME_MS as usize).zip(DEMO.iter().cloned()).step_by(2);
    replay_timed(&stated_site(), sparse).assert_is_the_demo();
    let grey = |picture: &Picture| Picture::drawn(640, 360, |x, y| [picture.at(x, y)[0], 128, 128]);
    replay(&stated_site(), DEMO.iter().map(grey)).assert_is_the_demo();
}

#[test]
fn the_other_variants_find_the_same_looks() {
    let mut settings = stated_site();
    (settings.attention, settings.direction) = (AttentionModel::Gmm, DirectionFilter::Separate);
    (settings.head_lock, settings.head_colour) = (HeadLock::Sir, HeadColour::Histogram);
    (settings.body_classifier, settings.face_cue) = (BodyClassifier::SparseHog, false);
    replay(&settings, DEMO.iter().cloned()).assert_is_the_demo();
}

#[test]
fn a_look_is_announced_once_and_each_visit_sums_its_looks() {
    let outcome = replay(&stated_site(), DEMO.iter().cloned());
    assert_eq!(outcome.events.iter().filter(|event| matches!(event, Event::LookStarted { .. })).count(), 3);
    for visit in &outcome.visits {
        let own = outcome.looks.iter().filter(|look| look.person == visit.person);
        assert_eq!(
            (own.clone().count(), own.map(|look| look.duration_ms).sum()),
            (visit.looks.into(), visit.attention_ms)
        );
    }
    assert!(outcome.rows.is_sorted_by_key(|(time_ms, _)| *time_ms));
}

#[test]
fn someone_in_view_at_start_up_is_followed_within_two_seconds() {
    let outcome = replay(&stated_site(), DEMO[LOOKING - 8..].iter().cloned());
    assert!(outcome.rows[0].0 < 1000, "first seen at {} ms", outcome.rows[0].0);
    assert_eq!((outcome.visits.len(), outcome.looks.len()), (4, 3));
}

#[test]
fn an_exposure_jump_a_lamp_and_a_knock_lose_nobody_and_add_nobody() {
    let troubles: [fn(&Picture) -> Picture; 3] = [
        |picture| picture.lit(|_| 145),
        |picture| picture.lit(|x| 100 + x / 6),
        |picture| Picture::drawn(640, 360, |x, y| picture.at(x + 14, y + 8)),
    ];
    for trouble in troubles {
        let frames = DEMO
            .iter()
            .enumerate()
            .map(|(index, picture)| if index < LOOKING { picture.clone() } else { trouble(picture) });
        replay(&stated_site(), frames).assert_is_the_demo();
    }
}

#[test]
fn a_likeness_that_never_moves_is_no_visit() {
    let frames = (0..200).map(|index| DEMO[LOOKING].lit(|_| 80 + index % 100 / 3));
    assert_eq!(replay(&stated_site(), frames).visits, []);
}

#[test]
fn someone_who_stays_for_minutes_is_one_visit_and_a_mannequin_stops_counting() {
    let at_2_fps = |frames: Vec<usize>| {
        let times = (0..LOOKING as u64)
            .map(|index| index * FRAME_MS)
            .chain((1..).map(|index| LOOKING as u64 * FRAME_MS + 500 * index));
        replay_timed(&stated_site(), times.zip((0..LOOKING).chain(frames).map(|index| DEMO[index].clone())))
            .visits
    };
    let swaying = at_2_fps([0, 0, 1, 2, 2, 2, 1, 0].map(|step| LOOKING + step).repeat(45));
    assert!(swaying.len() == 1 && swaying[0].duration_ms > 180_000, "{swaying:?}");
    let frozen = at_2_fps(vec![LOOKING; 360]);
    assert!(frozen.len() == 1 && frozen[0].duration_ms < 100_000, "{frozen:?}");
}
