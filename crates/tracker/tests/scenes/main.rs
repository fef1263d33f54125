//! The whole tracker on the demo clip, as it is and with the troubles that kiosks have.

mod eyes;
mod film;
mod identity;
mod likenesses;
mod limits;
mod site;
mod threads;
#[cfg(feature = "internals")]
mod tuning;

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
    settings.search = NewcomerSearch::Cascades;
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
fn a_visit_starts_with_its_first_row_and_not_beyond_the_side_of_the_picture() {
    let outcome = replay(&stated_site(), DEMO.iter().cloned());
    let first_row_ms = |visit: &Visit| outcome.rows.iter().find(|(_, row)| row.id == visit.person).unwrap().0;
    let leads_ms = outcome.visits.iter().map(|visit| first_row_ms(visit) - visit.start_ms);
    assert_eq!(Vec::from_iter(leads_ms), [0; 4]);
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
fn the_rolling_bands_of_a_flickering_lamp_lose_nobody() {
    let banded = |(index, picture): (usize, &Picture)| {
        let gains = Vec::from_iter((0..360).map(|y| 1.0 + 0.3 * ((y + 20 * index) as f64 / 19.0).sin()));
        Picture::drawn(640, 360, |x, y| {
            let [luma, blue, red] = picture.at(x, y);
            [(f64::from(luma) * gains[y] * 0.8) as u8, blue, red]
        })
    };
    replay(&stated_site(), DEMO.iter().enumerate().map(banded)).assert_is_the_demo();
}

#[test]
fn a_head_that_leans_forty_degrees_is_found_and_seen_to_look() {
    let (sine, cosine) = 40f64.to_radians().sin_cos();
    let leaning = |picture: &Picture| {
        Picture::drawn(640, 360, |x, y| {
            let (x, y) = (x as f64 - 320.0, y as f64 - 130.0);
            picture.at((320.0 + x * cosine + y * sine) as usize, (130.0 + y * cosine - x * sine) as usize)
        })
    };
    let outcome = replay(&Settings::default(), DEMO[..LOOKING + 8].iter().map(leaning));
    // The whole picture leans, so on some seeds the legs pass for someone else.
    let watchers = Vec::from_iter(outcome.visits.iter().filter(|visit| visit.looks > 0));
    assert!(watchers.len() == 1 && watchers[0].attention_ms > 1000, "{:?}", outcome.visits);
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

#[test]
fn whoever_comes_in_where_another_just_left_is_told_by_their_clothes() {
    /// The first person's head is at the side of the frame.
    const AT_SIDE: usize = 18;
    let visits_when_back_as = |disguise: fn([u8; 3]) -> [u8; 3]| {
        let disguised = |picture: &Picture| {
            Picture::drawn(640, 360, |x, y| {
                let (pixel, empty) = (picture.at(x, y), DEMO[0].at(x, y));
                let is_clothing =
                    y > 180 && (0..3).any(|channel| pixel[channel].abs_diff(empty[channel]) > 12);
                if is_clothing { disguise(pixel) } else { pixel }
            })
        };
        let walk = &DEMO[AT_SIDE..LOOKING];
        let in_and_out = DEMO[..LOOKING].iter().chain(walk.iter().rev()).cloned();
        replay(&stated_site(), in_and_out.chain(walk.iter().map(disguised))).visits.len()
    };
    assert_eq!(visits_when_back_as(|pixel| pixel), 1);
    assert_eq!(visits_when_back_as(|[luma, ..]| [luma / 2 + 40, 90, 100]), 2);
}

#[test]
fn a_figure_as_small_as_a_pigeon_at_the_cameras_feet_is_no_visit() {
    // Too small for the head network, so only the shape of a body speaks for them.
    let shrunk = |picture: &Picture| {
        Picture::drawn(640, 360, |x, y| match (x.checked_sub(240).filter(|&x| x < 107), y.checked_sub(300)) {
            (Some(x), Some(y)) => picture.at(6 * x, 6 * y),
            _ => DEMO[0].at(x, y),
        })
    };
    let visits = |settings: &Settings| replay(settings, DEMO.iter().map(shrunk)).visits.len();
    assert!(visits(&Settings::default()) >= 3, "with no mounting stated, they are people far off");
    assert_eq!(visits(&stated_site()), 0);
}
